//! Segments of format version 2, which have column notes in place of schemas.

use std::sync::OnceLock;

use super::column_notes::schemas_from_notes;
use crate::distance::Space;
use crate::error::Result;
use crate::labels::NumberLabels;
use crate::once::get_or_make;
use crate::query::Index;
use crate::schema::Schema;
use crate::segment::{Section, Segment, SegmentFormat};
use crate::set::{PerSet, Set};

/// The number of the section of column notes.
const COLUMN_NOTES: u32 = 42;

#[derive(Default)]
pub(super) struct Version2 {
    number_labels: PerSet<OnceLock<NumberLabels>>,
}

impl SegmentFormat for Version2 {
    fn section(&self, number: u32) -> Option<Section> {
        match number {
            COLUMN_NOTES => Some(Section::Schemas),
            _ => Section::numbered(number).filter(|&section| section < Section::Schemas),
        }
    }

    fn schemas(&self, notes: &[u8], dimension: usize) -> Option<PerSet<Schema>> {
        Some(schemas_from_notes(notes, dimension))
    }

    /// The header does not say, so this reads every label once.
    fn number_labels(&self, segment: &Segment, home: Set) -> Result<NumberLabels> {
        let count = || {
            let labels = segment.live_rows(home).map(|row| segment.label(row));
            Ok(NumberLabels::among(labels.collect::<Result<Vec<_>>>()?.into_iter()))
        };
        get_or_make(&self.number_labels[home], count).copied()
    }
}
