//! Streams sections into a file, padding and checksumming them block by block.
//!
//! It holds 4 MiB of data and every checksum in memory. The file is a valid segment only after
//! [`Sink::close`], and the caller syncs it.

use std::ops::Range;
use std::path::Path;

use bytemuck::NoUninit;

use super::header::{AudienceFields, BLOCK_BYTES, Extent, Header, REQUIRED};
use super::section::Section;
use crate::error::{Error, Result};
use crate::file_header::placed_checksum;

/// Aligned writes of this size let the kernel cache the file in huge pages, which mapped reads then
/// share.
const BUFFER_BYTES: usize = 4 << 20;

/// Writes some bytes at an offset of the file.
pub(super) type WriteAt<'a> = &'a (dyn Fn(u64, &[u8]) -> std::io::Result<()> + Sync);

pub(super) struct Sink<'a> {
    file: WriteAt<'a>,
    path: &'a Path,
    pub(super) header: Header,
    pub(super) audience: AudienceFields,
    pub(super) extents: Vec<Extent>,
    /// One for each block of the sections.
    checksums: Vec<u32>,
    written_bytes: u64,
    buffer: Vec<u8>,
}

impl<'a> Sink<'a> {
    /// The sink fills in the fields of `header` that describe the file, but for the room that the
    /// checksums get.
    pub(super) fn new(file: WriteAt<'a>, path: &'a Path, header: Header) -> Sink<'a> {
        let buffer = Vec::new();
        Sink {
            file,
            path,
            header,
            audience: AudienceFields::default(),
            extents: Vec::new(),
            checksums: Vec::new(),
            written_bytes: header.sections_start() as u64,
            buffer,
        }
    }

    /// Writes a section from its `pieces`.
    pub(super) fn section<T: NoUninit>(
        &mut self,
        section: Section,
        pieces: impl IntoIterator<Item = impl AsRef<[T]>>,
    ) -> Result<()> {
        self.section_with(section, |sink| {
            pieces.into_iter().try_for_each(|piece| sink.push(piece.as_ref()))
        })?;
        Ok(())
    }

    /// Writes a section from what `fill` pushes, and returns where it lies.
    pub(super) fn section_with(
        &mut self,
        section: Section,
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Range<usize>> {
        let offset_bytes = self.position();
        fill(self)?;
        let size_bytes = self.position() - offset_bytes;
        self.extents.push(Extent {
            number: section.number(),
            flags: REQUIRED,
            offset_bytes,
            size_bytes,
        });
        self.buffer.resize(self.buffer.len().next_multiple_of(BLOCK_BYTES), 0);
        Ok(offset_bytes as usize..(offset_bytes + size_bytes) as usize)
    }

    pub(super) fn push<T: NoUninit>(&mut self, values: &[T]) -> Result<()> {
        let mut bytes: &[u8] = bytemuck::cast_slice(values);
        while let Some((now, later)) =
            bytes.split_at_checked(BUFFER_BYTES - self.position() as usize % BUFFER_BYTES)
        {
            self.buffer.extend_from_slice(now);
            self.flush()?;
            bytes = later;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Writes the checksums and the header, which makes a whole segment of the sections so far.
    pub(super) fn close(&mut self) -> Result<()> {
        self.flush()?;
        let room = self.header.checksum_blocks as usize * BLOCK_BYTES / 4;
        if self.checksums.len() > room {
            return Err(Error::io("write", self.path)(std::io::Error::other(
                "its checksums outgrew their room",
            )));
        }
        let mut checksums = bytemuck::cast_slice::<_, u8>(&self.checksums).to_vec();
        checksums.resize(4 * room, 0);
        self.header.file_bytes = self.written_bytes + BLOCK_BYTES as u64;
        self.header.checksums_crc = crc32fast::hash(&checksums);
        self.header.sections = self.extents.len() as u32;
        let header = self.header.encode(&self.extents, self.audience);
        self.write_at(self.written_bytes, &header)?;
        self.write_at(0, &[header, checksums].concat())
    }

    pub(super) fn position(&self) -> u64 {
        self.written_bytes + self.buffer.len() as u64
    }

    /// Must be called between sections, or at the end of a block.
    pub(super) fn flush(&mut self) -> Result<()> {
        let offsets = (self.written_bytes..).step_by(BLOCK_BYTES);
        let blocks = offsets.zip(self.buffer.chunks(BLOCK_BYTES));
        self.checksums
            .extend(blocks.map(|(offset, block)| placed_checksum(self.header.salt, offset, block)));
        self.write_at(self.written_bytes, &self.buffer)?;
        self.written_bytes = self.position();
        self.buffer.clear();
        Ok(())
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> Result<()> {
        (self.file)(offset_bytes, bytes).map_err(Error::io("write", self.path))
    }
}
