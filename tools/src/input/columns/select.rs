//! Finds the columns that a flag names.

use anyhow::{Result, anyhow, bail, ensure};

use super::choose::is_key;
use super::{Column, Kind, Layout, listed};

/// By its name, in any case if need be, or else by its number from 0.
pub(super) fn find(columns: &[Column], flag: &str, name: &str) -> Result<usize> {
    let by_name = columns.iter().position(|column| column.name == name);
    by_name
        .or_else(|| columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)))
        .or_else(|| name.parse().ok().filter(|&number| number < columns.len()))
        .ok_or_else(|| {
            let all = listed(&columns.iter().collect::<Vec<_>>());
            anyhow!("{flag} names {name:?}, and the columns are {all}")
        })
}

/// `wanted` is one column, or a list of names, ranges `first..last` and patterns `prefix*`. Ranges
/// and patterns take only from `free`, and never an id or an index.
pub(super) fn select(columns: &[Column], free: &[usize], wanted: &str) -> Result<Layout> {
    let find = |name: &str| find(columns, "--column", name);
    if let Ok(column) = find(wanted) {
        return match columns[column].kind {
            Kind::Number => Ok(Layout::Spread(vec![column])),
            Kind::Vector | Kind::Text => Ok(Layout::Cell(column)),
            Kind::Other(_) => bail!("no vectors can be read from {}", listed(&[&columns[column]])),
        };
    }
    let mut chosen = Vec::new();
    let open = || free.iter().copied().filter(|&column| !is_key(&columns[column]));
    for part in wanted.split(',').map(str::trim) {
        if let Some(prefix) = part.strip_suffix('*') {
            let fits =
                |column: &Column| column.kind == Kind::Number && column.name.starts_with(prefix);
            chosen.extend(open().filter(|&column| fits(&columns[column])));
        } else if let Some((first, last)) = part.split_once("..") {
            let first = if first.is_empty() { 0 } else { find(first)? };
            let last = if last.is_empty() { usize::MAX } else { find(last)? };
            chosen.extend(open().filter(|column| (first..=last).contains(column)));
        } else {
            chosen.push(find(part)?);
        }
    }
    let all = || listed(&columns.iter().collect::<Vec<_>>());
    ensure!(!chosen.is_empty(), "--column {wanted:?} names no numbers. The columns are {}", all());
    let mut unfit = chosen.iter().map(|&column| &columns[column]);
    if let Some(column) = unfit.find(|column| matches!(column.kind, Kind::Vector | Kind::Other(_)))
    {
        bail!(
            "--column takes one column of vectors or many of numbers, and names {}",
            listed(&[column])
        );
    }
    Ok(Layout::Spread(chosen))
}
