//! Step 3: gives a table's columns their roles, from its schema, its first rows and the flags.
//!
//! [`assign`] does no I/O and knows no format, so a table has the same roles however it was saved. It takes a
//! reading only if that is the one plausible reading. Otherwise its error has the flags that choose each.

mod coordinates;
mod encoded;
mod hints;
mod key;
mod key_columns;
mod known;
mod layout;
mod list;
mod profile;
mod select;
mod sparse;
mod stored_keys;
mod stored_vectors;
mod vectors;
pub(super) mod vocabulary;

use anyhow::{Result, ensure};
pub(super) use encoded::bytes_of;
pub(super) use hints::Hints;
use hrnn::{KeySource, VectorColumns};
pub(super) use key::{Key, LEAST_NUMBER_IDS, holds_text};
pub(crate) use key::{WrittenId, as_id};
use key_columns::{Choice, KeyColumns};
pub(crate) use known::Known;
pub(super) use layout::Layout;
pub(crate) use list::{ListColumn, Role};
use profile::{Kind, Profile, listed};

use super::table::{MAX_COLUMNS, Schema};

pub(super) struct Roles {
    columns: Vec<Profile>,
    is_matrix: bool,
    pub(super) layout: Layout,
    pub(super) names: KeyColumns,
    /// The column of each of the known details, if the table has it.
    pub(super) details: Vec<Option<usize>>,
    /// What to tell the user: which columns were taken, and which were not.
    pub(super) remarks: Vec<String>,
}

pub(super) fn assign(schema: &Schema<'_>, hints: &Hints<'_>) -> Result<Roles> {
    ensure!(
        schema.columns.len() <= MAX_COLUMNS || !schema.others.is_empty(),
        "it has more than the limit of {MAX_COLUMNS} columns"
    );
    let mut columns = Profile::all(schema);
    if !schema.is_matrix {
        hints.known.check_sound()?;
    }
    let names = || schema.columns.iter().map(|column| &*column.name).filter(|_| !schema.is_matrix);
    let details: Vec<Option<usize>> =
        hints.known.details.iter().map(|wanted| wanted.position(names())).collect();
    details.iter().flatten().for_each(|&column| columns[column].is_detail = true);
    let hints = &Hints { known: &hints.known.for_table(&columns), ..*hints };
    sparse::mark(&mut columns, schema);
    coordinates::mark_index(&mut columns);
    let asked =
        if schema.is_matrix { [Choice::Nothing; 2] } else { Choice::pair(&columns, hints)? };
    let free: Vec<usize> = (0..columns.len())
        .filter(|&column| !(asked.contains(&Choice::Column(column)) || columns[column].is_detail))
        .collect();
    let search = vectors::Search { schema, columns: &columns, free: &free, hints };
    let mut layout = search.layout()?;
    let is_moved = match &mut layout {
        Layout::Coordinates(coordinates) => search.align(coordinates)?,
        Layout::Cell { .. } => false,
    };
    let names = key_columns::choose(schema, &columns, &layout, asked, hints)?;
    let mut roles =
        Roles { columns, is_matrix: schema.is_matrix, layout, names, details, remarks: Vec::new() };
    if !schema.is_matrix {
        roles.remarks.push(roles.describe(hints));
    }
    if is_moved {
        roles
            .remarks
            .push("its columns come in another order, and were matched by name".to_owned());
    }
    Ok(roles)
}

impl Roles {
    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        let keyed =
            self.layout.columns().iter().copied().chain(self.names.id).chain(self.names.label);
        keyed.chain(self.details.iter().flatten().copied())
    }

    /// The number of values to expect in a vector, if the first rows show it.
    pub(super) fn dimension(&self) -> Option<u64> {
        match &self.layout {
            Layout::Coordinates(columns) => Some(columns.len() as u64),
            Layout::Cell { column, .. } => self.columns[*column].length,
        }
    }

    /// A column as a message names it. That of a bare matrix has no name.
    pub(super) fn title(&self, column: usize) -> String {
        if self.is_matrix { String::new() } else { self.columns[column].title() }
    }

    /// Whether the table may be a store's export. Its ids are then that store's own, and its labels
    /// may be the keys that users know.
    pub(super) fn is_like_labelled_export(&self) -> bool {
        known::is_like_export(&self.columns) && self.names.label.is_some()
    }

    /// The columns as a store remembers them. Those of a table without a header have no names.
    pub(super) fn schema(&self) -> hrnn::Schema {
        let name = |column: usize| self.columns[column].name.clone();
        let is_named = |&column: &usize| !self.is_matrix && name(column) != column.to_string();
        let has_name = |column: &usize| is_named(column) && self.columns[*column].has_name();
        let source = |column: Option<usize>| match column {
            Some(column) if has_name(&column) => KeySource::Column(name(column)),
            Some(_) => KeySource::List,
            None => KeySource::Absent,
        };
        let mut schema = hrnn::Schema::default();
        schema.vectors = match &self.layout {
            Layout::Cell { column, .. } if has_name(column) => VectorColumns::Column(name(*column)),
            Layout::Coordinates(columns) if columns.iter().any(is_named) => {
                VectorColumns::Coordinates(columns.iter().copied().map(name).collect())
            }
            _ => VectorColumns::Unnamed,
        };
        schema.ids =
            if self.names.has_rival_ids { KeySource::Unknown } else { source(self.names.id) };
        schema.labels = source(self.names.label);
        schema.left_out = self.unused().filter(has_name).map(name).collect();
        schema
    }

    fn unused(&self) -> impl Iterator<Item = usize> {
        let mut is_used = vec![false; self.columns.len()];
        self.used().for_each(|column| is_used[column] = true);
        (0..self.columns.len()).filter(move |&column| !is_used[column])
    }

    fn describe(&self, hints: &Hints<'_>) -> String {
        let title = |column: &usize| self.columns[*column].title();
        let mut text = match self.layout.columns() {
            all @ [first, .., last] => {
                format!("vectors from {} columns, {} to {}", all.len(), title(first), title(last))
            }
            one => format!("vectors from column {}", one.iter().map(title).collect::<String>()),
        };
        text.extend(
            self.names.id.iter().map(|column| format!("; ids from column {}", title(column))),
        );
        text.extend(
            self.names.label.iter().map(|column| format!("; labels from column {}", title(column))),
        );
        let others: Vec<&Profile> = self.unused().map(|column| &self.columns[column]).collect();
        if !others.is_empty() {
            text += &format!("; left out {}", listed(others.iter().copied()));
        }
        let has_text = others.iter().any(|column| column.kind == Kind::Text);
        let was_left_out =
            |column: &&Profile| column.kind == Kind::Text && hints.known.leaves_out(&column.name);
        let may_be_wanted = has_text && self.names.id.is_none() || others.iter().any(was_left_out);
        if may_be_wanted && self.names.label.is_none() && hints.naming.is_some() {
            text += &format!("; {}label-column takes labels from one", hints.flags.flag_prefix);
        }
        text
    }
}
