//! Step 4: takes the rows of a table, and checks, skips or keeps each.

mod companion;
mod keys;
mod lists;
mod matrix;
mod origins;
mod repeats;
mod request;
mod table;
mod totals;

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
pub(crate) use companion::companion;
pub(super) use companion::is_companion;
use hrnn::{Metric, Vectors};
use keys::Keys;
pub(crate) use keys::LabelSource;
pub(crate) use lists::List;
pub(crate) use matrix::Matrix;
use origins::{Origins, Place};
pub(crate) use request::Request;
use table::Table;

use super::bytes::{Spool, shown};
use super::roles::Packed;
use super::table::{Fault, MAX_DIMENSION, MAX_ROWS, Sink};
use crate::output::{Bar, counted, note};

/// The skipped rows that are named one by one.
const SHOWN_SKIPS: usize = 5;

pub(super) struct Collector<'a> {
    request: &'a Request<'a>,
    bar: &'a Bar,
    values: Spool<'a, f32>,
    dimension: Option<usize>,
    /// The store's columns, and the axes of the first file that names any.
    packed: Packed,
    /// The columns of ids and labels in the first file.
    taken: Option<Packed>,
    metric: Option<Metric>,
    keys: Keys,
    origins: Origins,
    said: HashSet<String>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(request: &'a Request<'a>, bar: &'a Bar) -> Collector<'a> {
        Collector {
            request,
            bar,
            values: Spool::new(request.room),
            dimension: None,
            packed: request.packed.clone(),
            taken: None,
            metric: request.metric,
            keys: Keys::default(),
            origins: Origins::default(),
            said: HashSet::new(),
        }
    }

    /// Adds the rows that `read` gives for the file at `path`.
    pub(super) fn add(
        &mut self,
        path: &Path,
        read: impl FnOnce(&mut dyn Sink) -> Result<()>,
    ) -> Result<()> {
        self.origins.start_file(shown(path));
        if let Some(companion) = self.keys.start_file(path, self.request)? {
            self.say(format!("ids and labels from {}", companion.display()));
        }
        let mut table = Table::new(self);
        read(&mut table)?;
        if let Some(remark) = table.totals.remark() {
            self.say(remark);
        }
        self.keys.finish_file(&self.origins, self.request)
    }

    /// Tells the user how a file was understood, unless an earlier one was the same.
    fn say(&mut self, what: String) {
        if !self.said.contains(&what) {
            self.bar.hide(|| note(format_args!("{}: {what}", self.origins.file_name())));
            self.said.insert(what);
        }
    }

    /// Holds a file's shape to the limits and to the earlier files.
    fn expect(&mut self, rows: Option<u64>, dimension: Option<u64>) -> Result<()> {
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

    fn check(&self, values: &[f32]) -> Result<(), Fault> {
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
    fn reject(&self, place: Place, fault: &str, way_out: &str) -> Result<()> {
        if !self.request.flags.skip_bad_rows {
            bail!("{place} {fault} ({way_out})");
        }
        if self.origins.seen - self.origins.kept <= SHOWN_SKIPS {
            self.bar.hide(|| note(format_args!("{}: {place} {fault}", self.origins.file_name())));
        }
        Ok(())
    }

    pub(super) fn finish(self, name: String) -> Result<Matrix> {
        let Collector { request, values, dimension, packed, taken, metric, keys, origins, .. } =
            self;
        if origins.kept < origins.seen {
            let skipped = counted(origins.seen - origins.kept, "bad row");
            note(format_args!("skipped {skipped} of {}", origins.seen));
            ensure!(origins.kept > 0, "{name} has no row that can be used");
        }
        let dimension = dimension.with_context(|| format!("{name} holds no vectors"))?;
        let mut packed = Packed { axes: packed.axes, ..taken.unwrap_or_default() };
        let keys::Finished { ids, labels, label_source } =
            keys.finish(request, &origins, &mut packed)?;
        let values = values.finish()?;
        Ok(Matrix { values, dimension, packed, ids, labels, label_source, metric, origins, name })
    }
}
