//! Takes the columns that flags name, and finds the others where that is plain.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};

use super::select::{find, select};
use super::vocabulary::{
    id_rank, label_rank, names_class, names_index, names_split, names_vectors, stem,
};
use super::{Column, Hint, Kind, LabelUse, Layout, Roles, listed};
use crate::input::{Naming, Request};

/// This many columns that are numbered alike are the vector, whatever other numbers stand by.
const PLAIN_RUN: usize = 8;

/// What a flag says of the ids or the labels.
#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Unsaid,
    Nothing,
    Column(usize),
}

impl Wish {
    fn of(columns: &[Column], flag: &str, name: Option<&str>, has_file: bool) -> Result<Wish> {
        let Some(name) = name else {
            return Ok(if has_file { Wish::Nothing } else { Wish::Unsaid });
        };
        let column = match find(columns, flag, name) {
            Err(_) if name == "none" => return Ok(Wish::Nothing),
            found => found?,
        };
        ensure!(
            matches!(columns[column].kind, Kind::Number | Kind::Text),
            "{flag} needs numbers or text, and names {}",
            listed(&[&columns[column]])
        );
        Ok(Wish::Column(column))
    }

    fn pair(columns: &[Column], naming: &Naming) -> Result<[Wish; 2]> {
        let Naming { id_column, label_column, ids_from, labels_from } = naming;
        Ok([
            Wish::of(columns, "--id-column", id_column.as_deref(), ids_from.is_some())?,
            Wish::of(columns, "--label-column", label_column.as_deref(), labels_from.is_some())?,
        ])
    }
}

impl Roles {
    pub(in crate::input) fn choose(
        mut columns: Vec<Column>,
        request: &Request<'_>,
    ) -> Result<Roles> {
        for column in columns.iter_mut().filter(|column| names_index(&column.name)) {
            column.hint = if column.kind == Kind::Vector { column.hint } else { Hint::Index };
        }
        let [id, label] = match request.naming {
            Some(naming) => Wish::pair(&columns, naming)?,
            None => [Wish::Nothing; 2],
        };
        let mut free: Vec<usize> = (0..columns.len()).collect();
        free.retain(|&column| ![id, label].contains(&Wish::Column(column)));
        let layout = match &request.reading.column {
            Some(wanted) => select(&columns, &free, wanted)?,
            None => find_vectors(&columns, &free, request.naming.is_none())?,
        };
        let mut is_taken = vec![false; columns.len()];
        layout.columns().iter().for_each(|&column| is_taken[column] = true);
        free.retain(|&column| {
            !is_taken[column] && matches!(columns[column].kind, Kind::Number | Kind::Text)
        });
        let id = match id {
            Wish::Unsaid => only_best(&free, |column| id_rank(&columns[column].name)),
            Wish::Nothing => None,
            Wish::Column(column) => Some(column),
        };
        let is_text = |&column: &usize| {
            columns[column].kind == Kind::Text || columns[column].hint == Hint::Codes
        };
        let (text_id, id) = (id.filter(is_text), id.filter(|column| !is_text(column)));
        let (label, label_use) = match label {
            Wish::Unsaid if text_id.is_some() => (text_id, LabelUse::Identity),
            Wish::Unsaid => (find_labels(&columns, &free), LabelUse::Guessed),
            Wish::Nothing => (None, LabelUse::Identity),
            Wish::Column(column) => (Some(column), LabelUse::Asked),
        };
        Ok(Roles { columns, layout, id, label, label_use })
    }
}

/// The one of `columns` with the lowest rank, unless two share it.
fn only_best(columns: &[usize], rank: impl Fn(usize) -> Option<usize>) -> Option<usize> {
    let best = columns.iter().filter_map(|&column| rank(column)).min()?;
    let mut tied = columns.iter().filter(|&&column| rank(column) == Some(best));
    tied.next().copied().filter(|_| tied.next().is_none())
}

fn find_labels(columns: &[Column], free: &[usize]) -> Option<usize> {
    only_best(free, |column| {
        let Column { name, kind, hint } = &columns[column];
        match (kind, hint) {
            (Kind::Text, Hint::Index) => Some(0),
            (Kind::Text, _) if id_rank(name) == Some(0) => None,
            (Kind::Text, _) => Some(label_rank(name).map_or(usize::MAX, |rank| rank + 1)),
            _ => label_rank(name).map(|rank| rank + 1),
        }
    })
}

