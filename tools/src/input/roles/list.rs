//! Finds the column of a table that serves as a list of ids or labels.

use anyhow::{Context, Result};
use hrnn::{KeySource, KeyType};

use super::known::{Known, is_column};
use super::profile::{Kind, Profile, listed};
use super::select::{find, spell};
use super::vocabulary::{id_rank, is_generic, label_rank};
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
    /// What a flag says of the first line.
    pub(crate) header: Option<bool>,
    pub(crate) known: &'a Known,
}

impl ListColumn<'_> {
    /// Whether a column of this name holds labels, even if they are numbers.
    pub(in crate::input) fn names_labels(&self, name: &str) -> bool {
        let is_noted = is_column(&self.known.schema.labels, name);
        // Every command prints the store's own ids under the name `id`.
        id_rank(name).map_or(is_noted || label_rank(name).is_some(), |rank| is_noted && rank > 0)
    }

    /// Whether a column of this name gave the store its ids, as numbers.
    pub(in crate::input) fn names_own_ids(&self, name: &str) -> bool {
        let schema = &self.known.schema;
        is_column(&schema.ids, name) && schema.key_type == Some(KeyType::Number)
    }

    /// Whether a line with this cell is a header.
    pub(in crate::input) fn is_name(&self, cell: &str) -> bool {
        id_rank(cell).is_some()
            || self.names_labels(cell)
            || is_column(&self.known.schema.ids, cell)
    }

    /// The column that is wanted, or else the one with the best claim. Two with the same claim are refused.
    pub(in crate::input) fn choose(&self, schema: &Schema<'_>) -> Result<usize> {
        let columns = Profile::all(schema);
        if let Some(wanted) = self.wanted {
            return find(&columns, self.flag, wanted);
        }
        self.known.check_sound()?;
        let (all, known) = (Vec::from_iter(0..columns.len()), self.known.for_table(&columns));
        let rank = |column: usize| self.rank(&columns[column], &known);
        let best = all.iter().copied().map(rank).min().context("it has no columns")?;
        let mut tied: Vec<usize> =
            all.iter().copied().filter(|&column| rank(column) == best).collect();
        // A column such as `shop_id` names other records, unless the store's ids came from it.
        let name = &columns[tied[0]].name;
        let is_foreign = match best {
            Rank::NotedId | Rank::NotedLabel => false,
            _ if self.role == Role::Labels => false,
            _ if known.leaves_out(name) => true,
            Rank::Id(rank) => rank > 0 && known.is_settled,
            _ => {
                known.is_settled
                    && columns[tied[0]].kind == Kind::Number
                    && columns[tied[0]].has_name()
                    && !is_generic(name)
                    && !self.names_labels(name)
            }
        };
        // For labels, the first column of text wins a tie, as in TensorBoard's embedding projector.
        if tied.len() == 1 && !is_foreign || self.role == Role::Labels && best == Rank::Text {
            return Ok(tied[0]);
        }
        let doubt = match tied.len() {
            1 => format!("the store's keys may not have come from {}", listed([&columns[tied[0]]])),
            _ => "several of its columns may hold them".to_owned(),
        };
        tied.extend(all.iter().filter(|&&column| {
            self.role == Role::Keys && is_column(&known.schema.labels, &columns[column].name)
        }));
        let reading = |&column: &usize| {
            Reading::new(
                format!("{} {}", self.flag, spell(&columns, &all, &[column])),
                listed([&columns[column]]),
            )
        };
        Err(unclear(&doubt, &tied.iter().map(reading).collect::<Vec<_>>()))
    }

    fn rank(&self, column: &Profile, known: &Known) -> Rank {
        let is = |source: &KeySource| is_column(source, &column.name);
        let as_ids =
            is(&known.schema.ids).then_some(Rank::NotedId).or(id_rank(&column.name).map(Rank::Id));
        let as_labels = is(&known.schema.labels)
            .then_some(Rank::NotedLabel)
            .or(label_rank(&column.name).map(Rank::Label));
        let named = match self.role {
            Role::Ids => as_ids,
            Role::Keys => as_ids.or(as_labels),
            Role::StoredLabels
                if column.kind == Kind::Text && known.schema.labels.column().is_none() =>
            {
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
