//! Recognises gzip and zstd by their first bytes, and decompresses them as a stream.

use std::io::{self, BufRead, ErrorKind, Read};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use flate2::bufread::GzDecoder;

/// The window of `zstd --long=31`, which is the longest that it writes.
const MAX_WINDOW_LOG: u32 = 31;

#[derive(Clone, Copy)]
pub(in crate::input) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// `path` without the extension of a compression, if it has one.
    pub(in crate::input) fn strip(path: &Path) -> Option<PathBuf> {
        let is_own = |known: &&str| path.extension().is_some_and(|e| e.eq_ignore_ascii_case(known));
        ["gz", "gzip", "zst", "zstd"].iter().any(is_own).then(|| path.with_extension(""))
    }

    pub(super) fn by_start(start: &[u8]) -> Result<Option<Compression>> {
        let other = match start {
            [0x1f, 0x8b, 8, ..] => return Ok(Some(Compression::Gzip)),
            // The second is a skippable frame, which pzstd starts with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                return Ok(Some(Compression::Zstd));
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => "xz",
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => "bzip2",
            [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
            _ => return Ok(None),
        };
        bail!("it is compressed with {other}, and only gzip and zstd are read: unpack it first")
    }

    pub(super) fn decoder(self, packed: Box<dyn BufRead>) -> io::Result<impl Read> {
        let reader: Box<dyn Read> = match self {
            Compression::Gzip => Box::new(Members(Some(GzDecoder::new(packed)))),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Box::new(decoder)
            }
        };
        Ok(Unpacked(reader))
    }
}

/// The members of a gzip file in turn. Tapes and block devices pad them with zeros, which gzip skips.
struct Members(Option<GzDecoder<Box<dyn BufRead>>>);

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut member) = self.0.take() {
            let read = member.read(buffer);
            if !matches!(read, Ok(0)) || buffer.is_empty() {
                self.0 = Some(member);
                return read;
            }
            let mut rest = member.into_inner();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            self.0 = (!rest.fill_buf()?.is_empty()).then(|| GzDecoder::new(rest));
        }
        Ok(0)
    }
}

/// Gives a decompressor's errors in a user's words.
pub(in crate::input) struct Unpacked<R>(pub(in crate::input) R);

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
