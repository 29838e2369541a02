//! Works out what a write does to the index.

mod allowance;
mod cells;
mod delete;
mod insert;
mod scan;
mod search;
mod survey;

use allowance::Allowance;
use rayon::prelude::*;
use survey::{Insertion, Survey};

use super::View;
use super::change::{Change, Gain};
use crate::cells::Cells;
use crate::distance::{Neighbour, Space};
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::{Effort, Index};
use crate::row::{Id, Row};

/// Where a survey's candidates come from.
#[derive(Clone, Copy, PartialEq)]
enum Method {
    Scan,
    Cells,
    /// The paper's search, which only a caller's own settings ask for.
    Graph(Effort),
}

/// Builds the next view and the log record that leads to it, on the current rayon pool. Each step
/// is applied before the next is planned.
pub(crate) struct Planner {
    pub(crate) view: View,
    pub(crate) record: Vec<u8>,
    pub(crate) observer: Observer,
    /// The effort that the caller chose, if any.
    by_hand: Option<Effort>,
    /// The first row that this plan adds.
    first_new: usize,
    /// The replay bytes that the view may reach, and how many of them are left.
    most_bytes: u64,
    allowance: Allowance,
}

impl Planner {
    pub(crate) fn new(view: View, by_hand: Option<Effort>, most_bytes: u64) -> Planner {
        let (first_new, observer) = (view.rows, Observer::default());
        let allowance = Allowance::new(most_bytes, view.replay_bytes());
        Planner { view, record: Vec::new(), observer, by_hand, first_new, most_bytes, allowance }
    }

    /// Runs `steps`. Gives `None` if they would take the view past its limit.
    pub(crate) fn run(
        mut self,
        steps: impl FnOnce(&mut Planner) -> Result<()>,
    ) -> Result<Option<Planner>> {
        match steps(&mut self) {
            Err(Error::Cancelled) if self.allowance.is_overdrawn() => Ok(None),
            planned => planned.map(|()| Some(self)),
        }
    }

    /// Spares the work of planning this many inserts, if even ordinary ones would have no room.
    pub(crate) fn check_room_for(&mut self, vectors: usize) -> Result<()> {
        let neighbours = self.view.head().min(self.view.live_count() + vectors / 2);
        let lists = neighbours * (size_of::<Neighbour>() + size_of::<Gain>() / 2);
        self.allowance.spend(vectors * (4 * self.view.quantizer().dimension() + lists))?;
        self.renew_allowance()
    }

    fn renew_allowance(&mut self) -> Result<()> {
        self.allowance = Allowance::new(self.most_bytes, self.view.replay_bytes());
        self.allowance.spend(0)
    }

    /// Keeps ids below `next_id` from being handed out.
    pub(crate) fn reserve_ids(&mut self, next_id: Id) -> Result<()> {
        if next_id <= self.view.next_id {
            return Ok(());
        }
        self.step(&Change { least_next_ids: vec![next_id], ..Change::default() })
    }

    /// How to survey this many rows.
    fn method(&self, rows: usize) -> Method {
        let view = &self.view;
        match self.by_hand {
            Some(effort) if !scan::is_cheaper(view, 1) => Method::Graph(effort),
            _ if scan::is_cheaper(view, rows) || view.codebook().is_none() => Method::Scan,
            _ => Method::Cells,
        }
    }

    /// Surveys `rows`, by any method but the graph's.
    fn survey(&self, rows: &[Row], insertion: Option<Insertion<'_>>) -> Result<Vec<Survey>> {
        if self.method(rows.len()) == Method::Cells {
            return rows.par_iter().map(|&row| cells::survey(&self.view, row, insertion)).collect();
        }
        scan::survey(&self.view, rows, insertion)
    }

    fn step(&mut self, change: &Change) -> Result<()> {
        // A record that a reader would refuse must never be logged, whatever the segment holds.
        let segment = &self.view.segment;
        let refuse = |cause| {
            Error::damaged(
                segment.path(),
                "contents",
                0,
                format!("a write on top of them would log this: {cause}"),
            )
        };
        change.check(segment, self.view.rows).map_err(refuse)?;
        let (logged_bytes, copied_bytes) = (self.record.len(), self.view.copied_bytes());
        change.encode(self.view.segment.version, &mut self.record);
        self.view.apply_in_parallel(change)?;
        let logged_bytes = (self.record.len() - logged_bytes) as u64;
        let copied_bytes = self.view.copied_bytes() - copied_bytes;
        if change.is_barrier(self.first_new) {
            self.view.cost.end_run(logged_bytes, copied_bytes);
        } else {
            self.view.cost.join_run(logged_bytes, copied_bytes);
        }
        self.renew_allowance()
    }
}
