//! Finds the column of a table that serves as a list of ids or labels.

use anyhow::{Result, ensure};

use super::packed::Packed;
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
    pub(crate) packed: &'a Packed,
}

impl ListColumn<'_> {
    /// Whether a column of this name holds labels, even if they are numbers.
    pub(in crate::input) fn names_labels(&self, name: &str) -> bool {
        id_rank(name).is_none()
            && (label_rank(name).is_some() || self.packed.label.as_deref() == Some(name))
    }

    /// Whether a line with this cell is a header.
    pub(in crate::input) fn is_name(&self, cell: &str) -> bool {
        id_rank(cell).is_some()
            || self.names_labels(cell)
            || self.packed.id.as_deref() == Some(cell)
    }

    /// The column that is wanted, or else the one with the best claim. Two with the same claim are refused.
    pub(in crate::input) fn choose(&self, schema: &Schema<'_>) -> Result<usize> {
        let columns = Profile::all(schema);
        if let Some(wanted) = self.wanted {
            return find(&columns, self.flag, wanted);
        }
        let all: Vec<usize> = (0..columns.len()).collect();
        let best = columns.iter().map(|own| self.rank(own)).min();
        let tied: Vec<usize> =
            all.iter().copied().filter(|&own| Some(self.rank(&columns[own])) == best).collect();
        ensure!(!tied.is_empty(), "it has no columns");
        // The embedding projector shows the first column of text.
        if tied.len() == 1 || self.role == Role::Labels && best == Some(Rank::Text) {
            return Ok(tied[0]);
        }
        let reading = |&own: &usize| {
            Reading::new(
                format!("{} {}", self.flag, spell(&columns, &all, &[own])),
                listed([&columns[own]]),
            )
        };
        Err(unclear(
            "several of its columns may hold them",
            &tied.iter().map(reading).collect::<Vec<_>>(),
        ))
    }

    fn rank(&self, column: &Profile) -> Rank {
        let is = |packed: &Option<String>| packed.as_ref() == Some(&column.name);
        let as_ids =
            is(&self.packed.id).then_some(Rank::Packed).or(id_rank(&column.name).map(Rank::Id));
        let as_labels = label_rank(&column.name).map(Rank::Label);
        let named = match self.role {
            Role::Ids => as_ids,
            Role::Keys => as_ids.or(as_labels),
            _ if is(&self.packed.label) => Some(Rank::Packed),
            Role::Labels => as_labels,
            Role::StoredLabels => as_ids
                .filter(|_| column.kind == Kind::Text && self.packed.label.is_none())
                .or(as_labels),
        };
        named.unwrap_or(match column.kind {
            _ if column.is_index => Rank::Index,
            Kind::Text if matches!(self.role, Role::Labels | Role::StoredLabels) => Rank::Text,
            _ => Rank::Other,
        })
    }
}

/// The best claim comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Packed,
    Id(usize),
    Label(usize),
    Text,
    Other,
    Index,
}
