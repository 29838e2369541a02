//! Which vectors may be answers, by their ids and labels.
//!
//! This changes which answers are returned, and never a radius. It costs a binary search for
//! each answer. Its ids and labels are looked up once for each state of a store that it is used on.

use std::borrow::Borrow;
use std::fmt;
use std::sync::{Arc, Mutex};

use super::{Index, Query, Request};
use crate::error::Result;
use crate::labels::Parts;
use crate::mutex::locked;
use crate::row::{Id, Row};
use crate::set::Set;

/// Up to this many ids or labels, looking each one up is cheaper than a search.
const FEW_NAMES: usize = 256;

#[derive(Clone, Default)]
pub(super) struct Among {
    ids: Allowed<Id>,
    labels: Allowed<String>,
    predicates: Vec<Arc<dyn Fn(Id) -> bool + Send + Sync>>,
    is_missing_ok: bool,
    /// `None` if it has no ids or labels to check.
    passed: Option<Arc<Mutex<Option<Passed>>>>,
}

/// The last check that a filter's ids and labels passed.
#[derive(Clone, Copy)]
struct Passed {
    against: Checked,
    names_parts: bool,
}

/// Tells one set of one state of a store from every other.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Checked {
    pub(crate) segment: u64,
    pub(crate) records: u64,
    pub(crate) set: Set,
}

/// The ids and the labels that a filter passes, each in order.
#[derive(Clone, Copy)]
pub(crate) struct Named<'a> {
    pub(crate) ids: &'a [Id],
    pub(crate) labels: &'a [String],
    pub(crate) is_missing_ok: bool,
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

impl Among {
    pub(super) fn require(&mut self, predicate: impl Fn(Id) -> bool + Send + Sync + 'static) {
        self.predicates.push(Arc::new(predicate));
    }

    pub(super) fn restrict_ids(&mut self, ids: Vec<Id>) {
        self.ids.restrict(ids);
        self.passed = Some(Arc::default());
    }

    pub(super) fn restrict_labels(&mut self, mut labels: Vec<String>) {
        // An empty label stands for none, and names no vector.
        labels.retain(|label| !label.is_empty());
        self.labels.restrict(labels);
        self.passed = Some(Arc::default());
    }

    pub(super) fn allow_missing(&mut self) {
        self.is_missing_ok = true;
        // What passes now may not pass for the query that this one was cloned from.
        self.passed = self.passed.take().map(|_| Arc::default());
    }

    pub(super) fn is_open(&self) -> bool {
        self.ids.0.is_none() && self.labels.0.is_none() && self.predicates.is_empty()
    }

    /// Whether it names so few vectors that [`Request::few_rows`] gives them.
    pub(super) fn names_few(&self) -> bool {
        self.ids.few().is_some() || self.labels.few().is_some()
    }
}

impl Query {
    /// Has `check` test the ids and labels of the filter, unless they have just passed `against`
    /// the same. Both return whether those labels name their parts.
    pub(crate) fn check_names(
        &self,
        against: Checked,
        check: impl FnOnce(Named<'_>) -> Result<bool>,
    ) -> Result<bool> {
        let Among { ids, labels, is_missing_ok, passed: Some(passed), .. } = &self.among else {
            return Ok(false);
        };
        let last = || locked(passed);
        if let Some(Passed { names_parts, .. }) = last().filter(|last| last.against == against) {
            return Ok(names_parts);
        }
        let (ids, labels) = (ids.0.as_deref().unwrap_or(&[]), labels.0.as_deref().unwrap_or(&[]));
        let names_parts = check(Named { ids, labels, is_missing_ok: *is_missing_ok })?;
        *last() = Some(Passed { against, names_parts });
        Ok(names_parts)
    }
}

impl Request<'_> {
    /// All the rows that can pass the filter, if they are few.
    pub(super) fn few_rows(&self, index: &impl Index) -> Result<Option<Vec<Row>>> {
        let (filter, set, mut rows) = (&self.query.among, self.direction.set(), Vec::new());
        if !filter.names_few() {
            return Ok(None);
        }
        for &id in filter.ids.few().unwrap_or(&[]) {
            rows.extend(index.find_id(set, id)?);
        }
        for label in filter.labels.few().filter(|_| filter.ids.few().is_none()).unwrap_or(&[]) {
            rows.extend(index.find_label(set, label)?);
            rows.extend(if self.names_parts { index.parts_of(set, label)? } else { Vec::new() });
        }
        rows.sort_unstable();
        rows.dedup();
        Ok(Some(rows))
    }

    /// Whether `row` passes all that the query asks of its answers.
    #[inline]
    pub(super) fn admits(&self, index: &impl Index, row: Row) -> Result<bool> {
        Ok(self.is_matching(index, row)? && self.is_among(index, row)?)
    }

    pub(super) fn is_among(&self, index: &impl Index, row: Row) -> Result<bool> {
        let filter @ Among { ids, labels, predicates, .. } = &self.query.among;
        if filter.is_open() {
            return Ok(true);
        }
        let is_named = |label: &str| {
            let key = Parts::key_of(label).filter(|_| self.names_parts);
            labels.contains(label) || key.is_some_and(|key| labels.contains(key))
        };
        let id = index.id(row)?;
        Ok(ids.contains(&id)
            && (labels.0.is_none() || is_named(index.label(row)?))
            && predicates.iter().all(|predicate| predicate(id)))
    }
}

impl fmt::Debug for Among {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Among");
        fields.field("ids", &self.ids.0.as_ref().map(|ids| ids.len()));
        fields.field("labels", &self.labels.0.as_ref().map(|labels| labels.len()));
        fields.field("predicates", &self.predicates.len()).finish()
    }
}
