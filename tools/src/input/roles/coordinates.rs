//! Finds the columns of a vector that has one coordinate in each, as in most CSV files.
//!
//! The difficulty is to tell coordinates from ids and counts, which are numbers too. Where that is
//! in doubt, both readings are returned.

use std::collections::BTreeMap;

use super::profile::{Kind, Profile};
use super::select::is_key;
use super::vocabulary::{label_rank, names_bookkeeping, names_class, stem};

/// How long a run must be to settle a question: this many columns named like `x0`, `x1` are the
/// vector, whatever other numbers there are, and a column that counts up for this many rows is an
/// index.
pub(super) const CONCLUSIVE_RUN: usize = 8;

/// A named first column may be ids if it has this many distinct whole numbers. An unnamed one needs
/// three.
const LEAST_NAMED_IDS: usize = 5;

#[derive(Default)]
pub(super) struct CoordinateReadings {
    /// The columns of each reading.
    pub(super) readings: Vec<Vec<usize>>,
    /// Columns of whole numbers that could be coordinates, but also ids or counts.
    pub(super) doubtful: Vec<usize>,
}

/// The first column that is neither empty nor an index, if it has whole numbers and others follow it.
fn first_of_wholes(columns: &[Profile]) -> Option<usize> {
    let first = columns.iter().position(|column| column.kind != Kind::Empty && !column.is_index)?;
    let first_stem = stem(&columns[first].name).filter(|stem| !stem.is_empty());
    let is_in_run = first_stem.is_some()
        && columns.get(first + 1).is_some_and(|next| stem(&next.name) == first_stem);
    (columns[first].wholes.is_some() && first + 1 < columns.len() && !is_in_run).then_some(first)
}

fn follows_index(columns: &[Profile], column: usize) -> bool {
    columns[..column].iter().any(|earlier| earlier.is_index && earlier.kind != Kind::Empty)
}

/// Whether `first` is the only column that is written as whole numbers.
fn stands_out(columns: &[Profile], first: usize) -> bool {
    columns[first + 1..]
        .iter()
        .all(|column| !column.is_whole() && (column.wholes.is_none() || !columns[first].has_points))
}

/// Marks a first column that numbers the rows, though its name does not say so.
pub(super) fn mark_index(columns: &mut [Profile]) {
    // If the table already has an index, or the numbers have decimal points, the column is left for
    // the user to decide.
    let is_plain = |&first: &usize| !columns[first].has_points && !follows_index(columns, first);
    let Some(first) = first_of_wholes(columns).filter(is_plain) else { return };
    let (counted, name) = (columns[first].counted(), &columns[first].name);
    columns[first].is_index |= counted > 1 && stem(name) == Some("") && stands_out(columns, first)
        || counted >= CONCLUSIVE_RUN
            && columns.len() > first + 2
            && !name.eq_ignore_ascii_case("x");
}

/// The plausible sets of coordinates among the `free` columns: each run of numbered names, all
/// columns of numbers, and those without the doubtful ones.
pub(super) fn coordinate_readings(columns: &[Profile], free: &[usize]) -> CoordinateReadings {
    let numbers = candidates(columns, free);
    let mut runs: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for &column in &numbers {
        stem(&columns[column].name)
            .into_iter()
            .for_each(|stem| runs.entry(stem).or_default().push(column));
    }
    let least =
        if runs.values().any(|run| run.len() >= CONCLUSIVE_RUN) { CONCLUSIVE_RUN } else { 2 };
    let mut readings: Vec<Vec<usize>> =
        runs.into_values().filter(|run| run.len() >= least).collect();
    readings.sort();
    if !numbers.is_empty()
        && (readings.len() != 1 || least < CONCLUSIVE_RUN && readings[0] != numbers)
    {
        readings.push(numbers);
    }
    let [only] = &*readings else { return CoordinateReadings { readings, doubtful: Vec::new() } };
    let mut doubtful: Vec<usize> =
        only.iter().copied().filter(|&column| columns[column].is_whole()).collect();
    let is_bookkeeping = |&column: &usize| {
        names_bookkeeping(&columns[column].name) && stem(&columns[column].name).is_none()
            || doubtful.len() < only.len() && columns[column].has_large_wholes()
            || doubtful.len() == 1 && only.len() > 2 && columns[column].counted() >= CONCLUSIVE_RUN
    };
    if doubtful.is_empty() || !doubtful.iter().all(is_bookkeeping) {
        let may_be_ids = |&first: &usize| {
            let column = &columns[first];
            let least = if stem(&column.name) == Some("") { 3 } else { LEAST_NAMED_IDS };
            // Years and times are often written with points, or named and put after an index.
            let is_measure = column.has_points
                && (column.counted() < CONCLUSIVE_RUN || column.has_name())
                || follows_index(columns, first) && column.has_name();
            only[0] == first
                && !is_measure
                && columns.len() > first + 2
                && stands_out(columns, first)
                && column.distinct_wholes() >= least
        };
        doubtful = first_of_wholes(columns).filter(may_be_ids).into_iter().collect();
    }
    let rest: Vec<usize> =
        only.iter().copied().filter(|column| doubtful.binary_search(column).is_err()).collect();
    if !doubtful.is_empty() && !rest.is_empty() {
        readings.insert(0, rest);
    }
    CoordinateReadings { readings, doubtful }
}

/// The columns that may be coordinates. A column of text or blanks counts if its name is numbered
/// like the others, so that it causes an error and is not silently dropped.
fn candidates(columns: &[Profile], free: &[usize]) -> Vec<usize> {
    let may_be = |column: &Profile| {
        !is_key(column)
            && !column.is_index
            && !names_class(&column.name)
            && label_rank(&column.name).is_none()
    };
    let mut candidates: Vec<usize> =
        free.iter().copied().filter(|&column| may_be(&columns[column])).collect();
    let mut spans = BTreeMap::new();
    for &column in candidates.iter().filter(|&&column| columns[column].kind == Kind::Number) {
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
