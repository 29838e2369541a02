//! The members of a snapshot.
//!
//! An [`Audience`] only borrows its snapshot. Each method is the snapshot's own, for the other set.

use std::borrow::Cow;

use super::{Answer, Graph, Name, Snapshot};
use crate::distance::Space;
use crate::error::Result;
use crate::labels::NumberLabels;
use crate::query::Query;
use crate::row::Id;
use crate::schema::Schema;
use crate::set::Set;

/// The vectors that rank the items, and so answer reverse queries: users, logged searches or
/// customers.
///
/// A member's *k-radius* is its distance to its k-th nearest item. Members have ids and labels of
/// their own. In a store that was packed without an audience, the items are the members too, and
/// each leaves itself out.
///
/// ```
/// use hrnn::{PackOptions, Query, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("road");
/// let shops = Vectors::new(&[0.0, 10.0], 1)?.labels(&["west", "east"])?;
/// let homes = Vectors::new(&[1.0, 2.0, 16.0], 1)?;
/// hrnn::pack_with_audience(&path, &shops, &homes, &PackOptions::new())?;
/// let snapshot = Store::open(&path)?.snapshot();
///
/// // How many homes each shop is nearest to, and how far each home has to go.
/// assert_eq!(snapshot.counts(1)?, [2, 1]);
/// assert_eq!(snapshot.audience().radii(1)?, [1.0, 2.0, 6.0]);
/// let nearest = snapshot.audience().nearest_items(2, &Query::new(1))?;
/// assert_eq!(nearest[0].label.as_deref(), Some("east"));
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Audience<'a> {
    pub(super) snapshot: &'a Snapshot,
    /// The set that keeps the members' rows.
    pub(super) set: Set,
}

impl Snapshot {
    /// Whether the store was [packed with an audience](crate::pack_with_audience), even an empty
    /// one.
    pub fn has_audience(&self) -> bool {
        self.state.view.has_audience()
    }

    /// The members. Every other method of a snapshot that names or lists stored vectors means the
    /// items.
    pub fn audience(&self) -> Audience<'_> {
        Audience { snapshot: self, set: self.state.view.split().home(Set::Members) }
    }
}

impl<'a> Audience<'a> {
    /// The number of members.
    pub fn len(&self) -> usize {
        self.snapshot.state.view.live_count(self.set)
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether any member has a label.
    pub fn has_labels(&self) -> bool {
        self.snapshot.state.view.labelled(self.set) > 0
    }

    /// The vector of the member with this id, as [`Snapshot::vector`] gives that of an item.
    pub fn vector(&self, id: Id) -> Result<Option<Cow<'a, [f32]>>> {
        self.snapshot.vector_in(self.set, id)
    }

    /// The same as a plain slice, as [`Snapshot::get`] gives it.
    pub fn get(&self, id: Id) -> Result<Option<&'a [f32]>> {
        self.snapshot.get_in(self.set, id)
    }

    /// The label of the member with this id, if there is such a member and it has one.
    pub fn label(&self, id: Id) -> Result<Option<&'a str>> {
        self.snapshot.label_in(self.set, id)
    }

    /// The id of the member with this label.
    pub fn id_of(&self, label: &str) -> Result<Option<Id>> {
        self.snapshot.id_in(self.set, label)
    }

    /// As [`Snapshot::parts_of`], for the members.
    pub fn parts_of(&self, label: &str) -> Result<Vec<Id>> {
        self.snapshot.parts_in(self.set, label)
    }

    /// Which columns the members came from, and what their keys are.
    pub fn schema(&self) -> Result<Schema> {
        self.snapshot.state.view.schema(self.set).cloned()
    }

    /// As [`Snapshot::number_labels`], for the members.
    pub fn number_labels(&self) -> Result<NumberLabels> {
        self.snapshot.state.view.number_labels(self.set)
    }

    /// The id of every member, in ascending order.
    pub fn ids(&self) -> Result<Vec<Id>> {
        self.snapshot.ids_in(self.set)
    }

    /// The distance at which a member's results end: that of its `k`-th nearest eligible item, or
    /// its [own limit](crate::Columns) if that is less. It is infinite if it has neither.
    pub fn radius<'n>(&self, name: impl Into<Name<'n>>, k: usize) -> Result<f64> {
        self.snapshot.radius_in(self.set, name.into(), k)
    }

    /// The [`radius`](Audience::radius) of each member, in the order of [`ids`](Audience::ids).
    pub fn radii(&self, k: usize) -> Result<Vec<f64>> {
        self.snapshot.radii_in(self.set, k)
    }

    /// Each member's `k` nearest eligible items, or as many as its own limits allow. Under
    /// [`Metric::Dot`](crate::Metric::Dot) a member of all zeros lists none.
    pub fn graph(&self, k: usize) -> Result<Graph> {
        self.snapshot.graph_in(self.set, k)
    }

    /// The `k` eligible items nearest to one member, or as many as its own limits allow. They come
    /// straight from its ranked list, unless the query is exact, wants a recall of 1, or is set by
    /// hand.
    pub fn nearest_items<'n>(
        &self,
        name: impl Into<Name<'n>>,
        query: &Query,
    ) -> Result<Vec<Answer>> {
        self.snapshot.nearest_in(self.set, name.into(), query)
    }

    /// Runs [`nearest_items`](Audience::nearest_items) for each of `names`, on the current rayon pool.
    pub fn nearest_items_batch<'n>(
        &self,
        names: impl IntoIterator<Item: Into<Name<'n>>>,
        query: &Query,
    ) -> Result<Vec<Vec<Answer>>> {
        self.snapshot.answer_each(names, |name| self.nearest_items(name, query))
    }
}
