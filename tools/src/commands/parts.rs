//! Labels that others are numbered after, as `doc #2` is after `doc`: the flag that says what such a
//! label names, and what an insert does with the stored [parts](Parts).

use std::collections::{BTreeMap, HashSet};

use anyhow::{Result, anyhow};
use hrnn::{Error, Id, Parts};

use super::set::Set;
use crate::input::Matrix;

const READINGS: &str = "add `--parts all` for all of them, or `--parts one` for that one alone";

#[derive(Clone, Copy, clap::Args)]
pub(super) struct PartsFlag {
    /// Whether a label such as "doc" also names "doc #2" and so on [default: as they were stored]
    #[arg(long, value_enum, value_name = "WHICH")]
    parts: Option<Which>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Which {
    All,
    One,
}

impl PartsFlag {
    pub(super) fn given(self) -> Option<Parts> {
        self.parts.map(|which| match which {
            Which::All => Parts::All,
            Which::One => Parts::One,
        })
    }
}

/// Rewords the library's refusal of an ambiguous label, with the flag for each reading.
pub(super) fn with_readings(error: Error) -> anyhow::Error {
    match error {
        Error::AmbiguousLabel { label, parts, example, .. } => {
            anyhow!(
                "the label {label:?} may also name {parts} more, such as {example:?}: {READINGS}"
            )
        }
        other => other.into(),
    }
}

/// For each row that replaces by label, the stored parts of that label which the input no longer has.
pub(super) fn stale(
    set: Set<'_>,
    matrix: &Matrix,
    parts: Option<Parts>,
) -> Result<BTreeMap<usize, Vec<Id>>> {
    let mut stale = BTreeMap::new();
    if matrix.ids.is_some() || parts == Some(Parts::One) {
        return Ok(stale);
    }
    let labels = || (0..matrix.len()).filter_map(|row| Some((row, matrix.label(row)?)));
    let given: HashSet<&str> = labels().map(|(_, label)| label).collect();
    for (row, label) in labels() {
        for id in set.parts_of(label)? {
            match set.label(id)?.filter(|part| !given.contains(part)) {
                None => {}
                Some(_) if parts.is_some() => stale.entry(row).or_insert_with(Vec::new).push(id),
                Some(part) => {
                    let origin = matrix.origin(row);
                    return Err(anyhow!(
                        "{origin} has the label {label:?}, which may also name {part:?}: {READINGS}"
                    ));
                }
            }
        }
    }
    Ok(stale)
}

/// What a store's labels name once it has taken `matrix`. Where parts are mixed with labels that
/// only look like them, that is no longer known.
pub(super) fn after(set: Set<'_>, matrix: &Matrix, stored: Option<Parts>) -> Result<Option<Parts>> {
    let is_numbered = |label: &&str| Parts::key_of(label).is_some();
    match (stored, matrix.schema.parts) {
        (None, _) | (_, Some(Parts::One)) | (Some(Parts::All), Some(Parts::All)) => Ok(stored),
        (Some(Parts::One), Some(Parts::All)) => {
            for id in set.ids()? {
                if set.label(id)?.filter(is_numbered).is_some() {
                    return Ok(None);
                }
            }
            Ok(Some(Parts::All))
        }
        (Some(_), None) => {
            for label in (0..matrix.len()).filter_map(|row| matrix.label(row)).filter(is_numbered) {
                if set.id_of(label)?.is_none() {
                    return Ok(None);
                }
            }
            Ok(stored)
        }
    }
}
