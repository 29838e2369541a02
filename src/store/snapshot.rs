//! Reads from one unchanging state of a store.

use std::fmt;
use std::sync::Arc;

use rayon::prelude::*;

use super::state::State;
use crate::distance::{Metric, Space};
use crate::error::{Error, Result};
use crate::graph::ReverseLists;
use crate::query::{Plan, Profile, Query, Searcher};
use crate::row::Id;
use crate::vectors::Vectors;

/// A stored vector that counts the query among its nearest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The vector's id.
    pub id: Id,
    /// Its distance from the query, in the store's metric.
    pub distance: f64,
    /// Its label, if it has one.
    pub label: Option<String>,
}

/// A store as it was at one moment. It never changes, whatever is written or compacted later, and
/// is cheap to take and to clone. It keeps the files that it reads from being freed.
#[derive(Clone)]
pub struct Snapshot(pub(super) Arc<State>);

impl Snapshot {
    /// The number of vectors.
    pub fn len(&self) -> usize {
        self.0.view.live_count()
    }

    /// Whether there are no vectors.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in each vector.
    pub fn dimension(&self) -> usize {
        self.0.view.quantizer().dimension()
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.0.view.segment.settings.metric
    }

    /// The vector with this id, bit for bit as it was given.
    pub fn get(&self, id: Id) -> Result<Option<&[f32]>> {
        self.0.view.find_id(id)?.map(|row| self.0.view.vector(row)).transpose()
    }

    /// The label of the vector with this id, if there is such a vector and it has one.
    pub fn label(&self, id: Id) -> Result<Option<&str>> {
        let label = self.0.view.find_id(id)?.map(|row| self.0.view.label(row)).transpose()?;
        Ok(label.filter(|label| !label.is_empty()))
    }

    /// The id of the vector with this label.
    pub fn id_of(&self, label: &str) -> Result<Option<Id>> {
        self.0.view.find_label(label)?.map(|row| self.0.view.id(row)).transpose()
    }

    /// The stored vectors that would count `vector` among their `k` nearest, nearest first, and in
    /// order of id where distances are equal.
    ///
    /// Once a thread has run a few queries, a query that is not exact allocates only its result.
    pub fn query(&self, vector: &[f32], query: &Query) -> Result<Vec<Answer>> {
        self.run((0, vector), (query.k, self.plan(query)?), None)
    }

    /// Runs [`query`](Snapshot::query) for each of `vectors`, on the current rayon pool.
    pub fn query_batch(&self, vectors: &Vectors<'_>, query: &Query) -> Result<Vec<Vec<Answer>>> {
        let plan = self.plan(query)?;
        self.check_dimension(vectors.dimension)?;
        vectors.check_rows(self.metric(), 0)?;
        let run = |row| self.run((row, vectors.vector(row)), (query.k, plan), None);
        (0..vectors.len()).into_par_iter().map(run).collect()
    }

    /// Runs [`query`](Snapshot::query), and also says what it did and where its time went.
    pub fn profile(&self, vector: &[f32], query: &Query) -> Result<(Vec<Answer>, Profile)> {
        let mut profile = Profile::default();
        let answers = self.run((0, vector), (query.k, self.plan(query)?), Some(&mut profile))?;
        Ok((answers, profile))
    }

    fn plan(&self, query: &Query) -> Result<Plan> {
        query.plan(self.0.view.segment.settings.max_k, self.0.view.bands(), |k, recall| {
            self.0.view.effort(k, recall)
        })
    }

    pub(super) fn check_dimension(&self, found: usize) -> Result<()> {
        if found == self.dimension() {
            return Ok(());
        }
        Err(Error::Dimension { expected: self.dimension(), found })
    }

    fn run(
        &self,
        (row, vector): (usize, &[f32]),
        request: (usize, Plan),
        profile: Option<&mut Profile>,
    ) -> Result<Vec<Answer>> {
        self.check_dimension(vector.len())?;
        self.metric().check(row, vector)?;
        let index = &self.0.view;
        Searcher::with(|searcher| {
            let hits = searcher.search(index, vector, request, profile)?;
            let mut answers = Vec::with_capacity(hits.len());
            for hit in hits {
                let label = Some(index.label(hit.row)?).filter(|label| !label.is_empty());
                let distance = self.metric().reported(hit.squared);
                answers.push(Answer {
                    id: index.id(hit.row)?,
                    distance,
                    label: label.map(str::to_owned),
                });
            }
            answers
                .sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
            Ok(answers)
        })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Snapshot");
        fields
            .field("len", &self.len())
            .field("dimension", &self.dimension())
            .finish_non_exhaustive()
    }
}
