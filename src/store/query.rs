//! The queries of a snapshot.
//!
//! This checks a query, hands it to [`crate::query`], and turns rows into ids and labels. A store
//! with no changes is searched as a bare segment, which is a little faster.

use super::details::nth_packed;
use super::query_batch::ANSWERING;
use super::{Name, Snapshot};
use crate::distance::Space;
use crate::error::Result;
use crate::query::{
    Checked, Direction, Hit, Index, Named, NewPoint, Origin, Plan, Profile, Query, Request,
    Searcher, drop_false_hits,
};
use crate::row::{Id, Row};
use crate::set::Set;
use crate::vectors::Vectors;

/// A stored vector that a query found: a member for a reverse query, and an item for the nearest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The vector's id.
    pub id: Id,
    /// Its distance from the query, in the store's metric.
    pub distance: f64,
    /// Its label, if it has one.
    pub label: Option<String>,
    /// For a reverse query that asked for [ranks](Query::ranks), the place that the query would
    /// take in this answer's list: one more than the eligible items that are strictly nearer. That
    /// is at most `k`, unless the query is for the [best](Query::best).
    pub rank: Option<usize>,
}

impl Snapshot {
    /// The stored vectors that would count `vector` among their `k` nearest, nearest first, and in
    /// order of id where distances are equal. In a store with an [audience](Snapshot::audience)
    /// they are the members that would have it among their `k` nearest items.
    ///
    /// Once a thread has run a few queries, a query that is not exact allocates only its result.
    ///
    /// ```
    /// # use hrnn::{Metric, Query, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[0.0, 1.0, 20.0], 1)?)?;
    /// let answers = store.snapshot().query(&[5.0], &Query::new(1))?;
    /// assert_eq!((answers.len(), answers[0].id), (1, 2));
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    #[doc(alias = "rknn", alias = "reverse_knn")]
    pub fn query(&self, vector: &[f32], query: &Query) -> Result<Vec<Answer>> {
        self.search_one(vector, self.request(query, Direction::Reverse, None)?, |hits, _| {
            self.name(hits, query)
        })
    }

    /// Runs [`query`](Snapshot::query) for each of `vectors`, on the current rayon pool.
    pub fn query_batch(&self, vectors: &Vectors<'_>, query: &Query) -> Result<Vec<Vec<Answer>>> {
        self.answer_batch(vectors, self.request(query, Direction::Reverse, None)?)
    }

