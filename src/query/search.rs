//! Runs the stages of one query.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::candidates::Ballot;
use super::exact::drop_false_hits;
use super::radius::{Hit, RadiusTest};
use super::{Effort, Index, Proxies};
use crate::distance::{CodeLine, Point};
use crate::error::Result;
use crate::row::Row;

/// Where a query's candidates come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    /// The reverse lists of its proxies.
    Graph(Effort),
    /// Every row.
    Scan,
    /// Every row, and no stored radius is taken on trust.
    Exact,
}

/// What one query did, and where its time went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Profile {
    /// The vectors near the query whose reverse lists were read. Zero if every vector was tested.
    pub proxies: usize,
    /// The rank that those lists were read to.
    pub rank_limit: usize,
    /// The vectors that were tested on their codes.
    pub candidates: usize,
    /// The candidates whose full vectors were read.
    pub full_vectors: usize,
    /// The time to encode the query and find its proxies.
    pub proxy_time: Duration,
    /// The time to read the reverse lists.
    pub candidate_time: Duration,
    /// The time to test the candidates' codes.
    pub code_time: Duration,
    /// The time to settle the rest on their full vectors.
    pub vector_time: Duration,
}

/// The working memory of a query.
#[derive(Default)]
pub(crate) struct Searcher {
    code: Vec<CodeLine>,
    proxies: Proxies,
    ballot: Ballot,
    test: RadiusTest,
    hits: Vec<Hit>,
}

thread_local! {
    static SEARCHER: Cell<Option<Box<Searcher>>> = const { Cell::new(None) };
}

impl Searcher {
    /// Lends this thread's searcher, whose buffers have already grown to size.
    pub(crate) fn with<T>(work: impl FnOnce(&mut Searcher) -> T) -> T {
        crate::scratch::lend(&SEARCHER, work)
    }

    /// The rows that have `vector` within their `k`-radius, in no order.
    pub(crate) fn search(
        &mut self,
        index: &impl Index,
        vector: &[f32],
        (k, plan): (usize, Plan),
        profile: Option<&mut Profile>,
    ) -> Result<&[Hit]> {
        let mut clock = profile.is_some().then(Instant::now);
        let mut lap = || {
            let Some(start) = &mut clock else { return Duration::ZERO };
            let now = Instant::now();
            now - std::mem::replace(start, now)
        };
        let mut done = Profile::default();
        let query = Point::encode(index.quantizer(), vector, &mut self.code);
        if let Plan::Graph(effort) = plan
            && let Some(nearest) =
                self.proxies.find((index, index), &query, effort.beam_width(), Row::NONE)?
        {
            (done.proxies, done.rank_limit) =
                (effort.proxies.min(nearest.len()), effort.rank_limit);
            done.proxy_time = lap();
            self.ballot.gather((index, index.rows()), nearest, effort)?;
            done.candidates = self.ballot.candidates().len();
            done.candidate_time = lap();
            self.test.screen(index, (&query, k), self.ballot.candidates().iter().copied())?;
        } else {
            done.candidates = index.live_count();
            self.test.screen(index, (&query, k), index.live_rows())?;
        }
        done.code_time = lap();
        self.hits.clear();
        done.full_vectors = self.test.settle(index, (&query, k), &mut self.hits)?;
        if plan == Plan::Exact {
            drop_false_hits(index, k, &mut self.hits)?;
        }
        done.vector_time = lap();
        if let Some(profile) = profile {
            *profile = done;
        }
        Ok(&self.hits)
    }
}
