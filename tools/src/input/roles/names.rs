//! Finds the columns of ids and labels.

use std::borrow::Cow;

use anyhow::{Result, ensure};

use super::key::holds_text;
use super::profile::{Kind, Profile, listed};
use super::select::{find, spell};
use super::vocabulary::{id_rank, label_rank, names_other_record, split_path};
use super::{Layout, Packed, Wishes};
use crate::input::flags::IdType;
use crate::input::table::{Cell, Column, Reading, Schema, unclear};

/// What a flag, or else the store, says of the ids or the labels.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wish {
    Unsaid,
    Nothing,
    Column(usize),
}

impl Wish {
    /// Those of the ids and of the labels.
    pub(super) fn pair(columns: &[Profile], wishes: &Wishes<'_>) -> Result<[Wish; 2]> {
        let Some(naming) = wishes.naming else { return Ok([Wish::Nothing; 2]) };
        // A flag for one role takes its column from the other.
        let Packed { id, label, is_label_asked, .. } = wishes.packed;
        let id = id.as_ref().filter(|_| *id != naming.label_column);
        let label = label.as_ref().filter(|_| *is_label_asked && *label != naming.id_column);
        let wish =
            |role: &str, name: Option<&str>, has_file: bool, packed: Option<&String>| match name {
                _ if has_file => Ok(Wish::Nothing),
                None => Ok(columns
                    .iter()
                    .position(|own| Some(&own.name) == packed && own.is_scalar())
                    .map_or(Wish::Unsaid, Wish::Column)),
                Some(name) => {
                    match find(columns, &format!("{}{role}-column", wishes.flags.dashes), name) {
                        Err(_) if name == "none" => Ok(Wish::Nothing),
                        found => found.map(Wish::Column),
                    }
                }
            };
        Ok([
            wish("id", naming.id_column.as_deref(), naming.ids_from.is_some(), id)?,
            wish("label", naming.label_column.as_deref(), naming.labels_from.is_some(), label)?,
        ])
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::input) struct Names {
    pub(in crate::input) id: Option<usize>,
    /// Without one, all the cells of the id column decide.
    pub(in crate::input) id_type: Option<IdType>,
    pub(in crate::input) label: Option<usize>,
    pub(in crate::input) is_label_asked: bool,
}

/// A column that may name the vectors.
struct Candidate<'a> {
    column: usize,
    profile: Profile,
    cells: Vec<Cow<'a, Cell<'a>>>,
    /// Where a row has several vectors, this has a value for each.
    is_inner: bool,
}

pub(super) fn choose(
    schema: &Schema<'_>,
    columns: &[Profile],
    layout: &Layout,
    [id, label]: [Wish; 2],
    wishes: &Wishes<'_>,
) -> Result<Names> {
    let mut is_taken = vec![false; columns.len()];
    layout.columns().iter().for_each(|&column| is_taken[column] = true);
    let is_asked = |column: usize| [id, label].contains(&Wish::Column(column));
    let rows = schema.columns[layout.columns()[0]].rows;
    let open = (0..columns.len())
        .filter(|&own| is_asked(own) || !is_taken[own] && schema.columns[own].rows == rows);
    let all: Vec<Candidate<'_>> =
        open.map(|column| Candidate::new(schema, &columns[column], column, layout)).collect();
    let unfit = all.iter().find(|own| is_asked(own.column) && !own.profile.is_scalar());
    ensure!(
        unfit.is_none(),
        "ids and labels are numbers or text, not {}",
        listed(unfit.map(|own| &own.profile))
    );
    let mut free: Vec<&Candidate<'_>> =
        all.iter().filter(|own| !is_asked(own.column) && own.profile.is_scalar()).collect();
    let is_name = |own: &Candidate<'_>| {
        let Profile { name, is_index, kind, .. } = &own.profile;
        own.is_inner
            && (id_rank(name).or(label_rank(name)).is_some() || *is_index && *kind == Kind::Text)
    };
    let has_inner = free.iter().any(|own| is_name(own));
    free.retain(|own| if has_inner { is_name(own) } else { !own.is_inner });
    // In the batch file of an embedding service, `id` is the service's and `custom_id` the user's.
    let is_batch = columns.iter().any(|own| own.name.starts_with("response."));
    let rank_as_ids = |own: &Profile| match &*own.name {
        "custom_id" if is_batch => Some(0),
        _ if own.kind == Kind::Empty && id_rank(&own.name) != Some(0) => None,
        name if names_other_record(name) => None,
        name => id_rank(name).map(|rank| rank + 1),
    };
    let was_left_out = |own: &Candidate<'_>| wishes.packed.left_out.contains(&own.profile.name);
    let id = match (id, &*best(&free, rank_as_ids)) {
        (Wish::Column(column), _) => all.iter().find(|own| own.column == column),
        (Wish::Nothing, _) | (_, []) => None,
        (_, &[only]) if !(wishes.replaces && was_left_out(only)) => Some(only),
        (_, tied) if wishes.replaces && label == Wish::Unsaid => {
            return Err(unclear_keys(columns, tied, wishes));
        }
        _ => None,
    };
    let id_type = wishes.naming.and_then(|naming| naming.id_type).or(id.and_then(|id| {
        match id.profile.kind {
            _ if holds_text(id.cells.iter().map(|cell| &**cell)) => Some(IdType::Text),
            Kind::Number if wishes.flags.skip_bad_rows => Some(IdType::Number),
            _ => None,
        }
    }));
    let id = id.map(|own| own.column);
    free.retain(|own| Some(own.column) != id);
    let is_label_asked = matches!(label, Wish::Column(_));
    let rank = |own: &Profile| match wishes.packed.label.as_ref() == Some(&own.name) {
        true => Some(None),
        false => rank_as_labels(own).map(Some),
    };
    let label = match (label, &*best(&free, rank)) {
        (Wish::Column(column), _) => Some(column),
        (Wish::Unsaid, &[only])
            if !(id.is_some() && id_type == Some(IdType::Text) || was_left_out(only)) =>
        {
            Some(only.column)
        }
        _ => None,
    };
    Ok(Names { id, id_type, label, is_label_asked })
}

/// The refusal to replace by `keys` that the store may not have, or by labels in their place.
fn unclear_keys(
    columns: &[Profile],
    keys: &[&Candidate<'_>],
    wishes: &Wishes<'_>,
) -> anyhow::Error {
    let flag = |name: &str| format!("{}id-column {name}", wishes.flags.dashes);
    let reading = |own: &&Candidate<'_>| {
        Reading::new(flag(&spell(columns, &[], &[own.column])), "the store's own ids")
    };
    let mut readings: Vec<Reading> = keys.iter().map(reading).collect();
    readings.push(Reading::new(flag("none"), "replacing by label"));
    let keys = listed(keys.iter().map(|own| &own.profile));
    unclear(&format!("the store's keys may not have come from {keys}"), &readings)
}

impl<'a> Candidate<'a> {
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
                let own = Column::new(split_path(&profile.name).1, None);
                Candidate {
                    column,
                    profile: Profile::new(&own, cells.iter().map(|cell| &**cell)),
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
fn best<'a, 'b, R: Ord>(
    columns: &[&'a Candidate<'b>],
    rank: impl Fn(&Profile) -> Option<R>,
) -> Vec<&'a Candidate<'b>> {
    let best = columns.iter().filter_map(|own| rank(&own.profile)).min();
    columns.iter().copied().filter(|own| best.is_some() && rank(&own.profile) == best).collect()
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
