//! The flags of the commands that read vectors.

use std::path::PathBuf;

use super::bytes::SpillPolicy;
use super::formats::{Format, Options, Orient};
use super::table::{Element, ElementType, FlagPrefix};

pub(crate) const INPUT_HELP: &str = "Files or folders of vectors, or - for standard input: npy, npz, \
    safetensors, Parquet, Arrow, HDF5, CSV, TSV, JSON, JSON Lines, GloVe, word2vec, fvecs, bvecs, fbin, u8bin or i8bin";

const FORMATS_HELP: &str = "The format, where neither the file's name nor its first bytes tell it: \
    fvecs, ivecs, bvecs, fbin, u8bin, i8bin, npy, npz, safetensors, parquet, arrow, hdf5, word2vec-binary, json, \
    jsonl, csv or text";

#[derive(clap::Args, Default)]
pub(crate) struct ReadFlags {
    /// The column or array that holds the vectors. For a number in each column, a list such as
    /// x,y,z or e0..e383 or 'dim_*'
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) column: Option<String>,
    /// Pass over the rows that cannot be used, and count them
    #[arg(long, help_heading = "Input")]
    pub(super) skip_bad_rows: bool,
    /// What to do with rows of zeros. Several at the end are refused without this, except under dot
    #[arg(long, value_enum, value_name = "WHAT", help_heading = "Input")]
    pub(super) zero_rows: Option<ZeroRows>,
    /// The format, where neither the file's name nor its first bytes tell it
    #[arg(long, value_enum, value_name = "FORMAT", help_heading = "Input")]
    #[arg(hide_possible_values = true, long_help = FORMATS_HELP)]
    pub(super) input_format: Option<Format>,
    /// What separates the cells of a text: one character, "tab" or "space"
    #[arg(long, value_name = "C", value_parser = delimiter, help_heading = "Input")]
    pub(super) delimiter: Option<u8>,
    /// Take a table's first row as the names of its columns, even if they are numbers
    #[arg(long, help_heading = "Input")]
    pub(super) header: bool,
    /// Take a table's first row as data
    #[arg(long, conflicts_with = "header", help_heading = "Input")]
    pub(super) no_header: bool,
    /// What each key of a JSON object, or each array of an archive, stands for
    #[arg(long, value_enum, value_name = "PARTS", help_heading = "Input")]
    pub(super) orient: Option<Orient>,
    /// The type of values that come as bytes or as base64
    #[arg(long, value_enum, value_name = "TYPE", help_heading = "Input")]
    pub(super) element_type: Option<ElementType>,
    /// A table with the attributes of each row, in the same order, where the vectors' file has no room for them
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub(super) attributes_from: Option<PathBuf>,
    #[arg(skip)]
    pub(super) flag_prefix: FlagPrefix,
}

pub(super) fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[one] if !b"\"\r\n".contains(&one) => Ok(one),
        _ => Err("it must be one ASCII character other than a quote or a line ending"),
    }
}

impl ReadFlags {
    pub(super) fn element(&self) -> Option<Element> {
        self.element_type.map(Element::from)
    }

    pub(super) fn options(&self, is_usual_name: fn(&str) -> bool) -> Options<'static> {
        Options {
            header: (self.header || self.no_header).then_some(self.header),
            delimiter: self.delimiter,
            orient: self.orient,
            element: self.element(),
            is_usual_name,
            flag_prefix: self.flag_prefix,
            policy: SpillPolicy::temporary(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum IdType {
    Number,
    Text,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum ZeroRows {
    Keep,
    Skip,
}

/// Where the vectors that are stored get their ids and labels.
#[derive(clap::Args)]
pub(crate) struct Naming {
    /// The column of ids, or "none". If it holds text, that becomes the labels
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) id_column: Option<String>,
    /// The column of labels, or "none"
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub(super) label_column: Option<String>,
    /// A file with the id of each row: text with one on each line, or an array or a table
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub(super) ids_from: Option<PathBuf>,
    /// A file with the label of each row, likewise
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub(super) labels_from: Option<PathBuf>,
    /// Whether the ids are numbers, or text that becomes the labels [default: numbers if all are]
    #[arg(long, value_enum, value_name = "TYPE", help_heading = "Input")]
    pub(crate) id_type: Option<IdType>,
}

impl Naming {
    /// Whether a flag says where the ids are, or that there are none.
    pub(crate) fn names_ids(&self) -> bool {
        self.id_column.is_some() || self.ids_from.is_some()
    }

    pub(super) fn names_labels(&self) -> bool {
        self.label_column.is_some() || self.labels_from.is_some()
    }
}
