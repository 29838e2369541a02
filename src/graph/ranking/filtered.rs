//! Ranks members that have filters, each against the items that pass its own.
//!
//! Members are taken in order of filter, so a panel has one filter or a few. It meets the items that
//! any of them passes, and each lane sees only its own. The time grows with those pairs.

use rayon::prelude::*;

use crate::attribute::Packed;
use crate::details::HasDetails;
use crate::distance::{LANES, Neighbour};
use crate::error::Result;
use crate::filter::{Predicate, RowIndex};
use crate::graph::ListShape;
use crate::graph::join::{Join, Offered};
use crate::progress::Stage;
use crate::row::Row;
use crate::set::Set;

/// The members whose lists are handed on together.
const WINDOW: usize = 64 * LANES;

/// From this many distinct filters on, it pays to sort the items by their attributes.
const LEAST_INDEXED: usize = 32;

/// The items that show how broad a filter is.
const SAMPLE: usize = 128;

/// A filter is *broad* if it passes the first share of the items, or the second where fewer than
/// [`FEW_MEMBERS`] of a panel have it. Its members meet every item, and only those that come near
/// are tested. That is cheaper than finding all that pass.
const BROAD_SHARES: (f64, f64) = (0.5, 0.125);
const FEW_MEMBERS: usize = 16;

/// Divides `members` into those that may rank most items, and those with a narrow filter. Both stay in
/// order.
pub(super) fn split_by_breadth(
    space: &impl HasDetails,
    members: Vec<Row>,
) -> Result<(Vec<Row>, Vec<Row>)> {
    if !space.has_searches() {
        return Ok((members, Vec::new()));
    }
    let (items, (mut broad, mut narrow)) = (items_of(space)?, (Vec::new(), Vec::new()));
    let filters: Vec<_> = members.iter().map(|&row| space.filter(row)).collect::<Result<_>>()?;
    let judge = |sharing: &[Option<&Predicate>]| {
        let is_broad = sharing[0].is_none_or(|filter| passes_share(filter, &items, BROAD_SHARES.0));
        std::iter::repeat_n(is_broad, sharing.len())
    };
    let are_broad: Vec<bool> = filters.par_chunk_by(|a, b| a == b).flat_map_iter(judge).collect();
    for (member, is_broad) in members.into_iter().zip(are_broad) {
        if is_broad { &mut broad } else { &mut narrow }.push(member);
    }
    Ok((broad, narrow))
}

/// Makes the lists of `members`, which all have filters, among the live items. A list is shorter
/// than `shape` if fewer are eligible. Calls `visit` with some at a time, in order of row.
pub(crate) fn rank_filtered(
    space: &impl HasDetails,
    members: &[Row],
    shape: ListShape,
    stage: &Stage<'_>,
    mut visit: impl FnMut(Vec<(Row, Vec<Neighbour>)>) -> Result<()>,
) -> Result<()> {
    if members.is_empty() {
        return Ok(());
    }
    let with_filter = |&row: &Row| Some(space.filter(row).transpose()?.map(|filter| (filter, row)));
    let mut members: Vec<_> = members.iter().filter_map(with_filter).collect::<Result<_>>()?;
    members.par_sort_unstable_by_key(|&(filter, row)| (filter.bytes(), row));
    let items = items_of(space)?;
    let is_indexed = members.chunk_by(|a, b| a.0 == b.0).count() >= LEAST_INDEXED;
    let sorted_by = if is_indexed { space.declared()?[Set::Items].len() } else { 0 };
    let index = RowIndex::new(&items, sorted_by);
    let rank = |panel: &[(&Predicate, Row)], offered: &[Offered], passing_lanes: u64| {
        let rows: Vec<Row> = panel.iter().map(|member| member.1).collect();
        let mut join = Join::new(space, &rows, shape)?;
        let is_eligible = |lane: usize, member, item| match passing_lanes >> lane & 1 {
            1 => Ok(!space.excludes(member, item)?),
            _ => space.may_rank(member, item),
        };
        join.offer_each(space, offered.len(), |i| offered[i], is_eligible)?;
        stage.advance(rows.len()).and_then(|()| join.finish(space))
    };
    for window in members.chunks(WINDOW) {
        // Panels that have just one filter between them share the work of finding its items.
        let panels = Vec::from_iter(window.chunks(LANES));
        let runs = Vec::from_iter(panels.chunk_by(|a, b| a[0].0 == b[b.len() - 1].0));
        let lists = runs.par_iter().with_max_len(1).map(|run| {
            let (offered, passing_lanes) = offered(run[0], &items, &index);
            let panels = run.par_iter().with_max_len(1);
            panels.map(|panel| rank(panel, &offered, passing_lanes)).collect::<Result<Vec<_>>>()
        });
        let mut lists =
            Vec::from_iter(lists.collect::<Result<Vec<_>>>()?.into_iter().flatten().flatten());
        lists.sort_unstable_by_key(|list| list.0);
        visit(lists)?;
    }
    Ok(())
}

fn items_of(space: &impl HasDetails) -> Result<Vec<(Row, Packed<'_>)>> {
    space.live_rows(Set::Items).map(|row| Ok((row, space.attributes(row)?))).collect()
}

/// Whether `filter` passes at least this `share` of a sample of the `items`.
fn passes_share(filter: &Predicate, items: &[(Row, Packed<'_>)], share: f64) -> bool {
    let sample = items.iter().step_by(items.len().div_ceil(SAMPLE).max(1));
    sample.clone().filter(|item| filter.passes(item.1)).count() as f64
        >= share * sample.len() as f64
}

/// The items that a `panel` must meet, and the lanes whose filters pass all that they are offered.
fn offered(
    panel: &[(&Predicate, Row)],
    items: &[(Row, Packed<'_>)],
    index: &RowIndex<'_>,
) -> (Vec<Offered>, u64) {
    let (mut offered, mut broad_lanes, mut first) = (Vec::new(), 0, 0);
    for sharing in panel.chunk_by(|a, b| a.0 == b.0) {
        let (filter, lanes) = (sharing[0].0, u64::MAX >> (LANES - sharing.len()) << first);
        first += sharing.len();
        let broad = if sharing.len() < FEW_MEMBERS { BROAD_SHARES.1 } else { BROAD_SHARES.0 };
        if passes_share(filter, items, broad) {
            broad_lanes |= lanes;
        } else {
            offered.extend(index.passing(filter).into_iter().map(|row| Offered { row, lanes }));
        }
    }
    if broad_lanes != 0 {
        offered.extend(items.iter().map(|item| Offered { row: item.0, lanes: broad_lanes }));
    }
    offered.sort_by_key(|item| item.row);
    offered.dedup_by(|later, kept| {
        kept.lanes |= if later.row == kept.row { later.lanes } else { 0 };
        later.row == kept.row
    });
    (offered, !broad_lanes)
}
