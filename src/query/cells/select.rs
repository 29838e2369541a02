//! Chooses the groups that a query tests, and then their blocks.
//!
//! The [rule](super::limit) is applied to the reach of every group, and then to those of the blocks
//! of the groups that pass. That costs a few instructions for each, and reads no code.

use std::ops::{Range, RangeInclusive};

use super::flags::Flags;
use super::limit::{Breadth, ChosenBlock, Class, MOST_STRETCH, PROBES, Rule};
use super::product;
use crate::cells::{Groups, Reach};
use crate::distance::RadiusScale;
use crate::error::Result;

/// The distances that a pass over the centroids compares at once.
const LANES: usize = 16;

/// The blocks of a group that are held to the limit at once.
const WINDOW: usize = 8;

#[derive(Clone, Copy)]
struct ChosenGroup {
    group: u32,
    squared: f32,
    class: Class,
}

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(super) struct Selection {
    groups: Vec<ChosenGroup>,
    /// Only the first `block_count` are chosen.
    blocks: Vec<ChosenBlock>,
    block_count: usize,
    /// The squared distances of the cells, with the thinned ones at infinity, and of the tails.
    of_cells: Vec<f32>,
    of_tails: Vec<f32>,
    /// The bits of a squared distance, which order as it does, and its cell.
    nearest: Vec<(u32, u32)>,
    flags: Flags,
}

impl Selection {
    /// The rule for a reverse query at these `distances` from cells of these `spreads`.
    pub(super) fn rule(
        &mut self,
        groups: &impl Groups,
        distances: &[f32],
        spreads: &[f32],
        breadth: Breadth,
    ) -> Rule {
        self.of_cells.clear();
        self.of_cells.extend_from_slice(distances);
        for &cell in groups.thinned_cells() {
            self.of_cells[cell as usize] = f32::INFINITY;
        }
        // The minima of the lanes give an upper bound on the edge, so only the few cells within it
        // need sorting.
        let mut least = [f32::INFINITY; LANES];
        for distances in self.of_cells.as_chunks::<LANES>().0 {
            least.iter_mut().zip(distances).for_each(|(a, &b)| *a = if b < *a { b } else { *a });
        }
        let bound = *least.select_nth_unstable_by_key(PROBES - 1, |distance| distance.to_bits()).1;
        self.flags.fill(self.of_cells.iter().map(|&squared| squared <= bound));
        self.nearest.clear();
        self.nearest.extend(
            self.flags.positions().map(|cell| (self.of_cells[cell].to_bits(), cell as u32)),
        );
        self.nearest.sort_unstable();
        let stretch = self.edge(1) / spreads[self.nearest[0].1 as usize];
        // A NaN comes from a query on a centroid whose rows are all copies of it.
        let stretch = if stretch > 1.0 { stretch.min(MOST_STRETCH) } else { 1.0 };
        Rule { breadth, edge: self.edge(PROBES), stretch, squared_radius: None }
    }

    /// The squared distance within which `count` centroids lie, not counting thinned cells. It is
    /// for the query of the last [rule](Selection::rule), and at most [`PROBES`] of them.
    pub(super) fn edge(&self, count: usize) -> f32 {
        self.nearest.get(count - 1).map_or(f32::INFINITY, |pair| f32::from_bits(pair.0))
    }

