//! Reads the vectors, ids, labels and details of a damaged segment, as far as their checksums hold.
//!
//! Opening checksums the whole file. A read then gives `None` for a value that touches a bad or
//! missing block.

use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use super::format::{Formats, SegmentFormat};
use super::header::{BLOCK_BYTES, FirstBlock, Header, Located};
use super::outline::Outline;
use super::section::Section;
use crate::attribute::{self, Attribute};
use crate::build::Settings;
use crate::details::{Details, OwnLimits};
use crate::distance::{Element, Vector};
use crate::error::Result;
use crate::file_header::placed_checksum;
use crate::filter::Predicate;
use crate::row::{Id, Row};
use crate::schema::Schema;
use crate::set::{PerSet, Set, Split};

pub(crate) struct SalvageReader<'a> {
    pub(crate) version: u32,
    pub(crate) header: Header,
    pub(crate) settings: Settings,
    pub(crate) split: Split,
    pub(crate) next_ids: PerSet<Id>,
    element: Element,
    file: &'a [u8],
    format: Box<dyn SegmentFormat>,
    extents: Vec<Located>,
    /// For each block of the sections that the file still has.
    is_sound: Vec<bool>,
}

impl<'a> SalvageReader<'a> {
    /// Needs one of the two copies of the header, and nothing else.
    pub(crate) fn open(path: &Path, file: &'a [u8], formats: Formats) -> Result<SalvageReader<'a>> {
        let spare = &file[file.len().saturating_sub(BLOCK_BYTES)..];
        let first_block = Header::read(path, file, formats)
            .or_else(|error| Header::read(path, spare, formats).map_err(|_| error))?;
        let (next_ids, FirstBlock { header, version, format, outline, extents, .. }) =
            (first_block.next_ids(), first_block);
        let Outline { split, settings, element, .. } = outline;
        let (start, end) = (header.sections_start(), file.len().min(header.spare_start()));
        let blocks =
            file.get(start..end).unwrap_or_default().par_chunks_exact(BLOCK_BYTES).enumerate();
        let found: Vec<u32> = blocks
            .map(|(i, block)| placed_checksum(header.salt, (start + i * BLOCK_BYTES) as u64, block))
            .collect();
        let stored = file.get(BLOCK_BYTES..start).unwrap_or_default();
        // If the blocks give the table whose checksum is in the header, only the table is damaged.
        let mut table = bytemuck::cast_slice::<_, u8>(&found).to_vec();
        table.resize(stored.len(), 0);
        let are_all_sound = crc32fast::hash(&table) == header.checksums_crc;
        let is_sound = table
            .chunks(4)
            .zip(stored.chunks(4))
            .take(found.len())
            .map(|(a, b)| are_all_sound || a == b);
        Ok(SalvageReader {
            version,
            header,
            settings,
            split,
            next_ids,
            element,
            file,
            format,
            extents,
            is_sound: is_sound.collect(),
        })
    }

    /// The rows of a set of which the file can still hold anything. The header may promise far
    /// more.
    pub(crate) fn rows_present(&self, set: Set) -> Range<usize> {
        let Range { start, end } = self.split.range(set);
        start..end.min(self.file.len() / size_of::<Id>()).max(start)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.header.dimension as usize
    }

    pub(crate) fn vector(&self, row: Row) -> Option<Vector<'a>> {
        let size_bytes = self.dimension() * self.element.size_bytes();
        let bytes = self.slice(Section::Vectors, row.index() * size_bytes, size_bytes)?;
        Some(Vector::new(self.element, bytes))
    }

    pub(crate) fn id(&self, row: Row) -> Option<Id> {
        Some(self.slice(Section::Ids, row.index(), 1)?[0])
    }

