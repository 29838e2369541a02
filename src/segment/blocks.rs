//! Hands out slices of the mapped file, each block checked before its first use.
//!
//! A block of 4,096 bytes is checked against its checksum, and for [impossible
//! values](Outline::impossible_value). No byte reaches a caller unchecked. After the first use, a
//! read costs a bounds check and one atomic load.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use bytemuck::Pod;

use super::header::{BLOCK_BYTES, Header, Located};
use super::outline::Outline;
use super::section::Section;
use crate::disk::Map;
use crate::distance::prefetch;
use crate::error::{Error, Result};
use crate::file_header::placed_checksum;

pub(crate) struct Blocks {
    pub(super) path: PathBuf,
    pub(super) map: Map,
    header: Header,
    pub(crate) outline: Outline,
    pub(super) extents: Vec<Located>,
    places: [Place; Section::ALL.len()],
    checksums_are_sound: OnceLock<bool>,
    /// A bit for each block that has passed. The bytes never change, so no ordering is needed.
    checked: Vec<AtomicU64>,
}

#[derive(Default)]
struct Place {
    start: usize,
    size_bytes: usize,
    /// Once this is zero, reads of the section need not look at [`Blocks::checked`].
    unchecked_blocks: AtomicUsize,
}

impl Blocks {
    /// `extents` must have passed [`Header::read`].
    pub(super) fn new(
        path: &Path,
        map: Map,
        header: &Header,
        outline: Outline,
        extents: Vec<Located>,
    ) -> Blocks {
        let mut places = Section::ALL.map(|_| Place::default());
        for extent in &extents {
            let (start, size_bytes) = (extent.bytes.start, extent.bytes.len());
            if let Some(section) = extent.section {
                let unchecked_blocks = size_bytes.div_ceil(BLOCK_BYTES).into();
                places[section as usize] = Place { start, size_bytes, unchecked_blocks };
            }
        }
        Blocks {
            path: path.to_owned(),
            map,
            header: *header,
            outline,
            extents,
            places,
            checksums_are_sound: OnceLock::new(),
            // Zeroed pages cost nothing until they are used.
            checked: bytemuck::zeroed_vec((header.spare_start() / BLOCK_BYTES).div_ceil(64)),
        }
    }

    /// How many values of `T` the section holds.
    #[inline]
    pub(super) fn len<T>(&self, section: Section) -> usize {
        self.places[section as usize].size_bytes / size_of::<T>()
    }

    /// The bytes of the file that the section takes.
    pub(super) fn place(&self, section: Section) -> Range<usize> {
        let place = &self.places[section as usize];
        place.start..place.start + place.size_bytes
    }

    pub(crate) fn all<T: Pod>(&self, section: Section) -> Result<&[T]> {
        self.slice(section, 0, self.len::<T>(section))
    }

    #[inline(always)]
    pub(super) fn get<T: Pod>(&self, section: Section, index: usize) -> Result<T> {
        Ok(self.slice(section, index, 1)?[0])
    }

    /// `count` values of the section, from the one at `index`.
    #[inline(always)]
    pub(crate) fn slice<T: Pod>(
        &self,
        section: Section,
        index: usize,
        count: usize,
    ) -> Result<&[T]> {
        let Some(range) = self.locate::<T>(section, index, count) else {
            return Err(self.damaged::<T>(
                section,
                index,
                "an offset points past the end of the section",
            ));
        };
        if self.places[section as usize].unchecked_blocks.load(Relaxed) != 0 && count != 0 {
            let (mut block, end) = (range.start / BLOCK_BYTES, range.end.div_ceil(BLOCK_BYTES));
            while block < end {
                match (self.checked[block / 64].load(Relaxed) >> (block % 64)).trailing_ones() {
                    0 => self.admit(section, block)?,
                    checked => block += checked as usize,
                }
            }
        }
        Ok(bytemuck::cast_slice(&self.map[range]))
    }

