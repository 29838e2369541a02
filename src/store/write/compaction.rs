//! Starts a compaction, for a caller, a backlog or a batch, and reports how it goes.
//!
//! One runs at a time, and [`rebuild`](super::rebuild) does its work. A failure in the background
//! is kept until the store is closed.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tracing::dispatcher;

use super::append::Appended;
use super::policy::Backlog;
use super::pool::{Priority, no_thread};
use super::review::Review;
use super::schedule::Running;
use super::stall::report_wait;
use super::turns::{Queue, Turn};
use super::{Batch, Writer, closed, locked};
use crate::delta::Pace;
use crate::error::{Error, Result};
use crate::progress::Observer;

/// Why a compaction runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trigger {
    Call,
    /// It runs in the background, so no caller gets its error.
    Backlog,
    /// A batch has no room in the log, or is to be built in.
    Batch,
}

impl Writer {
    pub(in crate::store) fn compact(&self, observer: &Observer) -> Result<()> {
        let turn = self.turns.wait(Queue::Compaction, || report_wait(observer))?;
        let (running, observer) = (self.begin()?, self.cancellable(&turn.guard(observer)));
        self.report(&running, Trigger::Call, &observer, |observer| {
            self.rebuild(&running, observer, Priority::Normal)
        })
    }

    /// Builds the live vectors and `batch` into a new segment, while other writes wait.
    pub(super) fn compact_with(
        &self,
        _turn: &Turn,
        batch: &Batch<'_>,
        review: Option<&mut Review<'_>>,
    ) -> Result<Appended> {
        let running = self.begin()?;
        self.report(&running, Trigger::Batch, &batch.observer, |observer| {
            self.rebuild_alone(&running, observer, batch, review)
        })
    }

    pub(super) fn compact_if_due(self: &Arc<Self>, pace: Pace) {
        let is_due = || self.schedule.is_due(&self.latest.get().view, pace);
        // Asked again with the turn, since a compaction may have ended in between.
        let turn = is_due().then(|| self.turns.take_if_free(Queue::Compaction)).flatten();
        let Some(turn) = turn.filter(|_| is_due()) else { return };
        let Ok(running) = self.begin() else { return };
        let hold = Arc::new((running, turn));
        let (writer, its_hold, events) =
            (self.clone(), hold.clone(), dispatcher::get_default(Clone::clone));
        let compact = move || {
            let (running, observer) = (&its_hold.0, writer.cancellable(&Observer::default()));
            let rebuild = |observer: &Observer| writer.rebuild(running, observer, Priority::Low);
            let report = || writer.report(running, Trigger::Backlog, &observer, rebuild);
            let _ = dispatcher::with_default(&events, report);
        };
        let thread = std::thread::Builder::new().name("hrnn-compaction".to_owned());
        if let Err(error) = thread.spawn(compact) {
            let fail = |_: &Observer| Err::<(), _>(no_thread(self.directory.path())(error));
            let _ = self.report(&hold.0, Trigger::Backlog, &Observer::default(), fail);
        }
    }

    fn begin(&self) -> Result<Running> {
        self.schedule.begin(&self.latest.get().view).ok_or_else(closed)
    }

    /// Makes `observer` heed [`Store::cancel_compaction`](crate::Store::cancel_compaction).
    fn cancellable(&self, observer: &Observer) -> Observer {
        let (schedule, observer) = (self.schedule.clone(), observer.clone());
        Observer::new(move |progress| {
            if schedule.is_cancelled() { ControlFlow::Break(()) } else { observer.report(progress) }
        })
    }

    /// Runs `work`, and tells the events, the counters and the schedule how it went.
    fn report<T>(
        &self,
        running: &Running,
        trigger: Trigger,
        observer: &Observer,
        work: impl FnOnce(&Observer) -> Result<T>,
    ) -> Result<T> {
        let (path, start, old) = (self.directory.path(), Instant::now(), self.latest.get());
        let (changes, log_bytes) = (old.view.changes(), old.end.offset_bytes);
        drop(old);
        tracing::info!(?path, ?trigger, changes, log_bytes, "a compaction has started");
        let result = work(&self.logging_stages(observer)).map_err(|error| match error {
            // A store that is taken away shows first as a file that cannot be made or renamed.
            Error::Io { .. } | Error::Damaged { .. } => match self
                .turns
                .wait(Queue::Log, || Ok(()))
                .and_then(|_turn| self.check_log(&self.latest.get()))
            {
                Err(gone @ Error::StoreGone { .. }) => gone,
                _ => error,
            },
            error => error,
        });
        let (new, took, mut unreported) = (self.latest.get(), start.elapsed(), None);
        match &result {
            Ok(_) => {
                let generation = new.manifest.generation;
                tracing::info!(?path, generation, ?took, "a compaction has ended");
            }
            Err(Error::Cancelled) => tracing::info!(?path, ?took, "a compaction was cancelled"),
            Err(error) => {
                tracing::error!(?path, ?took, %error, "a compaction has failed");
                unreported = (trigger == Trigger::Backlog).then(|| error.duplicate());
                self.counters.count_failed_compaction(unreported.as_ref());
            }
        }
        // A write that is called off, as a dry run is, must not put off the next compaction.
        let is_called_off = trigger == Trigger::Batch && matches!(result, Err(Error::Cancelled));
        running
            .end((result.is_err() && !is_called_off).then(|| Backlog::of(&new.view)), unreported);
        result
    }

    fn logging_stages(&self, observer: &Observer) -> Observer {
        let (path, observer, last) =
            (self.directory.path().to_owned(), observer.clone(), Mutex::new(""));
        // Stages are reported from other threads, which must use this one's subscriber.
        let events = dispatcher::get_default(Clone::clone);
        Observer::new(move |progress| {
            let stage = progress.stage;
            if std::mem::replace(&mut *locked(&last), stage) != stage {
                let log = || tracing::info!(?path, stage, "a compaction has reached a stage");
                dispatcher::with_default(&events, log);
            }
            observer.report(progress)
        })
    }
}