    /// Empty for a row that has none.
    pub(crate) fn label(&self, row: Row) -> Option<&'a str> {
        str::from_utf8(self.piece(Section::LabelEnds, Section::LabelText, row.index())?).ok()
    }

    pub(crate) fn declared(&self) -> Option<PerSet<Vec<Attribute>>> {
        let read = |section| attribute::decode(self.slice(section, 0, self.size_bytes(section))?);
        read(Section::AttributeNames).or_else(|| read(Section::SpareAttributeNames))
    }

    pub(crate) fn attributes(&self, row: Row) -> Option<&'a [u8]> {
        self.piece(Section::AttributeEnds, Section::Attributes, row.index())
    }

    /// The filter, the limits and the exclusions of a member. `filters` are those of the segment.
    pub(crate) fn search(&self, member: Row, filters: &[Option<Predicate>]) -> Option<Details> {
        let place = member.index() - self.split.items;
        let number = self.entry(Section::FilterNumbers, place, 0u32)?.checked_sub(1);
        let excluded = self.piece(Section::ExclusionEnds, Section::Exclusions, place)?;
        Some(Details {
            attributes: Vec::new(),
            filter: number
                .map_or(Some(None), |number| filters.get(number as usize)?.clone().map(Some))?,
            limits: self.entry(Section::OwnLimits, place, OwnLimits::NONE)?,
            excluded: bytemuck::try_cast_slice(excluded)
                .ok()
                .or(excluded.is_empty().then_some(&[]))?
                .to_vec(),
        })
    }

    /// Each distinct filter, unless it is lost or does not fit the items' `attributes`.
    pub(crate) fn filters(&self, attributes: &[Attribute]) -> Vec<Option<Predicate>> {
        let count = self.size_bytes(Section::FilterEnds).min(self.file.len()) / size_of::<u64>();
        let filter = |number| {
            Predicate::decode(
                self.piece(Section::FilterEnds, Section::Filters, number)?,
                attributes,
            )
        };
        (0..count).map(filter).collect()
    }

    /// The value at `index`, or `absent` if the segment has no such section.
    fn entry<T: bytemuck::Pod>(&self, section: Section, index: usize, absent: T) -> Option<T> {
        if self.size_bytes(section) == 0 {
            Some(absent)
        } else {
            Some(self.slice(section, index, 1)?[0])
        }
    }

    /// The piece of `bytes` that ends where `ends` says. Without `ends`, every piece is empty.
    fn piece(&self, ends: Section, bytes: Section, index: usize) -> Option<&'a [u8]> {
        let end = |index: usize| Some(self.entry(ends, index, 0u64)? as usize);
        let start = index.checked_sub(1).map_or(Some(0), end)?;
        self.slice(bytes, start, end(index)?.checked_sub(start)?)
    }

    pub(crate) fn schemas(&self) -> Option<PerSet<Schema>> {
        let bytes = self.slice(Section::Schemas, 0, self.size_bytes(Section::Schemas))?;
        self.format.schemas(bytes, self.dimension())
    }

    fn extent(&self, section: Section) -> Option<&Range<usize>> {
        Some(&self.extents.iter().find(|extent| extent.section == Some(section))?.bytes)
    }

    fn size_bytes(&self, section: Section) -> usize {
        self.extent(section).map_or(0, Range::len)
    }

    fn slice<T: bytemuck::Pod>(
        &self,
        section: Section,
        index: usize,
        count: usize,
    ) -> Option<&'a [T]> {
        let extent = self.extent(section).filter(|_| count > 0);
        let Some(extent) = extent else { return (count == 0).then_some(&[]) };
        let end = index.checked_add(count).filter(|&end| end <= extent.len() / size_of::<T>())?;
        let [start, end] = [index, end].map(|index| extent.start + index * size_of::<T>());
        let first = self.header.sections_start();
        let blocks = self
            .is_sound
            .get((start - first) / BLOCK_BYTES..(end - first).div_ceil(BLOCK_BYTES))?;
        let bytes = self.file.get(start..end).filter(|_| !blocks.contains(&false))?;
        Some(bytemuck::cast_slice(bytes))
    }
}
