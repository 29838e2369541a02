//! Finds the ids and labels that repeat.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

/// A row whose value an earlier one has.
pub(super) struct Repeat {
    pub(super) first: usize,
    pub(super) row: usize,
}

pub(super) fn repeats<T: Eq + Hash>(values: impl Iterator<Item = (usize, T)>) -> Vec<Repeat> {
    let mut firsts = HashMap::new();
    let with_first =
        values.map(|(row, value)| Repeat { first: *firsts.entry(value).or_insert(row), row });
    with_first.filter(|repeat| repeat.first != repeat.row).collect()
}

/// Turns the repeats of `text` into `text #2`, `text #3` and so on.
pub(super) fn number(labels: &mut [String], repeats: &[Repeat]) {
    let mut taken: HashSet<String> =
        labels.iter().filter(|label| label.contains(" #")).cloned().collect();
    let mut last_numbers = HashMap::new();
    for &Repeat { first, row } in repeats {
        let last = last_numbers.entry(first).or_insert(1usize);
        labels[row] = loop {
            *last += 1;
            let label = format!("{} #{last}", labels[first]);
            if taken.insert(label.clone()) {
                break label;
            }
        };
    }
}
