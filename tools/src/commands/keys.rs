//! Keeps an insert from taking an id for a label, or a label for an id.
//!
//! Ids such as `doc-17` are stored as labels, and their vectors are numbered. So in a store whose keys are
//! `x1` and `77`, a later file's `77` means a label, and its `1` does not mean the vector that got the
//! number 1. The schema says so of the column that the store was packed from. Keys from anywhere
//! else are held against what is stored.

use anyhow::{Result, bail, ensure};
use hrnn::{Id, KeyType, NumberLabels, Schema};

use super::named::may_be_label;
use super::set::Set;
use crate::input::{LabelSource, Matrix, Request, WrittenId, as_id};

/// Refuses an input whose keys may mean other vectors than they would be taken for.
pub(super) fn check(set: Set<'_>, request: &Request<'_>, matrix: &Matrix) -> Result<()> {
    let schema = &request.known.schema;
    if request.replaces {
        check_replaceable(set, matrix)?;
    }
    let Some(naming) = request.naming.filter(|naming| naming.id_type.is_none()) else {
        return Ok(());
    };
    let Some(ids) = &matrix.ids else {
        let are_keys = request.replaces || matrix.label_source == LabelSource::Ids;
        return if are_keys { check_labels(set, schema, matrix) } else { Ok(()) };
    };
    let is_own_column = schema.ids.column().is_some() && schema.ids == matrix.schema.ids;
    if !set.has_labels() || (is_own_column && schema.key_type == Some(KeyType::Number)) {
        return Ok(());
    }
    let are_trusted = naming.names_ids() || schema.key_type == Some(KeyType::Number);
    for (row, &id) in ids.iter().enumerate() {
        let (label, stored) = (matrix.label(row), set.label(id)?);
        if label.is_some() && label == stored {
            continue;
        }
        // Beside a label that is a number too, as in an export, the id cannot be meant as one.
        ensure!(
            label.and_then(as_id).is_some() || !may_be_label(set, schema, &WrittenId::from(id))?,
            "the ids of {} are numbers, and so are labels in the store: add `--id-type text` for labels, or \
             `--id-type number` for ids",
            matrix.name
        );
        if let (Some(label), Some(stored), true) = (label, stored, request.replaces && !are_trusted)
        {
            bail!(
                "{} has the label {label:?} and the id {id}, which the store gave to {stored:?}: add \
                 `--id-type number` to replace by id, or `--id-column none` to replace by label",
                matrix.origin(row)
            );
        }
    }
    Ok(())
}

/// Refuses a new label that is also the id of a stored vector, unless the store is known to use
/// numbers as labels.
fn check_labels(set: Set<'_>, schema: &Schema, matrix: &Matrix) -> Result<()> {
    let usual =
        if schema.key_type == Some(KeyType::Text) { NumberLabels::Few } else { NumberLabels::Many };
    let numbers = (0..matrix.len()).filter_map(|row| Some((row, as_id(matrix.label(row)?)?)));
    for (row, id) in numbers {
        if set.number_labels()? >= usual {
            break;
        }
        ensure!(
            !is_only_an_id(set, id)?,
            "{} has the label \"{id}\", which may mean the stored id {id}: add `--id-type text` for a new label, \
             or `--id-type number` for an id",
            matrix.origin(row)
        );
    }
    Ok(())
}

fn is_only_an_id(set: Set<'_>, number: Id) -> Result<bool> {
    Ok(!set.vector(number)?.is_empty() && set.id_of(&number.to_string())?.is_none())
}

/// Refuses an input that cannot say which vectors it replaces.
fn check_replaceable(set: Set<'_>, matrix: &Matrix) -> Result<()> {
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
        set.has_labels() || set.len() == 0,
        "{NEEDS}, and the store has no labels: add --id-column or --ids-from"
    );
    Ok(())
}
