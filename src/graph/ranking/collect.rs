//! Collects the items within each member's guessed reach, and makes its list of them.
//!
//! Members are ranked a few thousand at a time, which here is called a group. Without an audience
//! each member is an item too, so one comparison serves both rows of a pair: a panel skips the
//! members of earlier groups, and passes to each later member the pairs within that one's reach.
//! This halves the work. The pairs that were passed on wait in memory. While too many wait, a group
//! passes on none, and later groups are compared with its members again.

use rayon::prelude::*;

use super::Ranking;
use super::prune::{MemberReach, Pruner, Role};
use super::sweep::{Handed, MARGIN, Sweep};
use crate::details::HasDetails;
use crate::distance::{Candidate, Key, LANES, Measured, Neighbour};
use crate::error::Result;
use crate::graph::shortlist::rerank_head;
use crate::graph::{ListShape, Ranked};
use crate::row::Row;
use crate::set::Set;

impl<S: HasDetails> Ranking<'_, S> {
    /// Ranks the `guessed` members, which are in order. Returns those whose guess fell short.
    pub(super) fn collect(
        &self,
        ranked: &Ranked,
        pruner: &Pruner<'_, S>,
        guessed: &[MemberReach],
    ) -> Result<Vec<Row>> {
        let (stage, shape) =
            (self.observer.stage("collecting neighbours", guessed.len())?, ranked.shape);
        let (space, mut positions) = (self.space, vec![u32::MAX; self.space.count(Set::Items)]);
        for (position, member) in (0..).zip(guessed).filter(|_| !space.has_audience()) {
            positions[member.row.index()] = position;
        }
        let (size, most_error) = (self.group_rows(shape), pruner.most_error());
        let (mut candidates, mut waiting) = (vec![Vec::new(); guessed.len()], 0);
        // For each earlier group, whether it handed its pairs on.
        let (mut have_shared, mut short) = (Vec::new(), Vec::new());
        let mut swept = 0..0;
        while swept.start < guessed.len() {
            let (first, group) = (swept.end, swept.end..guessed.len().min(swept.end + size));
            waiting -= candidates[group.clone()].iter().map(Vec::len).sum::<usize>();
            let end = if waiting < self.most_waiting() { guessed.len() } else { group.end };
            let role = |item: Row| match positions[item.index()] {
                position if (first..end).contains(&(position as usize)) => {
                    Role::Mutual(guessed[position as usize].reach)
                }
                position if have_shared.get((position / size as u32) as usize) == Some(&true) => {
                    Role::Done
                }
                _ => Role::Item,
            };
            let panels: Vec<&[MemberReach]> = guessed[group.clone()].chunks(LANES).collect();
            // The lists of the last group keep the threads busy while this one's items are chosen.
            let (selection, left) = rayon::join(
                || (!panels.is_empty()).then(|| pruner.select(&panels, role)).transpose(),
                || {
                    self.finish_group(
                        ranked,
                        most_error,
                        &guessed[swept.clone()],
                        &mut candidates[swept.clone()],
                    )
                },
            );
            short.extend(left?);
            stage.advance(swept.len())?;
            if let Some(selection) = &selection? {
                let sweep = Sweep {
                    space,
                    members: guessed,
                    positions: &positions,
                    shared: first..end,
                    selection,
                };
                let handed =
                    sweep.run_all(&mut candidates[group.clone()], 2 * shape.length, &stage)?;
                let later = |pairs: &Vec<Handed>| {
                    pairs.len() - pairs.partition_point(|pair| (pair.0 as usize) < group.end)
                };
                waiting += handed.iter().map(later).sum::<usize>();
                deliver(handed, first, &mut candidates[first..end]);
            }
            have_shared.push(end > group.end);
            swept = group;
        }
        Ok(short)
    }

    /// Sets the lists of some `members` that have all their `candidates`, and returns those whose
    /// guess fell short.
    fn finish_group(
        &self,
        ranked: &Ranked,
        most_error: f32,
        members: &[MemberReach],
        candidates: &mut [Vec<Candidate>],
    ) -> Result<Vec<Row>> {
        let panels =
            candidates.par_chunks_mut(LANES).zip(members.par_chunks(LANES)).with_max_len(1);
        let finished = panels.map(|(candidates, members)| {
            let (mut lists, mut short, mut measured) = (Vec::new(), Vec::new(), Vec::new());
            for (candidates, member) in candidates.iter_mut().zip(members) {
                match self.finish(
                    ranked.shape,
                    most_error,
                    member,
                    std::mem::take(candidates),
                    &mut measured,
                )? {
                    Some(list) => lists.push((member.row, list)),
                    None => short.push(member.row),
                }
            }
            ranked.set(&lists).map(|()| short)
        });
        Ok(finished.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The list of a member, if its `candidates` fill it and no item beyond its reach can belong in
    /// its head. No item has an error above `most_error`. `measured` is working memory.
    fn finish(
        &self,
        shape: ListShape,
        most_error: f32,
        member: &MemberReach,
        mut candidates: Vec<Candidate>,
        measured: &mut Vec<Measured>,
    ) -> Result<Option<Vec<Neighbour>>> {
        let (space, point) = (self.space, self.space.point(member.row)?);
        if space.has_searches() {
            // A build's details are in memory, so reading them cannot fail.
            candidates.retain(|item| space.may_rank(member.row, item.row()).unwrap_or(false));
        }
        if candidates.len() < shape.length {
            return Ok(None);
        }
        candidates.select_nth_unstable(shape.length - 1);
        candidates[..shape.length].sort_unstable();
        // Beyond this, no candidate can be nearer than the last of the head, whatever its error.
        let errors = point.code.stats.error_steps + most_error;
        let cutoff = ((candidates[shape.head - 1].squared_steps() as f32).sqrt() + 2.0 * errors)
            * (1.0 + MARGIN);
        let is_contender =
            |candidate: &&Candidate| candidate.squared_steps() as f32 <= cutoff * cutoff;
        measured.clear();
        let mut contenders = candidates.iter().filter(is_contender);
        if point.code.stats.error_steps > 0.0 {
            // The head is reranked in any case, so its codes need not be read.
            measured.extend(
                contenders
                    .by_ref()
                    .take(shape.head)
                    .map(|contender| Measured::unknown(contender.row())),
            );
        }
        for candidate in contenders {
            let (item, squared_steps) = (candidate.row(), candidate.squared_steps());
            measured.push(point.refine_if_coarse(
                space,
                point.interpret(item, space.code(item)?, squared_steps),
            )?);
        }
        let mut list = rerank_head(space, &point, shape, measured)?;
        let tail = candidates[list.len()..shape.length].iter();
        list.extend(tail.map(|contender| Neighbour::new(Key::INFINITE, contender.row())));
        let proven = member.reach * (1.0 - MARGIN) - point.code.stats.error_steps * (1.0 + MARGIN);
        let proven = (f64::from(proven.max(0.0)) * space.quantizer().step).powi(2);
        Ok((list[shape.head - 1].key().ceiling() < proven).then_some(list))
    }
}

/// Adds each of `handed` to the `candidates` of its member. Those start at the position `first`.
fn deliver(handed: Vec<Vec<Handed>>, first: usize, candidates: &mut [Vec<Candidate>]) {
    const PART: usize = 8 * LANES;
    /// Spares most members the first few times that their room would double.
    const FIRST_CANDIDATES: usize = 16;
    candidates.par_chunks_mut(PART).enumerate().for_each(|(part, candidates)| {
        let start = first + part * PART;
        for handed in &handed {
            let from_start =
                handed[handed.partition_point(|pair| (pair.0 as usize) < start)..].iter();
            for &(position, candidate) in
                from_start.take_while(|pair| (pair.0 as usize) < start + PART)
            {
                let list = &mut candidates[position as usize - start];
                if list.capacity() == 0 {
                    list.reserve(FIRST_CANDIDATES);
                }
                list.push(candidate);
            }
        }
    });
}
