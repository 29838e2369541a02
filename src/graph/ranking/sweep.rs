//! The inner loop of [collecting](super::collect): a few groups of items meet a wave of members.
//!
//! Every row is first measured against the centres of the other side, which gives the heights of the
//! [bound](super::bound). Then each pair of groups measures what its [staircase](super::staircase)
//! leaves.

use super::bound::{MARGIN, Plane};
use super::group::{self, Group, MOST_ROWS};
use super::staircase::{NO_REACHES, Staircase};
use crate::distance::{
    Code, CodeLine, CodePanel, CodeStats, LANES, Measured, Metric, Space, prefetch,
};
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

/// A group, with its number and a copy of its codes, which are quicker to find side by side.
pub(super) struct Loaded<'a> {
    number: usize,
    group: &'a Group,
    lines: Vec<CodeLine>,
    stats: Vec<CodeStats>,
    lengths: Vec<f64>,
    centre: Code<'a>,
    /// Its rows in order, to measure against centres. Without a bound there are none.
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
        let panels = codes.chunks(LANES).filter(|_| has_bound);
        Ok(Loaded {
            number,
            group,
            lines: Vec::from_iter(codes.iter().map(|code| code.lines)).concat(),
            stats: codes.iter().map(|code| code.stats).collect(),
            lengths: codes.iter().map(|code| code.length).collect(),
            centre: Code::on_grid(space.quantizer().kernels, &group.centre),
            panels: panels.map(|codes| group::panel(space, codes)).collect(),
        })
    }

    #[inline(always)]
    fn lines(&self, place: usize) -> &[CodeLine] {
        let width = self.centre.lines.len();
        &self.lines[place * width..][..width]
    }

    #[inline(always)]
    fn code(&self, place: usize) -> Code<'_> {
        Code { lines: self.lines(place), stats: self.stats[place], length: self.lengths[place] }
    }

    /// For each of `others`, the squared distance of every row here from its centre.
    fn measure(&self, others: &[Loaded<'_>], table: &mut Vec<u32>) {
        let width = self.group.offsets.len();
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

    /// The part of such a `table` that is for the other group at `index`.
    #[inline(always)]
    fn part<'t>(&self, table: &'t [u32], index: usize) -> &'t [u32] {
        &table[index * self.group.offsets.len()..]
    }
}

pub(super) struct Sweep<'a, S> {
    pub(super) space: &'a S,
    pub(super) wave: &'a [Loaded<'a>],
    /// The bound's share, or `None` if every pair is measured.
    pub(super) share: Option<f32>,
}

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Scratch {
    /// The tables of one group of members, and of each group of items.
    of_members: Vec<u32>,
    of_items: Vec<Vec<u32>>,
    stairs: Staircase,
    /// Under `dot`, the members' reaches among one group of items, and the cuts of those.
    reaches: Vec<f32>,
    cuts: Vec<f32>,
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
        scratch.cuts.resize(MOST_ROWS, 0.0);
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
        let Scratch { stairs, reaches, cuts, of_members, of_items, .. } = scratch;
        let (quantizer, share) = (self.space.quantizer(), self.share.unwrap_or(1.0));
        let plane = self
            .share
            .map_or(Plane::NONE, |_| Plane::between(self.space, members.group, items.group));
        stairs.members.set_heights(members.group, members.part(of_members, indices[1]), plane);
        stairs.items.set_heights(items.group, items.part(&of_items[indices[1]], indices[0]), plane);
        let mut wanted = &members.group.reaches;
        if quantizer.metric == Metric::Dot {
            reaches.clone_from(wanted);
            let cuts = &mut cuts[..items.group.rows.len()];
            members.group.by_length.aim(&items.group.by_length, quantizer.step, reaches, cuts);
            stairs.items.lift(cuts);
            wanted = reaches;
        }
        stairs.members.set_reaches(wanted, items.group.error, share);
        // A share below 1 was calibrated with the items' own reaches, which let more pairs meet.
        let own_reaches = if is_mutual || share < 1.0 { &items.group.reaches } else { NO_REACHES };
        stairs.items.set_reaches(own_reaches, members.group.error, share);
        let panels = stairs.arrange();
        stairs.members_of(0).for_each(|x| prefetch(members.lines(x)));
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
        let Scratch { stairs, reaches, cuts, places, hits, .. } = scratch;
        let quantizer = self.space.quantizer();
        let is_dot = quantizer.metric == Metric::Dot;
        let reaches = if is_dot { reaches } else { &members.group.reaches };
        quantizer.kernels.vectorised(
            #[inline(always)]
            || stairs.items_of(panel, places),
        );
        places.iter().take(ITEMS_AHEAD).for_each(|&y| prefetch(items.lines(y as usize)));
        let (mut lanes, mut lines, mut count) = ([0; LANES], [&[][..]; LANES], 0);
        for x in stairs.members_of(panel) {
            (lanes[count], lines[count], count) = (x, members.lines(x), count + 1);
        }
        let mut codes = CodePanel::new(quantizer.kernels, &lines[..count]);
        codes.set_reaches(lanes[..count].iter().map(|&x| reaches[x]));
        stairs.members_of(panel + 1).for_each(|x| prefetch(members.lines(x)));
        let own_reaches = if handed.is_some() { &items.group.reaches } else { NO_REACHES };
        let code = |i: usize| {
            places.get(i + ITEMS_AHEAD).inspect(|&&y| prefetch(items.lines(y as usize)));
            let y = places[i] as usize;
            let mut code = Code { lines: items.lines(y), stats: items.stats[y], length: 1.0 };
            // The kernel adds the item's error to each reach. Its own reach needs the member's instead,
            // and its cut comes off the members'.
            let own_reach =
                (own_reaches[y] + members.group.error) * (1.0 + MARGIN) - code.stats.error_steps;
            code.stats.error_steps -= cuts[y];
            Ok((code, if own_reaches[y] < 0.0 { 0.0 } else { own_reach.max(0.0) }))
        };
        codes.scan(places.len(), code, |near| {
            let y = places[near.index] as usize;
            let (item, error) = (items.group.rows[y], items.stats[y].error_steps);
            for (lane, squared_steps) in near.lanes() {
                let x = lanes[lane];
                let is_within = |reach: f32| squared_steps as f32 <= reach * reach;
                let is_hit = match is_dot {
                    true => !Measured::between(
                        quantizer,
                        members.code(x),
                        items.code(y),
                        item,
                        squared_steps,
                    )
                    .is_above(members.group.wanted[x].distance),
                    false => is_within(reaches[x] + error),
                };
                if is_hit {
                    hits.push(Hit { place: x as u32, item, squared_steps });
                }
                if let Some(handed) = &mut handed
                    && is_within(own_reaches[y] + members.stats[x].error_steps)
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
