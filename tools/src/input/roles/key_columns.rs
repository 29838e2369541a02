//! Finds the columns of ids and labels.

use std::borrow::Cow;

use anyhow::{Result, ensure};

use super::key::holds_text;
use super::profile::{Kind, Profile, listed};
use super::select::{by_name, find};
use super::stored_keys::{check_labels, find_ids, holds_text_keys};
use super::vocabulary::{id_rank, label_rank, names_other_record, split_path};
use super::{Hints, Layout};
use crate::input::flags::IdType;
use crate::input::table::{Cell, Column, Schema};

/// The column that a flag, or else the store, chooses for the ids or the labels.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    Auto,
    Nothing,
    Column(usize),
}

impl Choice {
    /// The choices for the ids and for the labels.
    pub(super) fn pair(columns: &[Profile], hints: &Hints<'_>) -> Result<[Choice; 2]> {
        let Some(naming) = hints.naming else { return Ok([Choice::Nothing; 2]) };
        // If a flag names a column for one role, the store's schema cannot give it the other.
        let schema = &hints.known.schema;
        let id = schema.ids.column().filter(|&id| naming.label_column.as_deref() != Some(id));
        let is_free = |label: &&str| naming.id_column.as_deref().or(id) != Some(label);
        let label = schema.labels.column().filter(is_free);
        let choice =
            |role: &str, name: Option<&str>, has_file: bool, stored: Option<&str>| match name {
                _ if has_file => Ok(Choice::Nothing),
                None => Ok(stored
                    .and_then(|name| by_name(columns, name))
                    .filter(|&column| columns[column].is_scalar())
                    .map_or(Choice::Auto, Choice::Column)),
                Some(name) => {
                    match find(columns, &format!("{}{role}-column", hints.flags.flag_prefix), name)
                    {
                        Err(_) if name == "none" => Ok(Choice::Nothing),
                        found => found.map(Choice::Column),
                    }
                }
            };
        Ok([
            choice("id", naming.id_column.as_deref(), naming.ids_from.is_some(), id)?,
            choice("label", naming.label_column.as_deref(), naming.labels_from.is_some(), label)?,
        ])
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::input) struct KeyColumns {
    pub(in crate::input) id: Option<usize>,
    /// Whether the ids are numbers or text. If the sample leaves that open, all cells of the column
    /// decide.
    pub(in crate::input) id_type: Option<IdType>,
    pub(in crate::input) label: Option<usize>,
    /// A flag or the store's schema named the labels.
    pub(in crate::input) is_label_asked: bool,
    /// No ids were taken, since several columns may hold them.
    pub(super) has_rival_ids: bool,
}

/// A column that may name the vectors.
pub(super) struct Candidate<'a> {
    pub(super) column: usize,
    pub(super) profile: Profile,
    cells: Vec<Cow<'a, Cell<'a>>>,
    /// Where a row has several vectors, this has a value for each.
    is_inner: bool,
}

