//! Recognises a sparse matrix, so that its values are not packed as if they were dense.

use super::profile::{Kind, Profile};
use super::vocabulary::{plain, split_path, stem};
use crate::input::table::{Cell, Schema, Shape};

const VALUES: [&str; 5] = ["values", "value", "vals", "data", "weights"];
const INDICES: [&str; 7] = ["indices", "indexes", "index", "idx", "keys", "key", "dims"];

/// The arrays that SciPy saves beside `data`.
const SCIPY: [&str; 8] =
    ["indices", "indptr", "format", "shape", "offsets", "row", "col", "coords"];

/// Sets the kind of every column that is part of a sparse matrix.
pub(super) fn mark(profiles: &mut [Profile], schema: &Schema<'_>) {
    let names: Vec<(String, String)> = profiles
        .iter()
        .map(|column| (split_path(&column.name).0.to_owned(), plain(&column.name)))
        .collect();
    let mut sparse = Vec::new();
    for (values, (path, _)) in
        names.iter().enumerate().filter(|(_, (_, name))| VALUES.contains(&&**name)).take(8)
    {
        let siblings = || names.iter().enumerate().filter(|(_, (other, _))| other == path);
        let has = |name: &str| siblings().any(|(_, (_, other))| other == name);
        let indices = siblings().find(|&(column, (_, name))| {
            INDICES.contains(&&**name) && are_paired(schema, column, values)
        });
        if has("indptr")
            || has("format") && has("shape") && schema.columns[values].rows.is_some()
            || has("row") && has("col")
        {
            sparse.extend(
                siblings()
                    .filter(|(_, (_, name))| SCIPY.contains(&&**name))
                    .map(|(column, _)| column)
                    .chain([values]),
            );
        } else if let Some((indices, _)) = indices {
            sparse.extend(
                siblings()
                    .filter(|_| !path.is_empty())
                    .map(|(column, _)| column)
                    .chain([indices, values]),
            );
        }
    }
    let count = |column: usize, is_own: &dyn Fn(&Cell<'_>) -> bool| {
        schema.cells(column).filter(|cell| is_own(cell)).count()
    };
    let with_pairs = |least: usize| -> Vec<usize> {
        let is_own = |cell: &Cell<'_>| cell.as_text().is_some_and(|text| pairs(text) >= least);
        let columns = (0..profiles.len())
            .filter(|&column| matches!(profiles[column].kind, Kind::Text | Kind::Vectors));
        columns
            .filter(|&column| {
                2 * count(column, &is_own) > count(column, &|cell| Shape::of(cell) != Shape::Empty)
            })
            .collect()
    };
    sparse.extend(
        Some(with_pairs(1)).filter(|columns| columns.len() > 1).unwrap_or_else(|| with_pairs(2)),
    );
    // An object from positions to values gives numbered fields, of which each row has a few.
    let keyed: Vec<usize> = (0..profiles.len())
        .filter(|&column| !names[column].0.is_empty() && stem(&names[column].1) == Some(""))
        .collect();
    let nulls: usize = keyed
        .iter()
        .map(|&column| count(column, &|cell| matches!(cell, Cell::Null | Cell::Absent)))
        .sum();
    sparse.extend(keyed.iter().filter(|_| 3 * nulls > keyed.len() * schema.sample.len()));
    sparse.into_iter().for_each(|column| profiles[column].kind = Kind::Sparse);
}

/// Whether some rows have lists in both columns, which then have one length and hold no lists.
fn are_paired(schema: &Schema<'_>, indices: usize, values: usize) -> bool {
    let length = |cell: &Cell<'_>| match (cell.items(), Shape::of(cell)) {
        (Some(items), _) => items
            .iter()
            .all(|item| item.items().is_none() && item.as_text().is_none())
            .then_some(items.len()),
        (None, Shape::Numbers(length)) => Some(length),
        _ => None,
    };
    let lengths =
        schema.cells(indices).zip(schema.cells(values)).map(|(a, b)| (length(a), length(b)));
    let mut lengths =
        lengths.filter(|(count, _)| count.is_some_and(|length| length > 0)).peekable();
    lengths.peek().is_some() && lengths.all(|(a, b)| a == b)
}

/// The values in a printed sparse vector: `1:0.5 7:2` of LIBSVM, `{1:0.5,7:2}/9` of pgvector, or
/// `(9,[1,7],[0.5,2])` of Spark. A time of day is not one.
fn pairs(text: &str) -> usize {
    if let Some((size, lists)) = text.strip_prefix('(').and_then(|rest| rest.split_once(','))
        && size.parse::<u32>().is_ok()
        && lists.matches('[').count() == 2
    {
        return lists.matches(',').count() + 1;
    }
    let inner = text
        .strip_prefix('{')
        .and_then(|rest| rest.split_once('}'))
        .map_or(text, |(inside, _)| inside);
    let inner = inner.replace(": ", ":").replace(['"', '\''], "");
    let is_pair = |pair: &str| {
        pair.split_once(':').is_some_and(|(index, value)| {
            let is_time = index.len() <= 2 && value.len() == 2 && value.parse::<u8>().is_ok();
            index.parse::<u64>().is_ok() && value.parse::<f64>().is_ok() && !is_time
        })
    };
    let items = inner.split([' ', ',']).filter(|item| !item.is_empty());
    if items.clone().all(is_pair) { items.count() } else { 0 }
}
