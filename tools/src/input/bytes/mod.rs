//! Step 1: the bytes of a file, a pipe or standard input, with any compression taken off.

mod compression;
mod spool;
mod text;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result};
pub(super) use compression::{Compression, Unpacked};
pub(crate) use spool::SpillPolicy;
pub(super) use spool::{Spool, Spooled};
pub(super) use text::{Line, MAX_LINE_BYTES, Text, decode};

use crate::output::Bar;

const BUFFER_BYTES: usize = 1 << 16;

/// Enough of a file to recognise its format or encoding.
const START_BYTES: u64 = 512;

pub(super) struct Source {
    pub(super) reader: Box<dyn BufRead>,
    /// The first bytes of `reader`, which still holds them.
    pub(super) start: Vec<u8>,
    /// The file, if it is a regular one and not compressed.
    plain: Option<File>,
    /// The size of such a file.
    pub(super) size_bytes: Option<u64>,
}

impl Source {
    pub(super) fn open(path: &Path, bar: &Bar) -> Result<Source> {
        if path.as_os_str() == "-" {
            return Source::stream(io::stdin());
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Source::stream(file);
        }
        let stream = Source::stream(bar.reading(file.try_clone()?, metadata.len()))?;
        Ok(Source { plain: Some(file), size_bytes: Some(metadata.len()), ..stream })
    }

    pub(super) fn stream(reader: impl Read + 'static) -> Result<Source> {
        let (start, reader) = peek(BufReader::with_capacity(BUFFER_BYTES, reader), START_BYTES)?;
        Ok(Source { reader, start, plain: None, size_bytes: None })
    }

    pub(super) fn decompressed(self) -> Result<Source> {
        match Compression::by_start(&self.start)? {
            Some(compression) => Source::stream(compression.decoder(self.reader)?),
            None => Ok(self),
        }
    }

    /// Returns a seekable file, for the formats that need one. A stream is first copied to a
    /// temporary file.
    pub(super) fn into_file(mut self) -> Result<File> {
        let mut file = match self.plain {
            Some(file) => file,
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

/// The first `count` bytes of `reader`, and a reader that still starts with them.
fn peek(mut reader: impl BufRead + 'static, count: u64) -> Result<(Vec<u8>, Box<dyn BufRead>)> {
    let mut start = Vec::new();
    reader.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(reader))))
}

/// Fills `buffer` as far as `reader` goes, and returns how far that is.
pub(super) fn read_up_to(reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// A path as a message names it.
pub(super) fn shown(path: &Path) -> String {
    if path.as_os_str() == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

/// The file's extension in lower case, ignoring one such as `.gz`. It is empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    let path = Compression::strip(path).unwrap_or(path.to_owned());
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
