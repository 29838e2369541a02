//! Finds the column of a table that serves as a list of ids or labels.

use anyhow::{Context, Result};

use super::column_notes::ColumnNotes;
use super::profile::{Kind, Profile, listed};
use super::select::{find, spell};
use super::vocabulary::{id_rank, label_rank};
use crate::input::table::{Reading, Schema, unclear};

/// What a list is read for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Ids,
    /// The labels of new rows.
    Labels,
    /// Labels that name stored vectors. Ids that are text were stored as those.
    StoredLabels,
    /// Ids or labels that name stored vectors.
    Keys,
}

/// Which column of a list is wanted.
#[derive(Clone, Copy)]
pub(crate) struct ListColumn<'a> {
    pub(crate) role: Role,
    /// The flag that names a column, and the name that the user gave it.
    pub(crate) flag: &'a str,
    pub(crate) wanted: Option<&'a str>,
    pub(crate) column_notes: &'a ColumnNotes,
}

impl ListColumn<'_> {
    /// Whether a column of this name holds labels, even if they are numbers.
    pub(in crate::input) fn names_labels(&self, name: &str) -> bool {
        let is_noted = self.column_notes.label.as_deref() == Some(name);
        // Every command prints the store's own ids under the name `id`.
        id_rank(name).map_or(is_noted || label_rank(name).is_some(), |rank| is_noted && rank > 0)
    }

    /// Whether a line with this cell is a header.
    pub(in crate::input) fn is_name(&self, cell: &str) -> bool {
        id_rank(cell).is_some()
            || self.names_labels(cell)
            || self.column_notes.id.as_deref() == Some(cell)
    }

    /// The column that is wanted, or else the one with the best claim. Two with the same claim are refused.
    pub(in crate::input) fn choose(&self, schema: &Schema<'_>) -> Result<usize> {
        let columns = Profile::all(schema);
        if let Some(wanted) = self.wanted {
            return find(&columns, self.flag, wanted);
        }
        let (all, column_notes) =
            (Vec::from_iter(0..columns.len()), self.column_notes.for_table(&columns));
        let rank = |column: usize| self.rank(&columns[column], &column_notes);
        let best = all.iter().copied().map(rank).min().context("it has no columns")?;
        let mut tied: Vec<usize> =
            all.iter().copied().filter(|&column| rank(column) == best).collect();
        let is_left_out =
            matches!(best, Rank::Id(_)) && column_notes.left_out.contains(&columns[tied[0]].name);
        // For labels, the first column of text wins a tie, as in TensorBoard's embedding projector.
        if tied.len() == 1 && !is_left_out || self.role == Role::Labels && best == Rank::Text {
            return Ok(tied[0]);
        }
        let doubt = match tied.len() {
            1 => format!("the store's keys may not have come from {}", listed([&columns[tied[0]]])),
            _ => "several of its columns may hold them".to_owned(),
        };
        tied.extend(all.iter().filter(|&&column| {
            self.role == Role::Keys && column_notes.label.as_ref() == Some(&columns[column].name)
        }));
        let reading = |&column: &usize| {
            Reading::new(
                format!("{} {}", self.flag, spell(&columns, &all, &[column])),
                listed([&columns[column]]),
            )
        };
        Err(unclear(&doubt, &tied.iter().map(reading).collect::<Vec<_>>()))
    }

    fn rank(&self, column: &Profile, column_notes: &ColumnNotes) -> Rank {
        let is = |column_notes: &Option<String>| column_notes.as_ref() == Some(&column.name);
        let as_ids =
            is(&column_notes.id).then_some(Rank::NotedId).or(id_rank(&column.name).map(Rank::Id));
        let as_labels = is(&column_notes.label)
            .then_some(Rank::NotedLabel)
            .or(label_rank(&column.name).map(Rank::Label));
        let named = match self.role {
            Role::Ids => as_ids,
            Role::Keys => as_ids.or(as_labels),
            Role::StoredLabels if column.kind == Kind::Text && column_notes.label.is_none() => {
                as_ids.or(as_labels)
            }
            Role::Labels | Role::StoredLabels => as_labels,
        };
        named.unwrap_or(match column.kind {
            _ if column.is_index => Rank::Index,
            Kind::Text if matches!(self.role, Role::Labels | Role::StoredLabels) => Rank::Text,
            _ => Rank::Other,
        })
    }
}

/// How well a column fits the role, best first. `Noted` means that the store was packed from a
/// column of this name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    NotedId,
    Id(usize),
    NotedLabel,
    Label(usize),
    Text,
    Other,
    Index,
}
