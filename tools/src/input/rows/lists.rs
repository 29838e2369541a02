//! Files of ids or labels: text with one on each line, or one column of a table or an archive in any format.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use hrnn::Id;

use crate::input::bytes::{Line, MAX_LINE_BYTES, Text, extension, shown};
use crate::input::flags::ReadFlags;
use crate::input::formats::{Dialect, Opened, Options, Orient, Records};
use crate::input::roles::vocabulary::is_usual_name;
use crate::input::roles::{ListColumn, Role, WrittenId};
use crate::input::table::{
    Cell, Column, Decimal, Reading, RowError, SAMPLE_ROWS, Schema, Sink, Type, quoted, unclear,
};
use crate::output::{Bar, note};

#[derive(Default)]
pub(crate) struct List {
    /// Each value as it stands, with any spaces around it.
    entries: Vec<Line>,
    /// The name of their column, if it has one.
    pub(super) column: Option<String>,
    /// They are from a column whose name says that they are labels.
    pub(crate) has_labels: bool,
    /// They are from the column that the store has its ids from.
    pub(crate) has_own_ids: bool,
}

pub(super) fn parse_id(line: usize, text: &str) -> Result<WrittenId> {
    text.parse().map_err(|_| {
        anyhow!(
            "line {line} holds {}, and should hold one whole number from 0 to {}",
            quoted(text),
            Id::MAX
        )
    })
}

impl List {
    /// `rows` is the number of values that it must have, if they belong to the rows of another file.
    pub(crate) fn read(path: &Path, column: ListColumn<'_>, rows: Option<usize>) -> Result<List> {
        let noun = if matches!(column.role, Role::Ids | Role::Keys) { "ids" } else { "labels" };
        let mut reader = Reader { path, column, chosen: 0, list: List::default() };
        reader.read(rows).with_context(|| format!("cannot read the {noun} in {}", shown(path)))?;
        let found = reader.list.entries.len();
        if let Some(rows) = rows.filter(|&rows| rows != found) {
            bail!(
                "{}: the number of {noun} is {found}, but must be {rows}, one for each row",
                shown(path)
            );
        }
        Ok(reader.list)
    }

    pub(crate) fn texts(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.text)
    }

    pub(crate) fn ids(&self) -> Result<Vec<WrittenId>> {
        let lines = as_ids(&self.entries);
        let ids: Vec<WrittenId> =
            lines.iter().map(|line| parse_id(line.number, &line.text)).collect::<Result<_>>()?;
        ensure!(
            ids.len() <= 2 || ids.iter().any(|written| written.id > 1),
            "it has only 0 and 1, as a mask does: list the ids themselves"
        );
        Ok(ids)
    }
}

/// Among ids, empty lines, `#` comments, quotes and a header `id` are passed over.
fn as_ids(lines: &[Line]) -> Vec<Line> {
    let bare = lines
        .iter()
        .map(|line| Line { text: line.text.trim().trim_matches('"').to_owned(), ..*line });
    let mut ids = bare.filter(|line| !line.text.is_empty() && !is_comment(&line.text)).peekable();
    ids.next_if(|first| first.text.eq_ignore_ascii_case("id"));
    ids.collect()
}

/// A spreadsheet's error, such as `#N/A` or `#REF!`, stands where an id should be, and is no comment.
fn is_comment(text: &str) -> bool {
    let is_error = |rest: &str| {
        rest == "N/A"
            || rest.ends_with(['!', '?']) && !rest.contains(|c: char| c == ' ' || c.is_lowercase())
    };
    text.strip_prefix('#').is_some_and(|rest| !is_error(rest))
}

struct Reader<'a> {
    path: &'a Path,
    column: ListColumn<'a>,
    chosen: usize,
    list: List,
}

