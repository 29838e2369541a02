//! Writes rows of cells as aligned columns, CSV or JSON Lines.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use serde_json::{Map, Value};

use super::text::{csv_cell, printable};
use super::{NewFile, json_line};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns, for reading
    #[default]
    Table,
    /// A header, then one row for each result
    Csv,
    /// One JSON object a line
    Jsonl,
}

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Whole(u64),
    /// JSON has no infinity, and gets a null for one.
    Distance(f64),
    Coordinate(f32),
    /// From 0 to 100. A table rounds it down, so that 99.9999 never shows as 100.
    Percent(f64),
    Flag(bool),
    /// A user's text. It comes last in a row, since it has no fixed width.
    Label(Option<&'a str>),
    /// Text that is aligned like a number, such as a heading.
    Word(&'a str),
    Attribute(&'a hrnn::Value),
}

pub(crate) struct Table<'a, W> {
    out: W,
    format: Format,
    columns: Vec<&'a str>,
    is_terminal: bool,
}

impl<'a, 'f> Table<'a, &'f mut NewFile> {
    pub(crate) fn in_file(
        out: &'f mut NewFile,
        format: Format,
        columns: &[&'a str],
    ) -> io::Result<Self> {
        let is_file = out.is_file();
        let table = Table::new(out, format, columns)?;
        Ok(Table { is_terminal: table.is_terminal && !is_file, ..table })
    }
}

impl<'a, W: Write> Table<'a, W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(out: W, format: Format, columns: &[&'a str]) -> io::Result<Self> {
        let is_terminal = io::stdout().is_terminal();
        let mut table = Table { out, format, columns: columns.to_vec(), is_terminal };
        let heading = |&name: &&'a str| {
            if name.ends_with("label") { Cell::Label(Some(name)) } else { Cell::Word(name) }
        };
        if format != Format::Jsonl {
            table.row(&columns.iter().map(heading).collect::<Vec<_>>())?;
        }
        Ok(table)
    }

    /// Cells beyond the columns are left out.
    pub(crate) fn row(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        let cells = &cells[..cells.len().min(self.columns.len())];
        match self.format {
            Format::Table => {
                cells.iter().try_for_each(|&cell| write_aligned(&mut self.out, cell))?;
                writeln!(self.out)
            }
            Format::Csv => {
                for (index, &cell) in cells.iter().enumerate() {
                    self.out.write_all(if index == 0 { b"" } else { b"," })?;
                    self.write_csv(cell)?;
                }
                writeln!(self.out)
            }
            Format::Jsonl => {
                let names = self.columns.iter().map(|&name| name.to_owned());
                let object: Map<String, Value> = names.zip(cells.iter().map(json_value)).collect();
                self.json(&object)
            }
        }
    }

    /// Writes a line of JSON that is not a row of cells.
    pub(super) fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        json_line(&mut self.out, value)
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn write_csv(&mut self, cell: Cell<'_>) -> io::Result<()> {
        match cell {
            Cell::Whole(number) => write!(self.out, "{number}"),
            Cell::Distance(value) | Cell::Percent(value) => write!(self.out, "{value:?}"),
            Cell::Flag(flag) => write!(self.out, "{flag}"),
            Cell::Coordinate(value) => write!(self.out, "{value:?}"),
            Cell::Attribute(hrnn::Value::Text(text)) => self.write_csv(Cell::Word(text)),
            Cell::Attribute(list @ hrnn::Value::Texts(_)) => {
                self.write_csv(Cell::Word(&as_json(list).to_string()))
            }
            Cell::Attribute(value) => write!(self.out, "{value}"),
            Cell::Word(word) => self.write_csv(Cell::Label(Some(word))),
            Cell::Label(label) => {
                let cell = csv_cell(label.unwrap_or_default());
                write!(
                    self.out,
                    "{}",
                    if self.is_terminal { printable(&cell) } else { Cow::Borrowed(&*cell) }
                )
            }
        }
    }
}

fn write_aligned(out: &mut impl Write, cell: Cell<'_>) -> io::Result<()> {
    match cell {
        Cell::Whole(number) => write!(out, " {number:>12}"),
        Cell::Word(word) => write!(out, " {:>12}", printable(word)),
        Cell::Attribute(value) => write_aligned(out, Cell::Word(&value.to_string())),
        Cell::Distance(plain) if plain == 0.0 || (1e-3..1e5).contains(&plain.abs()) => {
            write!(out, " {plain:>12.6}")
        }
        Cell::Distance(extreme) => write!(out, " {extreme:>12.6e}"),
        Cell::Coordinate(value) => write!(out, " {value:>12}"),
        Cell::Percent(share) => write!(out, " {:>12.3}", (share * 1e3 + 1e-9).floor() / 1e3),
        Cell::Flag(flag) => write!(out, " {:>12}", if flag { "yes" } else { "no" }),
        Cell::Label(Some(label)) => write!(out, "  {}", printable(label)),
        Cell::Label(None) => Ok(()),
    }
}

fn json_value(cell: &Cell<'_>) -> Value {
    match *cell {
        Cell::Whole(number) => number.into(),
        Cell::Distance(value) | Cell::Percent(value) => value.into(),
        Cell::Flag(flag) => flag.into(),
        Cell::Coordinate(value) => value.into(),
        Cell::Label(label) => label.into(),
        Cell::Word(word) => word.into(),
        Cell::Attribute(value) => as_json(value),
    }
}

pub(crate) fn as_json(value: &hrnn::Value) -> Value {
    match value {
        hrnn::Value::Null => Value::Null,
        hrnn::Value::Boolean(flag) => (*flag).into(),
        hrnn::Value::Integer(number) => (*number).into(),
        // JSON has no infinity.
        hrnn::Value::Float(number) if number.is_infinite() => value.to_string().into(),
        hrnn::Value::Float(number) => (*number).into(),
        hrnn::Value::Text(_) | hrnn::Value::Timestamp(_) => value.to_string().into(),
        hrnn::Value::Texts(texts) => texts.clone().into(),
    }
}
