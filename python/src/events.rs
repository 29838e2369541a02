//! Keeps the library's `tracing` events until Python's `logging` can be given them.
//!
//! They come from threads that must never wait for the GIL: its holder may be waiting for them, or
//! the interpreter may be ending. So they are queued, and `hrnn._events` is called from a Python
//! thread.

use std::collections::VecDeque;
use std::fmt::{Debug, Write};
use std::sync::{Mutex, MutexGuard, OnceLock};

use pyo3::prelude::*;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Dispatch, Event, Level, Metadata, Subscriber};

/// The oldest events are dropped beyond this many.
const MOST_EVENTS: usize = 10_000;

/// A fork can copy the lock while it is held, so nobody waits for it without limit.
const LOCK_ATTEMPTS: usize = 10_000;

static QUEUE: Mutex<VecDeque<Queued>> = Mutex::new(VecDeque::new());

/// Where events go instead, when the process runs one of the programs.
static DIVERTED: OnceLock<Dispatch> = OnceLock::new();

struct Queued {
    /// A forked child leaves its parent's events to the parent.
    process: u32,
    level: Level,
    text: String,
}

struct Collector;

pub(crate) fn collect() {
    // It fails only if this module was imported before.
    let _ = tracing::subscriber::set_global_default(Collector);
}

pub(crate) fn divert(subscriber: Dispatch) {
    DIVERTED.get_or_init(|| subscriber);
}

/// Hands the queued events to `logging`.
#[pyfunction]
pub(crate) fn deliver_events(py: Python<'_>) -> PyResult<()> {
    let events = queue().map(|mut queue| std::mem::take(&mut *queue)).unwrap_or_default();
    for event in events.into_iter().filter(|event| event.process == std::process::id()) {
        py.import("hrnn._events")?.call_method1("log", (event.level.as_str(), event.text))?;
    }
    Ok(())
}

fn queue() -> Option<MutexGuard<'static, VecDeque<Queued>>> {
    (0..LOCK_ATTEMPTS).find_map(|_| QUEUE.try_lock().inspect_err(|_| std::thread::yield_now()).ok())
}

impl Visit for Queued {
    /// The message is always the first field.
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        let _ = match field.name() {
            "message" => write!(self.text, "{value:?}"),
            name => write!(self.text, " {name}={value:?}"),
        };
    }
}

/// The library has events and no spans.
impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && DIVERTED.get().is_none_or(|other| other.enabled(metadata))
    }

    fn event(&self, event: &Event<'_>) {
        if let Some(other) = DIVERTED.get() {
            return other.event(event);
        }
        let (process, level) = (std::process::id(), *event.metadata().level());
        let mut queued = Queued { process, level, text: String::new() };
        event.record(&mut queued);
        if let Some(mut queue) = queue() {
            if queue.len() == MOST_EVENTS {
                queue.pop_front();
            }
            queue.push_back(queued);
        }
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
