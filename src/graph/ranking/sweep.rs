//! The inner loop of [collecting](super::collect): some panels of members meet their items.
//!
//! Neighbouring panels meet mostly the same items. So they take those part by part, and each part
//! is fetched from memory once.

use std::ops::Range;

use rayon::prelude::*;

use super::prune::{self, MemberReach};
use super::selection::{RUN_ITEMS, Selection};
use crate::distance::{Candidate, Code, CodePanel, LANES, Space, prefetch};
use crate::error::Result;
use crate::progress::Stage;
use crate::row::Row;

/// Covers the `f32` rounding of a comparison with a reach.
pub(super) const MARGIN: f32 = 1e-5;

/// The most panels that sweep together.
const MOST_PANELS: usize = 12;

/// The codes of a part take about this much, which stays in the second-level cache.
const PART_BYTES: usize = 192 << 10;

/// The position of a later member, and a candidate for its list.
pub(super) type Handed = (u32, Candidate);

/// The comparisons of one group of members. A member's *position* is its index in `members`.
pub(super) struct Sweep<'a, S> {
    pub(super) space: &'a S,
    pub(super) members: &'a [MemberReach],
    /// For each item, its position, or one that no member has.
    pub(super) positions: &'a [u32],
    /// The members that share their comparisons: the group, and any that it hands pairs on to.
    pub(super) shared: Range<usize>,
    pub(super) selection: &'a Selection,
}

/// An item of the part that is being compared.
#[derive(Clone, Copy)]
struct Item<'a> {
    code: Code<'a>,
    row: Row,
    position: u32,
    /// If it is a member that shares, its reach, and the one that the kernel needs to honour that.
    reach: f32,
    kernel_reach: f32,
}

impl Item<'_> {
    /// Fills the place of one that no panel meets.
    const UNUSED: Self =
        Item { code: Code::EMPTY, row: Row(0), position: 0, reach: 0.0, kernel_reach: 0.0 };
}

struct Panel<'a> {
    codes: CodePanel,
    /// The positions of its members, and their errors.
    positions: Range<usize>,
    errors: [f32; LANES],
    candidates: &'a mut [Vec<Candidate>],
    handed: Vec<Handed>,
}