fn find_vectors(columns: &[Column], free: &[usize], are_queries: bool) -> Result<Layout> {
    let named = only_best(free, |column| match &columns[column] {
        Column { name, kind: Kind::Vector, .. } if names_split(name, are_queries) => Some(0),
        Column { name, kind: Kind::Vector, .. } => names_vectors(name).then_some(1),
        _ => None,
    });
    let is_vector = |column: &usize| columns[*column].kind == Kind::Vector;
    let cells: Vec<usize> = free.iter().copied().filter(is_vector).collect();
    let numbers = coordinates(columns, free);
    let mut runs: HashMap<&str, Vec<usize>> = HashMap::new();
    for &column in &numbers {
        stem(&columns[column].name)
            .into_iter()
            .for_each(|stem| runs.entry(stem).or_default().push(column));
    }
    let mut runs: Vec<Vec<usize>> = runs.into_values().filter(|run| run.len() > 1).collect();
    if runs.iter().any(|run| run.len() >= PLAIN_RUN) {
        runs.retain(|run| run.len() >= PLAIN_RUN);
    }
    let has_long_run = runs.iter().any(|run| run.len() >= PLAIN_RUN);
    // Its cells are all empty or unreadable, which is best said of each row.
    let broken = only_best(free, |column| names_vectors(&columns[column].name).then_some(0));
    // Its name may set it apart from a run, or make it one of the run.
    let may_be_ids = |first: &usize| {
        let is_nameless = stem(&columns[*first].name) == Some("");
        let is_settled = has_long_run || runs.iter().any(|run| run.contains(first));
        columns[*first].hint == Hint::MaybeIds && (is_nameless || !is_settled)
    };
    let unclear = |cause: &str| {
        let all = listed(&columns.iter().collect::<Vec<_>>());
        anyhow::anyhow!("{cause}. The columns are {all}")
    };
    match (named, &*cells, &*runs) {
        (Some(column), ..) => Ok(Layout::Cell(column)),
        (None, &[column], _) if !has_long_run => Ok(Layout::Cell(column)),
        (None, [], _) if numbers.first().is_some_and(may_be_ids) => {
            bail!(
                "its first column may hold ids or coordinates: say which with --column 1.. (and \
             --id-column 0 to keep the ids) or with --column 0.."
            )
        }
        (None, [], [run]) if has_long_run || run.len() == numbers.len() => {
            Ok(Layout::Spread(run.clone()))
        }
        (None, [], []) => match broken {
            Some(column) if columns[column].kind != Kind::Number || numbers.len() == 1 => {
                select(columns, free, &columns[column].name)
            }
            _ if numbers.is_empty() => Err(unclear("no column holds vectors or coordinates")),
            _ => Ok(Layout::Spread(numbers)),
        },
        _ => {
            Err(unclear("it is not plain which columns hold the vectors: name them with --column"))
        }
    }
}

/// Whether a column's name says that it is no coordinate.
pub(super) fn is_key(column: &Column) -> bool {
    id_rank(&column.name).is_some() || names_index(&column.name)
}

/// The columns that may be coordinates. That takes in text that is numbered as they are, so that a
/// column of bad values is refused and not dropped.
fn coordinates(columns: &[Column], free: &[usize]) -> Vec<usize> {
    let may_be = |column: &Column| {
        !is_key(column)
            && column.hint != Hint::Index
            && !names_class(&column.name)
            && label_rank(&column.name).is_none()
    };
    let mut candidates = free.to_vec();
    candidates.retain(|&column| may_be(&columns[column]));
    let mut spans = HashMap::new();
    for &column in candidates.iter().filter(|&&column| columns[column].kind == Kind::Number) {
        if let Some(stem) = stem(&columns[column].name) {
            spans.entry(stem).or_insert(column..column).end = column;
        }
    }
    candidates.retain(|column| match columns[*column].kind {
        Kind::Number => true,
        Kind::Text => stem(&columns[*column].name).is_some_and(|stem| {
            spans.get(stem).is_some_and(|span| !stem.is_empty() || span.contains(column))
        }),
        Kind::Vector | Kind::Other(_) => false,
    });
    candidates
}
