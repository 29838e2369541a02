//! A set of changes that is applied whole or not at all.
//!
//! A batch borrows its vectors, and is not checked until it is written.

use std::ops::ControlFlow;

use crate::delta::Pace;
use crate::details::Columns;
use crate::error::Result;
use crate::filter::Filter;
use crate::progress::{Observer, Progress};
use crate::row::Id;
use crate::schema::Schema;
use crate::set::{PerSet, Set};
use crate::store::{Name, Snapshot};
use crate::vectors::Vectors;

/// Inserts, replacements and deletes that [`Store::write`](crate::Store::write) applies as one.
///
/// Deletes come first, whatever the order of the calls, so an id or a label that a batch deletes is
/// free for its inserts. Updates and exclusions come last. Errors count rows through all of a
/// batch's items from 0, and likewise through its members.
///
/// ```
/// use hrnn::{Batch, Metric, Store, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// let store = Store::create(directory.path(), 1, Metric::L2)?;
/// assert_eq!(store.insert(&Vectors::new(&[1.0, 2.0], 1)?)?, [0, 1]);
///
/// let (moved, new) = (Vectors::new(&[5.0], 1)?.ids(&[1])?, Vectors::new(&[9.0], 1)?);
/// assert_eq!(store.write(&Batch::new().delete(&[0]).replace(&moved).insert(&new))?, [1, 2]);
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias = "WriteBatch", alias = "transaction")]
pub struct Batch<'a> {
    pub(super) puts: Vec<Put<'a>>,
    pub(super) deletes: PerSet<Vec<Id>>,
    pub(super) deleted_labels: PerSet<Vec<String>>,
    pub(super) delete_filters: PerSet<Vec<Filter>>,
    pub(super) updates: Vec<Update<'a>>,
    pub(super) pairs: Vec<Pair<'a>>,
    pub(super) is_missing_ok: bool,
    pub(super) schemas: PerSet<Option<Schema>>,
    pub(super) has_exact_labels: bool,
    /// Whether a call was for the audience, even with no vectors.
    pub(super) names_members: bool,
    pub(super) is_deferred: bool,
    pub(super) is_exact: bool,
    pub(super) compacts: bool,
    pub(super) pace: Pace,
    pub(super) observer: Observer,
}

#[derive(Clone, Debug)]
pub(super) struct Put<'a> {
    pub(super) set: Set,
    pub(super) vectors: Vectors<'a>,
    pub(super) replaces: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Update<'a> {
    pub(super) set: Set,
    pub(super) names: Vec<Name<'a>>,
    pub(super) columns: Columns,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pair<'a> {
    pub(super) member: Name<'a>,
    pub(super) item: Name<'a>,
    pub(super) is_excluded: bool,
}

