//! Gathers the [details](crate::input::details) of the kept rows, from all the files of an input.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use super::Request;
use super::origins::Origins;
use crate::input::details::{Details, Entries, Entry, SideTable};
use crate::input::roles::Roles;
use crate::input::table::{Cell, RowError, Schema, quoted};

/// For each of the known details, its cells, unless no file has had it.
#[derive(Default)]
pub(super) struct Gathered {
    columns: Vec<Option<Entries>>,
    /// Where the current file has each. It is empty if they come from a file of their own.
    places: Vec<Option<usize>>,
    /// The rows that were kept before that file.
    first_row: usize,
}

/// The ids or labels of the kept rows, and the names of the columns that may have them.
pub(super) struct RowKeys<'a> {
    pub(super) columns: Vec<&'a str>,
    /// The id and the label of a row, as text. Either is empty if it has none.
    pub(super) of_row: &'a dyn Fn(usize) -> [String; 2],
}

impl RowKeys<'_> {
    /// Refuses a `table` whose keys show that its `rows` belong to other vectors.
    fn check_order(&self, table: &SideTable, rows: &[usize]) -> Result<()> {
        let mut all: Option<HashSet<String>> = None;
        for keys in self.columns.iter().filter_map(|name| table.keys(name)) {
            for (row, &place) in rows.iter().enumerate() {
                let (key, each) =
                    (&keys[place], || (0..rows.len()).flat_map(self.of_row).collect());
                let is_own = key.is_empty() || (self.of_row)(row).contains(key);
                ensure!(
                    is_own || !all.get_or_insert_with(each).contains(key),
                    "{} is for {}, which is not the vector in that row: put both files in the same order",
                    table.origin(place),
                    quoted(key)
                );
            }
        }
        Ok(())
    }
}

impl Gathered {
    pub(super) fn start_file(
        &mut self,
        request: &Request<'_>,
        schema: &Schema<'_>,
        roles: &Roles,
        kept: usize,
    ) {
        self.places = if request.flags.attributes_from.is_none() {
            roles.details.clone()
        } else {
            Vec::new()
        };
        self.first_row = kept;
        self.columns.resize_with(self.places.len(), || None);
        for (column, place) in self.columns.iter_mut().zip(&self.places) {
            if let Some(place) = *place {
                let own = &schema.columns[place];
                column.get_or_insert_with(|| Entries::new(own)).is_f32 = own.is_f32;
            }
        }
    }

    /// The details in a row's `cells`.
    pub(super) fn read(&self, cells: &[Cell<'_>], roles: &Roles) -> Result<Vec<Entry>, RowError> {
        let entry = |&place: &usize| {
            Entry::of(&cells[place]).map_err(|error| error.in_column(&roles.title(place)))
        };
        self.places.iter().flatten().map(entry).collect()
    }

    pub(super) fn push(&mut self, entries: &[Entry]) {
        let columns =
            self.columns.iter_mut().zip(&self.places).filter(|(_, place)| place.is_some());
        columns
            .filter_map(|(column, _)| column.as_mut())
            .zip(entries)
            .for_each(|(column, entry)| column.push(entry.clone()));
    }

    /// The current file turns out not to have the column at `place`.
    pub(super) fn drop_column(&mut self, place: usize) {
        for (column, _) in
            self.columns.iter_mut().zip(&self.places).filter(|(_, own)| **own == Some(place))
        {
            column.iter_mut().for_each(|entries| entries.truncate(self.first_row));
        }
    }

    pub(super) fn finish(
        self,
        request: &Request<'_>,
        origins: &Origins,
        keys: RowKeys<'_>,
        name: &str,
    ) -> Result<Details> {
        let (wanted, prefix) = (&request.known.details, request.flags.flag_prefix);
        if let Some(path) = &request.flags.attributes_from {
            ensure!(
                !wanted.is_empty(),
                "{prefix}attributes-from gives attributes, and these vectors have none: a pack names them with {prefix}attributes"
            );
            let table = SideTable::beside(path, &keys.columns, wanted)?;
            ensure!(
                table.len() == origins.seen,
                "{} has {} rows, and must have {}, one for each vector",
                path.display(),
                table.len(),
                origins.seen
            );
            let rows = Vec::from_iter((0..origins.kept).map(|row| origins.number(row)));
            keys.check_order(&table, &rows)?;
            return table.details(wanted.len(), &rows);
        }
        let mut found = Vec::new();
        for (wanted, column) in wanted.iter().zip(self.columns) {
            let (column, title) = (
                column.filter(|entries| entries.len() > 0 || origins.kept == 0),
                quoted(&wanted.name),
            );
            match column {
                Some(entries) if entries.len() == origins.kept => {
                    found.push((wanted.clone(), entries))
                }
                Some(_) => bail!("some files of {name} have the column {title}, and some do not"),
                None if wanted.is_asked => bail!(
                    "{name} has no column {title}: mend the name, or give a table that has it to {prefix}attributes-from"
                ),
                None => (),
            }
        }
        Details::new(found, |row| origins.describe(row))
    }
}
