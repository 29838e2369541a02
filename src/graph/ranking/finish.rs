//! Makes members' lists of the hits that a [collection](super::collect) found for them.
//!
//! A list counts only if it is full and its head ends within the member's reach, since no item
//! beyond that was collected.

use super::Ranking;
use super::bound::MARGIN;
use super::group::{Group, Wanted};
use super::sweep::Hit;
use crate::details::HasDetails;
use crate::distance::{Candidate, Key, Measured, Metric, Neighbour, Point};
use crate::error::Result;
use crate::graph::shortlist::rerank_head;
use crate::graph::{ListShape, Ranked, Shortlist};

impl<S: HasDetails> Ranking<'_, S> {
    /// Sets the lists of a `group` that has all its `hits`, and returns the members whose guess fell
    /// short. No item has an error above `most_error`.
    pub(super) fn finish_group(
        &self,
        ranked: &Ranked,
        most_error: f32,
        group: &Group,
        hits: Vec<Vec<Hit>>,
    ) -> Result<Vec<Wanted>> {
        let (space, shape) = (self.space, ranked.shape);
        let mut ends = vec![0; group.rows.len() + 1];
        hits.iter().flatten().for_each(|hit| ends[hit.place as usize + 1] += 1);
        (1..ends.len()).for_each(|place| ends[place] += ends[place - 1]);
        let mut all = vec![Candidate::default(); ends[group.rows.len()]];
        for Hit { place, item, squared_steps } in hits.into_iter().flatten() {
            all[ends[place as usize]] = Candidate::new(squared_steps, item);
            ends[place as usize] += 1;
        }
        let (mut lists, mut short) = (Vec::new(), Vec::new());
        let (mut start, mut candidates, mut measured) = (0, Vec::new(), Vec::new());
        for (&member, end) in group.wanted.iter().zip(ends) {
            candidates.clear();
            candidates.extend_from_slice(&all[std::mem::replace(&mut start, end)..end]);
            if space.has_searches() {
                // A build's details are in memory, so reading them cannot fail.
                candidates.retain(|item| space.may_rank(member.row, item.row()).unwrap_or(false));
            } else if !space.has_audience() {
                candidates.retain(|item| item.row() != member.row);
            }
            let point = space.point(member.row)?;
            let list = match point.quantizer.metric {
                _ if candidates.len() < shape.length => Vec::new(),
                Metric::Dot => self.list_by_estimates(shape, point, &mut candidates)?,
                _ => {
                    self.list_by_steps(shape, most_error, &point, &mut candidates, &mut measured)?
                }
            };
            match list.get(shape.head - 1).filter(|last| last.key().ceiling() < member.distance) {
                Some(_) => lists.push((member.row, list)),
                None => short.push(member),
            }
        }
        ranked.set(&lists).map(|()| short)
    }

    fn list_by_estimates(
        &self,
        shape: ListShape,
        point: Point<'_>,
        candidates: &mut [Candidate],
    ) -> Result<Vec<Neighbour>> {
        let (space, mut shortlist) = (self.space, Shortlist::new(point, shape));
        // Ties must not depend on the order in which they were found.
        candidates.sort_unstable();
        for candidate in candidates {
            let (item, squared_steps) = (candidate.row(), candidate.squared_steps());
            shortlist.offer(space, point.interpret(item, space.code(item)?, squared_steps))?;
        }
        shortlist.finish(space)
    }

    /// The same where the steps between codes give the order, so that few codes need be read again.
    /// `measured` is working memory.
    fn list_by_steps(
        &self,
        shape: ListShape,
        most_error: f32,
        point: &Point<'_>,
        candidates: &mut [Candidate],
        measured: &mut Vec<Measured>,
    ) -> Result<Vec<Neighbour>> {
        let space = self.space;
        candidates.select_nth_unstable(shape.length - 1);
        candidates[..shape.length].sort_unstable();
        let errors = point.code.stats.error_steps + most_error;
        if errors == 0.0 {
            // Codes that lose nothing lie on a grid of whole numbers.
            let exact = |item: &Candidate| {
                Neighbour::new(Key::new(item.squared_steps().into()), item.row())
            };
            return Ok(candidates[..shape.length].iter().map(exact).collect());
        }
        // Beyond this, no candidate can be nearer than the last of the head, whatever its error.
        let cutoff = ((candidates[shape.head - 1].squared_steps() as f32).sqrt() + 2.0 * errors)
            * (1.0 + MARGIN);
        let is_contender =
            |candidate: &&Candidate| candidate.squared_steps() as f32 <= cutoff * cutoff;
        measured.clear();
        let mut contenders = candidates.iter().filter(is_contender);
        if point.code.stats.error_steps > 0.0 {
            // The head is reranked in any case, so its codes need not be read.
            let head = contenders.by_ref().take(shape.head);
            measured.extend(head.map(|contender| Measured::unknown(contender.row())));
        }
        for candidate in contenders {
            let (item, squared_steps) = (candidate.row(), candidate.squared_steps());
            let estimate = point.interpret(item, space.code(item)?, squared_steps);
            measured.push(point.refine_if_coarse(space, estimate)?);
        }
        let mut list = rerank_head(space, point, shape, measured)?;
        let tail = candidates[list.len()..shape.length].iter();
        list.extend(tail.map(|contender| Neighbour::new(Key::INFINITE, contender.row())));
        Ok(list)
    }
}
