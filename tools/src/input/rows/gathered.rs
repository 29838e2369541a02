//! Gathers the [details](crate::input::details) of the kept rows, from all the files of an input.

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
                column.get_or_insert_with(|| Entries::new(schema.columns[place].kind));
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
        name: &str,
    ) -> Result<Details> {
        let (wanted, prefix) = (&request.known.details, request.flags.flag_prefix);
        if let Some(path) = &request.flags.attributes_from {
            ensure!(
                !wanted.is_empty(),
                "{prefix}attributes-from gives attributes, and these vectors have none: a pack names them with {prefix}attributes"
            );
            let table = SideTable::read(path, &[], wanted)?;
            ensure!(
                table.len() == origins.seen,
                "{} has {} rows, and must have {}, one for each vector",
                path.display(),
                table.len(),
                origins.seen
            );
            return table.details(
                wanted.len(),
                &Vec::from_iter((0..origins.kept).map(|row| origins.number(row))),
            );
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
