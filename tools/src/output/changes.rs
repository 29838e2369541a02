//! Writes the changes of a write as JSON Lines.

use std::io::Write;

use anyhow::Result;
use hrnn::{Change, Changes, Id};
use serde::Serialize;

use super::json_line;
use crate::interrupt;

#[derive(Serialize)]
struct Line<'a> {
    member: Id,
    entered: &'a [Id],
    left: &'a [Id],
    updated: &'a [Id],
    #[serde(skip_serializing_if = "Option::is_none")]
    member_label: Option<Option<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entered_labels: Option<Vec<Option<&'a str>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    left_labels: Option<Vec<Option<&'a str>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    updated_labels: Option<Vec<Option<&'a str>>>,
}

/// Writes a line for each member, with labels for a set that has any. Returns how many there were.
pub(crate) fn write_changes(out: &mut impl Write, changes: Changes) -> Result<usize> {
    let (names, mut members) = (changes.clone(), 0);
    let labels = |ids: &[Id], label: fn(&Changes, Id) -> hrnn::Result<Option<&str>>| {
        names.has_labels().then(|| ids.iter().map(|&id| label(&names, id)).collect()).transpose()
    };
    for change in changes {
        interrupt::check()?;
        let Change { member, entered, left, updated, .. } = &change?;
        let line = Line {
            member: *member,
            entered,
            left,
            updated,
            member_label: names
                .has_member_labels()
                .then(|| names.member_label(*member))
                .transpose()?,
            entered_labels: labels(entered, Changes::label)?,
            left_labels: labels(left, Changes::old_label)?,
            updated_labels: labels(updated, Changes::label)?,
        };
        json_line(out, &line)?;
        members += 1;
    }
    Ok(members)
}
