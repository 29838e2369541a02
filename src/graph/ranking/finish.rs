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
use crate::row::Row;

/// Heads are reranked together for members whose vectors come to this size, which stays in the cache.
const PART_BYTES: usize = 512 << 10;

/// How many items ahead of their use full vectors are prefetched.
const ITEMS_AHEAD: usize = 2;

/// A member with enough eligible candidates. Those that fill its list come first, in order of steps.
struct Filled<'a> {
    wanted: Wanted,
    point: Point<'a>,
    candidates: Vec<Candidate>,
}

impl<S: HasDetails> Ranking<'_, S> {
    /// Sets the lists of a `group` that has all its `hits`, and returns the members whose guess fell
    /// short, in order. No item has an error above `most_error`.
    pub(super) fn finish_group(
        &self,
        ranked: &Ranked,
        most_error: f32,
        group: &Group,
        hits: Vec<Vec<Hit>>,
    ) -> Result<Vec<Wanted>> {
        let (shape, quantizer) = (ranked.shape, self.space.quantizer());
        let (mut filled, mut short) = self.sort_hits(shape, group, hits)?;
        let (mut lists, mut measured) = (Vec::new(), Vec::new());
        for part in filled.chunks_mut(PART_BYTES.div_ceil(4 * quantizer.dimension())) {
            let is_lossy = |member: &Filled<'_>| member.point.code.stats.error_steps > 0.0;
            let has_heads = quantizer.metric != Metric::Dot && part.iter().any(is_lossy);
            let heads = if has_heads { self.measure_heads(part, shape.head)? } else { Vec::new() };
            let mut heads = heads.chunks(shape.head);
            for member in part {
                measured.clear();
                measured.extend_from_slice(heads.next().unwrap_or_default());
                let list = match quantizer.metric {
                    Metric::Dot => self.list_by_estimates(shape, member)?,
                    _ => self.list_by_steps(shape, most_error, member, &mut measured)?,
                };
                match list[shape.head - 1].key().ceiling() < member.wanted.distance {
                    true => lists.push((member.wanted.row, list)),
                    false => short.push(member.wanted),
                }
            }
        }
        short.sort_unstable_by_key(|member| member.row);
        ranked.set(&lists).map(|()| short)
    }

    /// Gives each member its hits. Returns those that have enough, and the others.
    fn sort_hits(
        &self,
        shape: ListShape,
        group: &Group,
        hits: Vec<Vec<Hit>>,
    ) -> Result<(Vec<Filled<'_>>, Vec<Wanted>)> {
        let (space, mut counts) = (self.space, vec![0; group.rows.len()]);
        hits.iter().flatten().for_each(|hit| counts[hit.place as usize] += 1);
        let mut all: Vec<Vec<Candidate>> = counts.into_iter().map(Vec::with_capacity).collect();
        for Hit { place, item, squared_steps } in hits.into_iter().flatten() {
            all[place as usize].push(Candidate::new(squared_steps, item));
        }
        let (mut filled, mut short) = (Vec::new(), Vec::new());
        for (&wanted, mut candidates) in group.wanted.iter().zip(all) {
            // A build's details are in memory, so reading them cannot fail.
            let may_rank = |item: Row| space.may_rank(wanted.row, item).unwrap_or(false);
            candidates.retain(|item| item.row() != wanted.row && may_rank(item.row()));
            if candidates.len() < shape.length {
                short.push(wanted);
                continue;
            }
            candidates.select_nth_unstable(shape.length - 1);
            candidates[..shape.length].sort_unstable();
            filled.push(Filled { wanted, point: space.point(wanted.row)?, candidates });
        }
        Ok((filled, short))
    }

    /// The exact distances to the first `head` candidates of each of `members` in turn. Near members
    /// share many, so this goes item by item, and fetches each vector from memory once.
    fn measure_heads(&self, members: &[Filled<'_>], head: usize) -> Result<Vec<Measured>> {
        let items = members.iter().flat_map(|member| &member.candidates[..head]);
        let mut pairs: Vec<u64> =
            (0..).zip(items).map(|(slot, item)| u64::from(item.row().0) << 32 | slot).collect();
        pairs.sort_unstable();
        let (item_of, mut measured) = (
            |pair: &u64| Row((pair >> 32) as u32),
            vec![Measured::exact(Row::NONE, 0.0); pairs.len()],
        );
        let by_item = || pairs.chunk_by(|a, b| item_of(a) == item_of(b));
        let mut ahead = by_item().skip(ITEMS_AHEAD);
        for pairs in by_item() {
            if let Some(next) = ahead.next() {
                self.space.vector(item_of(&next[0]))?.prefetch();
            }
            for pair in pairs {
                let (item, slot) = (item_of(pair), *pair as u32 as usize);
                measured[slot] =
                    Measured::exact(item, members[slot / head].point.exact(self.space, item)?);
            }
        }
        Ok(measured)
    }

    fn list_by_estimates(
        &self,
        shape: ListShape,
        member: &mut Filled<'_>,
    ) -> Result<Vec<Neighbour>> {
        let (space, point) = (self.space, member.point);
        let mut shortlist = Shortlist::new(point, shape);
        // Ties must not depend on the order in which they were found.
        member.candidates[shape.length..].sort_unstable();
        for candidate in &member.candidates {
            let (item, squared_steps) = (candidate.row(), candidate.squared_steps());
            shortlist.offer(space, point.interpret(item, space.code(item)?, squared_steps))?;
        }
        shortlist.finish(space)
    }

    /// The same where the steps between codes give the order, so that few codes need be read again.
    /// `measured` has the first candidates, if any.
    fn list_by_steps(
        &self,
        shape: ListShape,
        most_error: f32,
        member: &Filled<'_>,
        measured: &mut Vec<Measured>,
    ) -> Result<Vec<Neighbour>> {
        let (space, Filled { point, candidates, .. }) = (self.space, member);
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
        for candidate in candidates[measured.len()..].iter().filter(is_contender) {
            let (item, squared_steps) = (candidate.row(), candidate.squared_steps());
            let estimate = point.interpret(item, space.code(item)?, squared_steps);
            measured.push(point.refine_if_coarse(space, estimate)?);
        }
        // Ties must not depend on the order in which they were found.
        measured[shape.head..].sort_unstable_by_key(|item| (item.order(), item.row));
        let mut list = rerank_head(space, point, shape, measured)?;
        let tail = candidates[list.len()..shape.length].iter();
        list.extend(tail.map(|contender| Neighbour::new(Key::INFINITE, contender.row())));
        Ok(list)
    }
}
