//! Works out what a write does to the index.
//!
//! A plan works on a copy of the view, so one that fails or is cancelled changes nothing. Its steps
//! are applied to that copy and encoded as one log record. All of a write's searching happens here.

mod allowance;
mod cells;
mod delete;
mod follow;
mod guess;
mod insert;
mod neighbourhood;
mod relist;
mod scan;
mod search;

use allowance::Allowance;
pub(crate) use allowance::Room;
pub(crate) use follow::Followed;
use neighbourhood::{Insertion, Neighbourhood, others};
use rayon::prelude::*;
pub(crate) use scan::pairs_for_list;

use super::change::{Change, Gain};
use super::{NewVector, View};
use crate::distance::{Neighbour, Space};
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::query::{Index, PaperSettings};
use crate::row::{Id, Row};
use crate::schema::{self, Schema};
use crate::set::{PerSet, Set};

/// Whether a write is part of a [bulk load](crate::Batch::bulk).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Pace {
    #[default]
    Ordinary,
    /// More writes follow at once.
    Bulk,
    LastOfBulk,
}

/// Where the candidates for a row's neighbourhood come from.
#[derive(Clone, Copy, PartialEq)]
enum Method {
    Scan,
    Cells,
    /// The paper's search, which only a caller's own settings ask for.
    Paper(PaperSettings),
}

/// Builds the next view and the log record that leads to it, on the current rayon pool. Each step
/// is applied before the next is planned.
pub(crate) struct Planner {
    pub(crate) view: View,
    pub(crate) record: Vec<u8>,
    pub(crate) observer: Observer,
    /// Whether it must miss nothing, and so always scans.
    pub(crate) is_exact: bool,
    pub(crate) followed: Option<Followed>,
    /// The settings that the caller gave, if any.
    by_hand: Option<PaperSettings>,
    pace: Pace,
    /// The first row that this plan adds.
    first_new: usize,
    room: Room,
    /// The bytes of that which are left.
    allowance: Allowance,
}

impl Planner {
    pub(crate) fn new(
        view: View,
        by_hand: Option<PaperSettings>,
        pace: Pace,
        room: Room,
    ) -> Planner {
        let (first_new, observer) = (view.rows, Observer::default());
        let allowance = Allowance::new(room.replay_bytes, view.replay_bytes());
        Planner {
            view,
            record: Vec::new(),
            observer,
            is_exact: false,
            followed: None,
            by_hand,
            pace,
            first_new,
            room,
            allowance,
        }
    }

    /// Runs `steps`. Gives `None` if they need more room than the plan has.
    pub(crate) fn run(
        mut self,
        steps: impl FnOnce(&mut Planner) -> Result<()>,
    ) -> Result<Option<Planner>> {
        match steps(&mut self) {
            Err(Error::Cancelled) if self.allowance.is_overdrawn() => Ok(None),
            planned => planned.map(|()| Some(self)),
        }
    }

    /// Cancels the plan at once if the log has no room even for a low estimate of these inserts.
    pub(crate) fn check_room_for(&mut self, vectors: &[NewVector<'_>]) -> Result<()> {
        let view = &self.view;
        let [items, members] = Set::BOTH.map(|set| {
            vectors.iter().filter(|vector| vector.set == view.split().home(set)).count()
        });
        // Filters may leave lists of any length.
        let has_filters = view.may_have_unsteered()
            || vectors.iter().any(|vector| {
                vector.details.as_ref().is_some_and(|details| details.filter.is_some())
            });
        let neighbours =
            view.head().min(view.live_count(Set::Items) + items / 2) * usize::from(!has_filters);
        // Each item is listed about as often as the members outnumber the items.
        let gains = neighbours * items * (view.live_count(Set::Members) + members / 2)
            / (view.live_count(Set::Items) + items).max(1);
        let lists = members * neighbours * size_of::<Neighbour>() + gains * size_of::<Gain>() / 2;
        self.allowance.spend(vectors.len() * 4 * view.quantizer().dimension() + lists)?;
        self.renew_allowance()
    }

    fn renew_allowance(&mut self) -> Result<()> {
        self.allowance = Allowance::new(self.room.replay_bytes, self.view.replay_bytes());
        self.allowance.spend(0)
    }

    /// Keeps ids below `next_ids` from being handed out.
    pub(crate) fn reserve_ids(&mut self, next_ids: PerSet<Id>) -> Result<()> {
        let PerSet([least_next_ids, least_next_member_ids]) = PerSet::new(|set| {
            Vec::from_iter(Some(next_ids[set]).filter(|&id| id > self.view.next_ids()[set]))
        });
        if least_next_ids.is_empty() && least_next_member_ids.is_empty() {
            return Ok(());
        }
        self.step(&Change { least_next_ids, least_next_member_ids, ..Change::default() })
    }

    /// Ends the exclusions of the items with these `ids`, which are deleted and not replaced.
    pub(crate) fn end_exclusions(&mut self, ids: &[Id]) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        self.step(&Change { ended_ids: ids.to_vec(), ..Change::default() })
    }

    /// The log must [have room](super::Format::has_schemas) for schemas, unless they stay the same.
    pub(crate) fn set_schemas(&mut self, schemas: &PerSet<Schema>) -> Result<()> {
        if self.view.schemas()? == schemas {
            return Ok(());
        }
        self.step(&Change { schemas: schema::encode(schemas), ..Change::default() })
    }

    /// How to find the neighbourhoods of `rows`, which are of one set.
    fn method(&self, rows: &[Row]) -> Method {
        let view = &self.view;
        let Some(others) = rows.first().map(|&row| others(view, row)) else { return Method::Scan };
        match self.by_hand {
            _ if self.is_exact => Method::Scan,
            Some(by_hand) if !scan::is_cheaper(view, others, 1) => Method::Paper(by_hand),
            _ if scan::is_cheaper(view, others, rows.len()) => Method::Scan,
            _ => Method::Cells,
        }
    }

    /// Finds the neighbourhoods of `rows`, which are of one set, by any method but the graph's.
    fn find_neighbours(
        &self,
        rows: &[Row],
        insertion: Option<Insertion<'_>>,
    ) -> Result<Vec<Neighbourhood>> {
        if self.method(rows) == Method::Cells {
            return rows
                .par_iter()
                .map(|&row| cells::find_neighbours(&self.view, row, insertion))
                .collect();
        }
        scan::find_neighbours(&self.view, rows, insertion, self.allowance.left_bytes())
    }

    /// `rows` if their neighbourhoods come from a search, which may miss some, and none if they
    /// come from a scan.
    fn searched(&self, rows: &[Row]) -> Vec<Row> {
        if self.method(rows) == Method::Scan { Vec::new() } else { rows.to_vec() }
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
        change.check(&self.view, &Change::default()).map_err(refuse)?;
        let (logged_bytes, copied_bytes) = (self.record.len(), self.view.copied_bytes());
        change.encode(self.view.format, &mut self.record);
        if let Some(followed) = &mut self.followed {
            followed.members.extend(change.ranked_lists.iter().map(|list| list.row));
            followed.note(&self.view, &change.gains, |gain| (gain.row, gain.key))?;
        }
        self.view.apply(change)?;
        if !self.view.gained.is_lagging || self.view.listers.is_due() {
            self.view.merge();
        } else if self.view.gained.is_due() {
            self.view.gained.merge();
        }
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
