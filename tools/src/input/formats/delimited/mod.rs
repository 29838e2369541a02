//! Reads tables of text: CSV, TSV, GloVe and word2vec.
//!
//! The first lines decide the delimiter ([`dialect`]) and the header ([`header`]). The rest of the
//! file is streamed, and a row that does not fit them is an error.

mod dialect;
mod header;
mod numbered;
mod records;
mod sample;

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use header::{DeclaredShape, Header};
use numbered::CONCLUSIVE_COUNT;
use records::Record;
pub(in crate::input) use records::{Dialect, Records};
use sample::{Row, Sample, filled};

use super::options::Options;
use crate::input::bytes::{Line, MAX_LINE_BYTES, Text};
use crate::input::table::{
    Cell, Column, Decimal, MAX_DIMENSION, SAMPLE_BYTES, SAMPLE_ROWS, Schema, Shape, Sink, Type,
};
use crate::output::{counted, unguarded};

/// The dialect is judged by this many bytes, and by a few more lines if they are long.
const PEEK_BYTES: usize = 256 << 10;
const PEEK_LINES: usize = 8;

struct Table {
    dialect: Dialect,
    decimal: Decimal,
    has_header: bool,
    width: usize,
    /// Whether rows start with text, which may start with `#`.
    starts_with_text: bool,
    /// The header's rows, to recognise them where files were concatenated. It is empty if they
    /// could be mistaken for data.
    header: Vec<Record>,
}

pub(super) fn read(
    text: Text,
    is_named_csv: bool,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut lines = text.lines(MAX_LINE_BYTES);
    let is_enough =
        |count, bytes| bytes >= if count < PEEK_LINES { MAX_LINE_BYTES } else { PEEK_BYTES };
    let start = take(&mut lines, |line: &Line| line.text.len(), is_enough)?;
    ensure!(start.iter().any(|line| !line.text.trim().is_empty()), "the file is empty");
    let dialect = dialect::find(&start, is_named_csv, options)?;
    let mut records = Records::new(start.into_iter().map(Ok).chain(&mut lines), dialect);
    let is_enough =
        |count, bytes| count >= SAMPLE_ROWS || bytes >= SAMPLE_BYTES && count >= PEEK_LINES;
    let mut rows: Vec<Row> =
        take(&mut records, Record::size_bytes, is_enough)?.into_iter().map(Row::new).collect();
    let found_header = Header::find(&rows, dialect, options)?;
    let titles = rows[..found_header.rows.start]
        .iter()
        .filter(|row| !row.record.starts_with_hash && row.record.width() > 0);
    match *titles.map(|row| row.record.line).collect::<Vec<_>>() {
        [] => {}
        [only] => sink.note(format!("passed over line {only} as a title")),
        [first, .., last] => sink.note(format!("passed over lines {first} to {last} as a title")),
    }
    if let [first, .., last] = &rows[found_header.rows.clone()] {
        sink.note(format!(
            "took lines {} to {} as the header",
            first.record.line, last.record.line
        ));
    }
    let table = Table::new(&rows, &found_header, dialect)?;
    let mut body: Vec<Record> = rows.drain(found_header.rows.end..).map(|row| row.record).collect();
    body.iter_mut().for_each(|record| table.join_words(record));
    let is_sampled =
        |record: &&Record| table.skip(record).is_none() && record.len() >= table.width.min(2);
    let sample: Vec<_> = body.iter().filter(is_sampled).map(|record| table.cells(record)).collect();
    let name = |index: usize| {
        found_header.names.as_ref().map_or(index.to_string(), |names| names[index].clone())
    };
    let mut columns: Vec<Column> =
        (0..table.width).map(|index| Column::new(name(index), None)).collect();
    if found_header.declared_shape.is_some() {
        columns[0] = Column::new("word", Some(Type::Text));
    }
    let declared_rows = found_header.declared_shape.map(|declared_shape| declared_shape.rows);
    sink.start(&Schema { columns, sample: &sample, rows: declared_rows, ..Schema::default() })?;
    drop(sample);
    let found = table.read(body.into_iter().map(Ok).chain(records), sink)?;
    lines.remark().into_iter().for_each(|remark| sink.note(remark));
    let declared_rows = declared_rows.unwrap_or(found);
    let fault = if found < declared_rows { "is cut off" } else { "is too long" };
    ensure!(
        found == declared_rows,
        "the file {fault}: its header promises {declared_rows} rows, and {found} follow"
    );
    Ok(())
}

/// Takes the first of `items`, until their count and their bytes are enough.
fn take<T>(
    items: &mut impl Iterator<Item = Result<T>>,
    bytes: impl Fn(&T) -> usize,
    is_enough: impl Fn(usize, usize) -> bool,
) -> Result<Vec<T>> {
    let (mut taken, mut total) = (Vec::new(), 0);
    while !is_enough(taken.len(), total) {
        let Some(item) = items.next().transpose()? else { break };
        total += bytes(&item);
        taken.push(item);
    }
    Ok(taken)
}

