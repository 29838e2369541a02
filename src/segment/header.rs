//! The first block of a segment: its settings and its table of sections.
//!
//! A header that has been read is consistent: its sections fill the file with no gaps, and have the
//! sizes that its settings imply. Reading it takes the same time for any size of segment.

use std::ops::Range;
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::format::{Formats, SegmentFormat};
use super::outline::Outline;
use super::section::Section;
use crate::build::{BuildMethod, Settings};
use crate::distance::{Element, MAX_DIMENSION, Metric};
use crate::error::{Error, Result};
use crate::file_header::{Decoded, FORMAT_VERSION, FileHeader, PREFIX_BYTES};
use crate::graph::ListShape;
use crate::graph::hnsw::MAX_LEVEL;
use crate::labels::NumberLabels;
use crate::row::{Id, Row};
use crate::set::{PerSet, Set, Split};

/// The unit that is checksummed, and that sections are aligned to: one page.
pub(super) const BLOCK_BYTES: usize = 4096;

/// The flag of a section that a reader must understand.
pub(super) const REQUIRED: u32 = 1;

/// The flag of a segment whose radii are the true ones, out to each horizon.
pub(super) const EXACT_RADII: u32 = 1;

/// The flag of a segment that has an audience.
pub(super) const HAS_AUDIENCE: u32 = 2;

/// Where the three bits of the vectors' [`Element`] start in the flags.
pub(super) const ELEMENT_SHIFT: u32 = 6;

/// Where the [`AudienceFields`] lie. The table of sections ends before them.
const AUDIENCE_OFFSET: usize = BLOCK_BYTES - 24;

pub(super) const METHODS: [BuildMethod; 3] =
    [BuildMethod::Auto, BuildMethod::AllPairs, BuildMethod::Descent];

const FILE_HEADER: FileHeader = FileHeader { magic: *b"HRNN.SEG", size_bytes: BLOCK_BYTES };

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    pub(crate) salt: u64,
    pub(crate) file_bytes: u64,
    /// One above the highest id that an item has ever had.
    pub(super) next_id: u64,
    pub(super) step: f64,
    pub(super) rows: u32,
    pub(super) dimension: u32,
    pub(super) metric: u32,
    pub(super) max_k: u32,
    pub(super) list_size: u32,
    pub(super) head: u32,
    pub(super) links: u32,
    pub(super) beam_width: u32,
    pub(super) method: u32,
    pub(super) flags: u32,
    pub(super) entry_row: u32,
    pub(super) entry_level: u32,
    /// The CRC-32 of the block checksums, which tells their damage from a block's.
    pub(super) checksums_crc: u32,
    pub(super) sections: u32,
    /// The blocks after this one that hold the checksums.
    pub(super) checksum_blocks: u64,
}

/// The rest of the header. All are 0 without an audience.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct AudienceFields {
    /// The members, which are the last rows.
    pub(super) rows: u32,
    /// How many of them have a label.
    pub(super) labelled: u32,
    pub(super) next_id: u64,
}

/// An entry of the table of sections.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Extent {
    pub(super) number: u32,
    pub(super) flags: u32,
    pub(super) offset_bytes: u64,
    pub(super) size_bytes: u64,
}

/// Where a section lies in the file.
#[derive(Clone)]
pub(super) struct Located {
    /// `None` for one that this release does not read.
    pub(super) section: Option<Section>,
    pub(super) bytes: Range<usize>,
}

impl Extent {
    pub(super) fn locate(&self, format: &dyn SegmentFormat) -> Located {
        let start = self.offset_bytes as usize;
        Located {
            section: format.section(self.number),
            bytes: start..start + self.size_bytes as usize,
        }
    }
}

/// All that the first block says.
pub(super) struct FirstBlock {
    pub(super) header: Header,
    pub(super) audience: AudienceFields,
    pub(super) version: u32,
    pub(super) format: Box<dyn SegmentFormat>,
    pub(super) outline: Outline,
    pub(super) extents: Vec<Located>,
}

impl FirstBlock {
    pub(super) fn next_ids(&self) -> PerSet<Id> {
        PerSet([self.header.next_id, self.audience.next_id])
    }
}

/// Where the two bits of a set's [`NumberLabels`] start in the flags.
fn number_labels_shift(set: Set) -> u32 {
    2 + 2 * set as u32
}

impl Header {
    pub(crate) fn number_labels(&self) -> PerSet<NumberLabels> {
        PerSet::new(|set| match self.flags >> number_labels_shift(set) & 3 {
            0 => NumberLabels::None,
            1 => NumberLabels::Few,
            _ => NumberLabels::Many,
        })
    }

    pub(super) fn set_number_labels(&mut self, set: Set, labels: NumberLabels) {
        self.flags |= (labels as u32) << number_labels_shift(set);
    }

    pub(super) fn encode(&self, extents: &[Extent], audience: AudienceFields) -> Vec<u8> {
        let mut fields = [bytemuck::bytes_of(self), bytemuck::cast_slice(extents)].concat();
        fields.resize(AUDIENCE_OFFSET - PREFIX_BYTES, 0);
        fields.extend(bytemuck::bytes_of(&audience));
        FILE_HEADER.encode(FORMAT_VERSION, &fields)
    }

    pub(super) fn sections_start(&self) -> usize {
        (1 + self.checksum_blocks as usize) * BLOCK_BYTES
    }

