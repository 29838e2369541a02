//! The public handle of a store.
//!
//! A handle points to the current [`State`], which never changes. A query clones that pointer, and
//! a write or a refresh swaps it. So readers never wait, and each sees one whole state.

mod audience;
mod backup;
mod changes;
mod details;
mod info;
mod name;
mod pack;
mod pack_details;
mod per_vector;
mod query;
mod query_batch;
mod rewrite;
mod salvage;
mod screen;
mod snapshot;
mod state;
mod stats;
mod verify;
mod write;

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, Mutex};

pub use audience::Audience;
pub use changes::{Change, Changes};
pub use details::SavedSearch;
pub use info::Info;
pub use name::Name;
pub use pack::{pack, pack_with_audience};
pub use per_vector::Graph;
pub use query::Answer;
pub use salvage::{Salvage, salvage, salvage_with_progress};
pub use screen::{Screen, Screened};
pub use snapshot::Snapshot;
use state::{Current, State};
pub use stats::Stats;
pub use verify::{Verification, VerifyOptions, verify, verify_with};
use write::Writer;
pub use write::{Batch, WriteOptions};
#[cfg(feature = "sim")]
pub(crate) use {pack::pack_in, salvage::salvage_in, verify::verify_in};

use crate::build::PackOptions;
use crate::directory::{Directory, Location};
use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::mutex::locked;
use crate::progress::{Observer, Progress};
use crate::query::Query;
use crate::row::Id;
use crate::set::Set;
use crate::vectors::Vectors;

/// An open store. It is cheap to clone, and can be shared between threads.
///
/// Dropping the last clone of a writable store [closes](Store::close) it, which can take time.
#[derive(Clone)]
pub struct Store(Arc<Handle>);

struct Handle {
    current: Arc<Current>,
    writer: Option<Arc<Writer>>,
    /// Held while a reader refreshes, so that two threads do not replay the same records.
    refreshing: Mutex<()>,
}

impl Store {
    /// Opens the store at `path` for reading. This takes no lock and needs no write permission.
    ///
    /// The handle shows the store as it is now, until it is [refreshed](Store::refresh).
    pub fn open(path: impl AsRef<Path>) -> Result<Store> {
        Store::open_in(&Location::real(path.as_ref()))
    }

    /// Opens the store at `path` for reading and writing. If another handle, in any process, has it
    /// open for writing, this fails at once with [`Error::Locked`].
    pub fn open_writable(path: impl AsRef<Path>, options: &WriteOptions) -> Result<Store> {
        Store::open_writable_in(&Location::real(path.as_ref()), options)
    }

    /// Creates an empty store with the default settings, and opens it for writing. For other
    /// settings, [`pack`](pack()) no vectors and call [`open_writable`](Store::open_writable).
    pub fn create(path: impl AsRef<Path>, dimension: usize, metric: Metric) -> Result<Store> {
        pack(&path, &Vectors::new(&[], dimension)?, &PackOptions::new().metric(metric))?;
        Store::open_writable(path, &WriteOptions::new())
    }

    pub(crate) fn open_in(location: &Location) -> Result<Store> {
        Ok(Store::new(Arc::new(Current::new(State::read(&Directory::at(location)?)?)), None))
    }

    pub(crate) fn open_writable_in(location: &Location, options: &WriteOptions) -> Result<Store> {
        let writer = Writer::open(location, options)?;
        Ok(Store::new(writer.current.clone(), Some(Arc::new(writer))))
    }

    fn new(current: Arc<Current>, writer: Option<Arc<Writer>>) -> Store {
        Store(Arc::new(Handle { current, writer, refreshing: Mutex::new(()) }))
    }

