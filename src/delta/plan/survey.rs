//! Searches around one row, for its own ranked list and for the rows whose lists it enters.
//!
//! Both come from one set of candidates: the nearest rows that HNSW finds, and those in their
//! reverse lists. The first holds the hubs, and the second the rows that nobody lists.

use std::cell::Cell;

use crate::delta::View;
use crate::delta::change::{Change, Gain, RankedList};
use crate::distance::{Estimate, Key, Neighbour, Point, Space, VECTORS_AHEAD};
use crate::error::Result;
use crate::graph::{ReverseLists, Shortlist};
use crate::query::{Ballot, Effort, Index, Proxies};
use crate::row::Row;

/// Up to this many live rows, testing them all costs no more than a search, and misses nothing.
const SCAN_ROWS: usize = 3000;

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Surveyor {
    pub(super) proxies: Proxies,
    ballot: Ballot,
    candidates: Vec<Row>,
    /// The candidates whose horizon the codes could not rule out.
    near: Vec<(Row, Estimate)>,
}

thread_local! {
    static SURVEYOR: Cell<Option<Box<Surveyor>>> = const { Cell::new(None) };
}

/// What a survey found.
pub(super) struct Survey {
    row: Row,
    nearest: Vec<Neighbour>,
    gains: Vec<Gain>,
}

impl Survey {
    pub(super) fn add_to(self, change: &mut Change) {
        change.ranked_lists.push(RankedList { row: self.row, length: self.nearest.len() as u32 });
        change.neighbours.extend(self.nearest);
        change.gains.extend(self.gains);
    }
}

/// How many live rows the search for proxies must find.
pub(super) fn wanted(view: &View, effort: Effort) -> usize {
    effort.beam_width().max(view.segment.settings.max_k)
}

impl Surveyor {
    pub(super) fn with<T>(work: impl FnOnce(&mut Surveyor) -> T) -> T {
        crate::scratch::lend(&SURVEYOR, work)
    }

    /// Gathers candidates around `row`. If `searched` is given, the beam has just searched for it at
    /// that width. `also` are candidates whatever the search finds.
    pub(super) fn gather(
        &mut self,
        view: &View,
        (row, searched): (Row, Option<usize>),
        effort: Effort,
        also: impl Iterator<Item = Row>,
    ) -> Result<()> {
        let (point, wanted) = (view.point(row)?, wanted(view, effort));
        let nearest = match searched {
            _ if view.live_count() <= SCAN_ROWS => None,
            Some(width) => {
                self.proxies.keep_live((view, view), &point, (wanted, width), Row::NONE)?
            }
            None => self.proxies.find((view, view), &point, wanted + 1, Row::NONE)?,
        };
        self.candidates.clear();
        if let Some(nearest) = nearest {
            self.ballot.gather((view, view.rows()), nearest, effort)?;
            also.for_each(|other| self.ballot.elect(other));
            self.candidates.extend(
                self.ballot
                    .candidates()
                    .iter()
                    .filter(|&&other| other != row && view.is_live(other)),
            );
        }
        // A search that is cut off from most of the graph finds too few, as does no search.
        if nearest.is_none_or(|nearest| nearest.len() < wanted)
            || self.candidates.len() < view.head()
        {
            self.candidates.clear();
            self.candidates.extend(view.live_rows().filter(|&other| other != row));
        }
        Ok(())
    }

    /// Takes `rows` as the candidates, without a search.
    pub(super) fn take(&mut self, rows: Vec<Row>) {
        self.candidates = rows;
    }

    /// Ranks the candidates of `row`. Those below `first_new` gain it if it lies inside their
    /// horizon.
    pub(super) fn survey(&mut self, view: &View, row: Row, first_new: Row) -> Result<Survey> {
        let (point, shape) = (view.point(row)?, view.segment.settings.shape);
        let step = point.quantizer.step;
        let (mut shortlist, mut reach) = (Shortlist::new(point, shape), f64::INFINITY);
        let mut offer = |other: Row, estimate: Estimate| -> Result<()> {
            if reach > 0.0 && !estimate.is_above(reach, step) {
                reach = shortlist.offer(view, other, estimate)?.unwrap_or(reach);
            }
            Ok(())
        };
        self.near.clear();
        let prepare = |other| view.prefetch_horizon(other);
        point.estimate_each(
            view,
            self.candidates.iter().copied(),
            prepare,
            |other, estimate| {
                if other < first_new
                    && !estimate.is_above(view.horizon_bound(other)?.ceiling(), step)
                {
                    self.near.push((other, estimate));
                    return Ok(());
                }
                offer(other, estimate)
            },
        )?;
        let mut gains = Vec::new();
        for (i, &(other, estimate)) in self.near.iter().enumerate() {
            if let Some(&(ahead, estimate)) = self.near.get(i + VECTORS_AHEAD) {
                Point::prepare_to_settle(view, ahead, estimate);
                inner_ends(view).take(2).for_each(|&rank| view.prefetch_bound(ahead, rank));
            }
            let squared = point.settle(view, other, estimate)?;
            let key = Key::new(squared);
            if key < view.horizon_bound(other)? {
                gains.push(Gain { row: other, added: row, key, band: band(view, other, key)? });
            }
            offer(other, Estimate::exact(squared))?;
        }
        let nearest = shortlist
            .finish(view)?
            .into_iter()
            .map(|listed| Neighbour::new(Key::new(listed.squared), listed.row));
        Ok(Survey { row, nearest: nearest.collect(), gains })
    }
}

/// The band in which `row` lists a vector at distance `key`, which is inside its horizon.
fn band(view: &View, row: Row, key: Key) -> Result<u32> {
    let mut band = view.head_bands() - 1;
    for &rank in inner_ends(view) {
        if key > view.radius_bound(row, rank)? {
            break;
        }
        band -= 1;
    }
    Ok(band as u32)
}

/// The ranks inside the head at which a band ends, last first.
fn inner_ends(view: &View) -> impl Iterator<Item = &usize> {
    view.bands().ends()[..view.head_bands() - 1].iter().rev()
}
