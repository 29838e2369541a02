//! Takes one batch from its checks to its sync: into the log, or else into a new segment.

use std::sync::Arc;

use super::policy::{Choice, LEAST_WORK, Load};
use super::review::{Outcome, Review};
use super::stall::Stall;
use super::turns::Queue;
use super::{Batch, Writer};
use crate::delta::{Followed, Planner};
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::query::Index;
use crate::row::Id;
use crate::set::Set;
use crate::store::Snapshot;
use crate::store::state::State;

/// A batch that is in the log, and may not be synced yet.
pub(super) struct Appended {
    pub(super) state: Arc<State>,
    pub(super) ids: Vec<Id>,
}

impl Writer {
    pub(in crate::store) fn write(
        self: &Arc<Self>,
        batch: &Batch<'_>,
        mut review: Option<&mut Review<'_>>,
    ) -> Result<Vec<Id>> {
        self.check_running()?;
        batch.check_alone(&Snapshot::new(self.current.get()))?;
        self.admit(batch)?;
        let shown = self.current.get();
        // A caller who follows the changes must hear of those that a compaction makes too.
        let is_followed = review.is_some();
        let must_report = |state: &State| is_followed && !state.view.compaction_keeps_results();
        let is_due = must_report(&shown) && self.schedule.is_due(&shown.view, batch.pace);
        let may_log = !(batch.compacts || is_due);
        let appended = match may_log {
            true => self.append(batch, review.as_deref_mut())?,
            false => batch.resolve(&self.latest.get().view).map(|_| None)?,
        };
        let Appended { state, ids } = match appended {
            Some(appended) => appended,
            None => self.write_by_compaction(batch, review, shown.manifest.generation, may_log)?,
        };
        let may_compact = !must_report(&state);
        if batch.is_deferred {
            self.current.advance(state);
        } else {
            self.sync_to(state.version())?;
        }
        self.counters.count_write();
        // Freeing what the batch replaced need not hold up its caller.
        self.pool.discard(shown);
        if may_compact {
            self.compact_if_due(batch.pace);
        }
        Ok(ids)
    }

    /// Whether a load of so many `vectors` is far quicker as one batch, which is then built into a
    /// new segment.
    pub(in crate::store) fn prefers_one_batch(&self, set: Set, vectors: usize) -> bool {
        /// A load that takes only a few seconds keeps its batches.
        const LEAST_FACTOR: f64 = 4.0;
        let (view, mut load) = (&self.latest.get().view, Load::default());
        load.inserted[view.split().home(set)] = vectors;
        load.patch_work(view) > LEAST_FACTOR * LEAST_WORK
            && matches!(self.schedule.choose(view, &load), Choice::Rebuild)
    }

    /// Waits until a running compaction lets the batch through. One that its own progress callback
    /// makes is let through at once, since the compaction cannot go on before that returns.
    fn admit(&self, batch: &Batch<'_>) -> Result<()> {
        if self.turns.is_reporting(Queue::Compaction) {
            return Ok(());
        }
        let mut stall = Stall::new(self.directory.path(), &self.counters);
        let turn = self.turns.wait(Queue::Admission, || match self.schedule.is_running() {
            true => stall.pause(&batch.observer),
            false => Ok(()),
        })?;
        self.schedule.admit(batch.changes(), || stall.pause(&turn.guard(&batch.observer)))
    }

    /// `None`, and nothing is changed, if the batch is too large for the log, or has
    /// schemas or details that the log's format has no place for.
    fn append(
        &self,
        batch: &Batch<'_>,
        review: Option<&mut Review<'_>>,
    ) -> Result<Option<Appended>> {
        let turn = self.turns.wait(Queue::Log, || Ok(()))?;
        // Check that the store is still this writer's before reading the segment, which may have
        // been written over too.
        let old = self.latest.get();
        self.stop_on_error(self.check_log(&old))?;
        let resolved = batch.resolve(&old.view)?;
        if !resolved.fits(old.view.format) {
            return Ok(None);
        }
        let load = Load::of(&old.view, &resolved, batch.pace);
        let keeps_exact = review.is_some() && self.by_hand.is_none() && old.view.misses_nothing();
        let is_exact = batch.is_exact || keeps_exact;
        let followed = review.as_ref().map(|review| Followed { k: review.k, members: Vec::new() });
        let planned = self.plan(&old, &load, |planner| {
            planner.observer = turn.guard(&batch.observer);
            (planner.is_exact, planner.followed) = (is_exact, followed);
            planner.check_room_for(&resolved.vectors)?;
            resolved.schemas.iter().try_for_each(|schemas| planner.set_schemas(schemas))?;
            planner.delete(&resolved.deleted)?;
            planner.end_exclusions(&resolved.ended)?;
            planner.insert(&resolved.vectors)
        });
        // Check again, since planning can take minutes.
        self.stop_on_error(self.check_log(&old))?;
        let Some(planned) = planned? else { return Ok(None) };
        let mut state = State { view: planned.view, ..State::clone(&old) };
        if let Some(review) = review {
            let noted = planned.followed.map(|followed| followed.members);
            review.run(self, &turn, Outcome { old: &old, new: &state, batch: &resolved, noted })?;
            self.stop_on_error(self.check_log(&old))?;
        }
        self.stop_on_error(state.append(&planned.record))?;
        let state = Arc::new(state);
        self.latest.set(state.clone());
        Ok(Some(Appended { state, ids: resolved.ids }))
    }

    /// Writes a batch that is not to go into the log of `generation`.
    fn write_by_compaction(
        &self,
        batch: &Batch<'_>,
        mut review: Option<&mut Review<'_>>,
        generation: u64,
        may_log: bool,
    ) -> Result<Appended> {
        let mut stall = Stall::new(self.directory.path(), &self.counters);
        let turn = self.turns.wait(Queue::Compaction, || stall.pause(&batch.observer))?;
        drop(stall);
        if self.latest.get().manifest.generation != generation
            && !batch.compacts
            && let Some(appended) = self.append(batch, review.as_deref_mut())?
        {
            return Ok(appended);
        }
        match self.compact_with(&turn, batch, review.as_deref_mut()) {
            // A batch for which a new segment was only quicker can still be logged.
            Err(error @ (Error::NoMemory { .. } | Error::NoSpace { .. })) if may_log => {
                self.append(batch, review)?.ok_or(error)
            }
            built => built,
        }
    }

    /// Runs `steps` on a copy of the state's view. A failure changes nothing. Gives `None` if
    /// their `load` is to be built into a new segment instead.
    pub(super) fn plan(
        &self,
        state: &State,
        load: &Load,
        steps: impl FnOnce(&mut Planner) -> Result<()> + Send,
    ) -> Result<Option<Planner>> {
        let (Choice::Patch(room) | Choice::Compact(room)) = self.schedule.choose(&state.view, load)
        else {
            return Ok(None);
        };
        let planner = Planner::new(state.view.clone(), self.by_hand, load.pace, room);
        self.pool.run(self.directory.path(), || planner.run(steps))
    }
}
