//! Brute force, straight from the definition.

use std::collections::BTreeMap;
use std::sync::Mutex;

use hrnn::{Id, Metric, Query, Snapshot};
use rayon::prelude::*;

use crate::data::Rows;

pub(crate) type Set = BTreeMap<Id, Vec<f32>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Model {
    pub(crate) metric: Metric,
    pub(crate) vectors: Set,
    pub(crate) audience: Option<Set>,
}

/// Every member's radius at one `k`.
pub(crate) struct Truth<'a> {
    model: &'a Model,
    radii: Vec<f64>,
    /// The answers so far, by the bits of the query. Tests ask the same ones in several ways.
    known: Mutex<BTreeMap<Vec<u32>, Vec<Id>>>,
}

impl Model {
    pub(crate) fn new(metric: Metric, rows: &Rows) -> Model {
        Model { metric, vectors: (0..).zip(rows.iter().cloned()).collect(), audience: None }
    }

    pub(crate) fn with_audience(self, rows: Option<&Rows>) -> Model {
        Model { audience: rows.map(|rows| (0..).zip(rows.iter().cloned()).collect()), ..self }
    }

    pub(crate) fn members(&self) -> &Set {
        self.audience.as_ref().unwrap_or(&self.vectors)
    }

    pub(crate) fn set_mut(&mut self, is_audience: bool) -> &mut Set {
        self.audience.as_mut().filter(|_| is_audience).unwrap_or(&mut self.vectors)
    }

    pub(crate) fn has_preferences(&self, member: &[f32]) -> bool {
        self.metric != Metric::Dot || member.iter().any(|&value| value != 0.0)
    }

    /// The items that a member ranks.
    fn rivals(&self, member: Id) -> impl Iterator<Item = &Vec<f32>> {
        let own = self.audience.is_none().then_some(member);
        self.vectors.iter().filter(move |item| Some(*item.0) != own).map(|item| item.1)
    }

    /// The place of `query` in a member's list, before its ties.
    pub(crate) fn rank(&self, member: Id, query: &[f32]) -> usize {
        let distance = |other: &[f32]| self.distance(&self.members()[&member], other);
        1 + self.rivals(member).filter(|item| distance(item) < distance(query)).count()
    }

    #[inline(always)]
    pub(crate) fn distance(&self, a: &[f32], b: &[f32]) -> f64 {
        let sum = |term: fn(f64, f64) -> f64| {
            a.iter().zip(b).map(|(&a, &b)| term(a.into(), b.into())).sum::<f64>()
        };
        match self.metric {
            Metric::Cosine => {
                1.0 - sum(|a, b| a * b) / (sum(|a, _| a * a).sqrt() * sum(|_, b| b * b).sqrt())
            }
            Metric::Dot => 0.0 - sum(|a, b| a * b),
            _ => sum(|a, b| (a - b) * (a - b)).sqrt(),
        }
    }

    #[track_caller]
    pub(crate) fn assert_stored(&self, snapshot: &Snapshot) {
        assert_eq!(snapshot.len(), self.vectors.len());
        for (&id, vector) in &self.vectors {
            assert_eq!(snapshot.get(id).unwrap(), Some(&vector[..]), "id {id}");
        }
        assert_eq!(snapshot.info().audience, self.audience.as_ref().map(Set::len));
        for (&id, vector) in self.audience.iter().flatten() {
            assert_eq!(snapshot.audience().get(id).unwrap(), Some(&vector[..]), "member {id}");
        }
    }

    pub(crate) fn truth(&self, k: usize) -> Truth<'_> {
        let [truth] = self.truths([k]);
        truth
    }

    pub(crate) fn truths<const N: usize>(&self, ks: [usize; N]) -> [Truth<'_>; N] {
        let (all, last) = (self.vectors.values().collect::<Vec<_>>(), ks[N - 1]);
        let radii = |(i, member): (usize, &Vec<f32>)| {
            let (before, after) = if self.audience.is_some() { (0, 0) } else { (i, i + 1) };
            let mut nearest = vec![f64::INFINITY; last];
            for other in all[..before].iter().chain(&all[after..]) {
                let distance = self.distance(member, other);
                if distance < nearest[last - 1] {
                    nearest.pop();
                    nearest.insert(nearest.partition_point(|&near| near < distance), distance);
                }
            }
            ks.map(|k| nearest[k - 1])
        };
        let members: Vec<_> = self.members().values().collect();
        let radii: Vec<[f64; N]> = members.into_par_iter().enumerate().map(radii).collect();
        std::array::from_fn(|i| Truth {
            model: self,
            radii: radii.iter().map(|x| x[i]).collect(),
            known: Mutex::default(),
        })
    }
}

