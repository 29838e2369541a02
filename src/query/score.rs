//! Scores how strongly an item takes members from the items that they would otherwise list.
//!
//! A count alone is high wherever members are many and items few, so it hides an item that is
//! planted in a quieter place. The score is a sum over the members that an item reaches, of its
//! *margin* there, divided by what is usual there: the geometric mean of one plus the counts of
//! that member's `k` nearest other items. The margin is the share of the member's radius by which
//! the item beats it.
//!
//! Calibration holds `k + 1` neighbours of every member in memory, and takes about `k²` steps for
//! each.

use rayon::prelude::*;

use super::{Hit, Index, Repeats};
use crate::distance::{Key, Neighbour};
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;
use crate::set::Set;

/// Terms are added as whole numbers of this size, so that their order does not change a score.
const UNIT: f64 = 1.0 / (1u64 << 30) as f64;

/// How widely and how strongly an item reaches members.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Standing {
    pub(crate) count: usize,
    pub(crate) score: f64,
}

#[derive(Debug)]
pub(crate) struct Scorer {
    k: usize,
    /// By row, one over the usual count among a member's items.
    weights: Vec<f32>,
}

/// The results of a member, or the first `max_k` of them if it has no limit.
#[derive(Default)]
struct List {
    top: Vec<Neighbour>,
    /// The item that takes the place of one that is left out, and where the results then end.
    next: Option<Row>,
    radius_without: Key,
}

struct Lists {
    /// By row.
    nearest: Vec<List>,
    /// The logarithm of one plus each count that there can be.
    logarithms: Vec<f32>,
}

impl Scorer {
    /// Also returns, by row, the standing that each live item would get, were it left out and then
    /// asked about. `counts` are by row too, and leave out the `repeats`.
    pub(crate) fn calibrate(
        index: &impl Index,
        k: usize,
        counts: &[usize],
        repeats: &Repeats,
        observer: &Observer,
    ) -> Result<(Scorer, Vec<Standing>)> {
        let lists = Lists::read(index, k, observer)?;
        let mut listers = vec![Vec::new(); index.rows()];
        for member in (0..index.rows()).map(Row::at).filter(|&row| repeats.is_original(row)) {
            lists.top(member).for_each(|item| listers[item.index()].push(member));
        }
        let items: Vec<Row> = index.live_rows(Set::Items).collect();
        let stage = observer.stage("scoring", items.len())?;
        let counts: Vec<u32> = counts.iter().map(|&count| count as u32).collect();
        let score = |counts: &mut Vec<u32>, (done, &item): (usize, &Row)| {
            stage.tick(done).map(|()| lists.left_out_score(item, &listers[item.index()], counts))
        };
        // Each part copies the counts.
        let part = items.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let scores =
            items.par_iter().enumerate().with_min_len(part).map_init(|| counts.clone(), score);
        let weight = |row| lists.weight(lists.top(Row::at(row)), &counts);
        let weights = (0..index.rows()).into_par_iter().map(weight).collect();
        let mut standings = vec![Standing::default(); index.rows()];
        for (item, score) in items.iter().zip(scores.collect::<Result<Vec<_>>>()?) {
            standings[item.index()] = Standing { count: counts[item.index()] as usize, score };
        }
        Ok((Scorer { k, weights }, standings))
    }

    /// The score of a query with these `hits`.
    pub(crate) fn score(&self, index: &impl Index, hits: &[Hit]) -> Result<f64> {
        let terms = hits.iter().map(|hit| {
            Ok(term(
                Key::new(hit.distance),
                index.results_end(hit.row, self.k)?,
                self.weights[hit.row.index()],
            ))
        });
        Ok(terms.sum::<Result<u64>>()? as f64 * UNIT)
    }
}

impl Lists {
    fn read(index: &impl Index, k: usize, observer: &Observer) -> Result<Lists> {
        let stage = observer.stage("reading ranked lists", index.rows())?;
        let read = |known: &mut Vec<Neighbour>, row: Row| {
            stage.tick(row.index())?;
            if !index.is_ranking(row)? {
                return Ok(List::default());
            }
            known.clear();
            index.radius_rows(row, known)?;
            let cutoff = index.cutoff(row, k)?;
            known.retain(|other| other.key() <= Key::new(cutoff.distance));
            known.sort_unstable();
            let next = cutoff.k.and_then(|k| known.get(k));
            Ok(List {
                top: known[..known.len().min(cutoff.k.unwrap_or(index.max_k()))].to_vec(),
                next: next.map(|next| next.row()),
                radius_without: next.map_or(Key::new(cutoff.distance), |next| next.key()),
            })
        };
        let rows = (0..index.rows()).into_par_iter().map(Row::at);
        let nearest = rows.map_init(Vec::new, read).collect::<Result<_>>()?;
        let logarithms = (0..=index.rows()).map(|count| (count as f32).ln_1p()).collect();
        Ok(Lists { nearest, logarithms })
    }

    fn top(&self, member: Row) -> impl Iterator<Item = Row> {
        self.nearest[member.index()].top.iter().map(|item| item.row())
    }

    fn weight(&self, items: impl Iterator<Item = Row>, counts: &[u32]) -> f32 {
        let highest = self.logarithms.len() - 1;
        let logarithms =
            items.map(|item| self.logarithms[highest.min(counts[item.index()] as usize)]);
        let (sum, count) = logarithms.fold((0.0, 0), |(sum, count), one| (sum + one, count + 1));
        (-sum / count.max(1) as f32).exp()
    }

    /// The score that `item` would get as a query, if it were not stored. `counts` are changed to
    /// those of a store without `item`, and then changed back.
    fn left_out_score(&self, item: Row, listers: &[Row], counts: &mut [u32]) -> f64 {
        let shift = |counts: &mut [u32], by: i32| {
            let gainers = listers.iter().filter_map(|member| self.nearest[member.index()].next);
            // Without an audience the item is a member too, and its own list goes with it.
            let losers = self.top(item).map(|row| (row, -by));
            for (row, by) in gainers.map(|next| (next, by)).chain(losers) {
                counts[row.index()] = counts[row.index()].wrapping_add_signed(by);
            }
        };
        shift(counts, 1);
        let terms = listers.iter().filter_map(|member| {
            let list = &self.nearest[member.index()];
            let others = self.top(*member).filter(|&other| other != item).chain(list.next);
            let entry = list.top.iter().find(|other| other.row() == item)?;
            Some(term(entry.key(), list.radius_without, self.weight(others, counts)))
        });
        let score = terms.sum::<u64>() as f64 * UNIT;
        shift(counts, -1);
        score
    }
}

/// One member's part of a score, in [`UNIT`]s. Under `dot` either distance may be the larger in
/// size.
fn term(distance: Key, radius: Key, weight: f32) -> u64 {
    let (distance, radius) = (distance.ceiling(), radius.ceiling());
    // The cast makes 0 of the NaN that two zeros give.
    ((radius - distance) / radius.abs().max(distance.abs()) * f64::from(weight) / UNIT) as u64
}
