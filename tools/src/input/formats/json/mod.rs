//! JSON Lines, and JSON documents. A record is an object, whose fields are the columns, or a bare list.

mod document;
mod fields;
mod split;
mod value;

use anyhow::{Result, bail, ensure};
use fields::Fields;
use serde::de::IgnoredAny;
use split::Values;
use value::{Json, MAX_RECORD_BYTES};

use super::options::Options;
use crate::input::bytes::{Line, Text};
use crate::input::table::{
    Cell, Column, RowError, SAMPLE_BYTES, SAMPLE_ROWS, Schema, Sink, quoted,
};

/// What a file's name says of its top level.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Top {
    /// Records, even if there is only one.
    Lines,
    /// It may be one object that holds a whole table.
    Any,
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.is_empty() || line.starts_with('#') || line.starts_with("//")
}

fn opens(line: &str) -> bool {
    line.trim_start().starts_with(['{', '['])
}

fn is_whole(line: &str) -> bool {
    opens(line) && serde_json::from_str::<IgnoredAny>(line).is_ok()
}

fn first_lines(start: &str) -> impl Iterator<Item = &str> {
    start.split(['\n', '\r']).filter(|line| !is_comment(line)).take(4)
}

/// Whether a text that starts so is JSON. A table may start with a word that is a bracket.
pub(in crate::input) fn starts(start: &str) -> bool {
    let is_object = |line: &str| line.trim_start().trim_start_matches('[').starts_with("{\"");
    let may_go_on = |line: &str| {
        serde_json::from_str::<IgnoredAny>(line).err().is_none_or(|error| error.is_eof())
    };
    first_lines(start).next().is_some_and(|line| is_object(line) || opens(line) && may_go_on(line))
        || first_lines(start).any(|line| is_object(line) && is_whole(line))
}

pub(super) fn read(text: Text, top: Top, options: &Options<'_>, sink: &mut dyn Sink) -> Result<()> {
    let opening: String = text.start.chars().filter(|c| !c.is_whitespace()).take(2).collect();
    let lines: Vec<&str> = first_lines(&text.start).collect();
    // A first line that is cut off is told from the start of a longer value by the whole line after it.
    let goes_on = matches!(*lines, [first, second, ..] if opens(first) && !is_whole(first)
        && (first.trim_end().ends_with(['{', '[']) || !is_whole(second) && top == Top::Any));
    // A line of JSON Lines can itself be a list of objects, such as a request and its response. It
    // is then one record.
    let is_record =
        |line: &&str| matches!(Json::parse(line).map(Json::into_record), Ok(Json::Object(_)));
    let has_lines = || top == Top::Lines && lines.first().is_some_and(is_record);
    if ["[{", "[["].contains(&opening.as_str()) && !has_lines() {
        read_records(&mut Values::in_lists(text.reader), Top::Lines, options, sink)
    } else if goes_on && opens(&opening) {
        read_records(&mut Values::new(text.reader), Top::Any, options, sink)
    } else {
        let mut lines = text.lines(MAX_RECORD_BYTES);
        let mut records = lines
            .by_ref()
            .filter(|line| !line.as_ref().is_ok_and(|read| is_comment(&read.text)))
            .peekable();
        for _ in 0..SAMPLE_ROWS {
            // A line with a field in it is a record that has lost its start.
            let is_title = |text: &str| !(opens(text) || text.contains("\":"));
            let title =
                records.next_if(|line| line.as_ref().is_ok_and(|read| is_title(&read.text)));
            let Some(Ok(Line { number, .. })) = title else { break };
            sink.note(format!("passed over line {number} as a title"));
        }
        read_records(&mut records, top, options, sink)?;
        lines.remark().into_iter().for_each(|remark| sink.note(remark));
        Ok(())
    }
}

/// A record, and the line that it starts on.
struct Record {
    line: usize,
    json: Result<Json, RowError>,
}

fn read_records(
    texts: &mut dyn Iterator<Item = Result<Line>>,
    top: Top,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let parse = |text: Line| Record { line: text.number, json: Json::parse(&text.text) };
    let (mut start, mut size_bytes, mut others) = (Vec::new(), 0, Vec::new());
    while start.len() < 2 || start.len() < SAMPLE_ROWS && size_bytes < SAMPLE_BYTES {
        let Some(text) = texts.next().transpose()? else { break };
        size_bytes += text.text.len();
        start.push(parse(text));
    }
    ensure!(!start.is_empty(), "no line starts as JSON does");
    if let Some(Record { line, json: Err(fault) }) =
        start.first().filter(|_| start.iter().all(|record| record.json.is_err()))
    {
        bail!("row 0 (line {line}) {fault}");
    }
    let is_document = start.len() == 1 && (top == Top::Any || options.orient.is_some());
    if let Some(Record { line, json: Ok(json) }) = start.pop_if(|_| is_document) {
        let rows = document::rows(json, options, &mut others)?;
        start.extend(rows.into_iter().map(|json| Record { line, json: Ok(json) }));
    }
    let (mut fields, mut start, mut sampled) = (Fields::default(), start.into_iter(), Vec::new());
    let mut sample = Vec::new();
    while sample.len() < SAMPLE_ROWS && sample.len() * fields.names().len() < SAMPLE_BYTES {
        let Some(Record { line, json }) = start.next() else { break };
        let cells = json.and_then(|json| fields.learn(json));
        sampled.push((line, cells.map(|cells| sample.push(cells))));
    }
    let texts = &mut texts.peekable();
    let first_expected = fields.names().len();
    if start.len() > 0 || texts.peek().is_some() {
        fields.expect(&sink.rare_columns());
    }
    sample.iter_mut().for_each(|cells| cells.resize(fields.names().len(), Cell::Absent));
    let columns = fields.names().iter().map(|name| Column::new(name, None)).collect();
    sink.start(&Schema { columns, sample: &sample, others, ..Schema::default() })?;
    let mut sample = sample.into_iter();
    for (line, outcome) in sampled {
        let cells = outcome.map(|()| sample.next().unwrap_or_default());
        sink.row(Some(line), cells.as_deref().map_err(Clone::clone))?;
    }
    for record in start.map(Ok).chain(texts.map(|text| text.map(parse))) {
        let Record { line, json } = record?;
        let cells = json.map(|json| fields.cells(json));
        sink.row(Some(line), cells.as_deref().map_err(Clone::clone))?;
    }
    fields.unseen_from(first_expected).for_each(|column| sink.lacks(column));
    if let Some(name) = fields.late_numbers() {
        sink.note(format!(
            "left out the numbers in {}, a field that the first rows lack",
            quoted(name)
        ));
    }
    Ok(())
}
