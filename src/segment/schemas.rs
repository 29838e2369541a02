//! A segment's schemas, and what it knows of its labels.
//!
//! Each is read at its first use, so damage there fails only the calls that need it.

use super::Segment;
use super::section::Section;
use crate::error::Result;
use crate::labels::NumberLabels;
use crate::once::get_or_make;
use crate::schema::Schema;
use crate::set::{PerSet, Set};

impl Segment {
    pub(crate) fn schemas(&self) -> Result<&PerSet<Schema>> {
        get_or_make(&self.schemas, || {
            let bytes = self.blocks.all(Section::Schemas)?;
            let damaged =
                || self.blocks.damaged::<u8>(Section::Schemas, 0, "they cannot be parsed");
            self.format.schemas(bytes, self.quantizer.dimension()).ok_or_else(damaged)
        })
    }

    pub(crate) fn number_labels(&self, home: Set) -> Result<NumberLabels> {
        self.format.number_labels(self, home)
    }
}
