//! Keeps the nearest of the rows offered to one point.
//!
//! Rows are ranked by their codes, but one is dropped only once it is proven to be outside the
//! head. So the head, which gives the radii, is exactly the nearest of all that were offered. The
//! tail only supplies candidates, and its order is left to the codes.

use super::ListShape;
use crate::distance::{Estimate, Point, Space, VECTORS_AHEAD};
use crate::error::Result;
use crate::row::Row;

#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub(crate) squared: f64,
    error_steps: f32,
    pub(crate) row: Row,
}

impl Listed {
    fn estimate(&self) -> Estimate {
        Estimate { squared: self.squared, error_steps: self.error_steps }
    }

    /// Non-negative floats order as their bits do.
    fn order(&self) -> u64 {
        self.squared.to_bits()
    }

    fn settle(&mut self, space: &impl Space, point: &Point<'_>) -> Result<()> {
        self.squared = point.settle(space, self.row, self.estimate())?;
        self.error_steps = 0.0;
        Ok(())
    }
}

pub(crate) struct Shortlist<'a> {
    point: Point<'a>,
    shape: ListShape,
    listed: Vec<Listed>,
    /// The length at which to prune.
    limit: usize,
}

impl<'a> Shortlist<'a> {
    pub(crate) fn new(point: Point<'a>, shape: ListShape) -> Shortlist<'a> {
        // The codes' bound typically leaves twice the head undecided, which must not count as many.
        let limit = (2 * shape.length).max(6 * shape.head) + 32;
        Shortlist { point, shape, listed: Vec::with_capacity(limit), limit }
    }

    pub(crate) fn listed(&self) -> &[Listed] {
        &self.listed
    }

    /// Adds a row that was not offered before. Returns the new reach if that led to a pruning.
    #[inline]
    pub(crate) fn offer(
        &mut self,
        space: &impl Space,
        row: Row,
        estimate: Estimate,
    ) -> Result<Option<f64>> {
        let mut new = Listed { squared: estimate.squared, error_steps: estimate.error_steps, row };
        if estimate.is_coarse(self.point.quantizer.step) {
            new.settle(space, &self.point)?;
        }
        self.listed.push(new);
        if self.listed.len() < self.limit { Ok(None) } else { self.prune(space) }
    }

    /// Drops what cannot make the list. If it is full, returns its reach: the squared distance
    /// beyond which no row needs to be offered.
    pub(crate) fn prune(&mut self, space: &impl Space) -> Result<Option<f64>> {
        let ListShape { length, head } = self.shape;
        if self.listed.len() < length || length == 0 {
            return Ok(None);
        }
        let step = self.point.quantizer.step;
        let (_, &mut last, _) = self.listed.select_nth_unstable_by_key(length - 1, Listed::order);
        if last.estimate().is_exact() && self.listed.iter().all(|row| row.estimate().is_exact()) {
            self.listed.truncate(length);
            return Ok(Some(last.squared));
        }
        self.listed[..length].select_nth_unstable_by_key(head - 1, Listed::order);
        let head_bound =
            self.listed[..head].iter().map(|row| row.estimate().ceiling(step)).fold(0.0, f64::max);
        let mut kept = length;
        for i in length..self.listed.len() {
            if !self.listed[i].estimate().is_above(head_bound, step) {
                self.listed.swap(kept, i);
                kept += 1;
            }
        }
        self.listed.truncate(kept);
        if kept > (length + self.limit) / 2 {
            // The codes cannot tell these rows apart.
            self.listed.iter_mut().try_for_each(|row| row.settle(space, &self.point))?;
            return self.prune(space);
        }
        // A panel adds the errors back, which leaves the tail's own estimate as its limit.
        let tail_reach = (last.squared.sqrt() - f64::from(last.error_steps) * step).max(0.0);
        Ok(Some(head_bound.max(tail_reach * tail_reach)))
    }

    /// The list, nearest first, with exact distances in its head.
    pub(crate) fn finish(mut self, space: &impl Space) -> Result<Vec<Listed>> {
        self.prune(space)?;
        self.listed.sort_unstable_by_key(Listed::order);
        let head = self.shape.head.min(self.listed.len());
        let (front, rest) = self.listed.split_at_mut(head);
        for i in 0..front.len() {
            if let Some(ahead) = front.get(i + VECTORS_AHEAD) {
                Point::prepare_to_settle(space, ahead.row, ahead.estimate());
            }
            front[i].settle(space, &self.point)?;
        }
        front.sort_unstable_by_key(Listed::order);
        for i in 0..rest.len() {
            let Some(&last) = front.last() else { break };
            let is_beyond =
                |row: &Listed| row.estimate().is_above(last.squared, self.point.quantizer.step);
            if let Some(ahead) = rest.get(i + VECTORS_AHEAD).filter(|ahead| !is_beyond(ahead)) {
                Point::prepare_to_settle(space, ahead.row, ahead.estimate());
            }
            let row = &mut rest[i];
            if is_beyond(row) {
                continue;
            }
            row.settle(space, &self.point)?;
            if row.squared < last.squared {
                let place = front.partition_point(|other| other.squared <= row.squared);
                front[place..].rotate_right(1);
                front[place] = std::mem::replace(row, last);
            }
        }
        self.listed.truncate(self.shape.length);
        Ok(self.listed)
    }
}
