//! Step 2: a reader for each format, which hands a [table](super::table) to a [`Sink`].
//!
//! Readers hold a file to its specification. They know nothing of ids, labels or vectors.

mod arrays;
mod arrow;
mod arrow_types;
mod columnar;
mod delimited;
mod identify;
mod json;
mod options;
mod parquet;
mod vecs;
mod word2vec;

use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
pub(crate) use columnar::{DIMENSION_KEY, METRIC_KEY};
pub(super) use delimited::{Dialect, Records};
pub(super) use identify::Format;
pub(super) use json::starts as is_json;
pub(super) use options::{Options, Orient};

use super::bytes::{Compression, Source, Text, extension};
use super::table::{ElementType, Sink};
use crate::output::Bar;

/// A file whose compression is taken off and whose format is known.
pub(super) struct Opened {
    pub(super) source: Source,
    pub(super) format: Format,
    is_named_csv: bool,
}

impl Opened {
    pub(super) fn new(path: &Path, given: Option<Format>, bar: &Bar) -> Result<Opened> {
        let named = given.or(Format::by_name(path));
        let mut source = Source::open(path, bar)?;
        if !named.is_some_and(Format::is_bare) || Compression::strip(path).is_some() {
            source = source.decompressed()?;
        }
        let format = Format::of(&source.start, named)?;
        Ok(Opened { source, format, is_named_csv: extension(path) == "csv" })
    }

    pub(super) fn json_line(line: String) -> Result<Opened> {
        let source = Source::stream(std::io::Cursor::new(line))?;
        Ok(Opened { source, format: Format::Jsonl, is_named_csv: false })
    }

    pub(super) fn read(self, options: &Options<'_>, sink: &mut dyn Sink) -> Result<()> {
        let Opened { source, format, is_named_csv } = self;
        ensure!(!source.start.is_empty(), "the file is empty");
        match format {
            Format::Fvecs => vecs::read(source, ElementType::F32.into(), sink),
            Format::Ivecs => vecs::read(source, ElementType::I32.into(), sink),
            Format::Bvecs => vecs::read(source, ElementType::U8.into(), sink),
            Format::Fbin => arrays::bin(source, ElementType::F32.into(), options, sink),
            Format::U8bin => arrays::bin(source, ElementType::U8.into(), options, sink),
            Format::I8bin => arrays::bin(source, ElementType::I8.into(), options, sink),
            Format::Npy => arrays::npy(source, options, sink),
            Format::Npz => guarded(|| arrays::npz(source.into_file()?, options, sink)),
            Format::Hdf5 => guarded(|| arrays::hdf5(source.into_file()?, options, sink)),
            Format::Safetensors => arrays::safetensors(source.into_file()?, options, sink),
            Format::Parquet => guarded(|| parquet::read(source.into_file()?, sink)),
            Format::Arrow => guarded(|| arrow::read(source, sink)),
            Format::Word2vecBinary => word2vec::read(source, sink),
            Format::Jsonl | Format::Json | Format::Csv | Format::Text => {
                let text = Text::new(source)?;
                let may_be_json = format == Format::Text && options.delimiter.is_none();
                match format {
                    Format::Jsonl => json::read(text, json::Top::Lines, options, sink),
                    _ if format == Format::Json || may_be_json && json::starts(&text.start) => {
                        json::read(text, json::Top::Any, options, sink)
                    }
                    _ => delimited::read(text, is_named_csv, options, sink),
                }
            }
        }
    }
}

/// Runs another crate's parser, and turns its panic into an error.
fn guarded(read: impl FnOnce() -> Result<()>) -> Result<()> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| ()));
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    panic::set_hook(hook);
    result.unwrap_or_else(|_| Err(anyhow!("it cannot be decoded: its parts do not fit together")))
}
