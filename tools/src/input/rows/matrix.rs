//! The result of reading an input: its vectors, ids and labels, all checked.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::anyhow;
use hrnn::{Id, Metric, Parts, Schema, Vectors};

use super::keys::LabelSource;
use super::origins::Origins;
use crate::input::bytes::Spooled;
use crate::input::details::Details;

pub(crate) struct Matrix {
    /// The vectors, one after another.
    pub(super) values: Spooled<f32>,
    pub(crate) dimension: usize,
    /// The columns that they came from.
    pub(crate) schema: Schema,
    pub(crate) ids: Option<Vec<Id>>,
    pub(super) labels: Option<Vec<String>>,
    pub(crate) label_source: LabelSource,
    pub(crate) details: Details,
    /// The metric that was asked for, or else the one that a file named.
    pub(crate) metric: Option<Metric>,
    pub(super) origins: Origins,
    /// The input, as the user gave it.
    pub(crate) name: String,
}

impl Matrix {
    pub(crate) fn len(&self) -> usize {
        self.origins.kept
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.dimension)
    }

    pub(crate) fn vectors(&self) -> hrnn::Result<Vectors<'_>> {
        self.part(0..self.len())
    }

    pub(crate) fn values_of(&self, rows: Range<usize>) -> &[f32] {
        &self.values[rows.start * self.dimension..rows.end * self.dimension]
    }

    /// Whether every row has an id or a label.
    pub(crate) fn has_keys(&self) -> bool {
        self.ids.is_some() || self.labels.as_ref().is_some_and(|all| !all.contains(&String::new()))
    }

    /// These rows, with their ids, labels and details.
    pub(crate) fn part(&self, rows: Range<usize>) -> hrnn::Result<Vectors<'_>> {
        let vectors = Vectors::new(self.values_of(rows.clone()), self.dimension)?;
        let vectors = vectors.columns(&self.details.columns(rows.clone()))?;
        let vectors =
            self.ids.iter().map(|ids| &ids[rows.clone()]).try_fold(vectors, Vectors::ids)?;
        self.labels.iter().map(|labels| &labels[rows.clone()]).try_fold(vectors, Vectors::labels)
    }

    pub(crate) fn has_labels(&self) -> bool {
        self.labels.is_some()
    }

    pub(crate) fn label(&self, row: usize) -> Option<&str> {
        Some(self.labels.as_ref()?[row].as_str()).filter(|label| !label.is_empty())
    }

    /// Consecutive ranges of `step` rows. One is longer where it would end among a record's parts.
    pub(crate) fn steps(&self, step: usize) -> impl Iterator<Item = Range<usize>> {
        let is_part = |&row: &usize| {
            self.schema.parts == Some(Parts::All)
                && self.label(row).and_then(Parts::key_of).is_some()
        };
        let from = move |first: usize| {
            let end = (first.saturating_add(step)..self.len()).find(|row| !is_part(row));
            (first < self.len()).then(|| first..end.unwrap_or(self.len()))
        };
        std::iter::successors(from(0), move |last| from(last.end))
    }

    /// A row's number in the input. Skipped rows keep theirs, so that it leads back to the file.
    pub(crate) fn number(&self, row: usize) -> usize {
        self.origins.number(row)
    }

    /// Gives rows that have no ids their numbers in the input, if a skipped row makes those differ
    /// from their positions.
    pub(crate) fn number_rows(&mut self) {
        if self.ids.is_none() && self.origins.seen > self.len() {
            self.ids = Some((0..self.len()).map(|row| self.number(row) as Id).collect());
        }
    }

    /// Puts a number after each label that `is_stored`, as a repeat within an input gets one. Returns
    /// how many there were.
    pub(crate) fn number_labels(
        &mut self,
        is_stored: impl Fn(&str) -> hrnn::Result<bool>,
    ) -> hrnn::Result<usize> {
        let Some(labels) = &mut self.labels else { return Ok(0) };
        let (mut taken, mut count) = (HashSet::<String>::from_iter(labels.clone()), 0);
        for label in labels.iter_mut().filter(|label| !label.is_empty()) {
            let key = Parts::key_of(label).unwrap_or(label).to_owned();
            let mut numbered = (2..).map(|number| format!("{key} #{number}"));
            count += usize::from(is_stored(label)?);
            while is_stored(label)? {
                *label = numbered.find(|next| taken.insert(next.clone())).unwrap_or_default();
                self.schema.parts = None;
            }
        }
        Ok(count)
    }

    /// The file and the place that a row came from.
    pub(crate) fn origin(&self, row: usize) -> String {
        self.origins.describe(row)
    }

    /// Names the file and the place that a refused row or dimension came from.
    pub(crate) fn locate_error(&self) -> impl Fn(hrnn::Error) -> anyhow::Error {
        |error| match error {
            hrnn::Error::InvalidRow { row, cause, .. } if row < self.len() => {
                anyhow!("{} {cause}", self.origins.describe(row))
            }
            hrnn::Error::Dimension { .. } | hrnn::Error::InvalidAttribute { .. } => {
                anyhow::Error::from(error).context(self.name.clone())
            }
            other => other.into(),
        }
    }
}
