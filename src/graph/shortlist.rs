//! Keeps the nearest of the rows offered to one point.
//!
//! Rows are ranked by their codes, but one is dropped only once it is proven to be outside the
//! head. So the head, which gives the radii, is exactly the nearest of all that were offered. The
//! tail only supplies candidates, and its order is left to the codes.

use super::ListShape;
use crate::distance::{Measured, Point, Space, VECTORS_AHEAD};
use crate::error::Result;

fn settle(row: &mut Measured, space: &impl Space, point: &Point<'_>) -> Result<()> {
    *row = Measured::exact(row.row, point.settle(space, *row)?);
    Ok(())
}

/// The codes' bound typically leaves twice the head undecided, which must not count as many.
fn limit(shape: ListShape) -> usize {
    (2 * shape.length).max(6 * shape.head) + 32
}

pub(crate) struct Shortlist<'a> {
    point: Point<'a>,
    shape: ListShape,
    listed: Vec<Measured>,
    /// The length at which to prune.
    limit: usize,
}

impl<'a> Shortlist<'a> {
    pub(crate) fn new(point: Point<'a>, shape: ListShape) -> Shortlist<'a> {
        let limit = limit(shape);
        Shortlist { point, shape, listed: Vec::with_capacity(limit), limit }
    }

    /// The memory that one takes.
    pub(crate) fn bytes(shape: ListShape) -> usize {
        limit(shape) * size_of::<Measured>()
    }

    pub(super) fn len(&self) -> usize {
        self.listed.len()
    }

    /// The `count` nearest so far, in no order.
    pub(super) fn nearest(&mut self, count: usize) -> &[Measured] {
        if count >= self.listed.len() {
            return &self.listed;
        }
        self.listed.select_nth_unstable_by_key(count, Measured::order).0
    }

    /// Adds a row that was not offered before. Returns the new reach if that led to a pruning.
    #[inline]
    pub(crate) fn offer(&mut self, space: &impl Space, estimate: Measured) -> Result<Option<f64>> {
        self.listed.push(self.point.steady(space, estimate)?);
        if self.listed.len() < self.limit { Ok(None) } else { self.prune(space) }
    }

    /// Drops what cannot make the list. If it is full, returns its reach: the distance
    /// beyond which no row needs to be offered.
    pub(crate) fn prune(&mut self, space: &impl Space) -> Result<Option<f64>> {
        let ListShape { length, head } = self.shape;
        if self.listed.len() < length || length == 0 {
            return Ok(None);
        }
        let (_, &mut last, _) = self.listed.select_nth_unstable_by_key(length - 1, Measured::order);
        if last.is_exact() && self.listed.iter().all(|row| row.is_exact()) {
            self.listed.truncate(length);
            return Ok(Some(last.distance));
        }
        self.listed[..length].select_nth_unstable_by_key(head - 1, Measured::order);
        let head_bound =
            self.listed[..head].iter().map(|row| row.ceiling()).fold(f64::MIN, f64::max);
        let mut kept = length;
        for i in length..self.listed.len() {
            if !self.listed[i].is_above(head_bound) {
                self.listed.swap(kept, i);
                kept += 1;
            }
        }
        self.listed.truncate(kept);
        if kept > (length + self.limit) / 2 {
            // The codes cannot tell these rows apart.
            self.listed.iter_mut().try_for_each(|row| settle(row, space, &self.point))?;
            return self.prune(space);
        }
        // A panel adds the errors back, which leaves the tail's own estimate as its limit.
        Ok(Some(head_bound.max(last.floor())))
    }

    /// The list, nearest first, with exact distances in its head.
    pub(crate) fn finish(mut self, space: &impl Space) -> Result<Vec<Measured>> {
        self.prune(space)?;
        self.listed.sort_unstable_by_key(Measured::order);
        let head = self.shape.head.min(self.listed.len());
        let (front, rest) = self.listed.split_at_mut(head);
        for i in 0..front.len() {
            if let Some(ahead) = front.get(i + VECTORS_AHEAD) {
                ahead.prepare_to_settle(space);
            }
            settle(&mut front[i], space, &self.point)?;
        }
        front.sort_unstable_by_key(Measured::order);
        for i in 0..rest.len() {
            let Some(&last) = front.last() else { break };
            let is_beyond = |row: &Measured| row.is_above(last.distance);
            if let Some(ahead) = rest.get(i + VECTORS_AHEAD).filter(|ahead| !is_beyond(ahead)) {
                ahead.prepare_to_settle(space);
            }
            let row = &mut rest[i];
            if is_beyond(row) {
                continue;
            }
            settle(row, space, &self.point)?;
            if row.distance < last.distance {
                let place = front.partition_point(|other| other.distance <= row.distance);
                front[place..].rotate_right(1);
                front[place] = std::mem::replace(row, last);
            }
        }
        self.listed.truncate(self.shape.length);
        Ok(self.listed)
    }
}
