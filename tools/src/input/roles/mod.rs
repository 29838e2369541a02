//! Step 3: gives a table's columns their roles, from its schema, its first rows and the flags.
//!
//! [`assign`] does no I/O and knows no format, so a table has the same roles however it was saved. It takes a
//! reading only if that is the one plausible reading. Otherwise its error has the flags that choose each.

mod column_notes;
mod coordinates;
mod encoded;
mod hints;
mod key;
mod key_columns;
mod layout;
mod list;
mod profile;
mod select;
mod sparse;
mod vectors;
pub(super) mod vocabulary;

use std::collections::HashMap;

use anyhow::{Result, ensure};
pub(crate) use column_notes::ColumnNotes;
pub(super) use encoded::bytes_of;
pub(super) use hints::Hints;
pub(super) use key::{Key, LEAST_NUMBER_IDS, holds_text};
pub(crate) use key::{WrittenId, as_id};
use key_columns::{Choice, KeyColumns};
pub(super) use layout::Layout;
pub(crate) use list::{ListColumn, Role};
use profile::{Kind, Profile, listed};

use super::table::{MAX_COLUMNS, Schema};

pub(super) struct Roles {
    columns: Vec<Profile>,
    is_matrix: bool,
    pub(super) layout: Layout,
    pub(super) names: KeyColumns,
    /// What to tell the user: which columns were taken, and which were not.
    pub(super) remarks: Vec<String>,
}

pub(super) fn assign(schema: &Schema<'_>, hints: &Hints<'_>) -> Result<Roles> {
    ensure!(
        schema.columns.len() <= MAX_COLUMNS || !schema.others.is_empty(),
        "it has more than the limit of {MAX_COLUMNS} columns"
    );
    let mut columns = Profile::all(schema);
    let hints = &Hints { column_notes: &hints.column_notes.for_table(&columns), ..*hints };
    sparse::mark(&mut columns, schema);
    coordinates::mark_index(&mut columns);
    let asked =
        if schema.is_matrix { [Choice::Nothing; 2] } else { Choice::pair(&columns, hints)? };
    let free: Vec<usize> =
        (0..columns.len()).filter(|&column| !asked.contains(&Choice::Column(column))).collect();
    let layout = vectors::Search { schema, columns: &columns, free: &free, hints }.layout()?;
    let names = key_columns::choose(schema, &columns, &layout, asked, hints)?;
    let mut roles =
        Roles { columns, is_matrix: schema.is_matrix, layout, names, remarks: Vec::new() };
    if !has_given_order(hints) {
        roles.align(&hints.column_notes.axes);
    }
    if !schema.is_matrix {
        roles.remarks.insert(0, roles.describe(hints));
        if hints.column_notes.is_missing {
            roles.remarks.extend(roles.warn_of_guesses(asked, hints));
        }
    }
    Ok(roles)
}

/// A list of names in `--column` gives the order of the coordinates itself.
fn has_given_order(hints: &Hints<'_>) -> bool {
    hints.flags.column.as_ref().is_some_and(|wanted| wanted.contains(','))
}

impl Roles {
    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        self.layout.columns().iter().copied().chain(self.names.id).chain(self.names.label)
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

    /// The names of the coordinates, in lower case. A table without a header has none.
    pub(super) fn axes(&self) -> Vec<String> {
        let Layout::Coordinates(coordinates) = &self.layout else { return Vec::new() };
        let has_names =
            coordinates.iter().any(|&column| self.columns[column].name != column.to_string());
        coordinates
            .iter()
            .filter(|_| has_names)
            .map(|&column| self.columns[column].name.to_lowercase())
            .collect()
    }

    /// The columns of ids and labels, as a store remembers them.
    pub(super) fn column_notes(&self) -> ColumnNotes {
        let name = |column: usize| {
            Some(&self.columns[column])
                .filter(|column| column.has_name())
                .map(|column| column.name.clone())
        };
        let KeyColumns { id, label, is_label_asked, .. } = self.names;
        let is_left_out = |&column: &usize| {
            vocabulary::id_rank(&self.columns[column].name).is_some()
                && ![id, label].contains(&Some(column))
        };
        let left_out = (0..self.columns.len()).filter(is_left_out).filter_map(name).collect();
        ColumnNotes {
            axes: Vec::new(),
            id: id.and_then(name),
            label: label.and_then(name),
            is_label_asked,
            left_out,
            is_like_export: column_notes::is_like_export(&self.columns),
            is_missing: false,
        }
    }

    /// Names the choices that no flag made, and that a store without notes cannot check.
    fn warn_of_guesses(&self, [id, label]: [Choice; 2], hints: &Hints<'_>) -> Option<String> {
        let axes = self.axes();
        // Names such as `e0`, `e1`, `e2` state their own order.
        let is_numbered = vocabulary::share_a_stem(axes.iter())
            && axes.is_sorted_by(|a, b| (a.len(), a) < (b.len(), b));
        let is_order_guessed = axes.len() > 1 && !is_numbered && !has_given_order(hints);
        let guesses = [
            (is_order_guessed, "the order of the coordinates", "column"),
            (id == Choice::Auto && self.names.id.is_some(), "the ids", "id-column"),
            (label == Choice::Auto && self.names.label.is_some(), "the labels", "label-column"),
        ];
        let guessed: Vec<String> = guesses
            .iter()
            .filter(|(is_guessed, ..)| *is_guessed)
            .map(|(_, what, flag)| format!("{what} ({}{flag})", hints.flags.flag_prefix))
            .collect();
        (!guessed.is_empty()).then(|| {
            format!(
                "warning: the store has no record of the columns that it was packed from, so it cannot check {}",
                guessed.join(" or ")
            )
        })
    }

    /// Puts the coordinates in the order of `axes`, if they have just those names.
    fn align(&mut self, axes: &[String]) {
        let found = self.axes();
        let Layout::Coordinates(coordinates) = &mut self.layout else { return };
        if found.len() != axes.len() || found == axes {
            return;
        }
        let mut by_name: HashMap<&String, usize> =
            found.iter().zip(coordinates.iter().copied()).collect();
        let is_moved =
            axes.iter().zip(&found).any(|(axis, name)| axis != name && by_name.contains_key(axis));
        if let Some(aligned) = axes.iter().map(|name| by_name.remove(name)).collect() {
            *coordinates = aligned;
            self.remarks
                .push("its columns come in another order, and were matched by name".to_owned());
        } else if is_moved {
            self.remarks.push("warning: its columns were taken in their order, though some had another place before".to_owned());
        }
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
        let mut others: Vec<Option<&Profile>> = self.columns.iter().map(Some).collect();
        self.used().for_each(|column| others[column] = None);
        let others: Vec<&Profile> = others.into_iter().flatten().collect();
        if !others.is_empty() {
            text += &format!("; left out {}", listed(others.iter().copied()));
        }
        let has_text = others.iter().any(|column| column.kind == Kind::Text);
        let was_left_out = |column: &&Profile| {
            column.kind == Kind::Text && hints.column_notes.left_out.contains(&column.name)
        };
        let may_be_wanted = has_text && self.names.id.is_none() || others.iter().any(was_left_out);
        if may_be_wanted && self.names.label.is_none() && hints.naming.is_some() {
            text += &format!("; {}label-column takes labels from one", hints.flags.flag_prefix);
        }
        text
    }
}
