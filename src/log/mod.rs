//! The write-ahead log: numbered, checksummed records after a header that says how much is synced.
//!
//! That mark is what tells damage from a crash. Everything below it was synced, so a bad or missing
//! byte there is damage. Only what lies above it can be a torn tail. `format/README.md` gives the
//! bytes, and the argument for why a commit is safe.

mod read;
mod repair;
mod salvage;

use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};
pub(crate) use read::Reader;
pub(crate) use salvage::{salt_of, salvage_records};

use crate::disk::{File, FileId};
use crate::error::{Error, Result};
use crate::file_header::{FileHeader, Stamp, placed_checksum};

const FILE_HEADER: FileHeader = FileHeader { magic: *b"HRNN.LOG", size_bytes: 64 };

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    salt: u64,
    synced_bytes: u64,
}

/// What comes before a record's body. It has its own checksum, so that its size can be believed
/// before the body is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    number: u32,
    /// The checksum of the frame before, which ties this one to all of the log. It is 0 in the
    /// first, and in a log that is not chained.
    previous: u32,
    body_bytes: u64,
    body_checksum: u32,
    checksum: u32,
}

const FRAME_BYTES: u64 = size_of::<Frame>() as u64;

impl Frame {
    fn expected_checksum(&self, salt: u64, offset_bytes: u64) -> u32 {
        placed_checksum(salt, offset_bytes, &bytemuck::bytes_of(self)[..size_of::<Frame>() - 4])
    }
}

/// The place after some whole records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub(crate) records: u64,
    pub(crate) offset_bytes: u64,
    /// The header of the last of them, which tells this log from a copy of it that has since had
    /// other writes.
    last: Option<Frame>,
}

impl Position {
    /// The value that the next record's `previous` field must have.
    fn link(self, is_chained: bool) -> u32 {
        self.last.filter(|_| is_chained).map_or(0, |last| last.checksum)
    }

    pub(crate) const START: Position =
        Position { records: 0, offset_bytes: FILE_HEADER.size_bytes as u64, last: None };

    /// The place after the record that starts at `offset_bytes`.
    fn after(offset_bytes: u64, frame: Frame) -> Position {
        Position {
            records: frame.number.into(),
            offset_bytes: offset_bytes + FRAME_BYTES + frame.body_bytes,
            last: Some(frame),
        }
    }
}

/// An open log. It keeps no position: each state of the store knows its own.
#[derive(Debug)]
pub(crate) struct Log {
    file: Box<dyn File>,
    pub(crate) path: PathBuf,
    salt: u64,
    version: u32,
    is_chained: bool,
}

impl Log {
    pub(crate) fn new(file: Box<dyn File>, path: PathBuf, stamp: Stamp, is_chained: bool) -> Log {
        Log { file, path, salt: stamp.salt, version: stamp.version, is_chained }
    }

    pub(crate) fn id(&self) -> std::io::Result<FileId> {
        self.file.id()
    }

    /// Writes a record at `end`, without syncing it, and returns the new end.
    pub(crate) fn append(&self, end: Position, body: &[u8]) -> Result<Position> {
        let body_offset = end.offset_bytes + FRAME_BYTES;
        let is_full = |_| Error::io("write", &self.path)(std::io::ErrorKind::FileTooLarge.into());
        let mut frame = Frame {
            number: u32::try_from(end.records + 1).map_err(is_full)?,
            previous: end.link(self.is_chained),
            body_bytes: body.len() as u64,
            body_checksum: placed_checksum(self.salt, body_offset, body),
            checksum: 0,
        };
        frame.checksum = frame.expected_checksum(self.salt, end.offset_bytes);
        self.write_at(end.offset_bytes, bytemuck::bytes_of(&frame))?;
        self.write_at(body_offset, body)?;
        Ok(Position::after(end.offset_bytes, frame))
    }

    /// Makes the records before `end` durable, then moves the mark there. The mark itself becomes
    /// durable with the next sync.
    pub(crate) fn commit(&self, end: Position) -> Result<()> {
        self.sync()?;
        self.mark(end)
    }

    /// Makes both the records and the mark of a log that is not yet published durable.
    pub(crate) fn mark_and_sync(&self, end: Position) -> Result<()> {
        self.mark(end)?;
        self.sync()
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.file.sync().map_err(Error::io("sync", &self.path))
    }

    fn mark(&self, end: Position) -> Result<()> {
        let header = Header { salt: self.salt, synced_bytes: end.offset_bytes };
        self.write_at(0, &FILE_HEADER.encode(self.version, bytemuck::bytes_of(&header)))
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(offset_bytes, bytes).map_err(Error::io("write", &self.path))
    }
}
