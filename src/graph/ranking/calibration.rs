//! Chooses the share of the [bound](super::bound) for a ranking that need not be exact.
//!
//! A sample of the members is compared with every item, which gives pairs that must be found. The
//! share is the least at which the sweep would miss few enough of those. The metric is not `dot`.

use rayon::prelude::*;

use super::bound::{Placed, Plane, needed_share};
use super::group::{self, Group};
use super::guess::streamed;
use super::staircase::Staircase;
use crate::distance::{Candidate, LANES, Space};
use crate::error::Result;
use crate::row::Row;

/// One in this many of the pairs in the members' heads may be missed. About as large a share of the
/// answers is false, and one in a thousand is too many.
const PAIRS_PER_MISS: usize = 2000;

/// The sample has members for this many pairs, within these limits.
const SAMPLE_PAIRS: usize = 256_000;
const SAMPLE_MEMBERS: (usize, usize) = (32 * LANES, 128 * LANES);

/// A sample with fewer misses than this says too little, and nothing unproven is skipped.
const LEAST_MISSES: usize = 10;

/// Data that needs less than this share is so easy that less would save little time.
const LEAST_SHARE: f32 = 0.25;

/// A pair that the bound rules out may still be measured, since a panel meets every item that any
/// of its members needs. That is tried for this many pairs for each miss.
const TRIED_PER_MISS: usize = 12;
const HALVINGS: usize = 5;

/// A member and an item of its head, with the share at which the bound leaves them.
struct Pair<'a> {
    member: Placed<'a>,
    item: Placed<'a>,
    share: f32,
}

pub(super) fn calibrate(
    space: &impl Space,
    members: &[Group],
    items: &[&Group],
    head: usize,
) -> Result<f32> {
    let all =
        members.iter().flat_map(|group| (0..group.rows.len()).map(move |place| (group, place)));
    let sampled = (SAMPLE_PAIRS / head).clamp(SAMPLE_MEMBERS.0, SAMPLE_MEMBERS.1);
    let stride = all.clone().count().div_ceil(sampled);
    let sample: Vec<Placed<'_>> = all.step_by(stride).collect();
    let pairs = sample.par_chunks(LANES).map(|sample| pairs_of(space, sample, items, head));
    let mut pairs: Vec<Pair<'_>> =
        pairs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    // The sample may have been lucky, so its misses are held a standard deviation below their share.
    let allowed = pairs.len() / PAIRS_PER_MISS;
    let missed = allowed - allowed.isqrt();
    if missed < LEAST_MISSES {
        return Ok(1.0);
    }
    let hardest_first = |a: &Pair<'_>, b: &Pair<'_>| b.share.total_cmp(&a.share);
    let (hardest, next, _) = pairs.select_nth_unstable_by(TRIED_PER_MISS * missed, hardest_first);
    let floor = next.share.max(LEAST_SHARE);
    let shares = hardest.par_iter().map(|pair| least_share(space, pair, floor));
    let mut shares: Vec<f32> = shares.collect::<Result<_>>()?;
    Ok(shares.select_nth_unstable_by(missed, |a, b| b.total_cmp(a)).1.clamp(LEAST_SHARE, 1.0))
}

/// Each of a panel of `members` with each of its first `head` neighbours.
fn pairs_of<'a>(
    space: &impl Space,
    members: &[Placed<'a>],
    items: &[&'a Group],
    head: usize,
) -> Result<Vec<Pair<'a>>> {
    let rows: Vec<Row> = members.iter().map(|&(group, place)| group.rows[place]).collect();
    let mut panel = group::panel(space, &group::codes(space, &rows)?);
    for (lane, &(group, place)) in members.iter().enumerate() {
        panel.set_reach(lane, Some(group.reaches[place]));
    }
    let (mut found, mut pairs) = (vec![Vec::new(); members.len()], Vec::new());
    for &group in items {
        let code = |place| Ok((streamed(space, &group.rows, place)?, 0.0));
        panel.scan(group.rows.len(), code, |near| {
            for (lane, squared) in near.lanes() {
                found[lane]
                    .push((Candidate::new(squared, group.rows[near.index]), (group, near.index)));
            }
            Ok(())
        })?;
    }
    for (&member, mut found) in members.iter().zip(found) {
        found.sort_unstable_by_key(|near| near.0);
        for (_, item) in found.into_iter().take(head) {
            pairs.push(Pair { member, item, share: needed_share(space, member, item)? });
        }
    }
    Ok(pairs)
}

/// About the least share, from `floor` up, at which the staircase of its groups has a `pair`.
fn least_share(space: &impl Space, pair: &Pair<'_>, floor: f32) -> Result<f32> {
    let Pair { member: (members, x), item: (items, y), share } = *pair;
    let (kernels, mut stairs, mut places) =
        (space.quantizer().kernels, Staircase::default(), Vec::new());
    let plane = Plane::between(space, members, items);
    for (side, own, other) in
        [(&mut stairs.members, members, items), (&mut stairs.items, items, members)]
    {
        let mut from_other = vec![0; own.offsets.len()];
        for (place, squared) in from_other.iter_mut().enumerate().take(own.rows.len()) {
            *squared =
                kernels.code_distance(streamed(space, &own.rows, place)?.lines, &other.centre);
        }
        side.set_heights(own, &from_other, plane);
    }
    let (mut low, mut high) = (floor, share.max(floor));
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        stairs.members.set_reaches(&members.reaches, items.error, middle);
        stairs.items.set_reaches(&items.reaches, members.error, middle);
        let panel =
            (0..stairs.arrange()).find(|&panel| stairs.members_of(panel).any(|place| place == x));
        places.clear();
        panel.inspect(|&panel| stairs.items_of(panel, &mut places));
        *(if places.contains(&(y as u32)) { &mut high } else { &mut low }) = middle;
    }
    Ok(high)
}
