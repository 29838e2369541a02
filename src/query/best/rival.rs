//! Counts a member's *rivals*: its eligible items that are strictly nearer to it than the query is.
//!
//! A pair costs one step of a matrix product on the codes. Exclusions are not looked up for each
//! pair: they are counted too, and taken off at the end.

use crate::bits::ones;
use crate::distance::{Ball, Code, LANES, Measured, Nearer, NearerPanel, prefetch};
use crate::error::Result;
use crate::filter::Predicate;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// A member whose rank is not known yet.
#[derive(Clone, Copy)]
pub(super) struct Runner {
    /// Its distance from the query, which is too far if it is above `within`.
    pub(super) member: Measured,
    pub(super) within: f64,
    /// The nearer items that pass its filter, among those that it has met.
    pub(super) nearer: u32,
    /// The most of those that can be no rivals, since it excludes them or is one of them.
    pub(super) spared: u32,
}

/// How a pair is counted that its codes cannot decide.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Undecided {
    /// As farther, which can only make a count too low.
    Skipped,
    Measured,
}

/// The items of one panel.
#[derive(Default)]
struct Items<'a> {
    rows: Vec<Row>,
    codes: Vec<Code<'a>>,
}

/// What one filter has said of the items of a panel. Members that share a filter lie together.
#[derive(Default)]
struct Judged<'a> {
    filter: Option<&'a Predicate>,
    tested: u64,
    passing: u64,
}

/// Adds the nearer ones of `items` to the count of each of `runners`.
pub(super) fn count(
    index: &impl Index,
    runners: &mut [Runner],
    mut items: impl Iterator<Item = Row>,
    undecided: Undecided,
) -> Result<()> {
    let (quantizer, mut balls, mut points) =
        (index.quantizer(), Vec::with_capacity(runners.len()), Vec::new());
    for Runner { member, .. } in &*runners {
        balls.push(Ball::new(quantizer, index.code(member.row)?, member.floor()));
        if undecided == Undecided::Measured {
            points.push(index.point(member.row)?.with_scale());
        }
    }
    let (mut ahead, mut panel) = (Items::default(), Items::default());
    // The runners that have undecided lanes in a panel, and the items of those lanes.
    let (mut open, mut others) = (Vec::new(), Vec::new());
    let (has_searches, is_measured) = (index.has_searches(), undecided == Undecided::Measured);
    let least_length = balls.iter().map(Ball::least_length).fold(f64::INFINITY, f64::min);
    ahead.load(index, &mut items, least_length)?;
    while !ahead.rows.is_empty() {
        std::mem::swap(&mut ahead, &mut panel);
        ahead.load(index, &mut items, least_length)?;
        let Items { rows: panel, codes } = &panel;
        let (mut judged, mut needed) = (Judged::default(), 0);
        open.clear();
        NearerPanel::new(quantizer.kernels, codes).scan(
            &balls,
            is_measured,
            #[inline(always)]
            |i, Nearer { mut proven, mut undecided }| {
                let runner = &mut runners[i];
                if has_searches && let Some(filter) = index.filter(runner.member.row)? {
                    let passing = judged.passing(index, filter, panel, proven | undecided)?;
                    (proven, undecided) = (proven & passing, undecided & passing);
                }
                runner.nearer += proven.count_ones();
                if undecided != 0 {
                    open.push((i, undecided));
                    // Damage is reported when the vector is read.
                    ones(undecided & !needed)
                        .for_each(|lane| index.vector(panel[lane]).unwrap_or_default().prefetch());
                    needed |= undecided;
                }
                Ok(())
            },
        )?;
        let Some(&any) = points.first() else { continue };
        others.resize(LANES, any);
        for lane in ones(needed) {
            others[lane] = index.point(panel[lane])?.with_scale();
        }
        quantizer.kernels.vectorised(
            #[inline(always)]
            || {
                for &(i, undecided) in &open {
                    let (point, runner) = (points[i], &mut runners[i]);
                    for lane in ones(undecided) {
                        runner.nearer +=
                            u32::from(point.is_nearer(&others[lane], runner.member.distance));
                    }
                }
            },
        );
    }
    Ok(())
}

impl<'a> Items<'a> {
    /// Takes the next live ones of `items` that are long enough, and prefetches their codes.
    fn load(
        &mut self,
        index: &'a impl Index,
        items: &mut impl Iterator<Item = Row>,
        least_length: f64,
    ) -> Result<()> {
        self.rows.clear();
        self.codes.clear();
        while self.rows.len() < LANES
            && let Some(item) = items.next()
        {
            let code = index.code(item)?;
            if code.length >= least_length && index.is_live(item) {
                prefetch(code.lines);
                self.rows.push(item);
                self.codes.push(code);
            }
        }
        Ok(())
    }
}

impl<'a> Judged<'a> {
    /// Those of `lanes` whose `items` pass `filter`.
    fn passing(
        &mut self,
        index: &impl Index,
        filter: &'a Predicate,
        items: &[Row],
        lanes: u64,
    ) -> Result<u64> {
        if self.filter != Some(filter) {
            *self = Judged { filter: Some(filter), tested: 0, passing: 0 };
        }
        for lane in ones(lanes & !self.tested) {
            self.passing |= u64::from(filter.passes(index.attributes(items[lane])?)) << lane;
        }
        self.tested |= lanes;
        Ok(lanes & self.passing)
    }
}

impl Runner {
    #[inline(always)]
    pub(super) fn new(index: &impl Index, member: Measured, within: f64) -> Result<Runner> {
        let spared = match index.has_audience() {
            true if index.has_searches() => index.excluded_ids(member.row)?.len() as u32,
            has_audience => u32::from(!has_audience),
        };
        Ok(Runner { member, within, nearer: 0, spared })
    }

    /// Its rank, once it has met every item and no pair was skipped.
    pub(super) fn rank(&self, index: &impl Index) -> Result<u32> {
        let (row, mut rank) = (self.member.row, self.nearer + 1);
        let (point, filter) = (index.point(row)?.with_scale(), index.filter(row)?);
        let is_nearer = |item| point.exact(index, item).map(|own| own < self.member.distance);
        if !index.has_audience() {
            return Ok(rank.saturating_sub(is_nearer(row)?.into()));
        }
        for &id in index.excluded_ids(row)? {
            let Some(item) = index.find_id(Set::Items, id)? else { continue };
            let attributes = index.attributes(item)?;
            let was_counted =
                filter.is_none_or(|filter| filter.passes(attributes)) && is_nearer(item)?;
            rank = rank.saturating_sub((was_counted && index.excludes(row, item)?).into());
        }
        Ok(rank)
    }
}