    /// The last block is a copy of the first, so that the loss of one does not lose every vector.
    pub(super) fn spare_start(&self) -> usize {
        self.file_bytes as usize - BLOCK_BYTES
    }

    /// Checks that the sections tile the file, and that each has the size that the settings imply.
    pub(super) fn read(path: &Path, file: &[u8], formats: Formats) -> Result<FirstBlock> {
        let Decoded { version, fields: header, rest } = FILE_HEADER.decode::<Header>(path, file)?;
        let (table, rest) = rest.split_at(AUDIENCE_OFFSET - PREFIX_BYTES - size_of::<Header>());
        let audience = bytemuck::pod_read_unaligned(&rest[..size_of::<AudienceFields>()]);
        let format = formats(version);
        let outline = header.outline(&*format, audience);
        let outline = outline.map_err(|cause| Error::damaged(path, "header", 0, cause))?;
        let entries = table.chunks_exact(size_of::<Extent>()).take(header.sections as usize);
        let extents: Vec<Extent> = entries.map(bytemuck::pod_read_unaligned).collect();
        let damaged = |index: usize, cause: String| {
            let offset = PREFIX_BYTES + size_of::<Header>() + index * size_of::<Extent>();
            Error::damaged(path, "section table", offset as u64, cause)
        };
        let mut end = header.sections_start() as u64;
        for (index, extent) in extents.iter().enumerate() {
            if extent.offset_bytes != end
                || extent.size_bytes > header.file_bytes.saturating_sub(end)
            {
                return Err(damaged(index, format!("section {} is out of place", extent.number)));
            }
            end += extent.size_bytes.next_multiple_of(BLOCK_BYTES as u64);
            match format.section(extent.number) {
                Some(section) if !format.allows(&outline, section, extent.size_bytes) => {
                    return Err(damaged(
                        index,
                        format!("the {} cannot have {} bytes", section.name(), extent.size_bytes),
                    ));
                }
                None if extent.flags & REQUIRED != 0
                    && !Section::RETIRED.contains(&extent.number) =>
                {
                    let feature = format!("section {}", extent.number);
                    return Err(Error::Unsupported { path: path.to_owned(), feature });
                }
                _ => {}
            }
        }
        let extents: Vec<Located> = extents.iter().map(|extent| extent.locate(&*format)).collect();
        for section in Section::ALL {
            let count = extents.iter().filter(|extent| extent.section == Some(section)).count();
            let is_needed = format.has(&outline, section);
            if count != usize::from(is_needed) && !(count == 0 && section.is_optional()) {
                let often = if is_needed { "once" } else { "only in another kind of segment" };
                return Err(damaged(0, format!("it must name the {} {often}", section.name())));
            }
        }
        let checksums_bytes = (end - header.sections_start() as u64) / BLOCK_BYTES as u64 * 4;
        if end != header.spare_start() as u64
            || checksums_bytes > header.checksum_blocks * BLOCK_BYTES as u64
        {
            return Err(damaged(
                0,
                "the sections and their checksums do not fill the file".to_owned(),
            ));
        }
        Ok(FirstBlock { header, audience, version, format, outline, extents })
    }

    fn outline(
        &self,
        format: &dyn SegmentFormat,
        audience: AudienceFields,
    ) -> Result<Outline, String> {
        let (settings, has_audience) = (self.settings()?, self.flags & HAS_AUDIENCE != 0);
        let items = self.rows.checked_sub(audience.rows).filter(|&items| {
            self.entry_row < items.max(1)
                && audience.labelled <= audience.rows
                && (has_audience || audience == AudienceFields::default())
        });
        let is_named = |element: &Element| *element as u32 == self.flags >> ELEMENT_SHIFT & 7;
        let element = Element::ALL.into_iter().find(is_named);
        let outline = items.zip(element).map(|(items, element)| Outline {
            split: Split {
                items: items as usize,
                audience: has_audience.then_some(audience.rows as usize),
            },
            dimension: self.dimension as usize,
            element,
            settings,
        });
        let impossible =
            || "the audience, the entry, the metric or the type are impossible".to_owned();
        outline.filter(|outline| format.can_hold(outline)).ok_or_else(impossible)
    }

    fn settings(&self) -> Result<Settings, String> {
        let possible = (2 * BLOCK_BYTES as u64..1 << 60).contains(&self.file_bytes)
            && self.checksum_blocks < self.file_bytes / BLOCK_BYTES as u64
            && self.rows as usize <= Row::LIMIT
            && (1..=MAX_DIMENSION).contains(&(self.dimension as usize))
            && (1e-100..1e100).contains(&self.step)
            && self.entry_level as usize <= MAX_LEVEL;
        if !possible {
            return Err("the size, rows, dimension, step or level are out of range".to_owned());
        }
        let settings = Settings {
            metric: Metric::from_number(self.metric).ok_or("the metric is unknown")?,
            max_k: self.max_k as usize,
            list_size: self.list_size as usize,
            shape: ListShape {
                length: self.list_size.max(self.head) as usize,
                head: self.head as usize,
            },
            links: self.links as usize,
            beam_width: self.beam_width as usize,
            method: *METHODS.get(self.method as usize).ok_or("the build method is unknown")?,
        };
        settings.check().map(|()| settings).map_err(|error| error.to_string())
    }
}