/// Takes the columns that were chosen, and for a role that is left on `Auto`, the one column whose
/// name fits it best.
pub(super) fn choose(
    schema: &Schema<'_>,
    columns: &[Profile],
    layout: &Layout,
    [id, label]: [Choice; 2],
    hints: &Hints<'_>,
) -> Result<KeyColumns> {
    let mut is_taken = vec![false; columns.len()];
    layout.columns().iter().for_each(|&column| is_taken[column] = true);
    let is_asked = |column: usize| [id, label].contains(&Choice::Column(column));
    let rows = schema.columns[layout.columns()[0]].rows;
    let open = (0..columns.len()).filter(|&column| {
        is_asked(column)
            || !is_taken[column]
                && !columns[column].is_detail
                && schema.columns[column].rows == rows
    });
    let all: Vec<Candidate<'_>> =
        open.map(|column| Candidate::new(schema, &columns[column], column, layout)).collect();
    let unfit =
        all.iter().find(|candidate| is_asked(candidate.column) && !candidate.profile.is_scalar());
    ensure!(
        unfit.is_none(),
        "ids and labels are numbers or text, not {}",
        listed(unfit.map(|candidate| &candidate.profile))
    );
    let mut free: Vec<&Candidate<'_>> = all
        .iter()
        .filter(|candidate| !is_asked(candidate.column) && candidate.profile.is_scalar())
        .collect();
    let is_name = |candidate: &Candidate<'_>| {
        let Profile { name, is_index, kind, .. } = &candidate.profile;
        candidate.is_inner
            && (id_rank(name).or(label_rank(name)).is_some() || *is_index && *kind == Kind::Text)
    };
    let has_inner = free.iter().any(|candidate| is_name(candidate));
    free.retain(|candidate| if has_inner { is_name(candidate) } else { !candidate.is_inner });
    // In the batch file of an embedding service, `id` is the service's and `custom_id` the user's.
    let is_batch = columns.iter().any(|column| column.name.starts_with("response."));
    let rank_as_ids = |column: &Profile| match &*column.name {
        "custom_id" if is_batch => Some(0),
        _ if column.kind == Kind::Empty && id_rank(&column.name) != Some(0) => None,
        name if names_other_record(name) => None,
        name => id_rank(name).map(|rank| rank + 1),
    };
    let (mut ranked, known) = (free.clone(), hints.known);
    ranked.retain(|candidate| id == Choice::Auto && rank_as_ids(&candidate.profile).is_some());
    let found = match id {
        Choice::Column(column) => all.iter().find(|candidate| candidate.column == column),
        _ => find_ids(columns, &ranked, rank_as_ids, hints)?,
    };
    let id_type = match (hints.naming.and_then(|naming| naming.id_type), found) {
        (None, Some(id)) if id.holds_text() || holds_text_keys(columns, id, hints)? => {
            Some(IdType::Text)
        }
        (None, Some(id)) if id.profile.kind == Kind::Number && hints.flags.skip_bad_rows => {
            Some(IdType::Number)
        }
        (given, _) => given,
    };
    let (id, has_rival_ids) = (found.map(|id| id.column), found.is_none() && ranked.len() > 1);
    free.retain(|candidate| {
        Some(candidate.column) != id && !known.leaves_out(&candidate.profile.name)
    });
    let is_label_asked = matches!(label, Choice::Column(_));
    let label = match (label, &*best(&free, rank_as_labels)) {
        (Choice::Column(column), _) => Some(column),
        (Choice::Auto, &[only]) if id.is_none() || id_type != Some(IdType::Text) => {
            check_labels(columns, only, hints).map(|()| Some(only.column))?
        }
        _ => None,
    };
    Ok(KeyColumns { id, id_type, label, is_label_asked, has_rival_ids })
}

impl<'a> Candidate<'a> {
    pub(super) fn holds_text(&self) -> bool {
        holds_text(self.cells.iter().map(|cell| &**cell))
    }

    fn new(
        schema: &'a Schema<'_>,
        profile: &Profile,
        column: usize,
        layout: &Layout,
    ) -> Candidate<'a> {
        let inner = || {
            let Layout::Cell { column: vectors, may_have_several: true, .. } = *layout else {
                return None;
            };
            let (mut cells, mut has_list) = (Vec::new(), false);
            for (cell, vectors) in schema.cells(column).zip(schema.cells(vectors)) {
                let (count, is_nested) =
                    (vectors.parts().len(), !std::ptr::eq(&vectors.parts()[0], vectors));
                match cell.items() {
                    Some(items) if is_nested && items.len() == count => {
                        has_list = true;
                        cells.extend(items.iter().cloned().map(Cow::Owned));
                    }
                    None if count == 1 => cells.push(Cow::Borrowed(cell)),
                    _ => return None,
                }
            }
            has_list.then_some(cells)
        };
        match inner() {
            Some(cells) => {
                let inner_column = Column::new(split_path(&profile.name).1, None);
                Candidate {
                    column,
                    profile: Profile::new(&inner_column, cells.iter().map(|cell| &**cell)),
                    cells,
                    is_inner: true,
                }
            }
            None => {
                let cells = schema.cells(column).map(Cow::Borrowed).collect();
                Candidate { column, profile: profile.clone(), cells, is_inner: false }
            }
        }
    }
}

/// Those of `columns` that have the lowest rank.
pub(super) fn best<'a, 'b, R: Ord>(
    columns: &[&'a Candidate<'b>],
    rank: impl Fn(&Profile) -> Option<R>,
) -> Vec<&'a Candidate<'b>> {
    let best = columns.iter().filter_map(|candidate| rank(&candidate.profile)).min();
    columns
        .iter()
        .copied()
        .filter(|candidate| best.is_some() && rank(&candidate.profile) == best)
        .collect()
}

fn rank_as_labels(Profile { name, kind, is_index, .. }: &Profile) -> Option<usize> {
    let by_name = label_rank(name).map(|rank| rank + 1);
    match kind {
        Kind::Text if *is_index => Some(0),
        Kind::Text if id_rank(name) == Some(0) => None,
        Kind::Text => by_name.or(Some(usize::MAX)),
        _ => by_name,
    }
}
