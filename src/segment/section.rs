//! The kinds of section, and what can be said of each without reading it.

use super::ranked::BLOCK_ROWS;
use crate::build::Settings;
use crate::cells::BlockRows;
use crate::distance::{CodeLine, CodeStats, Key, Metric};
use crate::graph::Bands;
use crate::graph::hnsw::capacity;
use crate::query::{Rung, Setting};
use crate::row::Row;

/// A section's number in the file is its position here plus one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Origin,
    Calibration,
    Codes,
    CodeStats,
    BottomLinks,
    UpperStarts,
    UpperLinks,
    Radii,
    ReverseIndex,
    ReverseLists,
    Vectors,
    Ids,
    IdOrder,
    LabelEnds,
    LabelText,
    LabelOrder,
    RankedLists,
    RankedEnds,
    CodeBits,
    CellStarts,
    Centroids,
    CentroidNorms,
    BlockRows,
    BlockSigns,
    BlockTerms,
    BlockRadii,
    Reaches,
    CellCalibration,
    Lengths,
}

impl Section {
    pub(super) const ALL: [Section; 29] = {
        use Section::*;
        [
            Origin,
            Calibration,
            Codes,
            CodeStats,
            BottomLinks,
            UpperStarts,
            UpperLinks,
            Radii,
            ReverseIndex,
            ReverseLists,
            Vectors,
            Ids,
            IdOrder,
            LabelEnds,
            LabelText,
            LabelOrder,
            RankedLists,
            RankedEnds,
            CodeBits,
            CellStarts,
            Centroids,
            CentroidNorms,
            BlockRows,
            BlockSigns,
            BlockTerms,
            BlockRadii,
            Reaches,
            CellCalibration,
            Lengths,
        ]
    };

    pub(super) fn number(self) -> u32 {
        self as u32 + 1
    }

    /// Whether a segment of this format version and these settings has it.
    pub(super) fn is_in(self, version: u32, settings: &Settings) -> bool {
        match self {
            Section::Lengths => settings.metric == Metric::Dot,
            _ => self.number() < Section::CodeBits.number() || version >= 2,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Section::Origin => "code origin",
            Section::Calibration => "calibration",
            Section::Codes => "codes",
            Section::CodeStats => "code statistics",
            Section::BottomLinks => "bottom links",
            Section::UpperStarts => "upper starts",
            Section::UpperLinks => "upper links",
            Section::Radii => "radii",
            Section::ReverseIndex => "reverse index",
            Section::ReverseLists => "reverse lists",
            Section::Vectors => "vectors",
            Section::Ids => "ids",
            Section::IdOrder => "id order",
            Section::LabelEnds => "label ends",
            Section::LabelText => "label text",
            Section::LabelOrder => "label order",
            Section::RankedLists => "ranked lists",
            Section::RankedEnds => "ranked ends",
            Section::CodeBits => "code bits",
            Section::CellStarts => "cell starts",
            Section::Centroids => "centroids",
            Section::CentroidNorms => "centroid norms",
            Section::BlockRows => "block rows",
            Section::BlockSigns => "block signs",
            Section::BlockTerms => "block terms",
            Section::BlockRadii => "block radii",
            Section::Reaches => "reaches",
            Section::CellCalibration => "cell calibration",
            Section::Lengths => "lengths",
        }
    }

    /// Whether a segment of this shape can have such a section of `size_bytes`.
    pub(super) fn can_have(
        self,
        size_bytes: u64,
        (rows, dimension): (u64, u64),
        settings: &Settings,
    ) -> bool {
        let shape = settings.shape.among(rows as usize);
        let each_row = |bytes: usize| size_bytes == rows * bytes as u64;
        let whole = |bytes: usize| size_bytes.is_multiple_of(bytes as u64);
        match self {
            Section::Origin => size_bytes == 8 * dimension,
            Section::Calibration => {
                whole(size_of::<Rung>()) && size_bytes <= (Rung::LIMIT * size_of::<Rung>()) as u64
            }
            Section::Codes => {
                each_row((dimension as usize).next_multiple_of(size_of::<CodeLine>()))
            }
            Section::CodeStats => each_row(size_of::<CodeStats>()),
            Section::BottomLinks => each_row(4 * capacity(settings.links, 0)),
            Section::UpperStarts => size_bytes == 4 * (rows + 1),
            Section::UpperLinks => whole(4 * settings.links),
            Section::Radii => each_row(4 * shape.head),
            Section::ReverseIndex => each_row(8 + 4 * Bands::new(settings.shape.length).count()),
            Section::ReverseLists => each_row(4 * shape.length),
            Section::Vectors => each_row(4 * dimension as usize),
            Section::Ids | Section::Lengths => each_row(8),
            Section::IdOrder => each_row(4),
            Section::LabelEnds => size_bytes == 0 || each_row(8),
            Section::LabelOrder => whole(4) && size_bytes <= 4 * rows,
            Section::LabelText | Section::RankedLists => true,
            Section::RankedEnds => size_bytes == 8 * rows.div_ceil(BLOCK_ROWS as u64),
            Section::CodeBits => size_bytes == 4,
            Section::CellCalibration => {
                whole(size_of::<Setting>())
                    && size_bytes <= (Setting::LIMIT * size_of::<Setting>()) as u64
            }
            // These sizes depend on each other, and are checked when the cells are opened.
            Section::CellStarts
            | Section::Centroids
            | Section::CentroidNorms
            | Section::Reaches => true,
            Section::BlockRows => whole(size_of::<BlockRows>()),
            Section::BlockSigns | Section::BlockTerms | Section::BlockRadii => true,
        }
    }

    /// Finds a value that no writer stores in `bytes`, a piece of this section that starts at a
    /// block. Returns its offset and what is wrong. Readers rely on this for every row number.
    pub(super) fn impossible_value(
        self,
        bytes: &[u8],
        rows: u32,
        metric: Metric,
    ) -> Option<(usize, &'static str)> {
        const BAD_ROW: &str = "a row number is out of range";
        match self {
            Section::BottomLinks | Section::UpperLinks => {
                find(bytes, BAD_ROW, |row: Row| (row.0 >= rows) & (row != Row::NONE))
            }
            Section::ReverseLists | Section::IdOrder | Section::LabelOrder => {
                find(bytes, BAD_ROW, |row: Row| row.0 >= rows)
            }
            Section::Vectors => {
                find(bytes, "a value is not finite", |value: f32| !value.is_finite())
            }
            Section::Origin => {
                find(bytes, "a value is not finite", |value: f64| !value.is_finite())
            }
            Section::CodeStats => find(bytes, "an error is negative or NaN", |stats: CodeStats| {
                stats.error_steps.is_nan() | stats.error_steps.is_sign_negative()
            }),
            Section::Radii => {
                find(bytes, "a radius is negative or not finite", |key: Key| !metric.allows(key))
            }
            Section::Lengths => find(bytes, "a length is negative or too large", |length: f64| {
                !(0.0..1e50).contains(&length)
            }),
            Section::BlockRows => find(bytes, BAD_ROW, |block: BlockRows| {
                block
                    .rows
                    .iter()
                    .fold(false, |any, &row| any | ((row.0 >= rows) & (row != Row::NONE)))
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
