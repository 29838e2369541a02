//! Collects the items within each member's guessed reach.
//!
//! Members are ranked some thousands at a time, which is a *wave*. Without an audience each member
//! is an item too, so one comparison serves both rows of a pair: a wave skips the members of earlier
//! waves, and hands each later member the pairs within that one's reach. This halves the work. The
//! pairs that were handed on wait in memory. While too many wait, a wave hands on none, and later
//! waves are compared with its members again.

use std::mem::take;
use std::ops::Range;

use rayon::prelude::*;

use super::calibration::calibrate;
use super::group::{Group, Wanted};
use super::sweep::{Hit, Hits, Loaded, Meeting, Scratch, Sweep};
use super::{Ranking, bound};
use crate::details::HasDetails;
use crate::distance::{Metric, TILE_ROWS};
use crate::error::Result;
use crate::graph::{ListShape, Ranked};
use crate::set::Set;

/// If the bound leaves more than this part of the pairs, it costs more than it saves.
const USELESS_PART: f64 = 0.7;

/// A task takes this many groups of items at most, and fewer if the threads would have too few tasks.
/// The more it takes, the less often a group of members is fetched from memory.
const MOST_TASK_GROUPS: usize = 4 * TILE_ROWS;
const TASKS_PER_THREAD: usize = 16;

/// The groups of one collection, and how they are to meet.
pub(super) struct Plan {
    /// Those of members come first. The items are those from `first_items` on.
    groups: Vec<Group>,
    member_groups: usize,
    first_items: usize,
    /// The bound's share, or `None` if every pair is measured.
    share: Option<f32>,
    /// About the part of all pairs that it measures.
    pub(super) part_left: f64,
}

impl<S: HasDetails> Ranking<'_, S> {
    /// Plans the collection for some `members`, which are in order.
    pub(super) fn plan(&self, members: &[Wanted], shape: ListShape) -> Result<Plan> {
        let mut plan = self.grouped(members, true)?;
        let (of_members, of_items) =
            (&plan.groups[..plan.member_groups], Vec::from_iter(&plan.groups[plan.first_items..]));
        let share = if self.is_exact {
            1.0
        } else {
            calibrate(self.space, of_members, &of_items, shape.head)?
        };
        plan.part_left = bound::part_left(self.space, of_members, &of_items, share)?;
        plan.share = Some(share);
        if plan.part_left > USELESS_PART { self.grouped(members, false) } else { Ok(plan) }
    }

    fn grouped(&self, members: &[Wanted], follows_cells: bool) -> Result<Plan> {
        let (space, mut items) = (self.space, Vec::from_iter(self.space.live_rows(Set::Items)));
        let cells =
            |set: Set| follows_cells.then(|| &self.partitions[space.split().home(set) as usize]);
        let mut groups = Group::of_members(space, cells(Set::Members), members)?;
        let (member_groups, mut first_items) = (groups.len(), groups.len());
        // A few members lie too far apart to be good groups of items.
        if !space.has_audience()
            && space.quantizer().metric != Metric::Dot
            && 2 * members.len() > items.len()
        {
            let mut rest = members.iter().peekable();
            items.retain(|&item| rest.next_if(|member| member.row == item).is_none());
            first_items = 0;
        }
        groups.extend(Group::of_items(space, cells(Set::Items), items)?);
        Ok(Plan { groups, member_groups, first_items, share: None, part_left: 1.0 })
    }

    /// Ranks the members of `plan`. Returns those whose guess fell short, in order.
    pub(super) fn collect(&self, ranked: &Ranked, plan: &Plan) -> Result<Vec<Wanted>> {
        let members = &plan.groups[..plan.member_groups];
        let rows = |groups: &[Group]| groups.iter().map(|group| group.rows.len()).sum();
        let stage = self.observer.stage("collecting neighbours", rows(members))?;
        let most_error = plan.groups.iter().map(|group| group.error).fold(0.0, f32::max);
        let mut hits: Vec<Vec<Vec<Hit>>> = vec![Vec::new(); members.len()];
        // For each group of an earlier wave, whether it handed its pairs on.
        let (mut have_shared, mut short, mut swept) = (Vec::new(), Vec::new(), 0..0);
        while swept.start < members.len() {
            let (mut wave, mut room) = (swept.end..swept.end, self.wave_rows(ranked.shape));
            while let Some(next) = members.get(wave.end).filter(|_| room > 0) {
                (wave.end, room) = (wave.end + 1, room.saturating_sub(next.rows.len()));
            }
            let waiting: usize = hits[wave.end..].iter().flatten().map(Vec::len).sum();
            let shares = waiting < self.most_waiting();
            let finish = |(group, hits): (&Group, &mut Vec<Vec<Hit>>)| {
                let short = self.finish_group(ranked, most_error, group, take(hits))?;
                stage.advance(group.rows.len()).map(|()| short)
            };
            let last_wave = members[swept.clone()].par_iter().zip(&mut hits[swept]).with_max_len(1);
            // The lists of the last wave keep the threads busy while this one's last items meet it.
            let (found, left) = rayon::join(
                || self.sweep(plan, wave.clone(), shares, &have_shared, || stage.advance(0)),
                || last_wave.map(finish).collect::<Result<Vec<_>>>(),
            );
            short.extend(left?.into_iter().flatten());
            found?.into_iter().flatten().for_each(|(group, new)| hits[group].push(new));
            have_shared.resize(wave.end, shares);
            swept = wave;
        }
        Ok(short)
    }

    /// Compares the groups of a `wave` with all items. If it `shares`, later members get hits too.
    fn sweep(
        &self,
        plan: &Plan,
        wave: Range<usize>,
        shares: bool,
        have_shared: &[bool],
        go_on: impl Fn() -> Result<()> + Sync,
    ) -> Result<Vec<Vec<Hits>>> {
        let load =
            |number| Loaded::new(self.space, number, &plan.groups[number], plan.share.is_some());
        let members: Vec<Loaded<'_>> =
            wave.clone().into_par_iter().map(load).collect::<Result<_>>()?;
        let sweep = Sweep { space: self.space, wave: &members, share: plan.share };
        let both_ways_end = if shares { plan.member_groups } else { wave.end };
        let meeting = |members: usize, items: usize| match items {
            _ if (wave.start..members).contains(&items) => Meeting::Done,
            _ if (members + 1..both_ways_end).contains(&items) => Meeting::BothWays,
            _ => Meeting::OneWay,
        };
        let is_needed = |&items: &usize| !wave.is_empty() && have_shared.get(items) != Some(&true);
        let items: Vec<usize> = (plan.first_items..plan.groups.len()).filter(is_needed).collect();
        let each = items.len().div_ceil(TASKS_PER_THREAD * rayon::current_num_threads());
        let tasks = items.par_chunks(match plan.share {
            // The kernel measures a tile of centres at once.
            Some(_) => each.next_multiple_of(TILE_ROWS).clamp(TILE_ROWS, MOST_TASK_GROUPS),
            None => 1,
        });
        let run = |scratch: &mut Scratch, items: &[usize]| {
            let items: Vec<Loaded<'_>> = items.iter().copied().map(load).collect::<Result<_>>()?;
            go_on().and_then(|()| sweep.run(scratch, &items, meeting))
        };
        tasks.with_max_len(1).map_init(Scratch::default, run).collect()
    }
}
