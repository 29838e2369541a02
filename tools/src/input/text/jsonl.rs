//! JSON Lines: on each line an object, whose fields are the columns, or a bare list of numbers.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use super::lines::{Line, Lines};
use super::{sample, say_titles};
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Column, Kind};
use crate::input::{Fault, MAX_DIMENSION};

/// A parsed value takes 36 times the two bytes that its text can, so lines are held to this many.
const MAX_VALUES: usize = 32 * MAX_DIMENSION;

const NOT_LINES: &str = "it is one JSON document, and JSON Lines has a row on each line: \
                         convert it with jq -c '.[]', or save it with lines=True";

fn is_json(line: &Line) -> bool {
    line.text.trim_start().starts_with(['{', '['])
}

fn is_comment(line: &Line) -> bool {
    let text = line.text.trim_start();
    text.is_empty() || text.starts_with('#') || text.starts_with("//")
}

/// Whether a text that starts so is JSON. A table may start with a word that is a bracket.
pub(super) fn starts(start: &[Line]) -> bool {
    let is_opening = |line: &Line| ["[", "{"].contains(&line.text.trim());
    let mut lines = start.iter().filter(|line| !is_comment(line));
    let is_object = |line: &Line| line.text.trim_start().trim_start_matches('[').starts_with("{\"");
    lines.next().is_some_and(|line| {
        is_opening(line) || is_object(line) || is_json(line) && parse(line).is_ok()
    }) || lines.take(3).any(|line| is_object(line) && parse(line).is_ok())
}

pub(super) fn read(lines: &mut Lines, rows: &mut Collector<'_>) -> Result<()> {
    let mut lines = lines.filter(|line| !line.as_ref().is_ok_and(is_comment));
    let mut start = sample(&mut lines, |line| line.text.len())?;
    let Some(first) = start.iter().position(is_json) else { bail!("no line starts as JSON does") };
    let titles: Vec<usize> = start.drain(..first).map(|line| line.number).collect();
    say_titles(rows, &titles);
    let opening: String = start[0].text.split_whitespace().flat_map(str::chars).take(2).collect();
    ensure!(!["[", "{", "[{", "[["].contains(&opening.as_str()), NOT_LINES);
    let values: Vec<Value> = start.iter().filter_map(|line| parse(line).ok()).collect();
    if let (true, Err(fault)) = (values.is_empty(), parse(&start[0])) {
        bail!("row 0 (line {}) {fault}", start[0].number);
    }
    let mut fields = Fields::default();
    values.iter().for_each(|value| fields.find(value, "", ""));
    let pointers: Vec<&str> = fields.found.iter().map(|(pointer, _)| pointer.as_str()).collect();
    let shapes = |column: usize| {
        let pointer = pointers[column];
        values.iter().map(move |value| cell(value, pointer).shape())
    };
    let column = |(index, (_, name)): (usize, &(String, String))| {
        let cells = || values.iter().map(|value| cell(value, pointers[index]));
        match cells().find(|cell| !matches!(cell, Cell::Null | Cell::Other(_))) {
            Some(Cell::List(_)) => Column::new(name, Kind::Vector),
            None if cells().any(|cell| matches!(cell, Cell::Other(_))) => {
                Column::new(name, Kind::Other("neither numbers nor text"))
            }
            _ => Column::by_vote(name.clone(), shapes(index)),
        }
    };
    let roles = rows.choose(fields.found.iter().enumerate().map(column).collect())?;
    if let Some(dimension) = roles.dimension(shapes) {
        rows.expect(None, dimension)?;
    }
    for line in start.into_iter().map(Ok).chain(lines) {
        let line = line?;
        rows.add(Some(line.number), |entry| {
            let value = parse(&line)?;
            roles.fill(entry, |column| cell(&value, pointers[column]))
        })?;
    }
    Ok(())
}

fn parse(line: &Line) -> Result<Value, Fault> {
    let text = line.text.trim();
    if text.len() > MAX_VALUES
        && memchr::memchr2_iter(b',', b'[', text.as_bytes()).count() > MAX_VALUES
    {
        return Err(format!("has more than the limit of {MAX_VALUES} values"));
    }
    serde_json::from_str(text).map_err(|error| {
        let place = error.column();
        // Python writes these, though JSON has no such words.
        match text.as_bytes().get(place.saturating_sub(1)..).unwrap_or_default() {
            [b'N', b'a', b'N', ..] => {
                format!("has NaN at byte {place}: every value must be finite")
            }
            [b'I', b'n', b'f', ..] => {
                format!("has an infinity at byte {place}: every value must be finite")
            }
            _ if error.is_eof() => "is cut off inside its JSON".to_owned(),
            _ if text.contains(", ...") => "has a vector shortened with \"...\"".to_owned(),
            _ => format!("is not JSON: {}", error.to_string().replace("line 1 column", "byte")),
        }
    })
}

/// The JSON pointer and the name of each field, in the order in which they were met.
#[derive(Default)]
struct Fields {
    found: Vec<(String, String)>,
    pointers: HashSet<String>,
}

impl Fields {
    fn find(&mut self, value: &Value, pointer: &str, name: &str) {
        match value {
            Value::Object(fields) => {
                for (key, value) in fields {
                    let step = key.replace('~', "~0").replace('/', "~1");
                    let dot = if name.is_empty() { "" } else { "." };
                    self.find(value, &format!("{pointer}/{step}"), &format!("{name}{dot}{key}"));
                }
            }
            // Embedding services wrap their one result in a list.
            Value::Array(items) if items.len() == 1 && items[0].is_object() => {
                self.find(&items[0], &format!("{pointer}/0"), name);
            }
            _ if self.pointers.insert(pointer.to_owned()) => {
                self.found.push((
                    pointer.to_owned(),
                    if pointer.is_empty() { "0" } else { name }.to_owned(),
                ));
            }
            _ => {}
        }
    }
}

fn cell<'a>(row: &'a Value, pointer: &str) -> Cell<'a> {
    match row.pointer(pointer) {
        None | Some(Value::Null) => Cell::Null,
        Some(Value::String(text)) => Cell::Text(text.into()),
        Some(Value::Number(number)) => number
            .as_i128()
            .map(Cell::Whole)
            .or(number.as_f64().map(Cell::Real))
            .unwrap_or_default(),
        Some(Value::Array(items)) => {
            let number = |item: &Value| match item {
                Value::Null => Some(None),
                Value::String(text) => text.trim().parse().ok().map(Some),
                other => other.as_f64().map(Some),
            };
            let list = items.iter().map(number).collect::<Option<_>>();
            list.map_or(Cell::Other("a list of something other than numbers"), Cell::List)
        }
        Some(Value::Bool(_)) => Cell::Other("true or false"),
        Some(Value::Object(_)) => Cell::Other("an object"),
    }
}