impl Reader<'_> {
    fn read(&mut self, rows: Option<usize>) -> Result<()> {
        let opened = Opened::new(self.path, None, &Bar::new())?;
        let options = ReadFlags::default().options(is_usual_name);
        let extension = extension(self.path);
        if !opened.format.is_text() {
            return opened.read(&Options { orient: Some(Orient::Columns), ..options }, self);
        }
        // Under any other name, a line such as `[CLS]` is a label.
        let opens = matches!(opened.source.start.trim_ascii_start(), [b'[' | b'{', ..]);
        if opens && ["json", "jsonl", "ndjson"].contains(&&*extension) {
            return opened.read(&options, self);
        }
        let lines = Text::new(opened.source)?.lines(MAX_LINE_BYTES).collect::<Result<_>>()?;
        self.read_text(lines, &extension, rows)
    }

    /// Text is a value on each line, unless it is plainly a table.
    fn read_text(&mut self, lines: Vec<Line>, extension: &str, rows: Option<usize>) -> Result<()> {
        let unended = |line: &Line| Line {
            text: line.text.trim_end_matches(['\r', '\n']).to_owned(),
            ..*line
        };
        let mut plain: Vec<Line> = lines.iter().map(unended).collect();
        let has_tabs = plain.first().is_some_and(|line| line.text.contains('\t'));
        let is_csv = extension == "csv" && !has_tabs;
        let dialect =
            if is_csv { Dialect::COMMAS } else { Dialect { delimiter: b'\t', has_quotes: false } };
        let records = Records::new(lines.into_iter().map(Ok), dialect)
            .collect::<Result<Vec<_>>>()
            .unwrap_or_default();
        let names: Vec<&str> =
            records.first().map(|first| first.cells().collect()).unwrap_or_default();
        let is_named = names.iter().any(|name| self.column.is_name(name));
        // pandas gives its index no name, and calls a series 0.
        let is_of_pandas = is_csv && matches!(*names, ["", _, ..] | ["0"]);
        if self.column.role == Role::Ids && rows.is_some() {
            plain = as_ids(&plain);
        }
        let has_header = match rows {
            _ if self.column.wanted.is_some() => true,
            _ if self.column.header.is_some() => self.column.header == Some(true),
            // The number of values is known, so the first line is a header only if there is one
            // line too many.
            Some(rows) => {
                plain.len() != rows
                    && records.len() == rows + 1
                    && (has_tabs
                        || is_named
                        || is_of_pandas
                        || names.iter().any(|name| is_usual_name(name)))
            }
            None => {
                is_named && (is_csv || has_tabs || extension == "tsv")
                    || is_of_pandas && names.len() > 1
            }
        };
        if let (true, [_, body @ ..]) = (has_header, &*records) {
            let cells = |row: usize| {
                (0..names.len())
                    .map(|column| Cell::Raw(body[row].cell(column), Decimal::Point))
                    .collect()
            };
            let sample: Vec<Vec<Cell<'_>>> = (0..body.len().min(SAMPLE_ROWS)).map(cells).collect();
            let columns = names.iter().map(|&name| Column::new(name, None)).collect();
            self.start(&Schema { columns, sample: &sample, ..Schema::default() })?;
            return (0..body.len())
                .try_for_each(|row| self.row(Some(body[row].line), Ok(&cells(row))));
        }
        let is_table = is_csv || extension == "tsv";
        if is_table && names == ["0"] && rows.is_none() && self.column.header.is_none() {
            let prefix = self.column.flag.trim_end_matches("column");
            let readings = [
                Reading::new(format!("{prefix}header"), "a header"),
                Reading::new(format!("{prefix}no-header"), "a value"),
            ];
            return Err(unclear("the 0 on line 1 may be the header that pandas writes", &readings));
        }
        // A writer of CSV quotes a value that has a comma, and pandas may number the rows.
        let is_quoted = |line: &Line| {
            !line.text.contains('"') || line.text.starts_with('"') && line.text.ends_with('"')
        };
        let is_bare =
            plain.iter().all(is_quoted) && records.iter().all(|record| record.cells().count() == 1);
        let is_numbered = records.len() > 1
            && (0..).zip(&records).all(|(row, record)| {
                record.cells().count() == 2 && record.cell(0).parse() == Ok(row)
            });
        if is_csv && records.len() == plain.len() && (is_bare || is_numbered) {
            for (line, record) in plain
                .iter_mut()
                .zip(&records)
                .filter(|pair| is_numbered || pair.0.text.contains('"'))
            {
                line.text = record.cell(is_numbered.into()).to_owned();
            }
        }
        self.list.entries = plain;
        Ok(())
    }
}

impl Sink for Reader<'_> {
    fn start(&mut self, schema: &Schema<'_>) -> Result<Vec<usize>> {
        self.chosen = self.column.choose(schema)?;
        let Column { name, declared, .. } = &schema.columns[self.chosen];
        if let Some(Type::Other(what)) = declared {
            bail!("it holds {what}");
        }
        let has_vectors = matches!(declared, Some(Type::Numbers(None | Some(0 | 2..))));
        ensure!(!has_vectors, "it holds vectors, not one value for each row");
        self.list.column =
            Some(name.clone()).filter(|name| name.contains(|c: char| !c.is_ascii_digit()));
        self.list.has_labels = self.column.names_labels(name);
        self.list.has_own_ids = self.column.names_own_ids(name);
        if schema.columns.len() > 1 || self.column.is_name(name) {
            note(format_args!("{}: took the column {}", shown(self.path), quoted(name)));
        }
        Ok(vec![self.chosen])
    }

    fn row(&mut self, line: Option<usize>, cells: Result<&[Cell<'_>], RowError>) -> Result<()> {
        let row = self.list.entries.len();
        let text = |cell: &Cell<'_>| match *cell {
            Cell::Packed(bytes, element) if bytes.len() == element.bytes => Ok(element
                .as_whole(bytes)
                .map_or_else(|| element.real(bytes).to_string(), |whole| whole.to_string())),
            _ => cell.to_text().map_err(|error| error.in_column("")),
        };
        // A JSON document may hold the whole list in one cell.
        let texts: Result<Vec<String>, RowError> = cells.and_then(|cells| {
            let cell = &cells[self.chosen];
            cell.items().as_deref().unwrap_or(std::slice::from_ref(cell)).iter().map(text).collect()
        });
        let texts = texts.map_err(|fault| anyhow!("row {row} {fault}"))?;
        self.list
            .entries
            .extend(texts.into_iter().map(|text| Line { number: line.unwrap_or(row + 1), text }));
        Ok(())
    }
}