    /// Chooses among the groups whose squared distances are `within` a range, and returns their
    /// number.
    pub(super) fn choose_groups(
        &mut self,
        groups: &impl Groups,
        distances: &[f32],
        rule: Rule,
        within: RangeInclusive<f32>,
    ) -> usize {
        let (reaches, limits, (from, to)) = (groups.reaches(), rule.limits(), within.into_inner());
        let is_probed = |squared: f32| squared <= rule.edge;
        let is_chosen = |class: Class, reach, squared: f32| {
            let is_admitted = limits[class as usize].admits(reach, squared) | is_probed(squared);
            is_admitted & (from <= squared) & (squared <= to)
        };
        self.groups.clear();
        let mut probed = 0;
        let mut push = |group: usize, squared: f32, class: Class| {
            let last = self.groups.len();
            self.groups.push(ChosenGroup { group: group as u32, squared, class });
            // The nearest cells hold most candidates, whose codes can load while the rest are
            // tested.
            if is_probed(squared) {
                self.groups[last].class = Class::Probed;
                self.groups.swap(probed, last);
                probed += 1;
            }
        };
        let cells = reaches.iter().zip(distances);
        self.flags
            .fill(cells.map(|(&reach, &squared)| is_chosen(Class::Calibrated, reach, squared)));
        for cell in groups.grown_cells().iter().map(|&cell| cell as usize) {
            self.flags.set(cell, false);
            if is_chosen(Class::Probed, reaches[cell], distances[cell]) {
                push(cell, distances[cell], Class::Probed);
            }
        }
        for cell in self.flags.positions() {
            push(cell, distances[cell], Class::Calibrated);
        }

        let tail_cells = groups.tail_cells();
        self.of_tails.clear();
        self.of_tails.extend(tail_cells.iter().map(|&cell| distances[cell as usize]));
        let tails = reaches[distances.len()..].iter().zip(&self.of_tails);
        self.flags
            .fill(tails.map(|(&reach, &squared)| is_chosen(Class::Calibrated, reach, squared)));
        for &tail in groups.novel_tails() {
            let (tail, reach) = (tail as usize, reaches[distances.len() + tail as usize]);
            self.flags.set(tail, false);
            if is_chosen(Class::Novel, reach, self.of_tails[tail]) {
                push(distances.len() + tail, self.of_tails[tail], Class::Novel);
            }
        }
        for tail in self.flags.positions() {
            push(distances.len() + tail, self.of_tails[tail], Class::Calibrated);
        }
        self.groups.len()
    }

    /// Chooses among the blocks of a `part` of the chosen groups.
    pub(super) fn choose_blocks(
        &mut self,
        groups: &impl Groups,
        part: Range<usize>,
        rule: Rule,
    ) -> Result<()> {
        let (reaches, limits, mut count) = (groups.block_reaches(), rule.limits(), 0);
        // Groups have a few blocks each, so a loop over them would end unpredictably. A window of
        // fixed size runs on into the next group's, which are then not counted.
        let cells = self.of_cells.len() as u32;
        let mut last = [Reach::NONE; WINDOW];
        for &ChosenGroup { group, squared, class } in &self.groups[part] {
            let (Range { start: mut first, end }, limit) =
                (groups.blocks_of(group as usize)?, &limits[class as usize]);
            // Most tails have one block, whose reach was the group's.
            if let Some(place) =
                self.blocks.get_mut(count).filter(|_| end - first == 1 && group >= cells)
            {
                *place = ChosenBlock { block: first as u32, squared };
                count += 1;
                continue;
            }
            while first < end {
                let window = reaches[first..].first_chunk().unwrap_or_else(|| {
                    last[..reaches.len() - first].copy_from_slice(&reaches[first..]);
                    &last
                });
                if self.blocks.len() < count + WINDOW {
                    self.blocks.resize(2 * (count + WINDOW), ChosenBlock::default());
                }
                let (places, mut kept) = (&mut self.blocks[count..][..WINDOW], 0);
                for (i, is_chosen) in
                    limit.admits_each(window, end - first, squared).into_iter().enumerate()
                {
                    places[kept % WINDOW] = ChosenBlock { block: (first + i) as u32, squared };
                    kept += is_chosen as usize;
                }
                (count, first) = (count + kept, first + WINDOW);
            }
        }
        self.block_count = count;
        Ok(())
    }

    /// Chooses every block of the chosen groups.
    pub(super) fn take_all_blocks(&mut self, groups: &impl Groups) -> Result<()> {
        self.blocks.clear();
        for &ChosenGroup { group, squared, .. } in &self.groups {
            let blocks = groups.blocks_of(group as usize)?;
            self.blocks.extend(blocks.map(|block| ChosenBlock { block: block as u32, squared }));
        }
        self.block_count = self.blocks.len();
        Ok(())
    }

    /// Chooses blocks by the rule for `dot`, `among` groups that come with their squared distances.
    pub(super) fn choose_by_product(
        &mut self,
        groups: &impl Groups,
        among: impl Iterator<Item = (usize, f32)>,
        scale: RadiusScale,
    ) -> Result<()> {
        product::choose(groups, among, scale, &mut self.blocks)?;
        self.block_count = self.blocks.len();
        Ok(())
    }

    pub(super) fn blocks(&self) -> &[ChosenBlock] {
        &self.blocks[..self.block_count]
    }
}
