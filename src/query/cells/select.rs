//! Chooses the groups that a query tests.

use std::ops::RangeInclusive;

use super::flags::Flags;
use super::limit::{Class, Rule};
use crate::cells::Groups;

/// The values that a pass over the centroids compares at once.
const LANES: usize = 16;

/// A group that a query tests.
#[derive(Clone, Copy, Default)]
pub(super) struct Chosen {
    pub(super) group: u32,
    /// From its centroid.
    pub(super) squared: f32,
    pub(super) class: Class,
}

/// It keeps its memory from one query to the next.
#[derive(Default)]
pub(super) struct Selection {
    pub(super) chosen: Vec<Chosen>,
    keys: Vec<f32>,
    flags: Flags,
}

impl Selection {
    /// The squared distance within which `count` centroids lie, not counting thinned cells.
    pub(super) fn edge(&mut self, groups: &impl Groups, distances: &[f32], count: usize) -> f32 {
        if count >= distances.len() {
            return f32::INFINITY;
        }
        self.keys.clear();
        self.keys.extend_from_slice(distances);
        for &cell in groups.thinned_cells() {
            self.keys[cell as usize] = f32::INFINITY;
        }
        if count <= LANES {
            // The least of each lane bound the edge, and leave few keys to choose among.
            let mut least = [f32::INFINITY; LANES];
            for keys in self.keys.as_chunks::<LANES>().0 {
                least.iter_mut().zip(keys).for_each(|(a, &b)| *a = if b < *a { b } else { *a });
            }
            let (bound, mut kept) = (nth_least(&mut least, count), 0);
            self.flags.fill(self.keys.iter().map(|&key| key <= bound));
            for cell in self.flags.positions() {
                self.keys[kept] = self.keys[cell];
                kept += 1;
            }
            self.keys.truncate(kept);
        }
        nth_least(&mut self.keys, count)
    }

    /// Chooses among the groups whose squared distances are `within` a range.
    pub(super) fn choose(
        &mut self,
        groups: &impl Groups,
        distances: &[f32],
        rule: Rule,
        within: RangeInclusive<f32>,
    ) {
        let (reaches, limits, (from, to)) = (groups.reaches(), rule.limits(), within.into_inner());
        let is_probed = |squared: f32| squared <= rule.edge;
        let is_chosen = |class: Class, reach, squared: f32| {
            let is_admitted = limits[class as usize].admits(reach, squared) | is_probed(squared);
            is_admitted & (from <= squared) & (squared <= to)
        };
        self.chosen.clear();
        let mut probed = 0;
        let mut push = |group: usize, squared: f32, class: Class| {
            let last = self.chosen.len();
            self.chosen.push(Chosen { group: group as u32, squared, class });
            // The nearest cells hold most candidates, whose codes can load while the rest are tested.
            if is_probed(squared) {
                self.chosen[last].class = Class::Probed;
                self.chosen.swap(probed, last);
                probed += 1;
            }
        };
        let cells = reaches.iter().zip(distances);
        self.flags
            .fill(cells.map(|(&reach, &squared)| is_chosen(Class::Calibrated, reach, squared)));
        for cell in self.flags.positions() {
            push(cell, distances[cell], Class::Calibrated);
        }

        let (of_tails, tail_cells) = (&reaches[distances.len()..], groups.tail_cells());
        let place = |tail: usize| {
            let (own, cell) = (of_tails[tail], tail_cells[tail] as usize);
            let is_novel = own.squared > reaches[cell].squared;
            (if is_novel { Class::Novel } else { Class::Calibrated }, distances[cell])
        };
        self.flags.fill((0..tail_cells.len()).map(|tail| {
            let (class, squared) = place(tail);
            is_chosen(class, of_tails[tail], squared)
        }));
        for tail in self.flags.positions() {
            let (class, squared) = place(tail);
            push(distances.len() + tail, squared, class);
        }
    }
}

/// Counts from 1. Non-negative floats order as their bits do.
fn nth_least(values: &mut [f32], count: usize) -> f32 {
    *values.select_nth_unstable_by_key(count - 1, |value| value.to_bits()).1
}
