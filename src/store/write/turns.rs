//! First-come, first-served queues for the work of a writer.
//!
//! A mutex lets a busy thread take it again and again while another waits. Here a thread waits only
//! for those that came before it, so every wait ends, and it can give up at any time.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::mutex::locked;
use crate::progress::Observer;

/// How often a waiting thread is asked whether it wants to give up.
pub(super) const POLL: Duration = Duration::from_millis(50);

/// What a turn allows. A thread that has one turn may wait only for a later kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Queue {
    /// To be the next write that a running compaction lets through.
    Admission,
    Compaction,
    /// To plan and append a batch, or to replace the log.
    Log,
}

#[derive(Default)]
pub(super) struct Turns {
    tickets: Mutex<Tickets>,
    changed: Condvar,
}

#[derive(Default)]
struct Tickets {
    issued: u64,
    /// For each queue, the holder of the turn and then those who wait.
    queues: [VecDeque<u64>; 3],
}

/// A place in a queue, which is given up when this is dropped.
pub(super) struct Turn {
    turns: Arc<Turns>,
    queue: Queue,
    ticket: u64,
}

thread_local! {
    /// The turns of the work whose progress callback this thread is running.
    static REPORTING: RefCell<Vec<(Arc<Turns>, Queue)>> = const { RefCell::new(Vec::new()) };
}

impl Turns {
    /// Waits for the turn. While it waits it calls `pause`, and gives up if that fails.
    pub(super) fn wait(
        self: &Arc<Self>,
        queue: Queue,
        mut pause: impl FnMut() -> Result<()>,
    ) -> Result<Turn> {
        if self.is_reporting(queue) {
            return Err(Error::WouldDeadlock);
        }
        let turn = self.join(&mut locked(&self.tickets), queue);
        let is_behind = |tickets: &mut Tickets| tickets.queues[queue as usize][0] != turn.ticket;
        while is_behind(&mut locked(&self.tickets)) {
            pause()?;
            let waited = self.changed.wait_timeout_while(locked(&self.tickets), POLL, is_behind);
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
        Ok(turn)
    }

    /// Takes the turn only if nobody has it or waits for it.
    pub(super) fn take_if_free(self: &Arc<Self>, queue: Queue) -> Option<Turn> {
        let mut tickets = locked(&self.tickets);
        tickets.queues[queue as usize].is_empty().then(|| self.join(&mut tickets, queue))
    }

    /// Whether this thread is in a progress callback of work that has this turn or a later kind.
    pub(super) fn is_reporting(self: &Arc<Self>, queue: Queue) -> bool {
        let holds = |held: &(Arc<Turns>, Queue)| Arc::ptr_eq(&held.0, self) && held.1 >= queue;
        // A store may be dropped while its thread ends.
        REPORTING.try_with(|held| held.borrow().iter().any(holds)).unwrap_or(false)
    }

    fn join(self: &Arc<Self>, tickets: &mut Tickets, queue: Queue) -> Turn {
        tickets.issued += 1;
        tickets.queues[queue as usize].push_back(tickets.issued);
        Turn { turns: self.clone(), queue, ticket: tickets.issued }
    }
}

impl Turn {
    /// Wraps `observer`, so that a callback which would wait for this turn gets an error instead.
    pub(super) fn guard(&self, observer: &Observer) -> Observer {
        let (turns, queue, observer) = (self.turns.clone(), self.queue, observer.clone());
        Observer::new(move |progress| calling_back(&turns, queue, || observer.report(progress)))
    }

    /// Runs a caller's `callback` with the same guard.
    pub(super) fn calling_back<T>(&self, callback: impl FnOnce() -> T) -> T {
        calling_back(&self.turns, self.queue, callback)
    }
}

fn calling_back<T>(turns: &Arc<Turns>, queue: Queue, callback: impl FnOnce() -> T) -> T {
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            REPORTING.with_borrow_mut(Vec::pop);
        }
    }
    REPORTING.with_borrow_mut(|held| held.push((turns.clone(), queue)));
    let _leave = Leave;
    callback()
}

impl Drop for Turn {
    fn drop(&mut self) {
        locked(&self.turns.tickets).queues[self.queue as usize]
            .retain(|&ticket| ticket != self.ticket);
        self.turns.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn turns_go_in_order_of_arrival_and_one_who_gives_up_holds_nobody_back() {
        let (turns, order) = (Arc::new(Turns::default()), Mutex::new(Vec::new()));
        let first = turns.take_if_free(Queue::Log).unwrap();
        std::thread::scope(|scope| {
            for number in 0..6 {
                let (turns, order, (queued, is_queued)) = (&turns, &order, mpsc::channel());
                scope.spawn(move || {
                    let turn = turns.wait(Queue::Log, || {
                        let _ = queued.send(());
                        if number == 2 { Err(Error::Cancelled) } else { Ok(()) }
                    });
                    locked(order).extend(turn.is_ok().then_some(number));
                });
                is_queued.recv().unwrap();
            }
            assert!(turns.take_if_free(Queue::Log).is_none());
            drop(first);
        });
        assert_eq!(*locked(&order), [0, 1, 3, 4, 5]);
    }
}
