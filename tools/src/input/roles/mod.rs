//! Step 3: gives a table's columns their roles, from its schema, its first rows and the flags.
//!
//! [`assign`] does no I/O and knows no format, so a table has the same roles however it was saved. It takes a
//! reading only if that is the one plausible reading. Otherwise its error has the flags that choose each.

mod coordinates;
mod encoded;
mod key;
mod list;
mod names;
mod packed;
mod profile;
mod select;
mod sparse;
mod vectors;
pub(super) mod vocabulary;

use std::collections::HashMap;

use anyhow::{Result, ensure};
pub(super) use encoded::bytes_of;
pub(super) use key::{Key, PLAIN_NUMBERS, holds_text};
pub(crate) use key::{WrittenId, as_id};
pub(crate) use list::{ListColumn, Role};
use names::{Names, Wish};
pub(crate) use packed::Packed;
use profile::{Kind, Profile, listed};

use super::flags::{Naming, ReadFlags};
use super::table::{Element, MAX_COLUMNS, Schema};

pub(super) struct Wishes<'a> {
    pub(super) flags: &'a ReadFlags,
    /// Queries have none: they are known by their row numbers.
    pub(super) naming: Option<&'a Naming>,
    /// The rows replace stored ones, so their keys must be those of the store.
    pub(super) replaces: bool,
    /// The columns of the store. Its axes may be those of an earlier file.
    pub(super) packed: &'a Packed,
}

pub(super) enum Layout {
    /// A whole vector in one column.
    Cell {
        column: usize,
        /// The type of its values, if they come as bytes or as base64.
        element: Option<Element>,
        may_have_several: bool,
    },
    /// A number in each of these.
    Spread(Vec<usize>),
}

impl Layout {
    fn columns(&self) -> &[usize] {
        match self {
            Layout::Cell { column, .. } => std::slice::from_ref(column),
            Layout::Spread(columns) => columns,
        }
    }
}

pub(super) struct Roles {
    columns: Vec<Profile>,
    is_matrix: bool,
    pub(super) layout: Layout,
    pub(super) names: Names,
    /// What to tell the user: which columns were taken, and which were not.
    pub(super) remarks: Vec<String>,
}

pub(super) fn assign(schema: &Schema<'_>, wishes: &Wishes<'_>) -> Result<Roles> {
    ensure!(
        schema.columns.len() <= MAX_COLUMNS || !schema.others.is_empty(),
        "it has more than the limit of {MAX_COLUMNS} columns"
    );
    let mut columns = Profile::all(schema);
    let wishes = &Wishes { packed: &wishes.packed.for_table(&columns), ..*wishes };
    sparse::mark(&mut columns, schema);
    coordinates::mark_index(&mut columns);
    let asked = if schema.is_matrix { [Wish::Nothing; 2] } else { Wish::pair(&columns, wishes)? };
    let free: Vec<usize> =
        (0..columns.len()).filter(|&own| !asked.contains(&Wish::Column(own))).collect();
    let layout = vectors::Search { schema, columns: &columns, free: &free, wishes }.layout()?;
    let names = names::choose(schema, &columns, &layout, asked, wishes)?;
    let mut roles =
        Roles { columns, is_matrix: schema.is_matrix, layout, names, remarks: Vec::new() };
    // A list of names gives the order itself.
    if !wishes.flags.column.as_ref().is_some_and(|wanted| wanted.contains(',')) {
        roles.align(&wishes.packed.axes);
    }
    if !schema.is_matrix {
        roles.remarks.insert(0, roles.describe(wishes));
    }
    Ok(roles)
}

impl Roles {
    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        self.layout.columns().iter().copied().chain(self.names.id).chain(self.names.label)
    }

    /// The number of values to expect in a vector, if the first rows show it.
    pub(super) fn dimension(&self) -> Option<u64> {
        match &self.layout {
            Layout::Spread(columns) => Some(columns.len() as u64),
            Layout::Cell { column, .. } => self.columns[*column].length,
        }
    }

    /// A column as a message names it. That of a bare matrix has no name.
    pub(super) fn title(&self, column: usize) -> String {
        if self.is_matrix { String::new() } else { self.columns[column].title() }
    }

    /// The names of the coordinates, in lower case. A table without a header has none.
    pub(super) fn axes(&self) -> Vec<String> {
        let Layout::Spread(spread) = &self.layout else { return Vec::new() };
        let has_names = spread.iter().any(|&own| self.columns[own].name != own.to_string());
        spread
            .iter()
            .filter(|_| has_names)
            .map(|&own| self.columns[own].name.to_lowercase())
            .collect()
    }

    /// The columns of ids and labels, as a store remembers them.
    pub(super) fn packed(&self) -> Packed {
        let name = |column: usize| {
            Some(&self.columns[column]).filter(|own| own.has_name()).map(|own| own.name.clone())
        };
        let Names { id, label, is_label_asked, .. } = self.names;
        let is_left_out = |&own: &usize| {
            vocabulary::id_rank(&self.columns[own].name).is_some()
                && ![id, label].contains(&Some(own))
        };
        let left_out = (0..self.columns.len()).filter(is_left_out).filter_map(name).collect();
        Packed {
            axes: Vec::new(),
            id: id.and_then(name),
            label: label.and_then(name),
            is_label_asked,
            left_out,
            is_like_export: packed::is_like_export(&self.columns),
        }
    }

    /// Puts the coordinates in the order of `axes`, if they have just those names.
    fn align(&mut self, axes: &[String]) {
        let own = self.axes();
        let Layout::Spread(spread) = &mut self.layout else { return };
        if own.len() != axes.len() || own == axes {
            return;
        }
        let mut by_name: HashMap<&String, usize> = own.iter().zip(spread.iter().copied()).collect();
        let is_moved =
            axes.iter().zip(&own).any(|(axis, name)| axis != name && by_name.contains_key(axis));
        if let Some(aligned) = axes.iter().map(|name| by_name.remove(name)).collect() {
            *spread = aligned;
            self.remarks
                .push("its columns come in another order, and were matched by name".to_owned());
        } else if is_moved {
            self.remarks.push("warning: its columns were taken in their order, though some had another place before".to_owned());
        }
    }

    fn describe(&self, wishes: &Wishes<'_>) -> String {
        let title = |column: &usize| self.columns[*column].title();
        let mut text = match self.layout.columns() {
            all @ [first, .., last] => {
                format!("vectors from {} columns, {} to {}", all.len(), title(first), title(last))
            }
            one => format!("vectors from column {}", one.iter().map(title).collect::<String>()),
        };
        text.extend(self.names.id.iter().map(|own| format!("; ids from column {}", title(own))));
        text.extend(
            self.names.label.iter().map(|own| format!("; labels from column {}", title(own))),
        );
        let mut others: Vec<Option<&Profile>> = self.columns.iter().map(Some).collect();
        self.used().for_each(|column| others[column] = None);
        let others: Vec<&Profile> = others.into_iter().flatten().collect();
        if !others.is_empty() {
            text += &format!("; left out {}", listed(others.iter().copied()));
        }
        let has_text = others.iter().any(|column| column.kind == Kind::Text);
        if has_text && self.names.label.or(self.names.id).is_none() && wishes.naming.is_some() {
            text += &format!("; {}label-column takes labels from one", wishes.flags.dashes);
        }
        text
    }
}
