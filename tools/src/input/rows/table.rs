//! Turns the cells of one file's rows into vectors, ids and labels.

use std::borrow::Cow;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hrnn::Metric;

use super::totals::Totals;
use super::{Collector, Request};
use crate::input::bytes::shown;
use crate::input::flags::ZeroRows;
use crate::input::roles::{self, Hints, Key, Layout, Roles, bytes_of};
use crate::input::table::{Cell, MAX_ROWS, RowError, Schema, Sink, quoted};

const SKIP: &str = "--skip-bad-rows passes over such rows";

/// Adds the rows that `read` gives for the file at `path`.
pub(in crate::input) fn add_file(
    all: &mut Collector<'_>,
    path: &Path,
    read: impl FnOnce(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    all.origins.start_file(shown(path));
    if let Some(companion) = all.keys.start_file(path, all.request)? {
        all.say(format!("ids and labels from {}", companion.display()));
    }
    let mut table = Table { all, roles: None, vector: Vec::new(), totals: Totals::default() };
    read(&mut table)?;
    // Under dot a zero vector is what a recommender gives those whom it knows nothing of.
    let Request { flags, naming, .. } = *table.all.request;
    if naming.is_some() && flags.zero_rows.is_none() && table.all.metric != Some(Metric::Dot) {
        table.totals.check_filled()?;
    }
    all.keys.finish_file(&all.origins, all.request)
}

/// The sink for one file.
struct Table<'a, 'b> {
    all: &'b mut Collector<'a>,
    roles: Option<Roles>,
    vector: Vec<f32>,
    totals: Totals,
}

impl Sink for Table<'_, '_> {
    fn start(&mut self, schema: &Schema<'_>) -> Result<Vec<usize>> {
        let (&Request { flags, naming, replaces, dimension, .. }, all) =
            (self.all.request, &mut *self.all);
        let roles = roles::assign(
            schema,
            &Hints { flags, naming, replaces, dimension, known: &all.known },
        )?;
        if let Some(metric) =
            schema.metric.filter(|_| all.metric.is_none() && all.origins.seen == 0)
        {
            all.metric = Some(metric);
            all.say(format!("the file names the metric {metric}"));
        }
        roles.remarks.iter().for_each(|remark| all.say(remark.clone()));
        let wanted: Vec<usize> = roles.used().collect();
        all.expect(schema.rows.or(schema.columns[wanted[0]].rows), roles.dimension())?;
        all.keys.take_roles(&roles);
        all.details.start_file(all.request, schema, &roles, all.origins.kept);
        let taken = all.taken.get_or_insert_with(|| roles.schema());
        if !all.known.is_settled && naming.is_some() {
            (all.known.schema, all.known.is_settled) = (taken.clone(), true);
        }
        self.roles = Some(roles);
        Ok(wanted)
    }

    fn row(&mut self, line: Option<usize>, cells: Result<&[Cell<'_>], RowError>) -> Result<()> {
        let Table { all, roles, vector, totals } = self;
        let roles = roles.as_ref().context("a row comes before the columns are known")?;
        let (cells, details) =
            match cells.and_then(|cells| Ok((cells, all.details.read(cells, roles)?))) {
                Ok(row) => row,
                Err(fault) => {
                    let place = all.origins.see(line);
                    return all.reject(place, &fault, SKIP);
                }
            };
        let parts = match roles.layout {
            Layout::Cell { column, may_have_several, .. }
                if may_have_several || cells[column].parts().len() == 1 =>
            {
                cells[column].parts()
            }
            Layout::Cell { column, .. } => std::slice::from_ref(&cells[column]),
            Layout::Coordinates(_) => &[Cell::Null],
        };
        if parts.len() > 1 {
            all.say("some rows hold several vectors, each of which counts as a row".to_owned());
        }
        let [id, label] = [roles.names.id, roles.names.label]
            .map(|role| role.map(|column| Name::new(column, cells, parts.len())));
        let has_keyed_coordinates =
            matches!(roles.layout, Layout::Coordinates(_)) && (id.is_some() || label.is_some());
        for (index, part) in parts.iter().enumerate() {
            let place = all.origins.see(line);
            let label = label.as_ref().map(|name| name.label(index, roles));
            let filled = fill(roles, cells, part, vector);
            let skips_zeros = all.request.flags.zero_rows == Some(ZeroRows::Skip);
            if skips_zeros && filled.is_ok() && vector.iter().all(|&value| value == 0.0) {
                continue;
            }
            let checked = filled.and_then(|()| all.check(vector)).and_then(|()| label.transpose());
            let key = id.as_ref().map(|name| name.key(index, roles));
            // A row with an id of its own is no total.
            let name = match &key {
                Some(Ok(Key::Id(_))) => None,
                Some(_) => id.as_ref().map(|name| name.cell.as_text().unwrap_or_default()),
                None => checked.as_ref().ok().and_then(Option::as_deref),
            };
            let is_total = checked.is_ok() && has_keyed_coordinates && totals.sums_up(vector, name);
            match (checked, key.transpose()) {
                _ if is_total => {
                    all.reject(place, "sums up the rows above it, and is no vector", SKIP)?
                }
                // Passing over it would leave a record that is half old and half new.
                (Err(fault), _) if all.request.replaces && parts.len() > 1 => {
                    bail!("{place} {fault}, so its record cannot replace another")
                }
                (Err(fault), _) => all.reject(place, &fault, SKIP)?,
                (_, Err(fault)) => {
                    let remedy = format!(
                        "`{}id-type text` keeps all the ids as labels",
                        all.request.flags.flag_prefix
                    );
                    all.reject(place, &fault, &remedy)?;
                }
                (Ok(label), Ok(key)) => {
                    ensure!(
                        (all.origins.kept as u64) < MAX_ROWS,
                        "there are more than {MAX_ROWS} rows"
                    );
                    all.dimension = Some(vector.len());
                    totals.count_zeros(vector);
                    all.values.extend(vector)?;
                    all.keys.parts += usize::from(id.as_ref().is_some_and(|id| id.is_part(index)));
                    all.keys.push(all.origins.kept, place.row, key, label.unwrap_or_default());
                    all.details.push(&details);
                    all.origins.keep(place);
                }
            }
        }
        Ok(())
    }

    fn rare_columns(&self) -> Vec<String> {
        self.all.known.details.iter().map(|wanted| wanted.name.clone()).collect()
    }

    fn lacks(&mut self, column: usize) {
        self.all.details.drop_column(column);
    }

    fn note(&mut self, remark: String) {
        self.all.say(remark);
    }

    fn foreign_metric(&mut self, name: &str) -> Result<()> {
        ensure!(
            self.all.metric.is_some(),
            "it names the metric {}, which hrnn lacks: add --metric to measure it by another",
            quoted(name)
        );
        Ok(())
    }

    fn progress(&mut self, done: u64, total: u64) {
        self.all.bar.show("reading", done as usize, total as usize);
    }
}

/// Reads one vector of a row. `part` is its cell, unless it has a column for each value.
fn fill(
    roles: &Roles,
    cells: &[Cell<'_>],
    part: &Cell<'_>,
    vector: &mut Vec<f32>,
) -> Result<(), RowError> {
    vector.clear();
    match roles.layout {
        Layout::Coordinates(ref columns) => columns.iter().try_for_each(|&column| {
            vector.push(
                cells[column].number().map_err(|error| error.in_column(&roles.title(column)))?,
            );
            Ok(())
        }),
        Layout::Cell { column, element, .. } => {
            let bytes = element.and_then(|element| Some((element, bytes_of(part)?)));
            let read = match bytes {
                Some((element, bytes)) => element.decode(&bytes, vector),
                None => part.numbers(vector),
            };
            read.map_err(|error| error.in_column(&roles.title(column)))
        }
    }
}

/// A row's cell of ids or labels. It has a value for each of the row's vectors, or one for all.
struct Name<'a> {
    column: usize,
    cell: &'a Cell<'a>,
    items: Option<Cow<'a, [Cell<'a>]>>,
}

impl<'a> Name<'a> {
    fn new(column: usize, cells: &'a [Cell<'a>], vectors: usize) -> Name<'a> {
        let cell = &cells[column];
        Name { column, cell, items: cell.items().filter(|items| items.len() == vectors) }
    }

    fn of(&self, vector: usize) -> &Cell<'a> {
        self.items.as_ref().map_or(self.cell, |items| &items[vector])
    }

    fn label(&self, vector: usize, roles: &Roles) -> Result<String, RowError> {
        self.of(vector).to_text().map_err(|error| error.in_column(&roles.title(self.column)))
    }

    fn is_part(&self, vector: usize) -> bool {
        vector > 0 && self.items.is_none()
    }

    /// Vectors that share a text have the keys `text`, `text #2` and so on.
    fn key(&self, vector: usize, roles: &Roles) -> Result<Key, RowError> {
        let key = Key::of(self.of(vector), roles.names.id_type);
        match key.map_err(|error| error.in_column(&roles.title(self.column)))? {
            Key::Text(text) if self.is_part(vector) && !text.is_empty() => {
                Ok(Key::Text(format!("{text} #{}", vector + 1)))
            }
            key => Ok(key),
        }
    }
}
