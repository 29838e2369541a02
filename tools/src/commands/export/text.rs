//! Exports as CSV, JSON Lines and aligned columns.

use std::io::Write;

use anyhow::Result;
use hrnn::Id;
use serde::Serialize;

use super::rows::{Lists, Rows};
use crate::output::{Cell, Format, NewFile, Table, json_line};

const NAMES: [&str; 2] = ["id", "label"];
const EDGE: [&str; 6] = ["id", "rank", "neighbour", "distance", "label", "neighbour_label"];

#[derive(Serialize)]
struct Line<'a> {
    id: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<Option<&'a str>>,
    vector: &'a [f32],
}

pub(super) fn jsonl(rows: &Rows<'_>, out: &mut impl Write) -> Result<()> {
    rows.each(|row| {
        let label = rows.has_labels().then(|| rows.label(row));
        Ok(json_line(out, &Line { id: rows.ids[row], label, vector: rows.vector(row)? })?)
    })
}

/// A column for each coordinate, after the id and any label.
pub(super) fn vectors(rows: &Rows<'_>, format: Format, out: &mut NewFile) -> Result<()> {
    let names = &NAMES[..1 + usize::from(rows.has_labels())];
    let axes: Vec<String> =
        (0..rows.set.snapshot.dimension()).map(|axis| format!("x{axis}")).collect();
    let columns: Vec<&str> = names.iter().copied().chain(axes.iter().map(String::as_str)).collect();
    let (mut table, mut cells) = (Table::in_file(out, format, &columns)?, Vec::new());
    rows.each(|row| {
        cells.clear();
        cells.extend(&name_cells(rows, row)[..names.len()]);
        cells.extend(rows.vector(row)?.iter().copied().map(Cell::Coordinate));
        Ok(table.row(&cells)?)
    })
}

pub(super) fn names(rows: &Rows<'_>, out: &mut NewFile) -> Result<()> {
    let mut table = Table::in_file(out, Format::Csv, &NAMES[..1 + usize::from(rows.has_labels())])?;
    rows.each(|row| Ok(table.row(&name_cells(rows, row))?))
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
