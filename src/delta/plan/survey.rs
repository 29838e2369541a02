//! What is learnt by measuring one row against others: its own ranked list, and the rows whose lists
//! it enters.

use crate::delta::View;
use crate::delta::change::{Change, Gain, RankedList};
use crate::distance::{Key, Measured, Neighbour, Point, Space, VECTORS_AHEAD};
use crate::error::Result;
use crate::graph::{ListShape, ReverseLists, Shortlist};
use crate::query::Index;
use crate::row::Row;

/// A survey that is still being offered rows.
pub(super) struct Surveying<'a> {
    view: &'a View,
    row: Row,
    pub(super) point: Point<'a>,
    /// Rows from this one on gain nothing: their own surveys rank `row`.
    first_new: Row,
    shortlist: Shortlist<'a>,
    /// No row beyond this squared distance can enter the list.
    pub(super) reach: f64,
    /// The rows whose horizon the codes could not rule out.
    near: Vec<Measured>,
}

pub(super) struct Survey {
    row: Row,
    pub(super) nearest: Vec<Neighbour>,
    gains: Vec<Gain>,
}

impl Survey {
    pub(super) fn add_to(self, change: &mut Change) {
        change.ranked_lists.push(RankedList { row: self.row, length: self.nearest.len() as u32 });
        change.neighbours.extend(self.nearest);
        change.gains.extend(self.gains);
    }
}

impl<'a> Surveying<'a> {
    pub(super) fn new(view: &'a View, row: Row, first_new: Row) -> Result<Surveying<'a>> {
        // A list ends with the band that its head ends in. Each entry costs a write to a reverse list.
        let shape =
            ListShape { length: view.bands().ends()[view.head_bands() - 1], head: view.head() };
        let point = view.point(row)?;
        let shortlist = Shortlist::new(point, shape);
        Ok(Surveying {
            view,
            row,
            point,
            first_new,
            shortlist,
            reach: f64::INFINITY,
            near: Vec::new(),
        })
    }

    /// Takes a live row that was not offered before.
    #[inline(always)]
    pub(super) fn offer(&mut self, other: Measured) -> Result<()> {
        let step = self.point.quantizer.step;
        if other.row < self.first_new
            && !other.is_above(self.view.horizon_bound(other.row)?.ceiling(), step)
        {
            self.near.push(other);
            return Ok(());
        }
        self.rank(other)
    }

    #[inline(always)]
    fn rank(&mut self, other: Measured) -> Result<()> {
        if other.row != self.row
            && self.reach > 0.0
            && !other.is_above(self.reach, self.point.quantizer.step)
        {
            let narrowed = self.shortlist.offer(self.view, other)?;
            self.reach = narrowed.map_or(self.reach, |reach| reach.min(self.reach));
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Survey> {
        let (view, near, mut gains) = (self.view, std::mem::take(&mut self.near), Vec::new());
        for (i, &estimate) in near.iter().enumerate() {
            if let Some(ahead) = near.get(i + VECTORS_AHEAD) {
                ahead.prepare_to_settle(view);
                inner_ends(view).take(2).for_each(|&rank| view.prefetch_bound(ahead.row, rank));
            }
            let (other, squared) = (estimate.row, self.point.settle(view, estimate)?);
            let key = Key::new(squared);
            if key < view.horizon_bound(other)? {
                gains.push(Gain {
                    row: other,
                    added: self.row,
                    key,
                    band: band(view, other, key)?,
                });
            }
            self.rank(Measured::exact(other, squared))?;
        }
        let listed = self.shortlist.finish(view)?.into_iter();
        let nearest =
            listed.map(|listed| Neighbour::new(Key::new(listed.squared), listed.row)).collect();
        Ok(Survey { row: self.row, nearest, gains })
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