impl Table {
    fn new(rows: &[Row], found_header: &Header, dialect: Dialect) -> Result<Table> {
        let (sample, header) =
            (Sample::at(rows, found_header.rows.end), &rows[found_header.rows.clone()]);
        let body = filled(sample.body);
        // Empty cells at the end of every row come of a delimiter that ends each line.
        let usual = body.iter().filter(|row| row.record.len() == sample.len);
        let width = match (&found_header.names, found_header.declared_shape) {
            (Some(names), _) => names.len(),
            (_, Some(declared_shape)) => {
                let DeclaredShape { numbers, .. } = declared_shape;
                ensure!(
                    numbers <= MAX_DIMENSION as u64,
                    "the dimension is {numbers}, above {MAX_DIMENSION}"
                );
                numbers as usize + 1
            }
            _ => usual.map(|row| row.record.width()).max().unwrap_or(0),
        };
        let words = body.iter().filter(|row| row.shape(0) == Shape::Text).count();
        let numbers = body.iter().flat_map(|row| row.record.cells().zip(&row.shapes));
        let numbers = numbers.filter(|(_, shape)| shape.is_number()).map(|(cell, _)| cell);
        let has_fractions = body.iter().any(|row| row.shapes.contains(&Shape::Real));
        let is_marked = |row: &&Row| {
            found_header.names.is_some()
                && (has_fractions || row.numbers() < width || width >= CONCLUSIVE_COUNT)
        };
        Ok(Table {
            dialect,
            decimal: Decimal::of(numbers, dialect.delimiter == b';'),
            has_header: found_header.names.is_some(),
            width,
            starts_with_text: found_header.declared_shape.is_some() || 2 * words > body.len(),
            header: header.iter().filter(is_marked).map(|row| row.record.clone()).collect(),
        })
    }

    /// Returns the number of rows.
    fn read(
        &self,
        records: impl Iterator<Item = Result<Record>>,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let (mut found, mut skipped) = (0, BTreeMap::new());
        for record in records {
            let mut record = record?;
            self.join_words(&mut record);
            if let Some(noun) = self.skip(&record) {
                *skipped.entry(noun).or_insert(0) += 1;
                continue;
            }
            found += 1;
            if self.fits(&record) {
                sink.row(Some(record.line), Ok(&self.cells(&record)))?;
                continue;
            }
            let cells = counted(record.len().min(record.width().max(self.width)), "cell");
            let others = if self.has_header { "the header has" } else { "a row has" };
            sink.row(Some(record.line), Err(format!("has {cells}, and {others} {}", self.width)))?;
        }
        for (noun, count) in skipped {
            sink.note(format!("passed over {} among the rows", counted(count, noun)));
        }
        Ok(found)
    }

    fn fits(&self, record: &Record) -> bool {
        (record.width()..=record.len()).contains(&self.width)
    }

    /// Rejoins a first word that was split at its spaces. GloVe has a few such words.
    fn join_words(&self, record: &mut Record) {
        let extra = record.len().saturating_sub(self.width);
        let is_words =
            || record.cells().take(extra + 1).skip(1).all(|cell| cell.parse::<f64>().is_err());
        if self.dialect.is_spaced()
            && self.starts_with_text
            && extra > 0
            && !record.starts_with_hash
            && is_words()
        {
            record.join_first(extra + 1);
        }
    }

    /// If the line is to be skipped, what a message calls it.
    fn skip(&self, record: &Record) -> Option<&'static str> {
        let has_numbers = || record.cells().any(|cell| Shape::of_raw(cell).count() > 0);
        // Alone on its line, `""` is how pandas writes a null.
        if record.width() == 0 && record.len() > 1 {
            Some("empty line")
        } else if self.header.iter().any(|line| line.cells().eq(record.cells())) {
            Some("repeated header")
        } else {
            // A tag such as `#go`, with only numbers after it, is a row even if it is ragged.
            let is_tagged = || {
                record.cell(0).len() > 1
                    && !record.cell(0).contains(' ')
                    && record.cells().skip(1).all(|cell| Shape::of_raw(cell).is_number())
            };
            let is_row =
                || (self.fits(record) || is_tagged()) && self.starts_with_text && has_numbers();
            (record.starts_with_hash && !is_row()).then_some("comment")
        }
    }

    fn cells<'a>(&self, record: &'a Record) -> Vec<Cell<'a>> {
        let text = |cell| if self.dialect.has_quotes { unguarded(cell) } else { cell };
        (0..self.width).map(|column| Cell::Raw(text(record.cell(column)), self.decimal)).collect()
    }
}
