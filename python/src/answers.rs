//! The answers of any number of queries, as flat arrays.

use hrnn::{Answer, Id, Snapshot};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

pub(crate) type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// The offsets of each query's answers, their ids and distances, and their labels and ranks if there are any.
pub(crate) type Arrays<'py> = (
    Array<'py, i64>,
    Array<'py, Id>,
    Array<'py, f64>,
    Option<Vec<Option<String>>>,
    Option<Array<'py, i64>>,
);

/// What a search's answers have beside ids and distances.
#[derive(Clone, Copy)]
pub(crate) struct Extras {
    /// Whether their labels are those of members.
    pub(crate) are_members: bool,
    pub(crate) has_ranks: bool,
}

pub(crate) struct Answers {
    offsets: Vec<i64>,
    ids: Vec<Id>,
    distances: Vec<f64>,
    labels: Option<Vec<Option<String>>>,
    ranks: Option<Vec<i64>>,
}

impl Answers {
    pub(crate) fn new(results: Vec<Vec<Answer>>, extras: Extras, snapshot: &Snapshot) -> Answers {
        let has_labels = if extras.are_members {
            snapshot.audience().has_labels()
        } else {
            snapshot.has_labels()
        };
        let all = || results.iter().flatten();
        let mut offsets = vec![0];
        results
            .iter()
            .for_each(|answers| offsets.push(offsets[offsets.len() - 1] + answers.len() as i64));
        Answers {
            offsets,
            ids: all().map(|answer| answer.id).collect(),
            distances: all().map(|answer| answer.distance).collect(),
            ranks: extras.has_ranks.then(|| signed(all().filter_map(|answer| answer.rank))),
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
            self.ranks.map(|ranks| ranks.into_pyarray(py)),
        )
    }
}

/// Converts counts to `i64`, since unsigned ones would wrap in NumPy's arithmetic.
pub(crate) fn signed(counts: impl IntoIterator<Item = usize>) -> Vec<i64> {
    counts.into_iter().map(|count| count as i64).collect()
}
