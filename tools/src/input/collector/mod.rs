//! Takes rows from the reader of any format, and checks, skips or keeps each.

mod names;

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hrnn::{Id, Metric, Vectors};
use names::Names;

use super::columns::{Column, Roles};
use super::origins::Origins;
use super::spool::Spool;
use super::{Fault, MAX_DIMENSION, MAX_ROWS, Matrix, Request, shown};
use crate::output::{Bar, counted, note};

/// The skipped rows that are named one by one.
const SHOWN_SKIPS: usize = 5;

/// One row, as a reader fills it in.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) values: Vec<f32>,
    pub(super) id: Option<Id>,
    pub(super) label: String,
}

pub(super) struct Collector<'a> {
    pub(super) request: &'a Request<'a>,
    pub(super) bar: Bar,
    values: Spool<'a, f32>,
    dimension: Option<usize>,
    /// The names of the last file's coordinates, which the next may have in another order.
    axes: Vec<String>,
    metric: Option<Metric>,
    names: Names,
    origins: Origins,
    entry: Entry,
    said: HashSet<String>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(request: &'a Request<'a>) -> Collector<'a> {
        Collector {
            request,
            bar: Bar::new(),
            values: Spool::new(request.room),
            dimension: None,
            axes: Vec::new(),
            metric: request.metric,
            names: Names::default(),
            origins: Origins::default(),
            entry: Entry::default(),
            said: HashSet::new(),
        }
    }

    pub(super) fn start_file(&mut self, path: &Path) -> Result<()> {
        self.origins.start_file(shown(path));
        if let Some(naming) = self.request.naming
            && let Some(companion) = self.names.start_file(path, naming)?
        {
            self.say(format!("ids and labels from {}", companion.display()));
        }
        Ok(())
    }

    /// Tells the user how a file was understood, unless an earlier one was the same.
    pub(super) fn say(&mut self, what: String) {
        if self.said.insert(what.clone()) {
            let what = self.request.reading.spell(&what);
            self.bar.hide(|| note(format_args!("{}: {what}", self.origins.file_name())));
        }
    }

    /// Decides what each column is for, and says so.
    pub(super) fn choose(&mut self, columns: Vec<Column>) -> Result<Roles> {
        let mut roles = Roles::choose(columns, self.request)?;
        self.axes = roles.align(&self.axes);
        self.say(roles.describe(self.request));
        self.names.label_use = roles.label_use;
        Ok(roles)
    }

    /// Takes the metric that a file names, unless there is one already.
    pub(super) fn suggest_metric(&mut self, metric: Metric) {
        if self.metric.is_none() && self.origins.seen == 0 {
            self.metric = Some(metric);
            self.say(format!("the file names the metric {metric}"));
        }
    }

    /// Holds a file's shape to the limits and to the earlier files. Every reader calls this first.
    pub(super) fn expect(&mut self, rows: Option<u64>, dimension: u64) -> Result<usize> {
        ensure!(
            (1..=MAX_DIMENSION as u64).contains(&dimension),
            "the dimension is {dimension}, but must be from 1 to {MAX_DIMENSION}"
        );
        let rows = rows.unwrap_or(0).saturating_add(self.origins.kept as u64);
        ensure!(rows <= MAX_ROWS, "there are {rows} rows, and the limit is {MAX_ROWS}");
        let earlier = *self.dimension.get_or_insert(dimension as usize);
        ensure!(
            earlier as u64 == dimension,
            "its vectors have {dimension} values, and those of the earlier files have {earlier}"
        );
        Ok(earlier)
    }

    /// The rows that the current file has given, skipped ones included.
    pub(super) fn rows_in_file(&self) -> usize {
        self.origins.rows_in_file()
    }

    /// Adds the row that `fill` makes. `line` is where it starts in a text file.
    pub(super) fn add(
        &mut self,
        line: Option<usize>,
        fill: impl FnOnce(&mut Entry) -> Result<(), Fault>,
    ) -> Result<()> {
        let place = self.origins.see(line);
        self.entry.values.clear();
        self.entry.label.clear();
        self.entry.id = None;
        if let Err(fault) = fill(&mut self.entry).and_then(|()| self.check()) {
            if !self.request.reading.skip_bad_rows {
                bail!("{place} {fault} (--skip-bad-rows passes over such rows)");
            }
            if self.origins.seen - self.origins.kept <= SHOWN_SKIPS {
                self.bar
                    .hide(|| note(format_args!("{}: {place} {fault}", self.origins.file_name())));
            }
            return Ok(());
        }
        ensure!((self.origins.kept as u64) < MAX_ROWS, "there are more than {MAX_ROWS} rows");
        self.values.extend(&self.entry.values)?;
        self.names.push(self.origins.kept, place.row, &mut self.entry);
        self.origins.keep(place);
        Ok(())
    }

    fn check(&mut self) -> Result<(), Fault> {
        let values = &self.entry.values;
        if values.is_empty() {
            return Err("has an empty vector".to_owned());
        }
        let dimension = *self.dimension.get_or_insert(values.len());
        if values.len() != dimension {
            return Err(format!(
                "has {}, and the others have {dimension}",
                counted(values.len(), "value")
            ));
        }
        let vectors = Vectors::new(values, dimension);
        vectors.and_then(|row| row.check(self.metric.unwrap_or_default())).map_err(|error| {
            match error {
                hrnn::Error::InvalidRow { cause, .. } => cause,
                other => format!("cannot be stored: {other}"),
            }
        })
    }

    pub(super) fn finish_file(&mut self) -> Result<()> {
        self.names.finish_file(&self.origins)
    }

    pub(super) fn finish(self, name: String) -> Result<Matrix> {
        let Collector { request, bar, values, dimension, metric, names, origins, .. } = self;
        drop(bar);
        if origins.kept < origins.seen {
            let skipped = counted(origins.seen - origins.kept, "bad row");
            note(format_args!("skipped {skipped} of {}", origins.seen));
            ensure!(origins.kept > 0, "{name} has no row that can be used");
        }
        let dimension = dimension.with_context(|| format!("{name} holds no vectors"))?;
        let (ids, labels) = match request.naming {
            Some(naming) => names.finish(naming, request.reading, &origins)?,
            None => (None, None),
        };
        Ok(Matrix { values: values.finish()?, dimension, ids, labels, metric, origins, name })
    }
}
