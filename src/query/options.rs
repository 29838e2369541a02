//! What a caller asks of a query.
//!
//! A [`Query`] is not tied to a store. It is checked against one each time that it runs, which
//! allocates nothing unless it has a filter.

use super::among::Among;
use crate::attribute::Value;
use crate::filter::Filter;
use crate::row::Id;

const DEFAULT_RECALL: f64 = 0.99;

/// The `k` of a query, how hard to look for its answers, and which vectors may be answers.
///
/// Of [`recall`](Query::recall), [`exact`](Query::exact) and the pair
/// [`proxies`](Query::proxies) and [`rank_limit`](Query::rank_limit), the last one set counts.
///
/// ```
/// let usual = hrnn::Query::new(10);
/// let faster = hrnn::Query::new(10).recall(0.95);
/// let by_hand = hrnn::Query::new(10).proxies(20).rank_limit(200);
/// let only_even = hrnn::Query::new(10).filter(|id| id % 2 == 0);
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    pub(super) k: usize,
    /// Whether `k` is the number of members that are wanted, whatever their ranks.
    pub(crate) is_best: bool,
    pub(super) aim: Aim,
    pub(super) scans_if_tiny: bool,
    pub(super) among: Among,
    pub(super) matching: Vec<Filter>,
    pub(super) within: Option<f64>,
    pub(crate) attributes: Vec<(String, Value)>,
    pub(super) has_ranks: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Aim {
    Recall(f64),
    Exact,
    Manual { proxies: Option<usize>, rank_limit: Option<usize> },
}

impl Query {
    /// Asks for the stored vectors, or members, that would count the query among their `k` nearest,
    /// at a recall of 0.99. `k` is from 1 to the store's `max_k`.
    pub fn new(k: usize) -> Query {
        Query {
            k,
            is_best: false,
            aim: Aim::Recall(DEFAULT_RECALL),
            scans_if_tiny: true,
            among: Among::default(),
            matching: Vec::new(),
            within: None,
            attributes: Vec::new(),
            has_ranks: false,
        }
    }

    /// Asks for the `n` members, or stored vectors, that would rank the query best, however far
    /// beyond `max_k`. Each comes with its exact [`rank`](crate::Answer::rank). They are in order of
    /// that, then of distance, and then of id.
    ///
    /// A member's filter, exclusions and `within` count, and its own `k` does not. If fewer than `n`
    /// have a rank up to `max_k`, every member is compared with a sample of the items.
    ///
    /// ```
    /// # use hrnn::{PackOptions, Query, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let path = directory.path().join("road");
    /// let (shops, homes) = (Vectors::new(&[0.0, 1.0, 2.0, 40.0], 1)?, Vectors::new(&[1.0, 30.0], 1)?);
    /// hrnn::pack_with_audience(&path, &shops, &homes, &PackOptions::new().max_k(1))?;
    ///
    /// // A shop at 9 is far nearer to the home at 1, and yet the home at 30 would rank it better.
    /// let best = Store::open(&path)?.query(&[9.0], &Query::best(2))?;
    /// assert_eq!([0, 1].map(|i| (best[i].id, best[i].rank)), [(1, Some(2)), (0, Some(4))]);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    #[doc(alias = "reverse_k_ranks", alias = "top_n")]
    pub fn best(n: usize) -> Query {
        Query { is_best: true, has_ranks: true, ..Query::new(n) }
    }

    /// Asks for the exact rank that the query would have for each of `members`. This is
    /// [`best`](Query::best) with no limit, [`among`](Query::among) those. A member for whom the query
    /// is not eligible has no rank, and is left out.
    pub fn ranks_for(members: impl IntoIterator<Item = Id>) -> Query {
        Query::best(usize::MAX).among(members)
    }

    /// Asks for this share of the true answers, on average over queries of any one kind: like the
    /// stored vectors, blends of them, or far from them.
    ///
    /// Each query judges from what it finds how far it must look for that. A recall of 1 tests
    /// every vector.
    pub fn recall(self, recall: f64) -> Query {
        Query { aim: Aim::Recall(recall), ..self }
    }

