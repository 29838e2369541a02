//! Gathers the candidates of trials, as a matrix product of their codes with those of a set.
//!
//! A trial near the middle of the data can have every member as an answer, and a sample of those is
//! enough. So rows are taken in *passes* that each double the sample, and a trial leaves once it
//! has enough.

use crate::distance::{
    Candidate, Code, CodeLine, CodePanel, CodeStats, Kernels, ROWS_AHEAD, prefetch,
};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// Of more candidates than this, an even sample of at least about half as many is taken.
pub(super) const MOST_CANDIDATES: usize = 512;

/// The first pass takes the rows whose numbers are multiples of two to this power.
const FIRST_THINNING: u32 = 6;

/// A pass takes runs of this many of its rows, in a random order.
const RUN_ROWS: usize = 96;

/// Two codes that are this many times their errors apart are not
/// [coarse](crate::distance::Measured::is_coarse).
pub(super) const FINE_ERRORS: f32 = 4.1;

/// The rows of one set, divided into passes.
pub(super) struct Passes<'a> {
    kernels: Kernels,
    /// By the power of two that their numbers are multiples of.
    passes: Vec<Vec<Entry<'a>>>,
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    row: Row,
    lines: &'a [CodeLine],
    centred_norm: u32,
    /// For a member, how many steps from its code that of an answer can be.
    reach: Option<f32>,
}

/// What one trial has gathered so far.
#[derive(Clone, Default)]
pub(super) struct Lane {
    /// Of the members whose radii may reach it, those whose numbers are multiples of
    /// `2 ^ thinning`.
    pub(super) members: Vec<Candidate>,
    thinning: u32,
    /// Items whose codes are the nearest so far. No other is as far as `limit`.
    pub(super) items: Vec<Candidate>,
    limit: u32,
}

impl<'a> Passes<'a> {
    pub(super) fn new(index: &'a impl Index, set: Set) -> Result<Passes<'a>> {
        let mut passes = vec![Vec::new(); FIRST_THINNING as usize + 1];
        for row in index.split().range(set).map(Row::at) {
            let Code { lines, stats, .. } = index.code(row)?;
            let radius = index
                .is_in(Set::Members, row)
                .then(|| index.radius(row, index.head()))
                .transpose()?;
            let reach = radius.map(|radius| {
                // Within a few errors, codes say too little. A trial's error is about that of a
                // row.
                let (radius, errors) = (
                    (radius.ceiling().sqrt() / index.quantizer().step) as f32,
                    2.0 * stats.error_steps,
                );
                radius.max((radius + errors).min(FINE_ERRORS * errors))
            });
            let entry = Entry { row, lines, centred_norm: stats.centred_norm, reach };
            passes[row.0.trailing_zeros().min(FIRST_THINNING) as usize].push(entry);
        }
        // Rows lie in order of place, in which the nearest so far would change all the time.
        let mut random = fastrand::Rng::with_seed(0);
        passes.iter_mut().for_each(|pass| random.shuffle(pass.as_chunks_mut::<RUN_ROWS>().0));
        Ok(Passes { kernels: index.quantizer().kernels, passes })
    }

    /// Gives each of `lanes`, which have these `codes`, its members, and at least its `kept`
    /// nearest rows.
    pub(super) fn gather(
        &self,
        codes: &[&[CodeLine]],
        lanes: &mut [Lane],
        kept: usize,
    ) -> Result<()> {
        let mut panel = CodePanel::new(self.kernels, codes);
        lanes.iter_mut().for_each(|lane| lane.limit = if kept > 0 { u32::MAX } else { 0 });
        for (thinning, pass) in (0..FIRST_THINNING + 1).zip(&self.passes).rev() {
            for (i, lane) in lanes.iter_mut().enumerate() {
                if 2 * lane.members.len() >= MOST_CANDIDATES {
                    lane.thinning = lane.thinning.max(thinning + 1);
                }
                panel.set_reach(
                    i,
                    (kept > 0 || lane.thinning <= thinning).then(|| (lane.limit as f32).sqrt()),
                );
            }
            let wants_members = lanes.iter().any(|lane| lane.thinning <= thinning);
            let code = |i: usize| {
                pass.get(i + ROWS_AHEAD).inspect(|ahead| prefetch(ahead.lines));
                let Entry { lines, centred_norm, reach, .. } = pass[i];
                // The reaches allow for the errors already.
                let stats = CodeStats { error_steps: 0.0, centred_norm };
                Ok((
                    Code { lines, stats, length: 1.0 },
                    reach.filter(|_| wants_members).unwrap_or(0.0),
                ))
            };
            panel.scan(pass.len(), code, |near| {
                let Entry { row, reach, .. } = pass[near.index];
                let beyond = reach.map_or(0, |reach| (reach * reach + 1.0) as u32);
                for (i, squared) in near.lanes() {
                    let (lane, found) = (&mut lanes[i], Candidate::new(squared, row));
                    if (squared < beyond) & (row.0.trailing_zeros() >= lane.thinning) {
                        lane.add_member(found);
                    }
                    if squared < lane.limit && lane.add_item(found, kept) {
                        near.reaches[i] = (lane.limit as f32).sqrt();
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

impl Lane {
    #[inline(always)]
    fn add_member(&mut self, found: Candidate) {
        self.members.push(found);
        if self.members.len() >= MOST_CANDIDATES {
            self.thinning += 1;
            self.members.retain(|found| found.row().0.trailing_zeros() >= self.thinning);
        }
    }

    /// Says whether the limit has come down.
    #[inline(always)]
    fn add_item(&mut self, found: Candidate, kept: usize) -> bool {
        self.items.push(found);
        let is_full = self.items.len() == 2 * kept;
        if is_full {
            self.limit = self.items.select_nth_unstable(kept - 1).1.squared_steps();
            self.items.truncate(kept);
        }
        is_full
    }
}
