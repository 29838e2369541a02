//! Finds the columns of ids and labels.

use std::borrow::Cow;

use anyhow::{Result, ensure};

use super::key::holds_text;
use super::profile::{Kind, Profile, listed};
use super::select::find;
use super::vocabulary::{id_rank, label_rank, split_path};
use super::{Layout, Wishes};
use crate::input::flags::IdType;
use crate::input::table::{Cell, Column, Schema};

/// What a flag says of the ids or the labels.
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
        let wish = |role: &str, name: Option<&str>, has_file: bool| match name {
            _ if has_file => Ok(Wish::Nothing),
            None => Ok(Wish::Unsaid),
            Some(name) => {
                match find(columns, &format!("{}{role}-column", wishes.flags.dashes), name) {
                    Err(_) if name == "none" => Ok(Wish::Nothing),
                    found => found.map(Wish::Column),
                }
            }
        };
        Ok([
            wish("id", naming.id_column.as_deref(), naming.ids_from.is_some())?,
            wish("label", naming.label_column.as_deref(), naming.labels_from.is_some())?,
        ])
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::input) struct Names {
    pub(in crate::input) id: Option<usize>,
    /// Without one, all the cells of the id column decide.
    pub(in crate::input) id_type: Option<IdType>,
    pub(in crate::input) label: Option<usize>,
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
        own.is_inner && id_rank(&own.profile.name).or(label_rank(&own.profile.name)).is_some()
    };
    let has_inner = free.iter().any(|own| is_name(own));
    free.retain(|own| if has_inner { is_name(own) } else { !own.is_inner });
    // In the batch file of an embedding service, `id` is the service's and `custom_id` the user's.
    let is_batch = columns.iter().any(|own| own.name.starts_with("response."));
    let id = match id {
        Wish::Unsaid => only_best(&free, |own| match &*own.name {
            "custom_id" if is_batch => Some(0),
            _ if own.kind == Kind::Empty && id_rank(&own.name) != Some(0) => None,
            name => id_rank(name).map(|rank| rank + 1),
        }),
        Wish::Nothing => None,
        Wish::Column(column) => all.iter().find(|own| own.column == column),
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
    let label = match label {
        Wish::Unsaid if id.is_none() || id_type != Some(IdType::Text) => {
            only_best(&free, rank_as_labels).map(|own| own.column)
        }
        Wish::Column(column) => Some(column),
        _ => None,
    };
    Ok(Names { id, id_type, label })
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

/// The one of `columns` with the lowest rank, unless two share it.
fn only_best<'a, 'b>(
    columns: &[&'a Candidate<'b>],
    rank: impl Fn(&Profile) -> Option<usize>,
) -> Option<&'a Candidate<'b>> {
    let best = columns.iter().filter_map(|own| rank(&own.profile)).min()?;
    let mut tied = columns.iter().filter(|own| rank(&own.profile) == Some(best));
    tied.next().copied().filter(|_| tied.next().is_none())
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