impl Truth<'_> {
    /// In order of id.
    pub(crate) fn answers(&self, query: &[f32]) -> Vec<Id> {
        let (mut known, bits) = (self.known.lock().unwrap(), bytemuck::cast_slice(query).to_vec());
        known.entry(bits).or_insert_with(|| self.find_answers(query)).clone()
    }

    fn find_answers(&self, query: &[f32]) -> Vec<Id> {
        let with_radii = self.model.members().iter().zip(&self.radii);
        with_radii
            .filter(|((_, vector), _)| self.model.has_preferences(vector))
            .filter(|&((_, vector), &radius)| self.model.distance(query, vector) <= radius)
            .map(|x| *x.0.0)
            .collect()
    }

    /// The ids that the store gives, in order of id, once their order and distances are checked.
    fn given(&self, snapshot: &Snapshot, vector: &[f32], query: &Query) -> Vec<Id> {
        let answers = snapshot.query(vector, query).unwrap();
        assert!(answers.is_sorted_by(|a, b| (a.distance, a.id) < (b.distance, b.id)));
        for answer in &answers {
            let member = &self.model.members()[&answer.id];
            let expected = self.model.distance(vector, member);
            let unit = match self.model.metric {
                Metric::Cosine => 1.0,
                Metric::Dot => (self.model.distance(vector, vector)
                    * self.model.distance(member, member))
                .sqrt(),
                _ => expected,
            };
            assert!(
                answer.rank.is_none_or(|rank| rank == self.model.rank(answer.id, vector)),
                "{answer:?}"
            );
            assert!(
                (answer.distance - expected).abs() <= 1e-12 * unit,
                "{answer:?} is at {expected}"
            );
        }
        let mut ids: Vec<Id> = answers.iter().map(|answer| answer.id).collect();
        ids.sort_unstable();
        ids
    }

    #[track_caller]
    pub(crate) fn assert_matched(&self, snapshot: &Snapshot, queries: &[Vec<f32>], query: &Query) {
        for (i, vector) in queries.iter().enumerate() {
            assert_eq!(
                self.given(snapshot, vector, query),
                self.answers(vector),
                "query {i}, {query:?}"
            );
        }
    }

    /// No answer is missed, and a false one is beyond its radius by less than a key can tell. A write
    /// compares keys to decide which neighbours a vector keeps.
    #[track_caller]
    pub(crate) fn assert_matched_to_a_key(
        &self,
        snapshot: &Snapshot,
        queries: &[Vec<f32>],
        query: &Query,
    ) {
        for vector in queries {
            let given = self.given(snapshot, vector, query);
            for ((id, stored), radius) in self.model.members().iter().zip(&self.radii) {
                let distance = self.model.distance(vector, stored);
                let is_right = if given.contains(id) {
                    distance <= radius + radius.abs() * 0.5f64.powi(21)
                } else {
                    distance > *radius || !self.model.has_preferences(stored)
                };
                assert!(is_right, "id {id} is at {distance} with a radius of {radius}");
            }
        }
    }

    /// The members that count a stored item, in order of id.
    pub(crate) fn listers(&self, item: Id) -> Vec<Id> {
        let mut ids = self.answers(&self.model.vectors[&item]);
        ids.retain(|&id| self.model.audience.is_some() || id != item);
        ids
    }

    /// Recall and precision.
    pub(crate) fn score(
        &self,
        snapshot: &Snapshot,
        queries: &[Vec<f32>],
        query: &Query,
    ) -> (f64, f64) {
        let (mut recalls, mut right, mut returned) = (Vec::new(), 0, 0);
        for vector in queries {
            let (given, truth) = (self.given(snapshot, vector, query), self.answers(vector));
            let found = given.iter().filter(|id| truth.binary_search(id).is_ok()).count();
            recalls.extend((!truth.is_empty()).then(|| found as f64 / truth.len() as f64));
            (right, returned) = (right + found, returned + given.len());
        }
        (recalls.iter().sum::<f64>() / recalls.len() as f64, right as f64 / returned as f64)
    }
}
