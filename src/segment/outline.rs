//! What a segment's header implies of its sections: which exist, their sizes, and the values that
//! they can hold.
//!
//! A checksum shows only that bytes are as they were written. These rules also refuse a file that
//! was written wrongly, so readers can index by any stored row number without a panic.

use std::ops::Range;

use super::radius_columns::RadiusColumns;
use super::section::Section;
use crate::build::Settings;
use crate::cells::BlockRows;
use crate::details::OwnLimits;
use crate::distance::{CodeLine, CodeStats, Element, Key, Metric};
use crate::graph::hnsw::capacity;
use crate::row::Row;
use crate::set::{Set, Split};

/// The ranked lists in a compressed block. Few, since a near-tie in a query decodes a whole block for one list.
pub(super) const BLOCK_ROWS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub(crate) split: Split,
    pub(crate) dimension: usize,
    pub(crate) element: Element,
    pub(crate) settings: Settings,
}

impl Outline {
    pub(super) fn has(&self, section: Section) -> bool {
        match section {
            Section::SpareAttributeNames => true,
            _ if section >= Section::FilterNumbers => self.split.has_audience(),
            _ if section >= Section::RadiusGaps => true,
            _ if section >= Section::AudienceCellStarts => self.split.has_audience(),
            Section::Lengths => self.settings.metric == Metric::Dot,
            _ => true,
        }
    }

    /// Whether the section can have `size_bytes`.
    pub(crate) fn allows(&self, section: Section, size_bytes: u64) -> bool {
        let Outline { split, dimension, element, settings } = *self;
        let (items, members) = (split.items, split.count(Set::Members));
        let each = |count: usize, bytes: usize| size_bytes == count as u64 * bytes as u64;
        let whole = |bytes: usize| size_bytes.is_multiple_of(bytes as u64);
        let at_most =
            |count: usize, bytes: usize| whole(bytes) && size_bytes <= (count * bytes) as u64;
        match section {
            Section::Origin => each(dimension, 8),
            Section::Codes => each(split.rows(), dimension.next_multiple_of(size_of::<CodeLine>())),
            Section::CodeStats => each(split.rows(), size_of::<CodeStats>()),
            Section::BottomLinks => each(items, 4 * capacity(settings.links, 0)),
            Section::UpperStarts => each(items + 1, 4),
            Section::UpperLinks => whole(4 * settings.links),
            Section::Radii => each(members, 4 * RadiusColumns::new(&settings, split).ranks.len()),
            Section::RadiusGapEnds => each(members, 8),
            Section::Horizons => size_bytes == 0 || each(members, 4),
            Section::ReverseIndex => each(items, 8),
            Section::Vectors => each(split.rows(), element.size_bytes() * dimension),
            Section::Ids | Section::Lengths => each(split.rows(), 8),
            Section::IdOrder => each(split.rows(), 4),
            Section::LabelEnds => size_bytes == 0 || each(split.rows(), 8),
            Section::LabelOrder => at_most(split.rows(), 4),
            Section::RankedEnds => each(members.div_ceil(BLOCK_ROWS), 8),
            Section::AttributeEnds => each(split.rows(), 8),
            Section::FilterNumbers => each(members, 4),
            Section::FilterEnds => at_most(members, 8),
            Section::OwnLimits => each(members, size_of::<OwnLimits>()),
            Section::ExclusionEnds => each(members, 8),
            Section::CellAge => at_most(1, 8),
            Section::CodeBits => size_bytes == 4,
            Section::BlockRows | Section::AudienceBlockRows => whole(size_of::<BlockRows>()),
            // Text, frames and packed lists have any size. Those of the cells are checked when they
            // are opened.
            _ => true,
        }
    }

    /// A member of an audience has infinite radii beyond the items that it may rank.
    #[inline]
    pub(super) fn allows_radius(&self, key: Key) -> bool {
        self.settings.metric.allows(key) | (self.split.has_audience() & (key == Key::INFINITE))
    }

    /// Finds a value that no writer stores in `bytes`, a piece of the section that starts at a
    /// block. Returns its offset and what is wrong. Readers rely on this for every row number.
    pub(super) fn impossible_value(
        &self,
        section: Section,
        bytes: &[u8],
    ) -> Option<(usize, &'static str)> {
        const BAD_ROW: &str = "a row number is out of range";
        const NOT_FINITE: &str = "a value is not finite";
        let [items, members] = Set::BOTH.map(|set| self.split.range(set));
        let is_outside = |rows: &Range<usize>, row: Row| {
            row.0.wrapping_sub(rows.start as u32) >= rows.len() as u32
        };
        let is_stray = |rows: &Range<usize>, row: Row| is_outside(rows, row) & (row != Row::NONE);
        let in_blocks = |rows: &Range<usize>| {
            find(bytes, BAD_ROW, |block: BlockRows| {
                block.rows.iter().fold(false, |any, &row| any | is_stray(rows, row))
            })
        };
        match section {
            Section::BottomLinks | Section::UpperLinks => {
                find(bytes, BAD_ROW, |row| is_stray(&items, row))
            }
            Section::IdOrder | Section::LabelOrder => {
                find(bytes, BAD_ROW, |row| is_outside(&(0..members.end), row))
            }
            Section::BlockRows => in_blocks(&items),
            Section::AudienceBlockRows => in_blocks(&members),
            Section::Vectors => match self.element {
                Element::F32 => find(bytes, NOT_FINITE, |value: f32| !value.is_finite()),
                Element::F16 => find(bytes, NOT_FINITE, |value: half::f16| !value.is_finite()),
                Element::Bf16 => find(bytes, NOT_FINITE, |value: half::bf16| !value.is_finite()),
                Element::U8 | Element::I8 => None,
            },
            Section::Origin => find(bytes, NOT_FINITE, |value: f64| !value.is_finite()),
            Section::CodeStats => find(bytes, "an error is negative or NaN", |stats: CodeStats| {
                stats.error_steps.is_nan() | stats.error_steps.is_sign_negative()
            }),
            Section::Radii | Section::Horizons => {
                find(bytes, "a radius is negative or not finite", |key: Key| {
                    !self.allows_radius(key)
                })
            }
            Section::OwnLimits => {
                find(bytes, "a k or a within is impossible", |limits: OwnLimits| {
                    limits.check(self.settings.metric, self.settings.max_k).is_err()
                })
            }
            Section::Lengths => find(bytes, "a length is negative or too large", |length: f64| {
                !(0.0..1e50).contains(&length)
            }),
            _ => None,
        }
    }
}

fn find<T: bytemuck::Pod>(
    bytes: &[u8],
    cause: &'static str,
    is_bad: impl Fn(T) -> bool,
) -> Option<(usize, &'static str)> {
    let values: &[T] = bytemuck::cast_slice(bytes);
    // The first pass has no early exit, so it vectorises.
    if !values.iter().fold(false, |any, &value| any | is_bad(value)) {
        return None;
    }
    values.iter().position(|&value| is_bad(value)).map(|index| (index * size_of::<T>(), cause))
}
