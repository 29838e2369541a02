//! Exports as CSV, JSON Lines and aligned columns.

use std::io::Write;

use anyhow::Result;
use hrnn::Id;
use serde::Serialize;

use super::rows::{Lists, Rows};
use crate::output::{Cell, Format, NewFile, Table, as_json, json_line};

const NAMES: [&str; 2] = ["id", "label"];
const EDGE: [&str; 6] = ["id", "rank", "neighbour", "distance", "label", "neighbour_label"];

#[derive(Serialize)]
struct Line<'a> {
    id: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<Option<&'a str>>,
    #[serde(flatten)]
    details: serde_json::Map<String, serde_json::Value>,
    vector: &'a [f32],
}

pub(super) fn jsonl(rows: &Rows<'_>, out: &mut impl Write) -> Result<()> {
    rows.each(|row| {
        let label = rows.has_labels().then(|| rows.label(row));
        let headings = rows.columns.iter().map(|column| column.heading.clone());
        let details = headings.zip(rows.details(row)?.iter().map(as_json)).collect();
        Ok(json_line(out, &Line { id: rows.ids[row], label, details, vector: &rows.vector(row)? })?)
    })
}

/// A column for each coordinate, after the id, any label and the details.
pub(super) fn vectors(rows: &Rows<'_>, format: Format, out: &mut NewFile) -> Result<()> {
    table(rows, format, rows.has_labels(), rows.set.snapshot.dimension(), out)
}

/// All but the vectors. A reader takes a second column for the labels.
pub(super) fn names(rows: &Rows<'_>, out: &mut NewFile) -> Result<()> {
    table(rows, Format::Csv, rows.has_labels() || !rows.columns.is_empty(), 0, out)
}

fn table(
    rows: &Rows<'_>,
    format: Format,
    has_labels: bool,
    dimension: usize,
    out: &mut NewFile,
) -> Result<()> {
    let names = &NAMES[..1 + usize::from(has_labels)];
    let axes: Vec<String> = (0..dimension).map(|axis| format!("x{axis}")).collect();
    let headings =
        rows.columns.iter().map(|column| &column.heading).chain(&axes).map(String::as_str);
    let columns: Vec<&str> = names.iter().copied().chain(headings).collect();
    let mut table = Table::in_file(out, format, &columns)?;
    rows.each(|row| {
        let (details, mut cells) = (rows.details(row)?, Vec::with_capacity(columns.len()));
        cells.extend(&name_cells(rows, row)[..names.len()]);
        cells.extend(details.iter().map(Cell::Attribute));
        cells.extend(rows.vector(row)?[..dimension].iter().copied().map(Cell::Coordinate));
        Ok(table.row(&cells)?)
    })
}

/// Each of the `members` with each item that it excludes. Returns the number of pairs.
pub(super) fn exclusions(members: &Rows<'_>, format: Format, out: &mut NewFile) -> Result<usize> {
    let (mut table, mut count) = (Table::in_file(out, format, &["member", "item"])?, 0);
    members.each(|row| {
        let member = members.ids[row];
        let excluded = members.set.snapshot.audience().search(member)?.unwrap_or_default().excluded;
        count += excluded.len();
        Ok(excluded.into_iter().try_for_each(|item| table.row(&[member, item].map(Cell::Whole)))?)
    })?;
    Ok(count)
}

fn name_cells<'a>(rows: &Rows<'a>, row: usize) -> [Cell<'a>; 2] {
    [Cell::Whole(rows.ids[row]), Cell::Label(rows.label(row))]
}

pub(super) fn graph(lists: &Lists<'_>, format: Format, out: &mut NewFile) -> Result<()> {
    let mut table = Table::in_file(out, format, &EDGE[..if lists.has_labels() { 6 } else { 4 }])?;
    lists.members.each(|row| {
        lists.edges(row).try_for_each(|edge| {
            let ([id, label], [neighbour, its_label]) =
                (name_cells(&lists.members, edge.from), name_cells(&lists.items, edge.to));
            let (rank, distance) = (Cell::Whole(edge.rank.into()), Cell::Distance(edge.distance));
            Ok(table.row(&[id, rank, neighbour, distance, label, its_label])?)
        })
    })
}
