//! The inner loop of [collecting](super::collect): a few groups of items meet a wave of members.
//!
//! The items stay in the cache meanwhile. Every row is first measured against the centres of the
//! other side, which gives the terms of the [bound](super::bound). Then each pair of groups
//! measures what its [staircase](super::staircase) leaves.

use super::bound::{MARGIN, term};
use super::group::{self, Group};
use super::staircase::{Side, Staircase};
use crate::distance::{Code, CodePanel, LANES, Measured, Metric, Space, prefetch};
use crate::error::Result;
use crate::row::Row;

/// How many items ahead of the kernel their codes are prefetched.
const ITEMS_AHEAD: usize = 12;

/// An item that may be within the reach of the member at a `place` in its group.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub(super) place: u32,
    pub(super) item: Row,
    pub(super) squared_steps: u32,
}

/// Hits for the members of the group with this number.
pub(super) type Hits = (usize, Vec<Hit>);

/// What a group of items is to a group of members.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meeting {
    /// The two have met already, with their parts reversed.
    Done,
    OneWay,
    /// The items are members too, and take their hits from the same comparisons.
    BothWays,
}

/// A group, with its number and its codes at hand.
pub(super) struct Loaded<'a> {
    number: usize,
    group: &'a Group,
    codes: Vec<Code<'a>>,
    centre: Code<'a>,
    /// Its rows in order, to measure against centres.
    panels: Vec<CodePanel>,
}

impl<'a> Loaded<'a> {
    pub(super) fn new(
        space: &'a impl Space,
        number: usize,
        group: &'a Group,
        has_bound: bool,
    ) -> Result<Self> {
        let codes = group::codes(space, &group.rows)?;
        let panels = codes
            .chunks(LANES)
            .filter(|_| has_bound)
            .map(|codes| group::panel(space, codes))
            .collect();
        let centre = Code::on_grid(space.quantizer().kernels, &group.centre);
        Ok(Loaded { number, group, codes, centre, panels })
    }

    /// For each of `others`, the squared distance of every row here from its centre.
    fn measure(&self, others: &[Loaded<'_>], table: &mut Vec<u32>) {
        let width = self.panels.len() * LANES;
        table.resize(others.len() * width, 0);
        for (first, panel) in (0..).step_by(LANES).zip(&self.panels) {
            panel.measure_all(
                others.len(),
                |i| others[i].centre,
                |i, squared_steps| {
                    table[i * width + first..][..LANES].copy_from_slice(squared_steps);
                },
            );
        }
    }

    /// Fills `side` from the row `index` of such a `table`. `less` is taken from each term.
    #[inline(always)]
    fn set_terms(&self, table: &[u32], index: usize, less: f32, side: &mut Side) {
        side.terms.clear();
        let distances = table[index * self.panels.len() * LANES..].iter().zip(&self.group.offsets);
        side.terms.extend(distances.map(|(&squared, &offset)| term(squared, offset) - less));
        // Without a table, no pair is ruled out.
        side.terms.resize(self.codes.len(), 0.0);
    }
}

pub(super) struct Sweep<'a, S> {
    pub(super) space: &'a S,
    pub(super) wave: &'a [Loaded<'a>],
    /// The bound's share.
    pub(super) share: f32,
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Scratch {
    /// The tables of one group of members, and of each group of items.
    of_members: Vec<u32>,
    of_items: Vec<Vec<u32>>,
    stairs: Staircase,
    /// Each member's reach among one group of items. It is negative if it has none.
    reaches: Vec<f32>,
    places: Vec<u32>,
    hits: Vec<Hit>,
}