impl<'a> Batch<'a> {
    /// A batch that changes nothing yet.
    pub fn new() -> Batch<'a> {
        Batch::default()
    }

    /// Adds vectors, whose ids and labels must not be stored yet. Vectors without ids are numbered
    /// on from the highest id that the store has ever held.
    pub fn insert(self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.put(Set::Items, vectors, false)
    }

    /// Stores vectors under their ids, whether or not those are stored already. A replaced vector
    /// keeps its label and each of its [`Columns`] that `vectors` does not give.
    ///
    /// If `vectors` has labels and no ids, each replaces the vector that has its label, and takes
    /// over that vector's id. One whose label is not stored yet is inserted. If a label has
    /// [parts](crate::Parts), the batch must replace or delete those too.
    ///
    /// ```
    /// # use hrnn::{Metric, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[1.0, 2.0], 1)?.labels(&["doc-a", "doc-b"])?)?;
    /// let update = Vectors::new(&[5.0, 6.0], 1)?.labels(&["doc-b", "doc-c"])?;
    /// assert_eq!(store.replace(&update)?, [1, 2]);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn replace(self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.put(Set::Items, vectors, true)
    }

    /// Removes vectors, all of which must be stored.
    pub fn delete(mut self, ids: &[Id]) -> Batch<'a> {
        self.deletes[Set::Items].extend(ids);
        self
    }

    /// Removes the vectors with these labels, all of which must be stored, and their
    /// [parts](crate::Parts).
    pub fn delete_labels<S: AsRef<str>>(self, labels: &[S]) -> Batch<'a> {
        self.delete_labelled(Set::Items, labels)
    }

    /// [Inserts](Batch::insert) members into the store's [audience](crate::Audience). A store
    /// without one refuses the batch with [`Error::NoAudience`](crate::Error::NoAudience).
    ///
    /// A search can be logged twice: a member that comes without an id, and has the label, the vector
    /// and the [`Columns`] of another, changes nothing and gets that one's id.
    pub fn insert_members(self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.put(Set::Members, vectors, false)
    }

    /// [Replaces](Batch::replace) members of the audience.
    pub fn replace_members(self, vectors: &Vectors<'a>) -> Batch<'a> {
        self.put(Set::Members, vectors, true)
    }

    /// [Deletes](Batch::delete) members of the audience.
    pub fn delete_members(mut self, ids: &[Id]) -> Batch<'a> {
        self.deletes[Set::Members].extend(ids);
        Batch { names_members: true, ..self }
    }

    /// [Deletes by label](Batch::delete_labels) members of the audience.
    pub fn delete_member_labels<S: AsRef<str>>(self, labels: &[S]) -> Batch<'a> {
        self.delete_labelled(Set::Members, labels)
    }

    /// Makes each label in this batch name one vector, whatever others are
    /// [numbered after it](crate::Parts).
    pub fn exact_labels(self) -> Batch<'a> {
        Batch { has_exact_labels: true, ..self }
    }

    /// Replaces the items' [schema](Snapshot::schema). The log of a store of format version 1 or 2
    /// has no place for that, so there the batch is built into a new segment, which upgrades it.
    pub fn schema(mut self, schema: Schema) -> Batch<'a> {
        self.schemas[Set::Items] = Some(schema);
        self
    }

    /// Replaces the [schema](Batch::schema) of the audience.
    pub fn audience_schema(mut self, schema: Schema) -> Batch<'a> {
        self.schemas[Set::Members] = Some(schema);
        Batch { names_members: true, ..self }
    }

    /// Lets the write return before it is synced. Queries see it at once. It outlives a crash of
    /// the program, but outlives a power cut only after a [`flush`](crate::Store::flush), a later
    /// synced write or a close.
    pub fn defer_sync(self) -> Batch<'a> {
        Batch { is_deferred: true, ..self }
    }

    /// Makes the write compare its vectors with every stored one, so that it misses no member whose
    /// results they enter. By default a small batch in a large store searches, which is quicker.
    pub fn exact(self) -> Batch<'a> {
        Batch { is_exact: true, ..self }
    }

    /// Makes the write build a fresh segment of the live vectors and the batch, while other writes
    /// wait. Its [changes](crate::Store::write_with_changes) then include those of the compaction.
    pub fn compact(self) -> Batch<'a> {
        Batch { compacts: true, ..self }
    }

    /// Marks the batch as part of a bulk load, with `remaining` more changes to come at once.
    ///
    /// A compaction that starts in the middle of a load has to make every later write a second
    /// time. So while changes remain, one starts only after four times the [usual
    /// share](crate::WriteOptions::compact_after), and the log may grow four times as large. The
    /// batch with none remaining starts one as usual.
    ///
    /// Inserts also put off some of their work on the index in memory. The first query that needs
    /// it does it, which can take a few tenths of a second.
    pub fn bulk(self, remaining: usize) -> Batch<'a> {
        Batch { pace: if remaining > 0 { Pace::Bulk } else { Pace::LastOfBulk }, ..self }
    }

    /// Makes the write call `callback` as it goes, from any of its threads, while other writes are
    /// held off, and while it waits for a compaction.
    /// Returning [`ControlFlow::Break`] cancels it, and nothing is changed.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Batch<'a> {
        Batch { observer: Observer::new(callback), ..self }
    }

    /// Says whether this batch would be refused by a store in the state `snapshot`. Call it to
    /// check a whole input before writing it in parts.
    pub fn check(&self, snapshot: &Snapshot) -> Result<()> {
        self.check_alone(snapshot)?;
        self.resolve(&snapshot.state.view).map(|_| ())
    }

    pub(super) fn changes(&self) -> usize {
        let deletes = Set::BOTH.map(|set| self.deletes[set].len() + self.deleted_labels[set].len());
        let updates = self.updates.iter().map(|update| update.names.len());
        let members = self.pairs.chunk_by(|a, b| a.member == b.member).count();
        let puts = self.puts.iter().map(|put| put.vectors.len());
        deletes.into_iter().chain(puts).chain(updates).sum::<usize>() + members
    }

    fn delete_labelled<S: AsRef<str>>(mut self, set: Set, labels: &[S]) -> Batch<'a> {
        self.deleted_labels[set].extend(labels.iter().map(|label| label.as_ref().to_owned()));
        self.names_members |= set == Set::Members;
        self
    }

    fn put(mut self, set: Set, vectors: &Vectors<'a>, replaces: bool) -> Batch<'a> {
        self.puts.push(Put { set, vectors: vectors.clone(), replaces });
        self.names_members |= set == Set::Members;
        self
    }
}
