//! The members for whom a query has the lowest ranks, however far beyond `max_k`. This is the
//! *reverse k-ranks* query.
//!
//! Ranks up to `max_k` are read from the radii of the members that the route finds. If those are too
//! few, the other members [`race`]: their ranks are counted on ever larger samples of the items.
//! Nothing is stored for this, so no write or filter can make it stale.

mod race;
mod rival;
mod sample;

use race::Race;

use super::profile::Stopwatch;
use super::radius::{Hit, rank};
use super::request::QueryPoint;
use super::{AsItem, Index, Plan, Request, Route, Scope, drop_false_hits};
use crate::distance::{Key, Measured, order};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// What a query for the best members asks for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub(super) members: usize,
    /// The chance that each of the true best is found.
    pub(super) recall: f64,
}

pub(super) struct BestSearch<'a, I, S> {
    pub(super) index: &'a I,
    /// The part of `index` that was built at once.
    pub(super) segment: &'a S,
    pub(super) query: QueryPoint<'a>,
    pub(super) request: &'a Request<'a>,
    pub(super) wanted: Wanted,
    pub(super) observer: &'a Observer,
}

impl<I: Index, S: Index> BestSearch<'_, I, S> {
    /// The best members, each with its exact rank, in order.
    pub(super) fn find(&self, route: &mut Route, watch: &mut Stopwatch) -> Result<Vec<Hit>> {
        let (index, wanted) = (self.index, self.wanted.members);
        let mut best = self.prove(self.listed(route, watch)?)?;
        let last = best.get(wanted - 1).and_then(|hit| hit.rank);
        if last.is_none_or(|rank| rank as usize > index.max_k()) {
            let mut race = Race::new(index, self.query.point, self.wanted, self.observer);
            self.enter_others(&best, &mut race)?;
            (watch.profile.scanned, watch.profile.candidates) =
                (true, index.live_count(Set::Members));
            race.run(&mut best)?;
        }
        self.sort(&mut best)?;
        best.truncate(wanted);
        Ok(best)
    }

    /// Members that have the query within their `max_k`-radius, with the ranks that their radii give.
    fn listed(&self, route: &mut Route, watch: &mut Stopwatch) -> Result<Vec<Hit>> {
        let BestSearch { index, query, request, .. } = *self;
        let (Plan::Route(goal), max_k) = (request.plan, index.max_k()) else {
            return Ok(Vec::new());
        };
        let item = AsItem { point: query.point, attributes: query.attributes };
        let open = request.open_lanes.as_deref().unwrap_or_default();
        let scope = Scope { open, admits: |row| request.is_open_row_matching(index, row) };
        let (mut found, mut hits, mut tied) = (Vec::new(), Vec::new(), Vec::new());
        if !route.search_members(index, item, goal, scope, &mut found, watch)? {
            return Ok(hits);
        }
        for member in found {
            let (row, radius) = (member.row, index.radius(member.row, max_k)?);
            if member.is_above(radius.ceiling()) || !self.may_answer(member)? {
                continue;
            }
            let hit = Hit::new(row, query.point.rerank(index, member)?);
            if Key::new(hit.distance) <= radius && hit.distance <= self.within(row)? {
                let rank = rank(index, hit, Some(max_k), &mut tied)?;
                hits.extend((rank <= max_k).then_some(Hit { rank: Some(rank as u32), ..hit }));
            }
        }
        Ok(hits)
    }

    /// A list that has missed an item gives too low a rank. This counts the ranks of the first
    /// `listed` members again, until the best are among those, and returns just those, in order.
    fn prove(&self, mut listed: Vec<Hit>) -> Result<Vec<Hit>> {
        self.sort(&mut listed)?;
        if self.index.misses_nothing() {
            return Ok(listed);
        }
        let mut proven: Vec<Hit> = Vec::new();
        loop {
            let count = match proven.get(self.wanted.members - 1) {
                Some(last) => listed.partition_point(|hit| hit.rank <= last.rank),
                None => listed.len().min(self.wanted.members),
            };
            if count == 0 {
                return Ok(proven);
            }
            let mut next = [listed.drain(..count).collect()];
            drop_false_hits(self.index, self.segment, None, &mut next, self.observer)?;
            proven.extend(&next[0]);
            self.sort(&mut proven)?;
        }
    }

    /// Enters every member that may answer and is not `ranked` yet.
    fn enter_others(&self, ranked: &[Hit], race: &mut Race<'_, I>) -> Result<()> {
        let BestSearch { index, query, request, .. } = *self;
        let mut ranked = Vec::from_iter(ranked.iter().map(|hit| hit.row));
        ranked.sort_unstable();
        let (mut ranked, few) = (ranked.into_iter().peekable(), request.few_rows(index)?);
        let has_tests = index.has_searches() || request.is_narrowed() || request.within.is_finite();
        let all = index.live_rows(Set::Members).take_while(|_| few.is_none());
        for row in all.chain(few.iter().flatten().copied()) {
            let code = index.code(row)?;
            // A member of length 0 has no preferences.
            if ranked.next_if_eq(&row).is_some() || query.stored == Some(row) || code.length == 0.0
            {
                continue;
            }
            let member = query.point.compare(row, code);
            if !has_tests {
                race.enter(member, f64::INFINITY)?;
            } else if self.may_answer(member)? {
                race.enter(member, self.within(row)?)?;
            }
        }
        Ok(())
    }

    /// Whether the query may be eligible for `member`, which passes all that it asks of its answers.
    #[inline(always)]
    fn may_answer(&self, member: Measured) -> Result<bool> {
        let (index, row) = (self.index, member.row);
        Ok(index.is_ranking(row)?
            && self.query.pairs_with(index, row)?
            && !member.is_above(self.within(row)?)
            && self.request.admits(index, row)?)
    }

    /// The farthest that the query may be from `member`.
    #[inline(always)]
    fn within(&self, member: Row) -> Result<f64> {
        Ok(self.index.cutoff(member, 1)?.distance.min(self.request.within))
    }

    /// By rank, then by distance, and then by id.
    fn sort(&self, hits: &mut Vec<Hit>) -> Result<()> {
        let metric = self.index.quantizer().metric;
        let with_key = |&hit: &Hit| {
            Ok(((hit.rank, order(metric.reported(hit.distance)), self.index.id(hit.row)?), hit))
        };
        let mut keyed = hits.iter().map(with_key).collect::<Result<Vec<_>>>()?;
        keyed.sort_unstable_by_key(|pair| pair.0);
        *hits = keyed.into_iter().map(|pair| pair.1).collect();
        Ok(())
    }
}
