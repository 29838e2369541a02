//! Which vectors may be answers.

use std::fmt;
use std::sync::Arc;

use super::Index;
use crate::error::Result;
use crate::row::{Id, Row};

/// Up to this many ids, looking each one up is cheaper than a search.
const FEW_IDS: usize = 256;

#[derive(Clone, Default)]
pub(super) struct Filter {
    /// In order, and all different.
    ids: Option<Arc<[Id]>>,
    predicates: Vec<Arc<dyn Fn(Id) -> bool + Send + Sync>>,
}

impl Filter {
    pub(super) fn require(&mut self, predicate: impl Fn(Id) -> bool + Send + Sync + 'static) {
        self.predicates.push(Arc::new(predicate));
    }

    pub(super) fn restrict(&mut self, mut ids: Vec<Id>) {
        ids.retain(|&id| self.names(id));
        ids.sort_unstable();
        ids.dedup();
        self.ids = Some(ids.into());
    }

    pub(super) fn is_open(&self) -> bool {
        self.ids.is_none() && self.predicates.is_empty()
    }

    /// All the ids that can pass, if they are few.
    pub(super) fn few_ids(&self) -> Option<&[Id]> {
        self.ids.as_deref().filter(|ids| ids.len() <= FEW_IDS)
    }

    pub(super) fn admits(&self, index: &impl Index, row: Row) -> Result<bool> {
        if self.is_open() {
            return Ok(true);
        }
        let id = index.id(row)?;
        Ok(self.names(id) && self.predicates.iter().all(|predicate| predicate(id)))
    }

    fn names(&self, id: Id) -> bool {
        self.ids.as_ref().is_none_or(|ids| ids.binary_search(&id).is_ok())
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Filter");
        fields.field("ids", &self.ids.as_ref().map(|ids| ids.len()));
        fields.field("predicates", &self.predicates.len()).finish()
    }
}
