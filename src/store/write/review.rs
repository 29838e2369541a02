//! The writes that report their changes, and let their caller see those before anything is committed.

use super::turns::Turn;
use super::{Batch, Writer};
use crate::error::{Error, Result};
use crate::query::check_k;
use crate::row::Row;
use crate::store::rewrite::Resolved;
use crate::store::state::State;
use crate::store::{Changes, Store};

/// A caller's wish to see the changes of a write.
pub(in crate::store) struct Review<'a> {
    pub(super) k: usize,
    approve: &'a mut dyn FnMut(&Changes) -> bool,
}

/// What a write is about to commit.
pub(super) struct Outcome<'a> {
    pub(super) old: &'a State,
    pub(super) new: &'a State,
    pub(super) batch: &'a Resolved<'a>,
    /// The members that its plan has [noted](crate::delta::Followed). `None` if it built a new segment.
    pub(super) noted: Option<Vec<Row>>,
}

impl Review<'_> {
    /// Cancels the write unless the caller approves. The write has the `turn` at the log.
    pub(super) fn run(&mut self, writer: &Writer, turn: &Turn, outcome: Outcome<'_>) -> Result<()> {
        let (Outcome { old, new, batch, noted }, k) = (outcome, self.k);
        let find = || Changes::new(old, new, batch, noted, k);
        let changes = writer.pool.run(writer.directory.path(), find)?;
        if turn.calling_back(|| (self.approve)(&changes)) { Ok(()) } else { Err(Error::Cancelled) }
    }
}

impl Store {
    /// [Writes](Store::write) `batch`, and says how it has altered each member's results at `k`. A
    /// member with a `k` of its own uses that.
    ///
    /// A program that applies the changes of every write to its own copy of the
    /// [results](crate::Snapshot::results) never differs from the store.
    ///
    /// - While the store has [exact radii](crate::Info::exact_radii), this write is
    ///   [exact](Batch::exact), so it keeps them. No compaction then alters any results.
    /// - In any other store a compaction can, by mending what a write has missed. So this starts
    ///   none in the background. One that is due becomes [part of the write](Batch::compact).
    ///
    /// ```
    /// use hrnn::{Batch, PackOptions, Store, Vectors, WriteOptions};
    ///
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let path = directory.path().join("road");
    /// let (shops, homes) = (Vectors::new(&[0.0, 10.0], 1)?, Vectors::new(&[1.0, 16.0], 1)?);
    /// hrnn::pack_with_audience(&path, &shops, &homes, &PackOptions::new())?;
    /// let store = Store::open_writable(&path, &WriteOptions::new())?;
    ///
    /// // A new shop at 14 takes the home at 16 away from the shop at 10.
    /// let changes = store.write_with_changes(&Batch::new().insert(&Vectors::new(&[14.0], 1)?), 1)?;
    /// let changes = changes.collect::<hrnn::Result<Vec<_>>>()?;
    /// assert_eq!((changes.len(), changes[0].member), (1, 1));
    /// assert_eq!((&*changes[0].entered, &*changes[0].left), (&[2][..], &[1][..]));
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    #[doc(alias = "diff", alias = "percolate")]
    pub fn write_with_changes(&self, batch: &Batch<'_>, k: usize) -> Result<Changes> {
        self.write_if(batch, k, |_| true)
    }

    /// Gives what [`write_with_changes`](Store::write_with_changes) would give now, and changes
    /// nothing. It does the same work, and so needs a writable handle.
    pub fn dry_run(&self, batch: &Batch<'_>, k: usize) -> Result<Changes> {
        let mut seen = None;
        let written = self.write_if(batch, k, |changes| {
            seen = Some(changes.clone());
            false
        });
        seen.map_or(written, Ok)
    }

    /// Runs [`write_with_changes`](Store::write_with_changes), and shows `approve` the changes before
    /// anything is committed. If that returns false, the write ends with [`Error::Cancelled`].
    ///
    /// A program that saves the changes there loses none, whenever it dies. Other writes wait
    /// meanwhile, and one that `approve` makes fails with [`Error::WouldDeadlock`].
    pub fn write_if(
        &self,
        batch: &Batch<'_>,
        k: usize,
        mut approve: impl FnMut(&Changes) -> bool,
    ) -> Result<Changes> {
        let (writer, mut seen) = (self.writer()?, None);
        check_k(&writer.current.get().view, k)?;
        let approve = &mut |changes: &Changes| approve(seen.insert(changes.clone()));
        writer.write(batch, Some(&mut Review { k, approve }))?;
        seen.ok_or(Error::Cancelled)
    }
}
