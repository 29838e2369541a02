//! The bytes of a file, a pipe or standard input, with any compression taken off.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::format::{Compression, Format};
use crate::output::Bar;

const BUFFER_BYTES: usize = 1 << 16;

/// As much as it takes to know a format or an encoding.
const START_BYTES: u64 = 512;

pub(super) struct Source {
    pub(super) reader: Box<dyn BufRead>,
    /// The first bytes of `reader`, which still holds them.
    pub(super) start: Vec<u8>,
    /// A plain, uncompressed file and its size.
    plain: Option<(File, u64)>,
}

impl Source {
    pub(super) fn open(path: &Path, bar: &Bar) -> Result<Source> {
        if path.as_os_str() == "-" {
            return Source::new(io::stdin(), None);
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Source::new(file, None);
        }
        let reader = bar.reading(file.try_clone()?, metadata.len());
        Source::new(reader, Some((file, metadata.len())))
    }

    pub(super) fn new(reader: impl Read + 'static, plain: Option<(File, u64)>) -> Result<Source> {
        let (mut reader, mut start) = (BufReader::with_capacity(BUFFER_BYTES, reader), Vec::new());
        reader.by_ref().take(START_BYTES).read_to_end(&mut start)?;
        Ok(Source { reader: Box::new(Cursor::new(start.clone()).chain(reader)), start, plain })
    }

    /// Takes off any compression, and finds the format under it.
    pub(super) fn identify(&mut self, path: &Path, given: Option<Format>) -> Result<Format> {
        let named = given.or(Format::by_name(path));
        if !named.is_some_and(Format::is_bare) || Compression::by_name(path).is_some() {
            self.decompress()?;
        }
        ensure!(!self.start.is_empty(), "the file is empty");
        Format::of(&self.start, named)
    }

    pub(super) fn decompress(&mut self) -> Result<()> {
        let Some(compression) = Compression::by_start(&self.start) else { return Ok(()) };
        let packed = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        let reader: Box<dyn Read> = match compression {
            Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Compression::Zstd => Box::new(zstd::Decoder::with_buffer(packed)?),
        };
        *self = Source::new(Unpacked(reader), None)?;
        Ok(())
    }

    pub(super) fn size_bytes(&self) -> Option<u64> {
        self.plain.as_ref().map(|&(_, size_bytes)| size_bytes)
    }

    /// For the formats that are read out of order. A stream is copied to a nameless file.
    pub(super) fn into_file(mut self) -> Result<File> {
        let mut file = match self.plain {
            Some((file, _)) => file,
            None => {
                let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
                io::copy(&mut self.reader, &mut file)?;
                file
            }
        };
        file.rewind()?;
        Ok(file)
    }
}

/// Gives a decompressor's errors in a user's words.
pub(super) struct Unpacked<R>(pub(super) R);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => {
                io::Error::other("the file is cut off in its compressed data")
            }
            _ if error.raw_os_error().is_some() => error,
            _ => io::Error::other(format!("its compressed data cannot be decoded: {error}")),
        })
    }
}
