//! Reads a table of text, with a number in each column or a whole vector in one.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::header::{Head, Row};
use super::lines::Line;
use super::records::{Record, Records};
use super::{Dialect, sample, say_titles};
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Column, Decimal, Hint, Kind, Roles, Shape};
use crate::input::commonest;
use crate::output::{counted, unguarded};

/// A column that counts this many rows is an index, even among other whole numbers.
const PLAIN_COUNT: usize = 8;

struct Table {
    dialect: Dialect,
    decimal: Decimal,
    names: Option<Vec<String>>,
    width: usize,
    /// Whether rows start with text, which may start with `#`.
    starts_with_text: bool,
    roles: Roles,
    empty_rows: usize,
    comments: usize,
}

pub(super) fn read<I>(mut records: Records<I>, rows: &mut Collector<'_>) -> Result<()>
where
    I: Iterator<Item = Result<Line>>,
{
    let dialect = records.dialect;
    let mut start: Vec<Row> =
        sample(&mut records, Record::size_bytes)?.into_iter().map(Row::new).collect();
    let head = Head::find(&start, dialect, rows.request.reading)?;
    say_titles(rows, &head.titles);
    start.drain(..head.first);
    let promise = head.promise;
    let mut table = Table::new(&start, head, dialect, rows)?;
    for record in start.into_iter().map(|row| Ok(row.record)).chain(records) {
        table.add(record?, rows)?;
    }
    if table.empty_rows > 0 {
        rows.say(format!("passed over {} of empty cells", counted(table.empty_rows, "line")));
    }
    if table.comments > 0 {
        rows.say(format!("passed over {} among the rows", counted(table.comments, "comment")));
    }
    if let Some((promised, _)) = promise {
        let found = rows.rows_in_file() as u64;
        let fault = if found < promised { "is cut off" } else { "is too long" };
        ensure!(
            found == promised,
            "the file {fault}: its header promises {promised} rows, and {found} follow"
        );
    }
    Ok(())
}

impl Table {
    fn new(start: &[Row], head: Head, dialect: Dialect, rows: &mut Collector<'_>) -> Result<Table> {
        let mut body: Vec<&Row> = start.iter().filter(|row| row.record.width() > 0).collect();
        if body.iter().any(|row| !row.record.is_hashed) {
            body.retain(|row| !row.record.is_hashed);
        }
        let width = match (&head.names, head.promise) {
            (Some(names), _) => names.len(),
            (_, Some((count, dimension))) => rows.expect(Some(count), dimension)? + 1,
            _ => width_of(&body),
        };
        let mut columns = columns(&body, head.names.as_deref(), width);
        if head.promise.is_some() {
            columns[0] = Column::new("word", Kind::Text);
        }
        let numbers = (0..width).filter(|&column| columns[column].kind == Kind::Number);
        let decimal = dialect.decimal(
            numbers.flat_map(|column| body.iter().map(move |row| row.record.cell(column))),
        );
        let starts_with_text = columns.first().is_some_and(|column| column.kind == Kind::Text);
        let roles = rows.choose(columns)?;
        if let Some(dimension) =
            roles.dimension(|column| body.iter().map(move |row| row.shape(column)))
        {
            rows.expect(None, dimension)?;
        }
        Ok(Table {
            dialect,
            decimal,
            names: head.names,
            width,
            starts_with_text,
            roles,
            empty_rows: 0,
            comments: 0,
        })
    }

    fn add(&mut self, mut record: Record, rows: &mut Collector<'_>) -> Result<()> {
        // Alone on its line, `""` is how pandas writes a null.
        if record.width() == 0 && record.len() > 1 {
            self.empty_rows += 1;
            return Ok(());
        }
        let extra = record.len().saturating_sub(self.width);
        let is_words =
            || record.cells().take(extra + 1).skip(1).all(|cell| cell.parse::<f64>().is_err());
        // GloVe has a few words with spaces in them.
        if self.dialect.is_spaced()
            && self.starts_with_text
            && extra > 0
            && !record.is_hashed
            && is_words()
        {
            record.join_first(extra + 1);
        }
        let fits = (record.width()..=record.len()).contains(&self.width);
        let is_comment = || {
            let has_numbers =
                record.cells().any(|cell| Cell::Raw(cell, self.decimal).shape().values() > 0);
            !(fits && self.starts_with_text && has_numbers)
        };
        let repeats_header = self.names.as_ref().is_some_and(|names| {
            record.cells().eq(names) && names.iter().any(|name| name.parse::<f64>().is_err())
        });
        if record.is_hashed && is_comment() || repeats_header {
            self.comments += usize::from(!repeats_header);
            return Ok(());
        }
        rows.add(Some(record.line), |entry| {
            if !fits {
                let found = counted(record.len().min(record.width().max(self.width)), "cell");
                let others = if self.names.is_some() { "the header has" } else { "a row has" };
                return Err(format!("has {found}, and {others} {}", self.width));
            }
            self.roles.fill(entry, |column| {
                let is_guarded = self.roles.label == Some(column) && self.dialect.has_quotes;
                let cell = record.cell(column);
                Cell::Raw(if is_guarded { unguarded(cell) } else { cell }, self.decimal)
            })
        })
    }
}

/// Empty cells at the end of every row come of a delimiter that ends each line.
fn width_of(body: &[&Row]) -> usize {
    let usual = commonest(body.iter().map(|row| row.record.len())).unwrap_or(0);
    let rows = body.iter().filter(|row| row.record.len() == usual);
    rows.map(|row| row.record.width()).max().unwrap_or(0)
}

fn columns(body: &[&Row], names: Option<&[String]>, width: usize) -> Vec<Column> {
    let column = |index: usize| {
        let name = names.map_or(index.to_string(), |names| names[index].clone());
        Column::by_vote(name, body.iter().map(|row| row.shape(index)))
    };
    let mut columns: Vec<Column> = (0..width).map(column).collect();
    // A spreadsheet's table may start some columns in.
    let is_blank = |index: usize| {
        let is_nameless = names.map_or(body.len() > 1, |names| names[index].is_empty());
        is_nameless && body.iter().all(|row| row.shape(index) == Shape::Empty)
    };
    let first = (0..width).take_while(|&index| is_blank(index)).count();
    columns[..first].iter_mut().for_each(|column| column.kind = Kind::Other("empty"));
    if first + 1 < width && columns[first].kind == Kind::Number {
        let hint = first_column_hint(body, first, &columns[first + 1..], names.is_some());
        columns[first].hint = hint.unwrap_or(columns[first].hint);
    }
    columns
}

/// Whether the first column numbers or names the rows, though its name does not say so.
fn first_column_hint(
    body: &[&Row],
    first: usize,
    others: &[Column],
    has_names: bool,
) -> Option<Hint> {
    let numbers: Vec<u64> =
        body.iter().map(|row| row.record.cell(first).parse().ok()).collect::<Option<_>>()?;
    let is_whole =
        |index: usize| body.iter().all(|row| row.record.cell(index).parse::<i64>().is_ok());
    let stands_out = !(first + 1..)
        .zip(others)
        .any(|(index, column)| column.kind == Kind::Number && is_whole(index));
    let counts = numbers.len() > 1
        && numbers[0] <= 1
        && numbers.iter().zip(numbers[0]..).all(|(a, b)| *a == b);
    if counts && (stands_out && !has_names || numbers.len() >= PLAIN_COUNT && others.len() > 1) {
        return Some(Hint::Index);
    }
    let is_distinct = numbers.iter().collect::<HashSet<_>>().len() == numbers.len();
    (stands_out
        && is_distinct
        && numbers.len() >= if has_names { PLAIN_COUNT } else { 3 }
        && others.len() > 1)
        .then_some(Hint::MaybeIds)
}