impl<S: Space> Sweep<'_, S> {
    /// Compares the wave with some groups of `items`. `meeting` gets the number of a group of members
    /// and that of a group of items.
    pub(super) fn run(
        &self,
        scratch: &mut Scratch,
        items: &[Loaded<'_>],
        meeting: impl Fn(usize, usize) -> Meeting,
    ) -> Result<Vec<Hits>> {
        let (mut found, mut handed) = (Vec::new(), vec![Vec::new(); items.len()]);
        scratch.of_items.resize(items.len(), Vec::new());
        items
            .iter()
            .zip(&mut scratch.of_items)
            .for_each(|(items, table)| items.measure(self.wave, table));
        for (index, members) in self.wave.iter().enumerate() {
            members.measure(items, &mut scratch.of_members);
            for (other, (items, handed)) in items.iter().zip(&mut handed).enumerate() {
                let is_mutual = match meeting(members.number, items.number) {
                    Meeting::Done => continue,
                    meeting => meeting == Meeting::BothWays,
                };
                let panels = self.space.quantizer().kernels.vectorised(
                    #[inline(always)]
                    || self.arrange(scratch, [members, items], [index, other], is_mutual),
                );
                for panel in 0..panels {
                    self.meet(scratch, [members, items], panel, is_mutual.then_some(&mut *handed))?;
                }
            }
            found.push((members.number, scratch.hits.drain(..).collect()));
        }
        handed.iter_mut().for_each(Vec::shrink_to_fit);
        found.extend(items.iter().map(|items| items.number).zip(handed));
        found.retain(|hits| !hits.1.is_empty());
        Ok(found)
    }

    /// Sets up the staircase of two groups, which have these `indices` in each other's tables. Returns
    /// the number of its panels.
    #[inline(always)]
    fn arrange(
        &self,
        scratch: &mut Scratch,
        [members, items]: [&Loaded<'_>; 2],
        indices: [usize; 2],
        is_mutual: bool,
    ) -> usize {
        let Scratch { stairs, reaches, of_members, of_items, .. } = scratch;
        let quantizer = self.space.quantizer();
        let between = quantizer.kernels.code_distance(members.centre.lines, items.centre.lines);
        members.set_terms(of_members, indices[1], 0.0, &mut stairs.members);
        items.set_terms(
            &of_items[indices[1]],
            indices[0],
            between as f32 * (1.0 + MARGIN),
            &mut stairs.items,
        );
        reaches.clone_from(&members.group.reaches);
        if quantizer.metric == Metric::Dot {
            for ((reach, &code), wanted) in
                reaches.iter_mut().zip(&members.codes).zip(&members.group.wanted)
            {
                *reach =
                    items.group.reach_of(code, wanted.distance, quantizer.step).unwrap_or(-1.0);
            }
        }
        stairs.members.set_reaches(reaches, items.group.error, self.share);
        // A share below 1 was calibrated with the items' own reaches, which let more pairs meet.
        let own_reaches =
            if is_mutual || self.share < 1.0 { &items.group.reaches[..] } else { &[] };
        stairs.items.set_reaches(own_reaches, members.group.error, self.share);
        let panels = stairs.arrange();
        stairs.members_of(0).for_each(|x| prefetch(members.codes[x].lines));
        panels
    }

    /// Measures one `panel` of the staircase. The items' own hits go to `handed`.
    #[inline(never)]
    fn meet(
        &self,
        scratch: &mut Scratch,
        [members, items]: [&Loaded<'_>; 2],
        panel: usize,
        mut handed: Option<&mut Vec<Hit>>,
    ) -> Result<()> {
        let Scratch { stairs, reaches, places, hits, .. } = scratch;
        let quantizer = self.space.quantizer();
        quantizer.kernels.vectorised(
            #[inline(always)]
            || stairs.items_of(panel, places),
        );
        places.iter().take(ITEMS_AHEAD).for_each(|&y| prefetch(items.codes[y as usize].lines));
        let (mut lanes, mut lines, mut count) = ([0; LANES], [&[][..]; LANES], 0);
        for x in stairs.members_of(panel) {
            (lanes[count], lines[count], count) = (x, members.codes[x].lines, count + 1);
        }
        let mut codes = CodePanel::new(quantizer.kernels, &lines[..count]);
        (0..count).for_each(|lane| codes.set_reach(lane, Some(reaches[lanes[lane]])));
        stairs.members_of(panel + 1).for_each(|x| prefetch(members.codes[x].lines));
        let own_reaches = if handed.is_some() { &items.group.reaches[..] } else { &[] };
        // The kernel adds the item's error, where its own reach needs the member's.
        let code = |i: usize| {
            places.get(i + ITEMS_AHEAD).inspect(|&&y| prefetch(items.codes[y as usize].lines));
            let (y, code) = (places[i] as usize, items.codes[places[i] as usize]);
            let widened =
                |reach| (reach + members.group.error) * (1.0 + MARGIN) - code.stats.error_steps;
            Ok((code, own_reaches.get(y).map_or(0.0, |reach| widened(reach).max(0.0))))
        };
        codes.scan(places.len(), code, |near| {
            let y = places[near.index] as usize;
            let (item, code) = (items.group.rows[y], items.codes[y]);
            for (lane, squared_steps) in near.lanes() {
                let x = lanes[lane];
                let is_within =
                    |reach: f32, error: f32| squared_steps as f32 <= (reach + error).powi(2);
                let is_hit = match quantizer.metric {
                    Metric::Dot => {
                        !Measured::between(quantizer, members.codes[x], code, item, squared_steps)
                            .is_above(members.group.wanted[x].distance)
                    }
                    _ => is_within(reaches[x], code.stats.error_steps),
                };
                if is_hit {
                    hits.push(Hit { place: x as u32, item, squared_steps });
                }
                if let Some(handed) = &mut handed
                    && is_within(own_reaches[y], members.codes[x].stats.error_steps)
                {
                    handed.push(Hit {
                        place: y as u32,
                        item: members.group.rows[x],
                        squared_steps,
                    });
                }
            }
            Ok(())
        })
    }
}
