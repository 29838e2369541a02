//! Reads users' files of vectors.
//!
//! A [`source`] gives the bytes of each file and finds its [`format`]. The format's reader, in
//! [`binary`] or [`text`], has its [`columns`] chosen, and hands rows to the [`collector`], which
//! checks them and makes the [`Matrix`].

mod audience;
mod binary;
mod collector;
mod columns;
mod files;
mod flags;
mod format;
mod lists;
mod matrix;
mod origins;
mod source;
mod spool;
mod text;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
pub(crate) use audience::AudienceFlags;
pub(crate) use binary::parquet::{DIMENSION_KEY, METRIC_KEY};
use collector::Collector;
pub(crate) use flags::{INPUT_HELP, Naming, Reading};
use format::Format;
use hrnn::Metric;
pub(crate) use lists::{companion, read_ids};
pub(crate) use matrix::Matrix;
use source::Source;
pub(crate) use spool::Room;

use crate::output::describe;

/// The library's own limits, which a header is held to before anything is read or allocated.
const MAX_DIMENSION: usize = 32_768;
const MAX_ROWS: u64 = i32::MAX as u64;

/// Why a row cannot be used. It ends a sentence that starts with the row's place.
type Fault = String;

/// What a command wants read.
pub(crate) struct Request<'a> {
    pub(crate) reading: &'a Reading,
    /// Queries have none: they are known by their row numbers.
    pub(crate) naming: Option<&'a Naming>,
    /// Without one, a file may name its own.
    pub(crate) metric: Option<Metric>,
    pub(crate) room: Room<'a>,
}

impl<'a> Request<'a> {
    pub(crate) fn queries(reading: &'a Reading, metric: Metric) -> Request<'a> {
        Request { reading, naming: None, metric: Some(metric), room: Room::temporary() }
    }

    /// Reads files, folders, and standard input for `-`, as one run of rows.
    pub(crate) fn read(&self, paths: &[PathBuf]) -> Result<Matrix> {
        self.collect(paths).map_err(|error| anyhow!(self.reading.spell(&describe(&error))))
    }

    fn collect(&self, paths: &[PathBuf]) -> Result<Matrix> {
        let mut rows = Collector::new(self);
        for path in files::expand(paths, self.reading.input_format)? {
            read_file(&path, &mut rows).with_context(|| format!("cannot read {}", shown(&path)))?;
        }
        rows.finish(paths.iter().map(|path| shown(path)).collect::<Vec<_>>().join(", "))
    }
}

fn read_file(path: &Path, rows: &mut Collector<'_>) -> Result<()> {
    rows.start_file(path)?;
    let mut source = Source::open(path, &rows.bar)?;
    match source.identify(path, rows.request.reading.input_format)? {
        Format::Fvecs => binary::vecs::read(source, binary::F32, rows),
        Format::Ivecs => binary::vecs::read(source, binary::I32, rows),
        Format::Bvecs => binary::vecs::read(source, binary::U8, rows),
        Format::Fbin => binary::bin::read(source, binary::F32, rows),
        Format::U8bin => binary::bin::read(source, binary::U8, rows),
        Format::I8bin => binary::bin::read(source, binary::I8, rows),
        Format::Npy => binary::npy::read(source, rows),
        Format::Npz => binary::guarded(|| binary::npz::read(source.into_file()?, rows)),
        Format::Hdf5 => binary::guarded(|| binary::hdf5::read(source.into_file()?, rows)),
        Format::Parquet => binary::guarded(|| binary::parquet::read(source.into_file()?, rows)),
        format @ (Format::Jsonl | Format::Csv | Format::Text) => text::read(source, format, rows),
    }?;
    rows.finish_file()
}

fn shown(path: &Path) -> String {
    if path.as_os_str() == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

/// The start of a user's text, in quotes, for a message.
fn quoted(text: &str) -> String {
    const SHOWN_CHARS: usize = 40;
    match text.char_indices().nth(SHOWN_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The most frequent of `values`, and the earliest of those that tie.
fn commonest(values: impl IntoIterator<Item = usize>) -> Option<usize> {
    let mut tally = std::collections::HashMap::new();
    for (position, value) in values.into_iter().enumerate() {
        tally.entry(value).or_insert((0, std::cmp::Reverse(position))).0 += 1;
    }
    tally.into_iter().max_by_key(|&(_, rank)| rank).map(|(value, _)| value)
}
