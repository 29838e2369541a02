//! The flags of the commands that read vectors.

use std::path::PathBuf;

use super::Format;

pub(crate) const INPUT_HELP: &str = "Files or folders of vectors, or - for standard input: npy, npz, \
    Parquet, HDF5, CSV, TSV, JSON Lines, GloVe, word2vec, fvecs, bvecs, fbin, u8bin or i8bin";

#[derive(clap::Args)]
pub(crate) struct Reading {
    /// The column or array that holds the vectors. For a number in each column, a list such as
    /// x,y,z or e0..e383 or 'dim_*'
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) column: Option<String>,
    /// Pass over the rows that cannot be used, and count them
    #[arg(long, help_heading = "Input")]
    pub(super) skip_bad_rows: bool,
    /// The format, where neither the file's name nor its first bytes tell it
    #[arg(long, value_enum, value_name = "FORMAT", help_heading = "Input")]
    #[arg(hide_possible_values = true, long_help = FORMATS_HELP)]
    pub(super) input_format: Option<Format>,
    /// Take a table's first row as the names of its columns, even if they are numbers
    #[arg(long, help_heading = "Input")]
    pub(super) header: bool,
    /// Take a table's first row as data
    #[arg(long, conflicts_with = "header", help_heading = "Input")]
    pub(super) no_header: bool,
    /// Whether these came from `--audience-column` and its like.
    #[arg(skip)]
    pub(super) has_audience_flags: bool,
}

const FORMATS_HELP: &str = "The format, where neither the file's name nor its first bytes tell it: \
    fvecs, ivecs, bvecs, fbin, u8bin, i8bin, npy, npz, parquet, hdf5, jsonl, csv or text";

/// Where the vectors that are stored get their ids and labels.
#[derive(clap::Args)]
pub(crate) struct Naming {
    /// The column of ids, or "none". If it holds text, that becomes the labels
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) id_column: Option<String>,
    /// The column of labels, or "none"
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) label_column: Option<String>,
    /// A text file with the id of each row, one a line
    #[arg(long, value_name = "FILE", conflicts_with = "id_column", help_heading = "Input")]
    pub(super) ids_from: Option<PathBuf>,
    /// A text file with the label of each row, one a line
    #[arg(long, value_name = "FILE", conflicts_with = "label_column", help_heading = "Input")]
    pub(super) labels_from: Option<PathBuf>,
}