impl<S: Space> Sweep<'_, S> {
    /// Adds to the `candidates` of the group, each of which gets this much `room`. Returns those of
    /// later members, in order for each panel.
    pub(super) fn run_all(
        &self,
        mut candidates: &mut [Vec<Candidate>],
        room: usize,
        stage: &Stage<'_>,
    ) -> Result<Vec<Vec<Handed>>> {
        let (mut tasks, mut first) = (Vec::new(), self.shared.start);
        while !candidates.is_empty() {
            // Tasks get smaller, so that the threads end together.
            let panels = (candidates.len() / LANES / (2 * rayon::current_num_threads()))
                .clamp(1, MOST_PANELS);
            let part;
            (part, candidates) = candidates.split_at_mut(candidates.len().min(panels * LANES));
            first += part.len();
            tasks.push((first - part.len(), part));
        }
        let run = |(first, lists): (usize, &mut [Vec<Candidate>])| {
            lists.iter_mut().for_each(|list| list.reserve(room.saturating_sub(list.len())));
            stage.advance(0).and_then(|()| Ok((first, self.run(first, lists)?)))
        };
        let mut handed: Vec<_> = tasks.into_iter().par_bridge().map(run).collect::<Result<_>>()?;
        handed.sort_unstable_by_key(|part| part.0);
        Ok(handed.into_iter().flat_map(|part| part.1).collect())
    }

    /// Does that for the members from the position `first` on.
    fn run(&self, first: usize, candidates: &mut [Vec<Candidate>]) -> Result<Vec<Vec<Handed>>> {
        let end = first + candidates.len();
        let panels = (first..).step_by(LANES).zip(candidates.chunks_mut(LANES));
        let mut panels =
            panels.map(|(first, lists)| self.panel(first, lists)).collect::<Result<Vec<_>>>()?;
        let most_error = panels.iter().flat_map(|panel| panel.errors).fold(0.0, f32::max);
        let size = (PART_BYTES / (64 * self.space.quantizer().lines())).next_multiple_of(RUN_ITEMS);
        let (first_panel, count) =
            ((first - self.shared.start) / LANES, self.selection.items.len());
        let (mut places, mut items) = (Vec::new(), vec![Item::UNUSED; size]);
        for part in (0..count).step_by(size).map(|start| start..count.min(start + size)) {
            let (rows, mut has_group) = (&self.selection.items[part.clone()], false);
            self.selection.places(
                first_panel..first_panel + panels.len(),
                part.clone(),
                &mut places,
            );
            if places.is_empty() {
                continue;
            }
            for place in places.iter().map(|&place| place as usize) {
                items[place] = self.item(rows[place], most_error)?;
                has_group |= (self.shared.start..end).contains(&(items[place].position as usize));
            }
            for (index, panel) in (first_panel..).zip(&mut panels) {
                self.selection.places(index..index + 1, part.clone(), &mut places);
                // The earlier members of the group have met this panel already.
                let earlier = self.shared.start..panel.positions.start;
                if has_group {
                    places.retain(|&place| {
                        !earlier.contains(&(items[place as usize].position as usize))
                    });
                }
                self.meet(panel, &items, &places)?;
            }
        }
        Ok(panels.into_iter().map(|panel| panel.handed).collect())
    }

    fn panel<'p>(&self, first: usize, candidates: &'p mut [Vec<Candidate>]) -> Result<Panel<'p>> {
        let (positions, mut errors) = (first..first + candidates.len(), [0.0; LANES]);
        let mut codes = prune::panel(
            self.space,
            self.members[positions.clone()].iter().map(|member| member.row),
        )?;
        for (lane, member) in self.members[positions.clone()].iter().enumerate() {
            codes.set_reach(lane, Some(member.reach * (1.0 + MARGIN)));
            errors[lane] = self.space.code(member.row)?.stats.error_steps;
        }
        Ok(Panel { codes, positions, errors, candidates, handed: Vec::new() })
    }

    /// Looks up an item. None of the members that it will meet has an error above `most_error`.
    #[inline(always)]
    fn item(&self, row: Row, most_error: f32) -> Result<Item<'_>> {
        let (code, position) = (self.space.code(row)?, self.positions[row.index()]);
        let shares = self.shared.contains(&(position as usize));
        let reach = if shares { self.members[position as usize].reach } else { f32::NEG_INFINITY };
        let kernel_reach =
            ((reach + most_error) * (1.0 + MARGIN) - code.stats.error_steps).max(0.0);
        Ok(Item { code, row, position, reach, kernel_reach })
    }

    #[inline(never)]
    fn meet(&self, panel: &mut Panel<'_>, items: &[Item<'_>], places: &[u32]) -> Result<()> {
        /// How many items ahead of the kernel their codes are prefetched.
        const AHEAD: usize = 18;
        let (members, later) =
            (&self.members[panel.positions.clone()], panel.positions.end..self.shared.end);
        let code = |i: usize| {
            places.get(i + AHEAD).inspect(|&&ahead| prefetch(items[ahead as usize].code.lines));
            let item = &items[places[i] as usize];
            Ok((item.code, item.kernel_reach))
        };
        panel.codes.scan(places.len(), code, |near| {
            let item = &items[places[near.index] as usize];
            let is_later = later.contains(&(item.position as usize));
            for (lane, squared) in near.lanes() {
                let MemberReach { row, reach, .. } = members[lane];
                if squared as f32 <= (reach + item.code.stats.error_steps).powi(2)
                    && row != item.row
                {
                    panel.candidates[lane].push(Candidate::new(squared, item.row));
                }
                if is_later && squared as f32 <= (item.reach + panel.errors[lane]).powi(2) {
                    panel.handed.push((item.position, Candidate::new(squared, row)));
                }
            }
            Ok(())
        })
    }
}
