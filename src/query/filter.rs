//! Which vectors may be answers.
//!
//! A filter changes which answers are returned, and never a radius. It costs a binary search for
//! each answer.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use super::Index;
use crate::error::Result;
use crate::row::{Id, Row};
use crate::set::Set;

/// Up to this many ids or labels, looking each one up is cheaper than a search.
const FEW_NAMES: usize = 256;

#[derive(Clone, Default)]
pub(super) struct Filter {
    ids: Allowed<Id>,
    labels: Allowed<String>,
    predicates: Vec<Arc<dyn Fn(Id) -> bool + Send + Sync>>,
}

/// The values that pass, in order and all different. `None` passes any.
#[derive(Clone, Default)]
struct Allowed<T>(Option<Arc<[T]>>);

impl<T: Ord> Allowed<T> {
    fn restrict(&mut self, mut values: Vec<T>) {
        values.retain(|value| self.contains(value));
        values.sort_unstable();
        values.dedup();
        self.0 = Some(values.into());
    }

    fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0
            .as_ref()
            .is_none_or(|all| all.binary_search_by(|allowed| allowed.borrow().cmp(value)).is_ok())
    }

    fn few(&self) -> Option<&[T]> {
        self.0.as_deref().filter(|all| all.len() <= FEW_NAMES)
    }
}

impl Filter {
    pub(super) fn require(&mut self, predicate: impl Fn(Id) -> bool + Send + Sync + 'static) {
        self.predicates.push(Arc::new(predicate));
    }

    pub(super) fn restrict_ids(&mut self, ids: Vec<Id>) {
        self.ids.restrict(ids);
    }

    pub(super) fn restrict_labels(&mut self, mut labels: Vec<String>) {
        // An empty label stands for none, and names no vector.
        labels.retain(|label| !label.is_empty());
        self.labels.restrict(labels);
    }

    pub(super) fn is_open(&self) -> bool {
        self.ids.0.is_none() && self.labels.0.is_none() && self.predicates.is_empty()
    }

    /// Whether it names so few vectors that [`few_rows`](Filter::few_rows) gives them.
    pub(super) fn names_few(&self) -> bool {
        self.ids.few().is_some() || self.labels.few().is_some()
    }

    /// All the rows of `set` that can pass, if they are few.
    pub(super) fn few_rows(&self, index: &impl Index, set: Set) -> Result<Option<Vec<Row>>> {
        let rows: Result<Vec<Row>> = match (self.ids.few(), self.labels.few()) {
            (Some(ids), _) => {
                ids.iter().filter_map(|&id| index.find_id(set, id).transpose()).collect()
            }
            (_, Some(labels)) => {
                labels.iter().filter_map(|label| index.find_label(set, label).transpose()).collect()
            }
            (None, None) => return Ok(None),
        };
        rows.map(Some)
    }

    pub(super) fn admits(&self, index: &impl Index, row: Row) -> Result<bool> {
        if self.is_open() {
            return Ok(true);
        }
        let id = index.id(row)?;
        Ok(self.ids.contains(&id)
            && (self.labels.0.is_none() || self.labels.contains(index.label(row)?))
            && self.predicates.iter().all(|predicate| predicate(id)))
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Filter");
        fields.field("ids", &self.ids.0.as_ref().map(|ids| ids.len()));
        fields.field("labels", &self.labels.0.as_ref().map(|labels| labels.len()));
        fields.field("predicates", &self.predicates.len()).finish()
    }
}