    /// Prefetches what [`Blocks::slice`] would give, without checking it.
    #[inline(always)]
    pub(super) fn prefetch<T>(&self, section: Section, index: usize, count: usize) {
        let start =
            self.places[section as usize].start.wrapping_add(index.wrapping_mul(size_of::<T>()));
        prefetch(
            self.map.get(start..start.wrapping_add(count * size_of::<T>())).unwrap_or_default(),
        );
    }

    /// The error for the value at `index` of a section.
    #[cold]
    pub(crate) fn damaged<T>(&self, section: Section, index: usize, cause: impl Display) -> Error {
        let place = &self.places[section as usize];
        let offset = place.start + index.saturating_mul(size_of::<T>()).min(place.size_bytes);
        Error::damaged(&self.path, section.name(), offset as u64, cause)
    }

    #[inline(always)]
    fn locate<T>(&self, section: Section, index: usize, count: usize) -> Option<Range<usize>> {
        let end = index.checked_add(count).filter(|&end| end <= self.len::<T>(section))?;
        let start = self.places[section as usize].start;
        Some(start + index * size_of::<T>()..start + end * size_of::<T>())
    }

    #[cold]
    fn admit(&self, section: Section, block: usize) -> Result<()> {
        self.check(Some(section), block)?;
        let bit = 1 << (block % 64);
        if self.checked[block / 64].fetch_or(bit, Relaxed) & bit == 0 {
            self.places[section as usize].unchecked_blocks.fetch_sub(1, Relaxed);
        }
        Ok(())
    }

    /// Checks one block of a section, or of one that this release does not read.
    pub(super) fn check_block(&self, section: Option<Section>, block: usize) -> Result<()> {
        match section {
            Some(section) => self.admit(section, block),
            None => self.check(None, block),
        }
    }

    fn check(&self, section: Option<Section>, block: usize) -> Result<()> {
        let name = section.map_or("unused section", Section::name);
        let start = block * BLOCK_BYTES;
        let slot = BLOCK_BYTES + 4 * ((start - self.header.sections_start()) / BLOCK_BYTES);
        let bytes = &self.map[start..start + BLOCK_BYTES];
        let expected: u32 = bytemuck::pod_read_unaligned(&self.map[slot..slot + 4]);
        let found = placed_checksum(self.header.salt, start as u64, bytes);
        if found != expected {
            if self.check_checksums().is_err() {
                let cause = format!("the checksum of the block at byte {start} has changed");
                return Err(Error::damaged(&self.path, "checksums", slot as u64, cause));
            }
            let cause = format!(
                "a block of {BLOCK_BYTES} bytes has checksum {found:08x}, not {expected:08x}"
            );
            return Err(Error::damaged(&self.path, name, start as u64, cause));
        }
        let Some(section) = section else { return Ok(()) };
        let place = &self.places[section as usize];
        let used = &bytes[..BLOCK_BYTES.min(place.start + place.size_bytes - start)];
        match self.outline.impossible_value(section, used) {
            Some((offset, cause)) => {
                Err(Error::damaged(&self.path, name, (start + offset) as u64, cause))
            }
            None => Ok(()),
        }
    }

    pub(super) fn check_spare_header(&self) -> Result<()> {
        let start = self.header.spare_start();
        if self.map[start..] == self.map[..BLOCK_BYTES] {
            return Ok(());
        }
        Err(Error::damaged(&self.path, "spare header", start as u64, "it differs from the header"))
    }

    /// Checks the table of checksums as a whole.
    pub(super) fn check_checksums(&self) -> Result<()> {
        let is_sound = || {
            crc32fast::hash(&self.map[BLOCK_BYTES..self.header.sections_start()])
                == self.header.checksums_crc
        };
        if *self.checksums_are_sound.get_or_init(is_sound) {
            return Ok(());
        }
        let cause = "the table does not match its checksum in the header";
        Err(Error::damaged(&self.path, "checksums", BLOCK_BYTES as u64, cause))
    }
}
