//! A row's *neighbourhood*: for a member its own ranked list, and for a new item the members whose
//! lists it enters.
//!
//! A [`Collector`] makes it from the candidates that a scan, the cells or the graph offer. Every
//! distance in a head or a gain is exact, so a missed candidate can leave a radius too large, and
//! never too small.

use super::allowance::Allowance;
use crate::delta::View;
use crate::delta::change::{Change, Gain, RankedList};
use crate::details::HasDetails;
use crate::distance::{Key, Measured, Neighbour, Point, Space};
use crate::error::Result;
use crate::graph::{ListShape, ReverseLists, Shortlist};
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// The rows that may gain a new one are measured on their full vectors this many at a time.
const RERANK_ROWS: usize = 4096;

/// The set that `row` is measured against.
pub(super) fn others(view: &View, row: Row) -> Set {
    view.set_of(row).other()
}

/// A new row lists only up to the end of the band that holds rank `head`, since each further entry
/// costs a write to a reverse list.
pub(super) fn list_shape(view: &View) -> ListShape {
    ListShape { length: view.bands().ends()[view.head_bands() - 1], head: view.head() }
}

/// Marks a row as a new item, which older members may gain.
#[derive(Clone, Copy)]
pub(super) struct Insertion<'a> {
    /// Rows from this one on gain nothing: they are new too, and their own lists take in the other
    /// new rows.
    pub(super) first_new: Row,
    pub(super) allowance: &'a Allowance,
}

impl Insertion<'_> {
    /// No new row beyond this distance enters the list of `row`. `None` if none does.
    #[inline(always)]
    pub(super) fn reach(insertion: Option<Self>, view: &View, row: Row) -> Result<Option<f64>> {
        match insertion {
            Some(insertion) if row < insertion.first_new => {
                Ok(Some(view.horizon_bound(row)?.ceiling()))
            }
            _ => Ok(None),
        }
    }
}

/// Whether a row that was measured as `other`, and has this [reach](Insertion::reach), may gain the
/// new one.
#[inline(always)]
pub(super) fn may_gain(other: Measured, reach: Option<f64>) -> bool {
    reach.is_some_and(|reach| !other.is_above(reach))
}

/// Builds one row's neighbourhood from the candidates that it is offered.
pub(super) struct Collector<'a> {
    view: &'a View,
    row: Row,
    pub(super) point: Point<'a>,
    insertion: Option<Insertion<'a>>,
    shortlist: Shortlist<'a>,
    /// No row beyond this distance can enter the list.
    pub(super) reach: f64,
    /// The rows whose horizon the codes could not rule out.
    near: Vec<Measured>,
    gains: Vec<Gain>,
}

pub(super) struct Neighbourhood {
    row: Row,
    /// `None` for a row that is not a member.
    nearest: Option<Vec<Neighbour>>,
    gains: Vec<Gain>,
}

impl Neighbourhood {
    /// That of a member of an audience, which enters no list.
    pub(super) fn of_member(row: Row, nearest: Vec<Neighbour>) -> Neighbourhood {
        Neighbourhood { row, nearest: Some(nearest), gains: Vec::new() }
    }

    pub(super) fn nearest(&self) -> &[Neighbour] {
        self.nearest.as_deref().unwrap_or_default()
    }

    /// Whether it found as many items as the row needs for its radii.
    pub(super) fn is_full(&self, view: &View) -> bool {
        self.nearest.as_ref().is_none_or(|list| list.len() >= view.head().min(view.listable()))
    }

    pub(super) fn add_all(neighbourhoods: Vec<Neighbourhood>, change: &mut Change) {
        change.neighbours.reserve(
            neighbourhoods.iter().map(|neighbourhood| neighbourhood.nearest().len()).sum(),
        );
        change
            .gains
            .reserve(neighbourhoods.iter().map(|neighbourhood| neighbourhood.gains.len()).sum());
        for Neighbourhood { row, nearest, gains } in neighbourhoods {
            if let Some(nearest) = nearest {
                change.ranked_lists.push(RankedList { row, length: nearest.len() as u32 });
                change.neighbours.extend(nearest);
            }
            change.gains.extend(gains);
        }
    }
}

impl<'a> Collector<'a> {
    pub(super) fn new(
        view: &'a View,
        row: Row,
        insertion: Option<Insertion<'a>>,
    ) -> Result<Collector<'a>> {
        let point = view.point(row)?.with_scale();
        let shortlist = Shortlist::new(point, list_shape(view));
        Ok(Collector {
            view,
            row,
            point,
            insertion,
            shortlist,
            reach: if view.is_in(Set::Members, row) { f64::INFINITY } else { f64::NEG_INFINITY },
            near: Vec::new(),
            gains: Vec::new(),
        })
    }

    /// Lets its list take in only what lies within `reach`.
    pub(super) fn within(self, reach: f64) -> Collector<'a> {
        Collector { reach, ..self }
    }

    /// Takes a live row of the [other set](others) that was not offered before.
    #[inline(always)]
    pub(super) fn offer(&mut self, other: Measured) -> Result<()> {
        let reach = Insertion::reach(self.insertion, self.view, other.row)?;
        self.take(other, may_gain(other, reach))
    }

    /// Like [`Collector::offer`], for a caller that knows already whether that row `may_gain` this
    /// one.
    #[inline(always)]
    pub(super) fn take(&mut self, other: Measured, may_gain: bool) -> Result<()> {
        if !(may_gain && self.view.may_rank(other.row, self.row)?) {
            return self.rank(other);
        }
        self.near.push(other);
        if self.near.len() < RERANK_ROWS { Ok(()) } else { self.rerank_near() }
    }

    #[inline(always)]
    fn rank(&mut self, other: Measured) -> Result<()> {
        if other.row != self.row
            && self.reach > self.point.least_distance()
            && !other.is_above(self.reach)
            && self.view.may_rank(self.row, other.row)?
        {
            let narrowed = self.shortlist.offer(self.view, other)?;
            self.reach = narrowed.map_or(self.reach, |reach| reach.min(self.reach));
        }
        Ok(())
    }

    /// Finds which of the near rows gain this one, and ranks them all.
    fn rerank_near(&mut self) -> Result<()> {
        let (view, mut near, earlier) =
            (self.view, std::mem::take(&mut self.near), self.gains.len());
        // Each pass prefetches what the next one reads.
        near.iter().for_each(|other| view.prefetch_horizon(other.row));
        self.point.rerank_all(view, &mut near)?;
        self.gains.reserve(near.len());
        for &Measured { row, distance, .. } in &near {
            let key = Key::new(distance);
            if key < view.horizon(row)? {
                self.gains.push(Gain { row, added: self.row, key, band: 0 });
            }
        }
        for gain in &self.gains[earlier..] {
            inner_ends(view).for_each(|&rank| view.prefetch_bound(gain.row, rank));
        }
        near.into_iter().try_for_each(|other| self.rank(other))?;
        for gain in &mut self.gains[earlier..] {
            gain.band = band(view, gain.row, gain.key)?;
        }
        let bytes = size_of_val(&self.gains[earlier..]);
        self.insertion.map_or(Ok(()), |insertion| insertion.allowance.spend(bytes))
    }

    pub(super) fn finish(mut self) -> Result<Neighbourhood> {
        self.rerank_near()?;
        let nearest = self.shortlist.finish(self.view)?;
        Ok(Neighbourhood {
            row: self.row,
            nearest: self.view.is_in(Set::Members, self.row).then_some(nearest),
            gains: self.gains,
        })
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