    /// The other vectors, or the members, that count a stored item among their `k` nearest. They
    /// come straight from its reverse list, unless the query is exact, wants a recall of 1, or is
    /// set by hand.
    ///
    /// ```
    /// # use hrnn::{Metric, Query, Store, Vectors};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let store = Store::create(directory.path(), 1, Metric::L2)?;
    /// store.insert(&Vectors::new(&[0.0, 1.0, 3.0], 1)?.labels(&["mill", "inn", "forge"])?)?;
    /// let (snapshot, query) = (store.snapshot(), Query::new(1));
    /// assert_eq!(snapshot.query_stored("inn", &query)?.len(), 2);
    /// assert_eq!(snapshot.query_stored(2, &query)?.len(), 0);
    /// # Ok::<(), hrnn::Error>(())
    /// ```
    pub fn query_stored<'a>(
        &self,
        name: impl Into<Name<'a>>,
        query: &Query,
    ) -> Result<Vec<Answer>> {
        let row = self.row(Set::Items, name.into());
        // A bad query is reported before an unknown name.
        let request = self.stored_request(query, row.as_ref().ok().copied())?;
        self.answer_stored(row?, request)
    }

    /// For a reverse query about the stored item in `row`.
    pub(super) fn stored_request<'a>(
        &'a self,
        query: &'a Query,
        row: Option<Row>,
    ) -> Result<Request<'a>> {
        let mut request = self.request(query, Direction::Reverse, row)?;
        if let Plan::Lists(_) = request.plan {
            request.open_rows = self.state.open_rows.at(&self.state.view, request.k)?;
        }
        Ok(request)
    }

    /// How many answers [`query`](Snapshot::query) would give. This reads fewer full vectors.
    pub fn count(&self, vector: &[f32], query: &Query) -> Result<usize> {
        self.search_one(vector, self.count_request(query)?, |hits, _| Ok(hits.len()))
    }

    /// Runs [`count`](Snapshot::count) for each of `vectors`, on the current rayon pool.
    pub fn count_batch(&self, vectors: &Vectors<'_>, query: &Query) -> Result<Vec<usize>> {
        self.search_batch(vectors, self.count_request(query)?, ANSWERING, |hits| Ok(hits.len()))
    }

    fn count_request<'a>(&self, query: &'a Query) -> Result<Request<'a>> {
        let mut request = self.request(query, Direction::Reverse, None)?;
        request.is_count = request.plan != Plan::Exact;
        Ok(request)
    }

    /// Runs [`query`](Snapshot::query), and also says what it did and where its time went.
    #[doc(hidden)]
    pub fn profile(&self, vector: &[f32], query: &Query) -> Result<(Vec<Answer>, Profile)> {
        let mut request = self.request(query, Direction::Reverse, None)?;
        request.is_timed = true;
        let finish =
            |hits: &[Hit], profile: &Profile| Ok((self.name(hits, query)?, profile.clone()));
        self.search_one(vector, request, finish)
    }

    /// Ordinary search: the `k` stored items nearest to `vector`, in the same order as a
    /// [`query`](Snapshot::query). Any `k` will do.
    #[doc(alias = "knn", alias = "search")]
    pub fn nearest(&self, vector: &[f32], query: &Query) -> Result<Vec<Answer>> {
        self.search_one(vector, self.request(query, Direction::Nearest, None)?, |hits, _| {
            self.name(hits, query)
        })
    }

    /// Runs [`nearest`](Snapshot::nearest) for each of `vectors`, on the current rayon pool.
    pub fn nearest_batch(&self, vectors: &Vectors<'_>, query: &Query) -> Result<Vec<Vec<Answer>>> {
        self.answer_batch(vectors, self.request(query, Direction::Nearest, None)?)
    }

    /// The `k` other items nearest to a stored one. They come straight from its ranked list, unless
    /// the store has an audience, or the query is exact, wants a recall of 1, or is set by hand.
    pub fn nearest_stored<'a>(
        &self,
        name: impl Into<Name<'a>>,
        query: &Query,
    ) -> Result<Vec<Answer>> {
        self.nearest_in(Set::Items, name.into(), query)
    }

    pub(super) fn nearest_in(
        &self,
        set: Set,
        name: Name<'_>,
        query: &Query,
    ) -> Result<Vec<Answer>> {
        let has_list = set == self.state.view.split().home(Set::Members);
        let row = self.row(set, name);
        let listed = row.as_ref().ok().copied().filter(|_| has_list);
        let request = self.request(query, Direction::Nearest, listed)?;
        self.answer_stored(row?, request)
    }

    /// Checks `vector`, and gives `finish` its hits.
    pub(super) fn search_one<T>(
        &self,
        vector: &[f32],
        mut request: Request<'_>,
        finish: impl FnOnce(&[Hit], &Profile) -> Result<T>,
    ) -> Result<T> {
        self.check_dimension(vector.len())?;
        self.metric().check(0, vector)?;
        let attributes = self.query_attributes(&request, None, 1)?;
        request.expect(&self.state.view, 1)?;
        self.search(
            Origin::Vector(NewPoint {
                vector: vector.into(),
                attributes: nth_packed(&attributes, 0),
            }),
            &request,
            finish,
        )
    }

    pub(super) fn request<'a>(
        &self,
        query: &'a Query,
        direction: Direction,
        listed: Option<Row>,
    ) -> Result<Request<'a>> {
        let (view, mut request) =
            (&self.state.view, query.request(&self.state.view, direction, listed)?);
        let set = view.split().home(direction.set());
        let against =
            Checked { segment: view.segment.opening, records: self.state.end.records, set };
        let check =
            |named: Named<'_>| self.check_filter(set, named).map_err(|error| error.about(set));
        request.names_parts = query.check_names(against, check)?;
        Ok(request)
    }

    fn answer_stored(&self, row: Row, mut request: Request<'_>) -> Result<Vec<Answer>> {
        request.expect(&self.state.view, 1)?;
        self.search(Origin::Stored(row), &request, |hits, _| self.name(hits, request.query))
    }

    fn answer_batch(
        &self,
        vectors: &Vectors<'_>,
        request: Request<'_>,
    ) -> Result<Vec<Vec<Answer>>> {
        let query = request.query;
        self.search_batch(vectors, request, ANSWERING, |hits| self.name(hits, query))
    }

    pub(super) fn search<T>(
        &self,
        origin: Origin<'_>,
        request: &Request<'_>,
        finish: impl FnOnce(&[Hit], &Profile) -> Result<T>,
    ) -> Result<T> {
        Searcher::with(|searcher| {
            let (view, segment) = (&self.state.view, &*self.state.view.segment);
            let (hits, profile) = match view.unchanged() {
                Some(_) => searcher.search(segment, segment, origin, request, &self.observer)?,
                None => searcher.search(view, segment, origin, request, &self.observer)?,
            };
            self.count_query(profile);
            if !request.needs_proof() {
                return finish(hits, profile);
            }
            let mut results = [hits.to_vec()];
            self.prove(request, &mut results)?;
            finish(&results[0], profile)
        })
    }

    pub(super) fn count_query(&self, profile: &Profile) {
        self.state.counters.count_query(profile.scanned, profile.candidates.max(profile.screened));
    }

    pub(super) fn prove(&self, request: &Request<'_>, results: &mut [Vec<Hit>]) -> Result<()> {
        let (view, segment, k) = (&self.state.view, &*self.state.view.segment, Some(request.k));
        match view.unchanged() {
            Some(_) => drop_false_hits(segment, segment, k, results, &self.observer),
            None => drop_false_hits(view, segment, k, results, &self.observer),
        }
    }

    fn name(&self, hits: &[Hit], query: &Query) -> Result<Vec<Answer>> {
        let (view, mut answers) = (&self.state.view, Vec::with_capacity(hits.len()));
        for hit in hits {
            let label = Some(view.label(hit.row)?).filter(|label| !label.is_empty());
            answers.push(Answer {
                id: view.id(hit.row)?,
                distance: self.metric().reported(hit.distance),
                label: label.map(str::to_owned),
                rank: hit.rank.map(|rank| rank as usize),
            });
        }
        // The best members come in their own order.
        if !query.is_best {
            answers
                .sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
        }
        Ok(answers)
    }
}
