//! A segment's schemas, and what it knows of its labels.
//!
//! Each is read at its first use, so damage there fails only the calls that need it.

use super::Segment;
use super::section::Section;
use crate::distance::Space;
use crate::error::Result;
use crate::labels::NumberLabels;
use crate::migrate::schemas_from_notes;
use crate::query::Index;
use crate::schema::{self, Schema};
use crate::set::{PerSet, Set};

impl Segment {
    pub(crate) fn schemas(&self) -> Result<&PerSet<Schema>> {
        if let Some(schemas) = self.schemas.get() {
            return Ok(schemas);
        }
        let dimension = self.quantizer.dimension();
        let schemas = if self.blocks.outline.has(Section::Schemas) {
            let damaged =
                || self.blocks.damaged::<u8>(Section::Schemas, 0, "they cannot be parsed");
            schema::decode(self.blocks.all(Section::Schemas)?, dimension).ok_or_else(damaged)?
        } else {
            schemas_from_notes(self.blocks.all(Section::ColumnNotes)?, dimension)
        };
        Ok(self.schemas.get_or_init(|| schemas))
    }

    /// Before format version 3 the header does not say, and this reads every label once.
    pub(crate) fn number_labels(&self, home: Set) -> Result<NumberLabels> {
        if self.blocks.outline.has(Section::Schemas) {
            return Ok(self.header.number_labels()[home]);
        }
        if let Some(&counted) = self.counted_labels[home].get() {
            return Ok(counted);
        }
        let labels = self.live_rows(home).map(|row| self.label(row));
        let counted = NumberLabels::among(labels.collect::<Result<Vec<_>>>()?.into_iter());
        Ok(*self.counted_labels[home].get_or_init(|| counted))
    }
}