    /// Asks for exactly what brute force gives. This reads the code of every vector.
    ///
    /// Unless the store has [exact radii](crate::Info::exact_radii), each answer is then checked
    /// against the vectors that its list may lack, on the current rayon pool. With very many
    /// answers that takes long: [`Snapshot::with_progress`](crate::Snapshot::with_progress) shows
    /// and cancels it.
    #[doc(alias = "brute_force", alias = "flat")]
    pub fn exact(self) -> Query {
        Query { aim: Aim::Exact, ..self }
    }

    /// Takes candidates from the reverse lists of this many vectors near the query.
    #[doc(alias = "m")]
    pub fn proxies(self, proxies: usize) -> Query {
        let rank_limit =
            if let Aim::Manual { rank_limit, .. } = self.aim { rank_limit } else { None };
        Query { aim: Aim::Manual { proxies: Some(proxies), rank_limit }, ..self }
    }

    /// Takes as candidates the vectors that list a proxy within this rank. It is rounded up to one of
    /// 10, 20, 30, 50, 70, 100, 150, 200, 300, 400, 500, … The lists end at the store's `list_size`.
    #[doc(alias = "theta")]
    pub fn rank_limit(self, rank_limit: usize) -> Query {
        let proxies = if let Aim::Manual { proxies, .. } = self.aim { proxies } else { None };
        Query { aim: Aim::Manual { proxies, rank_limit: Some(rank_limit) }, ..self }
    }

    /// Keeps only the answers whose ids pass `predicate`. Radii stay those of the whole store, so a
    /// reverse query gives a part of what it would give unfiltered. A query for the
    /// [`nearest`](crate::Snapshot::nearest) gives the `k` nearest that pass.
    ///
    /// An answer must pass every filter that is set.
    pub fn filter(mut self, predicate: impl Fn(Id) -> bool + Send + Sync + 'static) -> Query {
        self.among.require(predicate);
        self
    }

    /// A [`filter`](Query::filter) that passes these ids. Those that are not stored are ignored,
    /// so it can be a range. If none is stored, the query fails with
    /// [`Error::UnknownId`](crate::Error::UnknownId), and the mistake is not taken for an empty answer.
    #[doc(alias = "IDSelector", alias = "allow_list")]
    pub fn among(mut self, ids: impl IntoIterator<Item = Id>) -> Query {
        self.among.restrict_ids(ids.into_iter().collect());
        self
    }

    /// A [`filter`](Query::filter) that passes the vectors with these labels, and their
    /// [parts](crate::Parts). A label that is not stored fails the query with
    /// [`Error::UnknownLabel`](crate::Error::UnknownLabel).
    pub fn among_labels<S: Into<String>>(mut self, labels: impl IntoIterator<Item = S>) -> Query {
        self.among.restrict_labels(labels.into_iter().map(Into::into).collect());
        self
    }

    /// Makes [`among`](Query::among) and [`among_labels`](Query::among_labels) pass over ids and
    /// labels that are not stored, as a list that lags behind the deletes needs.
    pub fn missing_ok(mut self) -> Query {
        self.among.allow_missing();
        self
    }

    /// Keeps only the answers whose own attributes pass `filter`: the members' in a reverse query,
    /// and the items' in one for the [`nearest`](crate::Snapshot::nearest). As with
    /// [`filter`](Query::filter), no radius changes. The recall holds among those that pass.
    #[doc(alias = "where")]
    pub fn matching(mut self, filter: &Filter) -> Query {
        self.matching.push(filter.clone());
        self
    }

    /// Keeps only the answers at this distance or nearer.
    pub fn within(self, distance: f64) -> Query {
        Query { within: Some(distance), ..self }
    }

    /// Gives the queried vector an attribute, as if it were an item, for the members'
    /// [filters](crate::Columns) to test. A reverse query is refused if it lacks one that a filter
    /// reads. The vectors of a batch may have [their own](crate::Vectors::columns) instead.
    pub fn attribute(mut self, name: &str, value: impl Into<Value>) -> Query {
        self.attributes.push((name.to_owned(), value.into()));
        self
    }

    /// Gives each answer of a reverse query its [`rank`](crate::Answer::rank).
    pub fn ranks(self) -> Query {
        Query { has_ranks: true, ..self }
    }

    /// Makes a query use the cells even in a store so small that a scan is faster, for a test.
    #[doc(hidden)]
    pub fn through_cells(self) -> Query {
        Query { scans_if_tiny: false, ..self }
    }
}
