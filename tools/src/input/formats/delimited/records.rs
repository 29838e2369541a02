//! Splits lines into the cells of a table's rows.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use csv_core::ReadFieldResult;

use crate::input::bytes::{Line, MAX_LINE_BYTES};
use crate::input::table::MAX_COLUMNS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Dialect {
    /// A space stands for any run of spaces and tabs, as between a word and its numbers.
    pub(in crate::input) delimiter: u8,
    pub(in crate::input) has_quotes: bool,
}

impl Dialect {
    pub(in crate::input) const COMMAS: Dialect = Dialect { delimiter: b',', has_quotes: true };

    pub(super) fn is_spaced(self) -> bool {
        self.delimiter == b' '
    }
}

/// One row. Spaces around a cell are not part of it, unless they stand inside its quotes.
#[derive(Clone, Default)]
pub(in crate::input) struct Record {
    pub(in crate::input) line: usize,
    text: String,
    cells: Vec<Range<usize>>,
    /// It starts with `#`, which makes it a comment if it does not fit the table.
    pub(super) starts_with_hash: bool,
    /// It is all within one pair of quotes.
    pub(super) is_one_quote: bool,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn size_bytes(&self) -> usize {
        self.text.len() + size_of_val(&*self.cells)
    }

    /// The number of cells, without the empty ones at the end.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// The cell at `index`, or an empty string beyond the last.
    pub(in crate::input) fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", |cell| &self.text[cell.clone()])
    }

    pub(in crate::input) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// Makes one cell of the first `count`.
    pub(super) fn join_first(&mut self, count: usize) {
        self.cells[count - 1].start = self.cells[0].start;
        self.cells.drain(..count - 1);
    }

    fn push(&mut self, mut cell: Range<usize>, trim: impl Fn(char) -> bool + Copy) -> Result<()> {
        ensure!(
            self.len() < MAX_COLUMNS,
            "line {} has more than the limit of {MAX_COLUMNS} cells",
            self.line
        );
        cell.end = cell.start + self.text[cell.clone()].trim_end_matches(trim).len();
        cell.start = cell.end - self.text[cell.clone()].trim_start_matches(trim).len();
        self.cells.push(cell);
        Ok(())
    }
}

/// Whether a `#` before `text` starts a spreadsheet's `#N/A`, `#DIV/0!` or `#NAME?`.
fn is_sheet_error(text: &str) -> bool {
    let rest = text.trim_start_matches(|c: char| c.is_uppercase() || "/0¡¿".contains(c));
    let word = &text[..text.len() - rest.len()];
    ["N/A", "NV", "N/D"].contains(&word) || !word.is_empty() && rest.starts_with(['!', '?'])
}

/// An iterator over the rows of a table. It skips blank lines.
pub(in crate::input) struct Records<I> {
    lines: I,
    dialect: Dialect,
    parser: Box<csv_core::Reader>,
}

impl<I: Iterator<Item = Result<Line>>> Records<I> {
    pub(in crate::input) fn new(lines: I, dialect: Dialect) -> Records<I> {
        let parser = Box::new(csv_core::ReaderBuilder::new().delimiter(dialect.delimiter).build());
        Records { lines, dialect, parser }
    }

    fn split(&mut self, line: Line) -> Result<Record> {
        let starts_with_hash =
            line.text.trim_start().strip_prefix('#').is_some_and(|rest| !is_sheet_error(rest));
        let has_quotes = self.dialect.has_quotes && line.text.contains('"');
        let is_one_quote = has_quotes && !line.text.trim_end().contains("\" ");
        let mut record =
            Record { line: line.number, starts_with_hash, is_one_quote, ..Record::default() };
        if has_quotes {
            return self.unquote(line.text, &mut record).map(|()| record);
        }
        record.text = line.text;
        let (mut start, is_spaced) = (0, self.dialect.is_spaced());
        let other = if is_spaced { b'\t' } else { self.dialect.delimiter };
        while start < record.text.len() {
            let rest = &record.text.as_bytes()[start..];
            let end =
                start + memchr::memchr2(self.dialect.delimiter, other, rest).unwrap_or(rest.len());
            // With spaces as delimiters only ASCII space is trimmed, since a word of a vocabulary
            // may be some other space.
            record
                .push(start..end, |c| c.is_ascii_whitespace() || !is_spaced && c.is_whitespace())?;
            record.cells.pop_if(|cell| is_spaced && cell.start == cell.end);
            start = end + 1;
        }
        Ok(record)
    }

    /// Reads a row with quotes, whose cells may go on over later lines.
    fn unquote(&mut self, mut line: String, record: &mut Record) -> Result<()> {
        let (mut position, mut field) = (0, vec![0; line.len()]);
        self.parser.reset();
        loop {
            position = line.len() - line[position..].trim_start_matches(' ').len();
            let (is_quoted, start) = (line[position..].starts_with('"'), record.text.len());
            let (is_last, spaces_after) = loop {
                let input = &line.as_bytes()[position..];
                let (result, read, written) = self.parser.read_field(input, &mut field);
                record.text.push_str(&String::from_utf8_lossy(&field[..written]));
                position += read;
                if let ReadFieldResult::Field { record_end } = result {
                    break (
                        record_end,
                        input[..read.saturating_sub(1)]
                            .iter()
                            .rev()
                            .take_while(|&&byte| byte == b' ')
                            .count(),
                    );
                }
                line = match self.lines.next().transpose()? {
                    Some(next) if record.text.len() <= MAX_LINE_BYTES => next.text,
                    Some(_) => bail!(
                        "a quote on line {} is not closed within {MAX_LINE_BYTES} bytes",
                        record.line
                    ),
                    None => bail!(
                        "the file is cut off, or a quote on line {} is never closed",
                        record.line
                    ),
                };
                position = 0;
                field.resize(line.len(), 0);
            };
            record.push(start..record.text.len() - spaces_after, |c| {
                !is_quoted && c.is_whitespace()
            })?;
            if is_last {
                return Ok(());
            }
        }
    }
}

impl<I: Iterator<Item = Result<Line>>> Iterator for Records<I> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        let line =
            self.lines.find(|line| !line.as_ref().is_ok_and(|line| line.text.trim().is_empty()))?;
        Some(line.and_then(|line| self.split(line)))
    }
}
