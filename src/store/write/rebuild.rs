//! Replaces the segment and its log with a fresh build of the live vectors.
//!
//! Writes go on into the old log while the new segment is built. They are then made again on top of
//! it, into the new log, so that the manifest always names one segment and one log that hold
//! everything. Until the manifest is replaced, the old generation is untouched.
//!
//! It ends under any load of writes: each round of catching up must be shorter than the last, and
//! the final one runs with writers held off.

use std::sync::Arc;

use super::append::Appended;
use super::policy::Load;
use super::pool::{Pool, Priority};
use super::review::{Outcome, Review};
use super::schedule::Running;
use super::turns::{Queue, Turn};
use super::{Batch, Writer, locked};
use crate::delta::{NewVector, View};
use crate::directory::Draft;
use crate::distance::Space;
use crate::error::Result;
use crate::file_header::FORMAT_VERSION;
use crate::progress::Observer;
use crate::query::Index;
use crate::store::rewrite::{Resolved, Rewrite, stored};
use crate::store::state::State;

/// The changes that are carried over at a time. Writers are held off for a backlog this short.
const STEP_CHANGES: usize = 256;

/// A round of catching up runs beside the writers only if it has at most this share of the last
/// one's changes. All rounds together thus take at most four times as long as the first.
const SHRINK_SHARE: f64 = 0.75;

/// The generation that will replace the store's.
struct Next<'a> {
    draft: Draft<'a>,
    state: State,
    /// The state of the old generation that it has caught up with.
    source: Arc<State>,
}

impl Writer {
    pub(super) fn rebuild(
        &self,
        running: &Running,
        observer: &Observer,
        priority: Priority,
    ) -> Result<()> {
        let old = self.latest.get();
        self.clear_up(&old)?;
        if old.view.changes() == 0 && old.manifest.version == FORMAT_VERSION {
            return Ok(());
        }
        let next = self.build(&old, &Resolved::default(), observer, priority)?;
        drop(old);
        if self.catch_up_and_publish(next, running, observer)? {
            return Ok(());
        }
        // The writes that came meanwhile have no room in the new log, so they are built in too.
        self.rebuild_alone(running, observer, &Batch::new(), None).map(drop)
    }

    /// Builds the live vectors and `batch` into a new generation, with other writes held off.
    pub(super) fn rebuild_alone(
        &self,
        running: &Running,
        observer: &Observer,
        batch: &Batch<'_>,
        review: Option<&mut Review<'_>>,
    ) -> Result<Appended> {
        let (turn, old) = (self.hold_writers(running)?, self.latest.get());
        self.clear_up(&old)?;
        let resolved = batch.resolve(&old.view)?;
        let next = self.build(&old, &resolved, &turn.guard(observer), Priority::Normal)?;
        if let Some(review) = review {
            let outcome = Outcome { old: &old, new: &next.state, batch: &resolved, noted: None };
            review.run(self, &turn, outcome)?;
        }
        Ok(Appended { state: self.publish(next, turn)?, ids: resolved.ids })
    }

    /// Removes the files that an earlier failure could not, if the directory is still this store's.
    fn clear_up(&self, state: &State) -> Result<()> {
        self.check_ownership(state)?;
        self.directory.sweep(Some(state.manifest.generation)).map(drop)
    }

    fn hold_writers(&self, running: &Running) -> Result<Turn> {
        running.hold_writers();
        self.turns.wait(Queue::Log, || Ok(()))
    }

