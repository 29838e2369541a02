//! Replaces the segment and its log with a fresh build of the live vectors.
//!
//! Writes go on into the old log while the new segment is built. They are then made again on top of
//! it, into the new log, so that the manifest always names one segment and one log that hold
//! everything. Until the manifest is replaced, the old generation is untouched.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::pool::{Pool, no_thread};
use super::schedule::Turn;
use super::{CLOSED, Writer, locked};
use crate::build::{Budget, Job};
use crate::delta::{NewVector, View, as_input};
use crate::directory::Draft;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::Index;
use crate::row::Row;
use crate::store::pack::draft_generation;
use crate::store::state::State;

/// The changes that are carried over at a time, and so the most that writers should wait for.
const STEP_CHANGES: usize = 256;

impl Writer {
    pub(in crate::store) fn compact(&self, observer: &Observer) -> Result<()> {
        let turn = self.schedule.next_turn(&self.latest.get().view);
        let turn = turn.ok_or_else(|| Error::WritesStopped { cause: CLOSED.to_owned() })?;
        let result = self.run_compaction(&turn, observer, false);
        turn.end(result.is_err(), self.latest.get().view.changes(), None);
        result
    }

    pub(super) fn compact_if_due(self: &Arc<Self>) {
        let Some(turn) = self.schedule.turn_if_due(|| self.latest.get()) else {
            return;
        };
        let (writer, turn) = (self.clone(), Arc::new(turn));
        let end = |writer: &Writer, turn: &Turn, error: Option<Error>| {
            let (has_failed, changes) = (error.is_some(), writer.latest.get().view.changes());
            turn.end(has_failed, changes, error.filter(|error| !matches!(error, Error::Cancelled)));
        };
        let its_turn = turn.clone();
        let compact = move || {
            end(
                &writer,
                &its_turn,
                writer.run_compaction(&its_turn, &Observer::default(), true).err(),
            )
        };
        if let Err(error) =
            std::thread::Builder::new().name("hrnn-compaction".to_owned()).spawn(compact)
        {
            end(self, &turn, Some(no_thread(&self.directory.path)(error)));
        }
    }

    fn run_compaction(&self, turn: &Turn, observer: &Observer, yields: bool) -> Result<()> {
        self.check_running()?;
        let mut old = self.latest.get();
        let generation = old.manifest.generation;
        // An earlier failure may have left files that it could not remove.
        self.directory.sweep(Some(generation))?;
        if old.view.changes() == 0 {
            return Ok(());
        }
        // Refused before any work, if the memory cannot do.
        let (rows, segment) = (old.view.live_count(), &old.view.segment);
        let shape = (rows, segment.quantizer().dimension());
        let budget = Budget::new(self.memory_bytes, shape, &segment.settings, self.threads)?;
        let (schedule, outer) = (self.schedule.clone(), observer.clone());
        let observer = Observer::new(move |progress| {
            if schedule.is_cancelled() { ControlFlow::Break(()) } else { outer.report(progress) }
        });
        let pool = Pool::new(self.threads, yields, &self.directory.path)?;
        let (mut draft, mut new) =
            pool.run(&self.directory.path, || self.rebuild(&old, budget, &observer))?;
        turn.start_catching_up();
        loop {
            let latest = self.latest.get();
            if latest.view.changes() - old.view.changes() <= STEP_CHANGES {
                break;
            }
            self.carry_over((&old.view, &latest.view), &mut new, turn, &observer)?;
            old = latest;
        }
        let calibrated = self.plan(&new, |planner| planner.keep_calibrated())?;
        new.append(calibrated.view, &calibrated.record)?;
        // So that writers wait only for the last few records to be synced.
        new.log.sync()?;
        {
            let _writing = locked(&self.writing);
            self.carry_over((&old.view, &self.latest.get().view), &mut new, turn, &observer)?;
            let mut synced = locked(&self.synced);
            self.check_running()?;
            new.log.seal(new.end)?;
            draft.prepare()?;
            self.stop_on_error(draft.publish())?;
            *synced = new.version();
            let new = Arc::new(new);
            self.latest.set(new.clone());
            self.current.set(new);
        }
        // What cannot be removed now is removed by the next compaction or writer.
        let _ = self.directory.sweep(Some(generation + 1));
        Ok(())
    }

    fn rebuild(
        &self,
        old: &State,
        budget: Budget,
        observer: &Observer,
    ) -> Result<(Draft<'_>, State)> {
        let view = &old.view;
        let (segment, _in_bulk) = (&view.segment, view.segment.read_in_bulk());
        as_input(live_vectors(view, 0)?, view.quantizer().dimension(), |vectors| {
            let impossible = |error| Error::damaged(segment.path(), "contents", 0, error);
            vectors.check(view.quantizer().metric).map_err(impossible)?;
            let job = Job {
                vectors,
                settings: segment.settings,
                budget,
                least_next_id: view.next_id,
                observer,
            };
            draft_generation(&self.directory, old.manifest.generation + 1, &job)
        })
    }

    /// Makes in `new` the changes that led from `old` to `latest`. No reader sees the steps between.
    fn carry_over(
        &self,
        (old, latest): (&View, &View),
        new: &mut State,
        turn: &Turn,
        observer: &Observer,
    ) -> Result<()> {
        let (deleted, inserted) = (latest.deleted_since(old), live_vectors(latest, old.rows())?);
        let stage = observer.stage("applying new writes", deleted.len() + inserted.len())?;
        let mut step = |deleted: &[Row], inserted: &[NewVector<'_>]| {
            let planned = self.plan(new, |planner| {
                let found = deleted.iter().filter_map(|&row| {
                    old.id(row).and_then(|id| planner.view.find_id(id)).transpose()
                });
                planner.delete(&found.collect::<Result<Vec<_>>>()?)?;
                planner.reserve_ids(latest.next_id)?;
                planner.insert(inserted)
            })?;
            new.append(planned.view, &planned.record)?;
            turn.caught_up(deleted.len() + inserted.len());
            stage.advance(deleted.len() + inserted.len())
        };
        // Deletes go in one step, so that no row is given a new list twice.
        step(&deleted, &[])?;
        inserted.chunks(STEP_CHANGES).try_for_each(|inserted| step(&[], inserted))
    }
}

/// The live vectors of `view` from `first_row` on.
fn live_vectors(view: &View, first_row: usize) -> Result<Vec<NewVector<'_>>> {
    let rows = (first_row..view.rows()).map(Row::at).filter(|&row| view.is_live(row));
    rows.map(|row| {
        Ok(NewVector { id: view.id(row)?, label: view.label(row)?, values: view.vector(row)? })
    })
    .collect()
}
