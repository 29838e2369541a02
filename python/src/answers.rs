//! The answers of any number of queries, as flat arrays.

use hrnn::{Answer, Id};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

pub(crate) type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// The offsets of each query's answers, their ids and distances, and their labels if any are wanted.
pub(crate) type Arrays<'py> =
    (Array<'py, i64>, Array<'py, Id>, Array<'py, f64>, Option<Vec<Option<String>>>);

pub(crate) struct Answers {
    offsets: Vec<i64>,
    ids: Vec<Id>,
    distances: Vec<f64>,
    labels: Option<Vec<Option<String>>>,
}

impl Answers {
    pub(crate) fn new(results: Vec<Vec<Answer>>, has_labels: bool) -> Answers {
        let all = || results.iter().flatten();
        let mut offsets = vec![0];
        results
            .iter()
            .for_each(|answers| offsets.push(offsets[offsets.len() - 1] + answers.len() as i64));
        Answers {
            offsets,
            ids: all().map(|answer| answer.id).collect(),
            distances: all().map(|answer| answer.distance).collect(),
            labels: has_labels
                .then(|| results.into_iter().flatten().map(|answer| answer.label).collect()),
        }
    }

    pub(crate) fn into_arrays(self, py: Python<'_>) -> Arrays<'_> {
        (
            self.offsets.into_pyarray(py),
            self.ids.into_pyarray(py),
            self.distances.into_pyarray(py),
            self.labels,
        )
    }
}
