//! The schemas of a view, and what its labels name.

use super::View;
use crate::distance::Space;
use crate::error::Result;
use crate::labels::{NumberLabels, Parts};
use crate::query::Index;
use crate::row::Row;
use crate::schema::Schema;
use crate::set::{PerSet, Set};

impl View {
    pub(crate) fn schemas(&self) -> Result<&PerSet<Schema>> {
        self.schemas.as_deref().map_or_else(|| self.segment.schemas(), Ok)
    }

    pub(crate) fn schema(&self, set: Set) -> Result<&Schema> {
        Ok(&self.schemas()?[self.split().home(set)])
    }

    /// The live rows that have a label.
    pub(crate) fn labelled(&self, set: Set) -> usize {
        self.set_state(set).labelled
    }

    pub(crate) fn number_labels(&self, set: Set) -> Result<NumberLabels> {
        let added = NumberLabels::of(self.set_state(set).added_numbers, self.labelled(set));
        Ok(added.max(self.segment.number_labels(self.split().home(set))?))
    }

    /// The [parts](Index::parts_of) of `label`, unless the schema says that it never names those.
    pub(crate) fn possible_parts(&self, set: Set, label: &str) -> Result<Vec<Row>> {
        match self.schema(set) {
            Ok(Schema { parts: Some(Parts::One), .. }) => Ok(Vec::new()),
            _ => self.parts_of(set, label),
        }
    }
}
