//! Finds the searches that a batch [takes over](super::rule), and the rows that have a part in that.

use std::collections::HashMap;

use rayon::prelude::*;

use super::rule::{Rule, Setting};
use super::{RECALL, Screen};
use crate::attribute::Packed;
use crate::details::HasDetails;
use crate::distance::{Space, order};
use crate::error::Result;
use crate::filter::Predicate;
use crate::query::{Direction, Hit, Index, Origin, Query};
use crate::row::{Id, Row};
use crate::set::Set;
use crate::vectors::Vectors;

/// The rows of an attack that fall short of its search's results are flagged too, out to this many
/// times `k`.
const FLAGGED_FACTOR: usize = 10;

/// Items that are judged together.
#[derive(Clone, Copy)]
pub(super) enum Group<'a> {
    New(&'a Vectors<'a>),
    /// They are judged as if the others had been there first.
    Stored(&'a [Row]),
}

/// A row of the group in the results of a search.
pub(super) struct Placing {
    member: Row,
    distance: f64,
    rank: usize,
}

#[derive(Default)]
pub(super) struct Takeovers {
    /// For each row of the group, the taken search in which it ranks best. Empty if there is none.
    pub(super) searches: Vec<Option<Id>>,
    /// The share of an honest group that would be flagged so.
    pub(super) false_alarms: f64,
}

impl Placing {
    pub(super) fn of(hit: &Hit) -> Placing {
        Placing { member: hit.row, distance: hit.distance, rank: hit.rank.unwrap_or(1) as usize }
    }
}

impl Screen {
    /// Gives `finish` the hits of each row of `group`.
    pub(super) fn each_hits<T: Send>(
        &self,
        group: Group<'_>,
        query: &Query,
        finish: impl Fn(&[Hit]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let snapshot = &self.snapshot;
        let stored = |&row: &Row| {
            let request = snapshot.stored_request(query, Some(row))?;
            snapshot.search(Origin::Stored(row), &request, |hits, _| finish(hits))
        };
        match group {
            Group::New(vectors) => {
                let request = snapshot.request(query, Direction::Reverse, None)?;
                snapshot.search_batch(vectors, request, "screening", &finish)
            }
            Group::Stored(rows) => rows.par_iter().map(stored).collect(),
        }
    }

    /// `placings` are those of all rows of `group`, with each search once for a row.
    pub(super) fn takeovers(
        &self,
        group: Group<'_>,
        mut placings: Vec<Placing>,
    ) -> Result<Takeovers> {
        let (view, calibration) = (&self.snapshot.state.view, &self.calibration);
        let attributes = match group {
            Group::New(vectors) => {
                let request = self.snapshot.request(&self.query, Direction::Reverse, None)?;
                self.snapshot.query_attributes(&request, Some(&vectors.columns), vectors.len())?
            }
            Group::Stored(rows) => rows
                .iter()
                .map(|&row| Ok(view.attributes(row)?.0.to_vec()))
                .collect::<Result<_>>()?,
        };
        let (rows, is_stored) = match group {
            Group::New(vectors) => (vectors.len(), false),
            Group::Stored(rows) => (rows.len(), true),
        };
        let with_group =
            |stored: usize, rows: usize| if is_stored { stored } else { stored + rows };
        let all = with_group(self.snapshot.len(), rows);
        let setting = Setting {
            share: rows as f64 / all as f64,
            searches_per_item: calibration.searches as f64 / all as f64,
            k: calibration.k,
            flagged_ranks: (FLAGGED_FACTOR * calibration.k).min(view.max_k()),
            allowance: calibration.takeover_allowance(),
        };
        // A batch for one tenant has a far larger share of what that tenant's searches rank.
        let rule_within = |filter: &Predicate| {
            let rows = attributes.iter().filter(|own| filter.passes(Packed(own))).count();
            let passes = |item| Ok(usize::from(filter.passes(view.attributes(item)?)));
            let all = with_group(view.live_rows(Set::Items).map(passes).sum::<Result<_>>()?, rows);
            Ok(Rule::new(Setting { share: rows as f64 / all as f64, ..setting }))
        };
        let (rule, mut by_filter, mut taken) = (Rule::new(setting), HashMap::new(), Vec::new());
        placings.par_sort_unstable_by_key(|own| (own.member, order(own.distance)));
        for of_search in placings.chunk_by(|a, b| a.member == b.member) {
            // The rank of a stored row also counts the group's own rows before it.
            let ahead = of_search.iter().enumerate().map(|(before, own)| {
                own.rank.saturating_sub(1 + if is_stored { before } else { 0 })
            });
            let member = of_search[0].member;
            if !rule.is_taken_over(ahead.clone()) {
                continue;
            }
            if let Some(filter) = view.filter(member)? {
                if !by_filter.contains_key(filter.bytes()) {
                    by_filter.insert(filter.bytes(), rule_within(filter)?);
                }
                if !by_filter[filter.bytes()].is_taken_over(ahead) {
                    continue;
                }
            }
            taken.push(view.id(member)?);
        }
        let mut searches = Vec::new();
        if !taken.is_empty() {
            let query = Query::new(setting.flagged_ranks).recall(RECALL).ranks().among(taken);
            searches = self.each_hits(group, &query, |hits| {
                let best = hits.iter().min_by_key(|hit| (hit.rank, order(hit.distance), hit.row));
                best.map(|hit| view.id(hit.row)).transpose()
            })?;
        }
        Ok(Takeovers { searches, false_alarms: rule.false_alarms })
    }
}
