//! What a caller asks of a query.

use super::{Effort, Plan};
use crate::error::{Error, Result, check_range};
use crate::graph::Bands;

const DEFAULT_RECALL: f64 = 0.99;

/// The proxies of a query that gives a rank limit alone.
const DEFAULT_PROXIES: usize = 32;

pub(crate) const MAX_PROXIES: usize = 100_000;

/// The `k` of a reverse query, and how hard to look for its answers.
///
/// Of [`recall`](Query::recall), [`exact`](Query::exact) and the pair
/// [`proxies`](Query::proxies) and [`rank_limit`](Query::rank_limit), the last one set counts.
///
/// ```
/// let usual = hrnn::Query::new(10);
/// let faster = hrnn::Query::new(10).recall(0.95);
/// let by_hand = hrnn::Query::new(10).proxies(20).rank_limit(200);
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) k: usize,
    aim: Aim,
}

#[derive(Clone, Copy, Debug)]
enum Aim {
    Recall(f64),
    Exact,
    Manual { proxies: Option<usize>, rank_limit: Option<usize> },
}

impl Query {
    /// Asks for the stored vectors that would count the query among their `k` nearest, at a recall
    /// of 0.99. `k` is from 1 to the store's `max_k`.
    pub fn new(k: usize) -> Query {
        Query { k, aim: Aim::Recall(DEFAULT_RECALL) }
    }

    /// Asks for this share of the true answers, on average over queries like the stored vectors.
    ///
    /// The store takes the cheapest settings that reached it when the store was built. It tests
    /// every vector if none did, or if that is cheaper.
    pub fn recall(self, recall: f64) -> Query {
        Query { aim: Aim::Recall(recall), ..self }
    }

    /// Asks for exactly what brute force gives. This reads the code of every vector.
    pub fn exact(self) -> Query {
        Query { aim: Aim::Exact, ..self }
    }

    /// Takes candidates from the reverse lists of this many vectors near the query.
    pub fn proxies(self, proxies: usize) -> Query {
        let rank_limit =
            if let Aim::Manual { rank_limit, .. } = self.aim { rank_limit } else { None };
        Query { aim: Aim::Manual { proxies: Some(proxies), rank_limit }, ..self }
    }

    /// Takes as candidates the vectors that list a proxy within this rank, up to the store's
    /// `list_size`. It is rounded up to one of 10, 20, 30, 50, 70, 100, 150, 200, 300, 400, 500, …
    pub fn rank_limit(self, rank_limit: usize) -> Query {
        let proxies = if let Aim::Manual { proxies, .. } = self.aim { proxies } else { None };
        Query { aim: Aim::Manual { proxies, rank_limit: Some(rank_limit) }, ..self }
    }

    /// Checks the request against a store's limits, and decides how to run it. `effort_for` gives
    /// the effort that reaches a recall at a `k`.
    pub(crate) fn plan(
        &self,
        max_k: usize,
        bands: &Bands,
        effort_for: impl FnOnce(usize, f64) -> Option<Effort>,
    ) -> Result<Plan> {
        check_range(
            "k",
            self.k,
            (1, max_k),
            ", this store's max_k: pack it with a larger one for more",
        )?;
        match self.aim {
            Aim::Exact => Ok(Plan::Exact),
            Aim::Recall(recall) if recall > 0.0 && recall <= 1.0 => {
                Ok(effort_for(self.k, recall).map_or(Plan::Scan, Plan::Graph))
            }
            Aim::Recall(recall) => {
                Err(Error::option("the recall", recall, "above 0 and at most 1"))
            }
            Aim::Manual { proxies, rank_limit } => {
                Effort::by_hand(proxies.unwrap_or(DEFAULT_PROXIES), rank_limit, bands)
                    .map(Plan::Graph)
            }
        }
    }
}
