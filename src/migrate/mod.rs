//! Reads the stores of earlier formats as if they were of the latest.
//!
//! No other module knows how a version differs. An old store opens and takes writes as it is, and
//! its files change only when a compaction replaces them. `format/README.md` lists the differences.

mod column_notes;
mod v1;
mod v1_cells;
mod v2;

use crate::delta::Format;
use crate::segment::{Latest, SegmentFormat};

pub(crate) fn segment_format(version: u32) -> Box<dyn SegmentFormat> {
    match version {
        1 => Box::<v1::Version1>::default(),
        2 => Box::<v2::Version2>::default(),
        _ => Box::new(Latest),
    }
}

/// The columns that the changes in a log have.
pub(crate) fn change_format(version: u32, has_audience: bool) -> Format {
    let latest = Format::latest(has_audience);
    let second = Format { has_schemas: false, has_details: false, ..latest };
    match version {
        1 => v1::change_format(second),
        2 => second,
        _ => latest,
    }
}

/// Whether each record of a log repeats the checksum of the one before.
pub(crate) fn has_chained_records(version: u32) -> bool {
    version > 1
}
