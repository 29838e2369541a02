//! Finds the columns that a flag names, and in reverse, writes the flag that would name given
//! columns.

use anyhow::{Result, anyhow, ensure};

use super::profile::{Kind, Profile, listed};
use super::vocabulary::{id_rank, names_index};

/// Finds a column by its exact name, then by its name in any case, then by its number from 0.
fn position<'a>(
    mut names: impl ExactSizeIterator<Item = &'a str> + Clone,
    name: &str,
) -> Option<usize> {
    let by_number = name.parse().ok().filter(|&number| number < names.len());
    names
        .clone()
        .position(|other| other == name)
        .or_else(|| names.position(|other| other.eq_ignore_ascii_case(name)))
        .or(by_number)
}

/// The column that a store's schema names. Letter case counts only where two differ by it.
pub(super) fn by_name(columns: &[Profile], name: &str) -> Option<usize> {
    let find = |is_same: fn(&str, &str) -> bool| {
        columns.iter().position(|column| is_same(&column.name, name))
    };
    find(|a, b| a == b).or_else(|| find(str::eq_ignore_ascii_case))
}

pub(super) fn find(columns: &[Profile], flag: &str, name: &str) -> Result<usize> {
    position(columns.iter().map(|column| &*column.name), name)
        .ok_or_else(|| anyhow!("{flag} names {name:?}, and the columns are {}", listed(columns)))
}

/// Whether a column's name says that it is no coordinate.
pub(super) fn is_key(column: &Profile) -> bool {
    id_rank(&column.name).is_some() || names_index(&column.name)
}

/// `wanted` is one column, or a list of names, ranges `first..last` and patterns `prefix*`. Ranges
/// and patterns take only from `free`, and never an id or an index.
pub(super) fn select(
    columns: &[Profile],
    free: &[usize],
    flag: &str,
    wanted: &str,
) -> Result<Vec<usize>> {
    let find = |name: &str| find(columns, flag, name);
    if let Ok(column) = find(wanted) {
        return Ok(vec![column]);
    }
    let mut chosen = Vec::new();
    let open = || free.iter().copied().filter(|&column| !is_key(&columns[column]));
    for part in wanted.split(',').map(str::trim) {
        if let Some(prefix) = part.strip_suffix('*') {
            let fits =
                |column: &Profile| column.kind == Kind::Number && column.name.starts_with(prefix);
            chosen.extend(open().filter(|&column| fits(&columns[column])));
        } else if let Some((first, last)) = part.split_once("..") {
            let first = if first.is_empty() { 0 } else { find(first)? };
            let last = if last.is_empty() { usize::MAX } else { find(last)? };
            chosen.extend(open().filter(|column| (first..=last).contains(column)));
        } else {
            chosen.push(find(part)?);
        }
    }
    ensure!(
        !chosen.is_empty(),
        "{flag} {wanted:?} names no numbers. The columns are {}",
        listed(columns)
    );
    let unfit = chosen.iter().map(|&column| &columns[column]).find(|column| !column.is_scalar());
    ensure!(
        unfit.is_none() || chosen.len() == 1,
        "{flag} takes one column of vectors or many of numbers, and names {}",
        listed(unfit)
    );
    Ok(chosen)
}

/// The value of a flag that [`select`] would resolve to `chosen`. It has no character that a shell
/// would act on.
pub(super) fn spell(columns: &[Profile], free: &[usize], chosen: &[usize]) -> String {
    let one = |&column: &usize| {
        let name = &columns[column].name;
        let is_safe =
            name.chars().all(|c| c.is_alphanumeric() || "_./".contains(c)) && !name.contains("..");
        let name = (is_safe && !name.is_empty() && !name.starts_with('.') && !name.ends_with('.'))
            .then(|| name.clone());
        // A name that is not safe is replaced by the number of the column. If that number is the
        // name of another column, zeros are put in front.
        let numbers = (1..=columns.len() + 8).map(|width| format!("{column:0width$}"));
        let names_it = |spelling: &String| {
            position(columns.iter().map(|profile| &*profile.name), spelling) == Some(column)
        };
        name.into_iter().chain(numbers).find(names_it).unwrap_or_default()
    };
    let is_next = |a: &usize, b: &usize| {
        a + 1 == *b
            && [a, b]
                .iter()
                .all(|&&column| free.binary_search(&column).is_ok() && !is_key(&columns[column]))
    };
    let part = |run: &[usize]| match run {
        [first, _, .., last] => format!("{}..{}", one(first), one(last)),
        _ => run.iter().map(one).collect::<Vec<_>>().join(","),
    };
    chosen.chunk_by(is_next).map(part).collect::<Vec<_>>().join(",")
}