    /// Builds a generation of the live vectors of `old`, with `batch` applied to them.
    fn build(
        &self,
        old: &Arc<State>,
        batch: &Resolved<'_>,
        observer: &Observer,
        priority: Priority,
    ) -> Result<Next<'_>> {
        let rewrite = Rewrite { view: &old.view, batch, memory_bytes: self.memory_bytes, observer };
        let (path, generation) = (self.directory.path(), old.manifest.generation + 1);
        let (draft, mut state) = Pool::new(self.threads, priority, path)?
            .run(path, || rewrite.draft(&self.directory, generation))?;
        state.counters = self.counters.clone();
        Ok(Next { draft, state, source: old.clone() })
    }

    /// False, and nothing is left of `next`, if the new writes have no room in its log.
    fn catch_up_and_publish(
        &self,
        mut next: Next<'_>,
        running: &Running,
        observer: &Observer,
    ) -> Result<bool> {
        running.start_catching_up();
        let mut most_changes = usize::MAX;
        loop {
            let backlog = self.latest.get().view.changes() - next.source.view.changes();
            if backlog <= STEP_CHANGES || backlog > most_changes {
                break;
            }
            if !self.carry_over(&mut next, running, observer)? {
                return Ok(false);
            }
            most_changes = (SHRINK_SHARE * backlog as f64) as usize;
        }
        // So that writers wait only for the last few records to be synced.
        next.state.log.sync()?;
        let turn = self.hold_writers(running)?;
        if !self.carry_over(&mut next, running, &turn.guard(observer))? {
            return Ok(false);
        }
        self.publish(next, turn).map(|_| true)
    }

    /// Makes in `next` the changes that it lacks. No reader sees the steps between. False if they
    /// have no room in its log.
    fn carry_over(
        &self,
        next: &mut Next<'_>,
        running: &Running,
        observer: &Observer,
    ) -> Result<bool> {
        let target = self.latest.get();
        let source = std::mem::replace(&mut next.source, target.clone());
        let (old, latest) = (&source.view, &target.view);
        let (deleted, inserted) = (latest.deleted_since(old), live_vectors(latest, old.rows())?);
        let stage = observer.stage("applying new writes", deleted.len() + inserted.len())?;
        // Deletes go in one step, so that no row is given a new list twice.
        let inserts = inserted.chunks(STEP_CHANGES).map(|inserted| (&[][..], inserted));
        let mut ended = latest.ended_since(old);
        for (deleted, inserted) in [(&deleted[..], &[][..])].into_iter().chain(inserts) {
            let planned = self.plan(&next.state, &Load::default(), |planner| {
                // Writes that have missed nothing must miss nothing the second time.
                planner.is_exact = latest.misses_nothing() && planner.view.misses_nothing();
                let found = deleted.iter().filter_map(|&row| {
                    old.id(row).and_then(|id| planner.view.find_id(old.set_of(row), id)).transpose()
                });
                planner.delete(&found.collect::<Result<Vec<_>>>()?)?;
                planner.end_exclusions(&std::mem::take(&mut ended))?;
                planner.set_schemas(latest.schemas()?)?;
                planner.reserve_ids(latest.next_ids())?;
                planner.insert(inserted)
            })?;
            let Some(planned) = planned else { return Ok(false) };
            next.state.view = planned.view;
            next.state.append(&planned.record)?;
            running.caught_up(deleted.len() + inserted.len());
            stage.advance(deleted.len() + inserted.len())?;
        }
        Ok(true)
    }

    /// Makes `next` the store. It holds every write, since the caller has the turn at the log.
    fn publish(&self, next: Next<'_>, turn: Turn) -> Result<Arc<State>> {
        let Next { draft, state, source } = next;
        let mut synced = locked(&self.synced);
        state.log.mark_and_sync(state.end)?;
        self.check_log(&source)?;
        self.commit(draft)?;
        *synced = state.version();
        let state = Arc::new(state);
        self.latest.set(state.clone());
        self.current.set(state.clone());
        drop((synced, turn));
        self.counters.count_compaction();
        // What cannot be removed now is removed by the next compaction or writer.
        let _ = self.directory.sweep(Some(state.manifest.generation));
        Ok(state)
    }

    /// Durably replaces the manifest. Writes go on after a failure only if that is known to have
    /// changed nothing.
    fn commit(&self, mut draft: Draft<'_>) -> Result<()> {
        let hold = |manifest| {
            if let Some(ownership) = &mut *locked(&self.ownership) {
                ownership.manifest = manifest;
            }
        };
        // This closes the old manifest, which Windows could not replace otherwise.
        hold(draft.prepare()?);
        match draft.commit() {
            Err(error) if error.is_refusal() => {
                self.stop_on_error(self.directory.open_manifest().map(hold)).and(Err(error))
            }
            committed => self.stop_on_error(committed.and_then(|()| self.directory.sync())),
        }
    }
}

/// The live vectors of `view` from `first_row` on.
fn live_vectors(view: &View, first_row: usize) -> Result<Vec<NewVector<'_>>> {
    view.live_rows_from(first_row).map(|row| stored(view, row, &[])).collect()
}
