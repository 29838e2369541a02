//! The plausible ways to make a vector of columns that hold a number each.

use std::collections::BTreeMap;

use super::profile::{Kind, Profile};
use super::select::is_key;
use super::vocabulary::{label_rank, names_bookkeeping, names_class, stem};

/// This many columns that are numbered alike are the vector, whatever other numbers stand by. A column that
/// counts this many rows is an index.
pub(super) const PLAIN_RUN: usize = 8;

/// Under a name, this many different whole numbers may be ids. Without one, three do.
const PLAIN_IDS: usize = 5;

#[derive(Default)]
pub(super) struct Spreads {
    /// The columns of each reading.
    pub(super) readings: Vec<Vec<usize>>,
    /// The columns that one reading has, and that may as well be ids or counts.
    pub(super) doubtful: Vec<usize>,
}

/// The first column that is neither empty nor an index, if it has whole numbers and others follow it.
fn first_of_wholes(columns: &[Profile]) -> Option<usize> {
    let first = columns.iter().position(|column| column.kind != Kind::Empty && !column.is_index)?;
    let own = stem(&columns[first].name).filter(|own| !own.is_empty());
    let is_in_run =
        own.is_some() && columns.get(first + 1).is_some_and(|next| stem(&next.name) == own);
    (columns[first].wholes.is_some() && first + 1 < columns.len() && !is_in_run).then_some(first)
}

fn follows_index(columns: &[Profile], column: usize) -> bool {
    columns[..column].iter().any(|own| own.is_index && own.kind != Kind::Empty)
}

fn stands_out(columns: &[Profile], first: usize) -> bool {
    columns[first + 1..]
        .iter()
        .all(|column| !column.is_whole() && (column.wholes.is_none() || !columns[first].has_points))
}

/// Marks a first column that numbers the rows, though its name does not say so.
pub(super) fn mark_index(columns: &mut [Profile]) {
    // Beside an index, or written as fractions, such numbers are asked about.
    let is_plain = |&first: &usize| !columns[first].has_points && !follows_index(columns, first);
    let Some(first) = first_of_wholes(columns).filter(is_plain) else { return };
    let (counted, name) = (columns[first].counted(), &columns[first].name);
    columns[first].is_index |= counted > 1 && stem(name) == Some("") && stands_out(columns, first)
        || counted >= PLAIN_RUN && columns.len() > first + 2 && !name.eq_ignore_ascii_case("x");
}

pub(super) fn spreads(columns: &[Profile], free: &[usize]) -> Spreads {
    let numbers = candidates(columns, free);
    let mut runs: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for &column in &numbers {
        stem(&columns[column].name)
            .into_iter()
            .for_each(|stem| runs.entry(stem).or_default().push(column));
    }
    let least = if runs.values().any(|run| run.len() >= PLAIN_RUN) { PLAIN_RUN } else { 2 };
    let mut readings: Vec<Vec<usize>> =
        runs.into_values().filter(|run| run.len() >= least).collect();
    readings.sort();
    if !numbers.is_empty() && (readings.len() != 1 || least < PLAIN_RUN && readings[0] != numbers) {
        readings.push(numbers);
    }
    let [only] = &*readings else { return Spreads { readings, doubtful: Vec::new() } };
    let mut doubtful: Vec<usize> =
        only.iter().copied().filter(|&own| columns[own].is_whole()).collect();
    let is_bookkeeping = |&own: &usize| {
        names_bookkeeping(&columns[own].name) && stem(&columns[own].name).is_none()
            || doubtful.len() < only.len() && columns[own].has_large_wholes()
            || doubtful.len() == 1 && only.len() > 2 && columns[own].counted() >= PLAIN_RUN
    };
    if doubtful.is_empty() || !doubtful.iter().all(is_bookkeeping) {
        let may_be_ids = |&first: &usize| {
            let own = &columns[first];
            let least = if stem(&own.name) == Some("") { 3 } else { PLAIN_IDS };
            // Years and times are often written with points, or named and put after an index.
            let is_measure = own.has_points && (own.counted() < PLAIN_RUN || own.has_name())
                || follows_index(columns, first) && own.has_name();
            only[0] == first
                && !is_measure
                && columns.len() > first + 2
                && stands_out(columns, first)
                && own.distinct_wholes() >= least
        };
        doubtful = first_of_wholes(columns).filter(may_be_ids).into_iter().collect();
    }
    let rest: Vec<usize> =
        only.iter().copied().filter(|own| doubtful.binary_search(own).is_err()).collect();
    if !doubtful.is_empty() && !rest.is_empty() {
        readings.insert(0, rest);
    }
    Spreads { readings, doubtful }
}

/// The columns that may be coordinates. That takes in text and blanks that are numbered as they are, so that a
/// column of bad values is refused and not dropped.
fn candidates(columns: &[Profile], free: &[usize]) -> Vec<usize> {
    let may_be = |own: &Profile| {
        !is_key(own) && !own.is_index && !names_class(&own.name) && label_rank(&own.name).is_none()
    };
    let mut candidates: Vec<usize> =
        free.iter().copied().filter(|&own| may_be(&columns[own])).collect();
    let mut spans = BTreeMap::new();
    for &column in candidates.iter().filter(|&&own| columns[own].kind == Kind::Number) {
        if let Some(stem) = stem(&columns[column].name) {
            spans.entry(stem).or_insert(column..column).end = column;
        }
    }
    candidates.retain(|column| match columns[*column].kind {
        Kind::Number => true,
        Kind::Text | Kind::Empty => stem(&columns[*column].name).is_some_and(|stem| {
            spans.get(stem).is_some_and(|span| !stem.is_empty() || span.contains(column))
        }),
        _ => false,
    });
    candidates
}
