//! Keeps an insert from taking an id for a label, or a label for an id.
//!
//! Ids such as `doc-17` are stored as labels, and their vectors are numbered. So in a store whose keys are
//! `x1` and `77`, a later file's `77` means a label, and its `1` does not mean the vector that got the
//! number 1.

use anyhow::{Result, bail, ensure};
use hrnn::Id;

use super::set::Set;
use crate::input::{LabelSource, Matrix, as_id};

/// The vectors with ids below this are sampled, to learn what a store's labels look like.
pub(super) const SAMPLED_IDS: Id = 1000;

/// A kind of key is too rare to count if no more than one key in this many is of that kind.
const RARE_RATIO: usize = 10;

/// Whether many of the first vectors have a label that is a whole number, and not their own id.
fn has_number_labels(set: Set<'_>) -> Result<bool> {
    let (mut labels, mut numbers) = (0, 0);
    for id in 0..SAMPLED_IDS {
        let label = set.label(id)?;
        labels += usize::from(label.is_some());
        numbers += usize::from(label.and_then(as_id).is_some_and(|number| number != id));
    }
    Ok(RARE_RATIO * numbers > labels)
}

/// The id of another vector whose label is the number `id`, if there is one.
pub(super) fn labelled_as(set: Set<'_>, id: Id) -> Result<Option<Id>> {
    Ok(set.id_of(&id.to_string())?.filter(|&holder| holder != id))
}

/// Refuses an input whose keys may mean other vectors than they would be taken for.
pub(super) fn check(set: Set<'_>, matrix: &Matrix, replaces: bool) -> Result<()> {
    match &matrix.ids {
        Some(ids) if set.has_labels() => check_ids(set, matrix, ids, replaces),
        None if replaces || matrix.label_source == LabelSource::Ids => check_labels(set, matrix),
        _ => Ok(()),
    }
}

/// Refuses numeric ids that may be meant as labels: many of them are labels of other stored
/// vectors, or the store has many numbers as labels that may have come from a column of ids.
fn check_ids(set: Set<'_>, matrix: &Matrix, ids: &[Id], replaces: bool) -> Result<()> {
    // A store that does not remember its columns is doubted only where a mistake would replace a vector.
    let may_be_keys = match set.column_notes()?.has_ids_as_labels() {
        Some(false) => return Ok(()),
        Some(true) => true,
        None => replaces,
    };
    // If labels in the input are numbers too, as in an export of this store, its ids cannot be
    // meant as labels.
    if (0..ids.len()).any(|row| matrix.label(row).and_then(as_id).is_some()) {
        return Ok(());
    }
    let (mut as_ids, mut as_labels, mut open) = (0, 0, 0);
    for (row, &id) in ids.iter().enumerate() {
        as_ids += usize::from(!set.vector(id)?.is_empty());
        if matrix.label(row).is_none() || matrix.label(row) != set.label(id)? {
            (as_labels, open) =
                (as_labels + usize::from(labelled_as(set, id)?.is_some()), open + 1);
        }
    }
    ensure!(
        RARE_RATIO * as_labels <= as_ids && !(may_be_keys && open > 0 && has_number_labels(set)?),
        "the ids of {} are numbers, and so are labels in the store: add `--id-type text` for labels, or \
         `--id-type number` for ids",
        matrix.name
    );
    Ok(())
}

/// Refuses a new label that is also the id of a stored vector, unless the store is known to use
/// numbers as labels.
fn check_labels(set: Set<'_>, matrix: &Matrix) -> Result<()> {
    let mut are_keys = None;
    for row in 0..matrix.len() {
        let Some(id) = matrix.label(row).and_then(as_id) else { continue };
        if set.vector(id)?.is_empty() || set.id_of(&id.to_string())?.is_some() {
            continue;
        }
        let are_keys = *are_keys.insert(are_keys.map_or_else(|| has_number_labels(set), Ok)?);
        ensure!(
            are_keys && set.label(id)?.is_some(),
            "{} has the label \"{id}\", which may mean the stored id {id}: add `--id-type text` for a new label, \
             or give only whole numbers as ids",
            matrix.origin(row)
        );
    }
    Ok(())
}

/// Refuses an input that cannot say which vectors it replaces.
pub(super) fn check_replaceable(set: Set<'_>, matrix: &Matrix) -> Result<()> {
    if matrix.ids.is_some() || matrix.len() == 0 {
        return Ok(());
    }
    const NEEDS: &str = "--replace needs the ids or the labels of the vectors to replace";
    ensure!(
        matrix.label_source != LabelSource::BesideIds,
        "{NEEDS}, and ids that are text were never stored beside other labels: add `--id-column none` to go by those labels"
    );
    ensure!(
        matrix.has_labels(),
        "{NEEDS}: add --id-column, --ids-from, --label-column or --labels-from"
    );
    ensure!(
        set.has_labels() || set.ids()?.is_empty(),
        "{NEEDS}, and the store has no labels: add --id-column or --ids-from"
    );
    for row in (0..matrix.len()).filter(|_| matrix.label_source != LabelSource::Ids) {
        let label = matrix.label(row).unwrap_or_default();
        if set.id_of(&format!("{label} #2"))?.is_some() {
            bail!(
                "{} has a label that several stored vectors had, and a number tells them apart: give their ids",
                matrix.origin(row)
            );
        }
    }
    Ok(())
}
