//! Reads a log's records, perhaps while a writer adds more.
//!
//! Reading stops at the first record that is not whole. Below the header's mark that is damage, and
//! from the mark on it is a torn tail. One record is in memory at a time.

use std::io::ErrorKind;

use bytemuck::bytes_of;

use super::{FILE_HEADER, FRAME_BYTES, Frame, Header, Log, Position};
use crate::error::{Error, Result};
use crate::file_header::{PREFIX_BYTES, Stamp, check_stamp, placed_checksum};

/// A header can be read while it is half overwritten. It is damaged only if it stays bad this
/// often.
const HEADER_READS: usize = 8;

pub(crate) struct Reader<'a> {
    log: &'a Log,
    /// After the last record that was read.
    pub(crate) position: Position,
    pub(super) synced_bytes: u64,
    pub(super) size_bytes: u64,
    body: Vec<u8>,
}

/// Why there is no whole record at some place.
struct BadRecord {
    section: &'static str,
    offset_bytes: u64,
    cause: &'static str,
}

impl Log {
    /// Reads the records from `position` to the present end.
    pub(crate) fn read_from(&self, position: Position) -> Result<Reader<'_>> {
        let mut header = self.header();
        for _ in 1..HEADER_READS {
            if matches!(header, Err(Error::Damaged { .. })) {
                std::thread::yield_now();
                header = self.header();
            }
        }
        // The size is taken after the mark, so a sound file is never shorter than it.
        let (synced_bytes, size_bytes) = (header?.synced_bytes, self.size_bytes()?);
        if synced_bytes < Position::START.offset_bytes {
            return Err(Error::damaged(&self.path, "header", 0, "its mark lies inside the header"));
        }
        if size_bytes < synced_bytes {
            let cause = format!("{synced_bytes} bytes were synced, and it has {size_bytes}");
            return Err(Error::damaged(&self.path, "length", size_bytes, cause));
        }
        Ok(Reader { log: self, position, synced_bytes, size_bytes, body: Vec::new() })
    }

    /// Whether the file still has the records that led to `end`. It may not, if another copy of the
    /// log was written over it.
    pub(crate) fn reaches(&self, end: Position) -> Result<bool> {
        // Before the first record, the salt is all that there is to know.
        let (offset_bytes, expected) = match &end.last {
            Some(last) => (end.offset_bytes - last.body_bytes - FRAME_BYTES, bytes_of(last)),
            None => (PREFIX_BYTES as u64, bytes_of(&self.salt)),
        };
        let found = &mut [0; FRAME_BYTES as usize][..expected.len()];
        Ok(self.size_bytes()? >= end.offset_bytes
            && read(self, offset_bytes, found)?
            && found == expected)
    }

    pub(crate) fn size_bytes(&self) -> Result<u64> {
        self.file.len().map_err(Error::io("read", &self.path))
    }

    fn header(&self) -> Result<Header> {
        let (header, version): (Header, _) = FILE_HEADER.read(&self.path, &*self.file)?;
        let expected = Stamp { salt: self.salt, version: self.version };
        check_stamp(&self.path, Stamp { salt: header.salt, version }, expected).map(|()| header)
    }
}

impl Reader<'_> {
    /// The body of the next record and its offset, or `None` at the end or at a torn tail.
    pub(crate) fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        let start = self.position.offset_bytes;
        if start >= self.size_bytes {
            return Ok(None);
        }
        match self.read_record()? {
            Ok(frame) => {
                self.position = Position::after(start, frame);
                Ok(Some((start + FRAME_BYTES, &self.body)))
            }
            Err(_) if start >= self.synced_bytes => Ok(None),
            Err(BadRecord { section, offset_bytes, cause }) => {
                let cause = format!("record {} {cause}", self.position.records + 1);
                Err(Error::damaged(&self.log.path, section, offset_bytes, cause))
            }
        }
    }

    /// The bytes after the last whole record: a write that a crash cut short, or one under way.
    pub(crate) fn tail_bytes(&self) -> u64 {
        self.size_bytes.saturating_sub(self.position.offset_bytes)
    }

    fn read_record(&mut self) -> Result<Result<Frame, BadRecord>> {
        let (start, salt) = (self.position.offset_bytes, self.log.salt);
        let bad_frame =
            |cause| Ok(Err(BadRecord { section: "record header", offset_bytes: start, cause }));
        let mut frame: Frame = bytemuck::Zeroable::zeroed();
        if self.size_bytes - start < FRAME_BYTES
            || !read(self.log, start, bytemuck::bytes_of_mut(&mut frame))?
        {
            return bad_frame("is cut off");
        }
        if frame.checksum != frame.expected_checksum(salt, start) {
            return bad_frame("has a header that does not match its checksum");
        }
        if u64::from(frame.number) != self.position.records + 1 {
            return bad_frame("has another number");
        }
        if frame.previous != self.position.link(self.log.is_chained) {
            return bad_frame("follows another record than the one before it");
        }
        let body_start = start + FRAME_BYTES;
        let limit = if start < self.synced_bytes { self.synced_bytes } else { self.size_bytes };
        if body_start > limit || frame.body_bytes > limit - body_start {
            return bad_frame("runs past the end");
        }
        self.body.resize(frame.body_bytes as usize, 0);
        let is_sound = read(self.log, body_start, &mut self.body)?
            && placed_checksum(salt, body_start, &self.body) == frame.body_checksum;
        let cause = "does not match its checksum";
        let bad_record = BadRecord { section: "record", offset_bytes: body_start, cause };
        Ok(if is_sound { Ok(frame) } else { Err(bad_record) })
    }
}

/// False if the file ends too soon, as it does when a new writer has just cut a torn tail off.
fn read(log: &Log, offset_bytes: u64, bytes: &mut [u8]) -> Result<bool> {
    match log.file.read_at(offset_bytes, bytes) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        result => result.map(|()| true).map_err(Error::io("read", &log.path)),
    }
}
