//! Keeps the nearest of the rows offered to one point.
//!
//! Rows are ranked by their codes, but one is dropped only once it is proven to be outside the
//! head. So the head, which gives the radii, is exactly the nearest of all that were offered. The
//! tail only supplies candidates, and its order is left to the codes.

use super::ListShape;
use crate::distance::{Key, Measured, Neighbour, Point, Space, order};
use crate::error::Result;

/// An insertion sort takes at most this many rows at a time.
const NEARLY_SORTED_ROWS: usize = 128;

/// The length at which a shortlist is pruned. The codes' error typically leaves twice the head
/// undecided, and this leaves room well beyond that, so that pruning is rare.
fn limit(shape: ListShape) -> usize {
    (2 * shape.length).max(6 * shape.head) + 32
}

pub(crate) struct Shortlist<'a> {
    point: Point<'a>,
    shape: ListShape,
    listed: Vec<Measured>,
    /// The length at which to prune.
    limit: usize,
    /// The error of the last estimate that was offered.
    last_error: f64,
}

impl<'a> Shortlist<'a> {
    pub(crate) fn new(point: Point<'a>, shape: ListShape) -> Shortlist<'a> {
        let limit = limit(shape);
        Shortlist { point, shape, listed: Vec::with_capacity(limit), limit, last_error: 0.0 }
    }

    /// The memory that one takes.
    pub(crate) fn bytes(shape: ListShape) -> usize {
        limit(shape) * size_of::<Measured>()
    }

    pub(super) fn is_full(&self) -> bool {
        self.listed.len() >= self.shape.length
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
        self.last_error = estimate.error();
        self.listed.push(self.point.refine_if_coarse(space, estimate)?);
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
        // A panel adds the errors back, which leaves the tail's own estimate as its limit.
        let tail_reach =
            if last.is_exact() { last.distance - self.last_error } else { last.floor() };
        let by_ceiling = |row: &Measured| order(row.ceiling());
        let head_bound =
            self.listed[..length].select_nth_unstable_by_key(head - 1, by_ceiling).1.ceiling();
        if last.is_exact() && self.listed.iter().all(|row| row.is_exact()) {
            self.listed.truncate(length);
            return Ok(Some(head_bound.max(tail_reach)));
        }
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
            self.point.rerank_all(space, &mut self.listed)?;
            return self.prune(space);
        }
        Ok(Some(head_bound.max(tail_reach)))
    }

    /// The list, nearest first, with exact distances in its head.
    pub(crate) fn finish(mut self, space: &impl Space) -> Result<Vec<Neighbour>> {
        self.prune(space)?;
        self.listed.sort_unstable_by_key(Measured::order);
        rerank_head(space, &self.point, self.shape, &mut self.listed)
    }
}

/// Makes a list of `candidates`, which are in order of their estimates. Its head holds exactly the
/// nearest of them, with exact distances.
pub(super) fn rerank_head(
    space: &impl Space,
    point: &Point<'_>,
    shape: ListShape,
    candidates: &mut [Measured],
) -> Result<Vec<Neighbour>> {
    let (front, rest) = candidates.split_at_mut(shape.head.min(candidates.len()));
    point.rerank_all(space, front)?;
    // Most rows lie within a few places of their own.
    for run in front.chunks_mut(NEARLY_SORTED_ROWS) {
        (1..run.len()).for_each(|end| sink_last(&mut run[..=end]));
    }
    front.sort_by_key(Measured::order);
    // Reranks the rows that the codes cannot prove to lie beyond the head.
    let (end, mut open) = (
        front.last().map_or(f64::NEG_INFINITY, |last| last.distance),
        Vec::with_capacity(rest.len()),
    );
    open.extend(rest.iter().filter(|row| !row.is_above(end)));
    point.rerank_all(space, &mut open)?;
    for (row, reranked) in rest.iter_mut().filter(|row| !row.is_above(end)).zip(open) {
        *row = reranked;
        if let Some(last) = front.last_mut().filter(|last| row.distance < last.distance) {
            std::mem::swap(last, row);
            sink_last(front);
        }
    }
    let (listed, mut list) =
        (candidates.iter().take(shape.length), Vec::with_capacity(shape.length));
    list.extend(listed.map(|listed| Neighbour::new(Key::new(listed.distance), listed.row)));
    Ok(list)
}

/// Moves the last of `rows` to its place among the others, which are in order.
#[inline]
fn sink_last(rows: &mut [Measured]) {
    let mut place = rows.len() - 1;
    while place > 0 && rows[place].distance < rows[place - 1].distance {
        rows.swap(place, place - 1);
        place -= 1;
    }
}
