//! Collects the checked rows of all the files of an input.

use std::collections::HashSet;

use anyhow::{Context, Result, bail, ensure};
use hrnn::{Metric, Schema, Vectors};

use super::gathered::{Gathered, RowKeys};
use super::keys::{self, Keys};
use super::matrix::Matrix;
use super::origins::{Origins, Place};
use super::request::Request;
use crate::input::bytes::Spool;
use crate::input::roles::Known;
use crate::input::table::{MAX_DIMENSION, MAX_ROWS, RowError};
use crate::output::{Bar, counted, note};

/// The skipped rows that are named one by one.
const SHOWN_SKIPS: usize = 5;

pub(in crate::input) struct Collector<'a> {
    pub(super) request: &'a Request<'a>,
    pub(super) bar: &'a Bar,
    pub(super) values: Spool<'a, f32>,
    pub(super) dimension: Option<usize>,
    /// The store's columns, or for a new store those of the first file.
    pub(super) known: Known,
    /// The columns of the first file.
    pub(super) taken: Option<Schema>,
    pub(super) metric: Option<Metric>,
    pub(super) keys: Keys,
    pub(super) details: Gathered,
    pub(super) origins: Origins,
    /// `None` for a line of a stream.
    said: Option<HashSet<String>>,
}

impl<'a> Collector<'a> {
    pub(in crate::input) fn new(request: &'a Request<'a>, bar: &'a Bar) -> Collector<'a> {
        Collector {
            request,
            bar,
            values: Spool::new(request.policy),
            dimension: None,
            known: request.known.clone(),
            taken: None,
            metric: request.metric,
            keys: Keys::default(),
            details: Gathered::default(),
            origins: Origins::default(),
            said: Some(HashSet::new()),
        }
    }

    /// Makes it one for a line of a stream, which gets no notes and cannot be skipped.
    pub(in crate::input) fn for_stream(self) -> Collector<'a> {
        Collector { said: None, ..self }
    }

    /// Tells the user how a file was understood, unless an earlier one was the same.
    pub(super) fn say(&mut self, what: String) {
        if let Some(said) = self.said.as_mut().filter(|said| !said.contains(&what)) {
            self.bar.hide(|| note(format_args!("{}: {what}", self.origins.file_name())));
            said.insert(what);
        }
    }

    /// Checks the shape that a file declares against the limits and against the earlier files.
    pub(super) fn expect(&mut self, rows: Option<u64>, dimension: Option<u64>) -> Result<()> {
        let values = rows.unwrap_or(0).saturating_mul(dimension.unwrap_or(0));
        let rows = rows.unwrap_or(0).saturating_add(self.origins.kept as u64);
        if let Some(dimension) = dimension {
            ensure!(
                (1..=MAX_DIMENSION as u64).contains(&dimension),
                "the dimension is {dimension}, but must be from 1 to {MAX_DIMENSION}"
            );
            let earlier = *self.dimension.get_or_insert(dimension as usize);
            ensure!(
                earlier as u64 == dimension,
                "its vectors have {dimension} values, and those of the earlier files have {earlier}"
            );
        }
        ensure!(rows <= MAX_ROWS, "there are {rows} rows, and the limit is {MAX_ROWS}");
        self.values.reserve(values as usize);
        Ok(())
    }

    pub(super) fn check(&self, values: &[f32]) -> Result<(), RowError> {
        let dimension = self.dimension.unwrap_or(values.len());
        if values.len() != dimension {
            return Err(format!(
                "has {}, and the others have {dimension}",
                counted(values.len(), "value")
            ));
        }
        let checked = Vectors::new(values, dimension)
            .and_then(|row| row.check(self.metric.unwrap_or_default()));
        checked.map_err(|error| match error {
            hrnn::Error::InvalidRow { cause, .. } => cause,
            other => format!("cannot be stored: {other}"),
        })
    }

    /// Refuses the input for a bad row, or passes over the row.
    pub(super) fn reject(&self, place: Place, fault: &str, remedy: &str) -> Result<()> {
        ensure!(self.said.is_some(), "the line {fault}");
        if !self.request.flags.skip_bad_rows {
            bail!("{place} {fault} ({remedy})");
        }
        if self.origins.seen - self.origins.kept <= SHOWN_SKIPS {
            self.bar.hide(|| note(format_args!("{}: {place} {fault}", self.origins.file_name())));
        }
        Ok(())
    }

    pub(in crate::input) fn finish(self, name: String) -> Result<Matrix> {
        let Collector { request, values, dimension, taken, metric, keys, details, origins, .. } =
            self;
        if origins.kept < origins.seen {
            let skipped = counted(origins.seen - origins.kept, "bad row");
            note(format_args!("skipped {skipped} of {}", origins.seen));
            ensure!(origins.kept > 0, "{name} has no row that can be used");
        }
        // A column of lists shows its dimension only in a row, so with no rows the store's is taken.
        let dimension =
            dimension.or(request.dimension).with_context(|| format!("{name} holds no vectors"))?;
        let mut schema = taken.unwrap_or_default();
        let keys::Finished { ids, labels, label_source } =
            keys.finish(request, &origins, &mut schema)?;
        let of_row = |row: usize| {
            let id = ids.as_ref().map(|ids| ids[row].to_string());
            [id, labels.as_ref().map(|labels| labels[row].clone())].map(Option::unwrap_or_default)
        };
        let columns = [schema.ids.column(), schema.labels.column(), Some("id"), Some("label")];
        let keys = RowKeys { columns: columns.into_iter().flatten().collect(), of_row: &of_row };
        let (values, details) = (values.finish()?, details.finish(request, &origins, keys, &name)?);
        schema.searches = details.search_columns();
        Ok(Matrix {
            values,
            dimension,
            schema,
            ids,
            labels,
            label_source,
            details,
            metric,
            origins,
            name,
        })
    }
}