    /// The store as it is now. This copies nothing, and never waits for a write or a compaction.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.0.current.get())
    }

    /// Runs [`Snapshot::query`] on the store as it is now.
    pub fn query(&self, vector: &[f32], query: &Query) -> Result<Vec<Answer>> {
        self.snapshot().query(vector, query)
    }

    /// What this handle has done since it was opened.
    ///
    /// ```
    /// # use hrnn::{Metric, Query, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[1.0, 2.0], 1)?)?;
    /// store.query(&[5.0], &Query::new(1))?;
    /// let stats = store.stats();
    /// assert_eq!((stats.writes, stats.syncs, stats.queries, stats.rows_tested), (1, 1, 1, 2));
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        self.0.current.get().counters.read()
    }

    /// Brings a reading handle up to the latest commit of the store that is at its path now, even a
    /// rebuilt or restored one, and says whether there was anything new.
    ///
    /// A writable handle is always up to date, and fails with [`Error::StoreGone`] if its store has
    /// been moved, removed or replaced.
    ///
    /// ```
    /// # use hrnn::{Metric, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let path = directory.path();
    /// let writer = Store::create(path, 1, Metric::L2)?;
    /// let reader = Store::open(path)?;
    /// writer.insert(&Vectors::new(&[1.0], 1)?)?;
    /// assert_eq!(reader.snapshot().len(), 0);
    /// assert!(reader.refresh()?);
    /// assert_eq!(reader.snapshot().len(), 1);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    #[doc(alias = "catch_up", alias = "reload")]
    pub fn refresh(&self) -> Result<bool> {
        if let Some(writer) = &self.0.writer {
            return writer.check_still_there().map(|()| false);
        }
        let _one_at_a_time = locked(&self.0.refreshing);
        let Some(state) = self.0.current.get().refreshed()? else { return Ok(false) };
        self.0.current.set(Arc::new(state));
        Ok(true)
    }

    /// Applies `batch`, whole or not at all, and returns once it is synced. The next query sees it.
    /// The result holds the ids of the inserted and replaced vectors, in order.
    ///
    /// A refused batch changes nothing. If writing or syncing fails, the batch may or may not be
    /// there after a reopening, and until then writes fail with [`Error::WritesStopped`]. They fail
    /// with [`Error::StoreGone`] once the store has been moved, removed or replaced.
    ///
    /// A batch that would take the log past its [limit](WriteOptions::compact_after) waits for a
    /// compaction, or is built into a new segment by one.
    pub fn write(&self, batch: &Batch<'_>) -> Result<Vec<Id>> {
        self.writer()?.write(batch, None)
    }

    /// [Writes](Store::write) a batch that [inserts](Batch::insert) `vectors`.
    #[doc(alias = "add")]
    pub fn insert(&self, vectors: &Vectors<'_>) -> Result<Vec<Id>> {
        self.write(&Batch::new().insert(vectors))
    }

    /// [Writes](Store::write) a batch that [replaces](Batch::replace) `vectors`.
    #[doc(alias = "upsert")]
    pub fn replace(&self, vectors: &Vectors<'_>) -> Result<Vec<Id>> {
        self.write(&Batch::new().replace(vectors))
    }

    /// [Writes](Store::write) a batch that [deletes](Batch::delete) `ids`.
    pub fn delete(&self, ids: &[Id]) -> Result<()> {
        self.write(&Batch::new().delete(ids)).map(|_| ())
    }

    /// Syncs the batches that were written with [`Batch::defer_sync`].
    #[doc(alias = "sync", alias = "fsync")]
    pub fn flush(&self) -> Result<()> {
        self.writer()?.flush()
    }

    /// Builds a fresh segment from the live vectors and empties the log, and returns when that is
    /// done. Other threads can query and write meanwhile. If it fails, the store stays as it was.
    pub fn compact(&self) -> Result<()> {
        self.writer()?.compact(&Observer::default())
    }

    /// Runs [`compact`](Store::compact), and calls `callback` as it goes, from any of its threads.
    /// Returning [`ControlFlow::Break`] cancels it. The last calls are made while writers are held
    /// off: a write that the callback makes then fails with [`Error::WouldDeadlock`], and it must
    /// not wait for one on another thread.
    pub fn compact_with_progress(
        &self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Result<()> {
        self.writer()?.compact(&Observer::new(callback))
    }

    /// Whether a compaction is running on this handle.
    pub fn is_compacting(&self) -> bool {
        self.writer().is_ok_and(|writer| writer.schedule.is_running())
    }

    /// Whether a load of this many vectors is far quicker as one batch than as many.
    #[doc(hidden)]
    pub fn prefers_one_batch(&self, vectors: usize, are_members: bool) -> bool {
        let set = if are_members { Set::Members } else { Set::Items };
        self.writer().is_ok_and(|writer| writer.prefers_one_batch(set, vectors))
    }

    /// Asks a running compaction to stop, and returns at once. It leaves nothing behind.
    pub fn cancel_compaction(&self) {
        if let Ok(writer) = self.writer() {
            writer.schedule.cancel();
        }
    }

    /// Waits for a running compaction, syncs, and lets another writer in. Every clone of the handle
    /// can still be queried. To leave quickly, [cancel](Store::cancel_compaction) first.
    ///
    /// This also returns the error of the last background compaction, if that failed.
    pub fn close(&self) -> Result<()> {
        self.0.writer.as_ref().map_or(Ok(()), |writer| writer.close())
    }

    fn writer(&self) -> Result<&Arc<Writer>> {
        self.0
            .writer
            .as_ref()
            .ok_or_else(|| Error::ReadOnly { path: self.0.current.get().location.path.clone() })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // Only a call to `close` can report an error. Every write that returned is synced already.
        let _ = self.writer.as_ref().map(|writer| writer.close());
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Store");
        fields.field("path", &self.0.current.get().location.path);
        fields.field("writable", &self.0.writer.is_some()).finish_non_exhaustive()
    }
}
