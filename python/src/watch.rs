//! Runs a long call on other threads, while the calling one handles signals, events and progress.
//!
//! Only the calling thread takes the GIL. It wakes every 10 ms, and an exception from a signal or a
//! callback cancels the work at its next report of progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use hrnn::Progress;
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::error::raise;
use crate::events::deliver_events;

/// How often signals are handled, and how often progress within a stage is reported.
const POLL: Duration = Duration::from_millis(10);
const REPORT: Duration = Duration::from_millis(50);

/// The work waits this long for the callback, so that an exception there stops it. It cannot wait
/// for ever, since the callback may be waiting for a lock or a thread that the work holds.
const CALLBACK_TIMEOUT: Duration = Duration::from_millis(500);

pub(crate) type Callback<'py> = Option<Bound<'py, PyAny>>;

enum Event {
    /// The sender is dropped once the callback has returned.
    Progress(Progress, Sender<()>),
    Finished,
}

/// What the work is given to report its progress and to learn that it was cancelled.
#[derive(Clone)]
pub(crate) struct Observer {
    is_cancelled: Arc<AtomicBool>,
    /// If there is a callback: the channel to the calling thread, and the time of the last report.
    reports: Option<(Sender<Event>, Arc<Mutex<Instant>>)>,
}

impl Observer {
    pub(crate) fn callback(self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync {
        move |progress| {
            self.report(progress);
            if self.is_cancelled.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    fn report(&self, progress: Progress) {
        let Some((events, last)) = self.reports.as_ref().filter(|_| progress.total > 0) else {
            return;
        };
        let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
        let is_edge = progress.done == 0 || progress.done == progress.total;
        if !is_edge && last.elapsed() < REPORT {
            return;
        }
        let (handled, wait) = mpsc::channel();
        if events.send(Event::Progress(progress, handled)).is_ok() {
            let _ = wait.recv_timeout(CALLBACK_TIMEOUT);
        }
        *last = Instant::now();
    }
}

/// Tells the watch that the work has ended, even by a panic.
struct Finish(Sender<Event>);

impl Drop for Finish {
    fn drop(&mut self) {
        let _ = self.0.send(Event::Finished);
    }
}

pub(crate) struct Watch<'a, 'py> {
    py: Python<'py>,
    callback: Callback<'py>,
    writer: Option<&'a hrnn::Store>,
}

impl<'a, 'py> Watch<'a, 'py> {
    pub(crate) fn new(py: Python<'py>, callback: Callback<'py>) -> Self {
        Watch { py, callback, writer: None }
    }

    /// A signal also cancels this store's compaction, which the work may be waiting for.
    pub(crate) fn writing(self, store: &'a hrnn::Store) -> Self {
        Watch { writer: Some(store), ..self }
    }

    pub(crate) fn run<T: Send>(
        self,
        pool: &ThreadPool,
        work: impl FnOnce(Observer) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let ((sender, events), is_cancelled) = (mpsc::channel(), Arc::<AtomicBool>::default());
        let reports =
            self.callback.as_ref().map(|_| (sender.clone(), Arc::new(Mutex::new(Instant::now()))));
        let (observer, mut result) =
            (Observer { is_cancelled: is_cancelled.clone(), reports }, None);
        let slot = &mut result;
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let _finish = Finish(sender);
                *slot = Some(work(observer));
            });
            self.wait(events, &is_cancelled)
        })?;
        result.unwrap_or(Err(hrnn::Error::Cancelled)).map_err(raise)
    }

    /// Returns once the work has ended, with the exception that cancelled it, if one did.
    fn wait(&self, mut events: Receiver<Event>, is_cancelled: &AtomicBool) -> PyResult<()> {
        let mut outcome = Ok(());
        loop {
            let receiver = &mut events;
            let event = self.py.detach(move || receiver.recv_timeout(POLL));
            if let Ok(Event::Finished) = event {
                return outcome.and(deliver_events(self.py));
            }
            let cancel_compaction =
                |_: &PyErr| self.writer.into_iter().for_each(hrnn::Store::cancel_compaction);
            outcome = outcome.and_then(|()| {
                let handled = self.py.check_signals().and_then(|()| deliver_events(self.py));
                handled.inspect_err(cancel_compaction)?;
                match (&event, &self.callback) {
                    (Ok(Event::Progress(at, _handled)), Some(callback)) => {
                        callback.call1((at.stage, at.done, at.total)).map(drop)
                    }
                    _ => Ok(()),
                }
            });
            if outcome.is_err() {
                is_cancelled.store(true, Ordering::Relaxed);
            }
        }
    }
}
