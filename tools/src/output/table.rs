//! Writes rows of cells as aligned columns, CSV or JSON Lines.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use serde_json::{Map, Value};

use super::json_line;
use super::text::{inert_cell, printable};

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
    /// A user's text. It comes last in a row, since it has no fixed width.
    Label(Option<&'a str>),
    /// A word of ours, where a number would be.
    Word(&'static str),
}

pub(crate) struct Table<'a, W> {
    out: W,
    format: Format,
    columns: &'a [&'static str],
    is_terminal: bool,
}

impl<'a, W: Write> Table<'a, W> {
    /// Writes the header, if the format has one.
    pub(crate) fn new(out: W, format: Format, columns: &'a [&'static str]) -> io::Result<Self> {
        let mut table = Table { out, format, columns, is_terminal: io::stdout().is_terminal() };
        let heading =
            |&name| if name == "label" { Cell::Label(Some(name)) } else { Cell::Word(name) };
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
                let mut row =
                    csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
                row.write_record(cells.iter().map(|&cell| self.csv_field(cell)))?;
                self.out.write_all(&row.into_inner().map_err(csv::IntoInnerError::into_error)?)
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

    fn csv_field(&self, cell: Cell<'_>) -> String {
        match cell {
            Cell::Whole(number) => number.to_string(),
            Cell::Distance(distance) => format!("{distance:?}"),
            Cell::Word(word) => word.to_owned(),
            Cell::Label(label) => {
                let label = inert_cell(label.unwrap_or_default());
                if self.is_terminal { printable(&label) } else { Cow::Borrowed(&*label) }
                    .into_owned()
            }
        }
    }
}

fn write_aligned(out: &mut impl Write, cell: Cell<'_>) -> io::Result<()> {
    match cell {
        Cell::Whole(number) => write!(out, " {number:>12}"),
        Cell::Word(word) => write!(out, " {word:>12}"),
        Cell::Distance(plain) if plain == 0.0 || (1e-3..1e5).contains(&plain) => {
            write!(out, " {plain:>12.6}")
        }
        Cell::Distance(extreme) => write!(out, " {extreme:>12.6e}"),
        Cell::Label(Some(label)) => write!(out, "  {}", printable(label)),
        Cell::Label(None) => Ok(()),
    }
}

fn json_value(cell: &Cell<'_>) -> Value {
    match *cell {
        Cell::Whole(number) => number.into(),
        Cell::Distance(distance) => distance.into(),
        Cell::Label(label) => label.into(),
        Cell::Word(word) => word.into(),
    }
}
