//! Finds where a table starts: below any title, comments and header.

use anyhow::{Result, anyhow, ensure};

use super::Dialect;
use super::records::Record;
use crate::input::columns::vocabulary::is_telling;
use crate::input::columns::{Cell, Decimal, Shape};
use crate::input::{Reading, commonest};

/// A row that counts 0, 1, 2 and so on this far is no accident.
const PLAIN_COUNT: usize = 8;

/// A row of the sample.
pub(super) struct Row {
    pub(super) record: Record,
    pub(super) shapes: Vec<Shape>,
}

impl Row {
    pub(super) fn new(record: Record) -> Row {
        let shapes = record.cells().map(|cell| Cell::Raw(cell, Decimal::Point).shape()).collect();
        Row { record, shapes }
    }

    pub(super) fn shape(&self, column: usize) -> Shape {
        self.shapes.get(column).copied().unwrap_or(Shape::Empty)
    }

    /// Its numbers, with those that are missing or broken.
    fn numbers(&self) -> usize {
        let count = |shape: &Shape| match shape {
            Shape::Missing | Shape::Vector(0) => 1,
            other => other.values(),
        };
        self.shapes.iter().map(count).sum()
    }

    /// Whether it is words, and not a row of a table whose rows have `usual` numbers.
    fn is_prose(&self, usual: usize) -> bool {
        let has_vector = self.shapes.iter().any(|shape| matches!(shape, Shape::Vector(_)));
        let has_words = self.shapes.contains(&Shape::Text);
        self.numbers() == 0
            || has_words && !has_vector && (self.record.width() == 1 || 2 * self.numbers() < usual)
    }
}

pub(super) struct Head {
    /// The names of the columns, if there is a header.
    pub(super) names: Option<Vec<String>>,
    /// The position in the sample of the first row of data.
    pub(super) first: usize,
    /// The lines above that which are neither the header nor comments.
    pub(super) titles: Vec<usize>,
    /// The rows and the dimension that word2vec and fastText put on the first line.
    pub(super) promise: Option<(u64, u64)>,
}

impl Head {
    pub(super) fn find(sample: &[Row], dialect: Dialect, flags: &Reading) -> Result<Head> {
        let is_data = |row: &&Row| !row.record.is_hashed && row.numbers() > 0;
        let mut counts: Vec<usize> = sample.iter().filter(is_data).map(Row::numbers).collect();
        counts.sort_unstable();
        let usual = counts.get(counts.len() / 2).copied().unwrap_or(0);
        let starts_with_word = |row: &Row| row.shape(0) == Shape::Text && row.numbers() == usual;
        let has_words_first = sample.iter().filter(is_data).any(starts_with_word);
        let is_above = |row: &&Row| {
            row.is_prose(usual)
                || row.record.is_hashed && !(has_words_first && starts_with_word(row))
        };
        let (above, body) = sample.split_at(sample.iter().take_while(is_above).count());
        let promise =
            body.first().filter(|_| dialect.is_spaced()).and_then(|row| promise(row, body.get(1)));
        let (names, header, first) = match named_header(above, body, dialect) {
            _ if promise.is_some() => (None, None, above.len() + 1),
            _ if flags.no_header => {
                (None, None, above.iter().position(|row| fits(row, body)).unwrap_or(above.len()))
            }
            Some(header) if !above[header].record.is_hashed || !counts_columns(body, flags)? => {
                (Some(names(&above[header], body)), Some(header), header + 1)
            }
            _ if counts_columns(body, flags)? => {
                (Some(names(&body[0], &body[1..])), Some(above.len()), above.len() + 1)
            }
            _ => (None, None, above.len()),
        };
        ensure!(!body.is_empty() || names.is_some(), "no numbers were found in its first lines");
        let titles = sample[..header.unwrap_or(first.min(above.len()))].iter();
        let titles = titles.filter(|row| !row.record.is_hashed && row.record.width() > 0);
        Ok(Head { names, first, titles: titles.map(|row| row.record.line).collect(), promise })
    }
}

fn promise(row: &Row, next: Option<&Row>) -> Option<(u64, u64)> {
    let numbers = (row.record.cell(0).parse().ok()?, row.record.cell(1).parse().ok()?);
    let is_apart =
        next.map_or(numbers.1 > 0, |next| next.record.len() > 2 || next.shape(0) == Shape::Text);
    (row.record.len() == 2 && is_apart).then_some(numbers)
}

fn usual(body: &[Row], of: impl Fn(&Record) -> usize) -> usize {
    let rows = body.iter().filter(|row| !row.record.is_hashed && row.record.width() > 0);
    commonest(rows.map(|row| of(&row.record))).unwrap_or(0)
}

/// R leaves out the name of the column that names the rows.
fn lacks_first_name(row: &Row, body: &[Row]) -> bool {
    let starts_rows = |row: &Row| {
        let is_whole = |column| row.record.cell(column).parse::<u64>().is_ok();
        row.shape(0) == Shape::Text
            || row.record.cell(0) == "1"
            || is_whole(0) && row.record.cell(1).contains('.')
    };
    let count = names_in(row).count();
    count > 1
        && row.record.len() < usual(body, Record::len)
        && count + 1 == usual(body, Record::width)
        && body.first().is_some_and(starts_rows)
        && !names_in(row).any(|name| name == "id")
}

fn names_in(row: &Row) -> impl Iterator<Item = &str> {
    let Row { record, .. } = row;
    // NumPy writes its header as a comment.
    let first = if record.is_hashed {
        record.cell(0).trim_start_matches(['#', ' '])
    } else {
        record.cell(0)
    };
    let first = Some(first).filter(|first| !first.is_empty() || !record.is_hashed);
    first.into_iter().chain(record.cells().take(record.width()).skip(1)).map(str::trim)
}

fn names(row: &Row, body: &[Row]) -> Vec<String> {
    let blank = lacks_first_name(row, body).then_some("");
    let mut names: Vec<String> =
        blank.into_iter().chain(names_in(row)).map(str::to_owned).collect();
    // The last columns may have empty names.
    if !row.record.is_hashed {
        names.resize(
            names.len().max(row.record.len().min(usual(body, Record::width))),
            String::new(),
        );
    }
    names
}

fn fits(row: &Row, body: &[Row]) -> bool {
    (usual(body, Record::width)..=usual(body, Record::len)).contains(&names_in(row).count())
}

/// Which of the lines of words `above` the body is its header.
fn named_header(above: &[Row], body: &[Row], dialect: Dialect) -> Option<usize> {
    let rank = |position: usize| {
        let (row, is_last) = (&above[position], position + 1 == above.len());
        let is_telling = names_in(row).any(is_telling);
        let is_names = names_in(row).count() > 1
            && !dialect.is_spaced()
            && names_in(row).all(|name| !name.contains(' '));
        // Of lines that are plainly headers the first counts, so that no row is lost below it.
        match (fits(row, body) || lacks_first_name(row, body), is_telling) {
            (true, true) if row.record.is_hashed => is_last.then_some((3, position)),
            _ if row.record.is_hashed => None,
            (true, true) => Some((0, position)),
            (true, false) => Some((1, usize::MAX - position)),
            (false, true) if is_names || body.is_empty() => Some((2, position)),
            (false, _) => (is_names && is_last && !body.is_empty()).then_some((2, position)),
        }
    };
    (0..above.len())
        .filter_map(|position| Some((rank(position)?, position)))
        .min()
        .map(|(_, position)| position)
}

/// Whether the body's first row is a header that numbers the columns, as pandas writes one.
fn counts_columns(body: &[Row], flags: &Reading) -> Result<bool> {
    let [row, rest @ ..] = body else { return Ok(false) };
    if flags.header {
        return Ok(true);
    }
    let columns: Vec<usize> =
        (0..row.shapes.len()).filter(|&column| row.shape(column).values() > 0).collect();
    let counts_from = |start: usize| {
        columns
            .iter()
            .zip(start..)
            .all(|(&column, number)| row.record.cell(column) == number.to_string())
    };
    let is_long = columns.len() >= PLAIN_COUNT;
    let cells =
        || rest.iter().flat_map(|row| columns.iter().map(|&column| row.record.cell(column)));
    let fractions = cells().filter(|cell| cell.contains(['.', ',', 'e'])).count();
    let is_fractional = 2 * fractions > cells().count();
    let numbers: Option<Vec<u64>> =
        columns.iter().map(|&column| row.record.cell(column).parse().ok()).collect();
    let is_rising =
        numbers.is_some_and(|numbers| numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b));
    // Years, say, over the blank corner of an index.
    if is_rising
        && is_fractional
        && row.shape(0) == Shape::Empty
        && rest.iter().all(|next| next.shape(0) != Shape::Empty)
    {
        return Ok(true);
    }
    let unclear = || {
        anyhow!(
            "line {} may name the columns or be a vector: add --header or --no-header",
            row.record.line
        )
    };
    let stands_out = is_rising && rest.len() >= PLAIN_COUNT && 10 * fractions > 9 * cells().count();
    let is_data = || if stands_out { Err(unclear()) } else { Ok(false) };
    if columns.is_empty() || !(counts_from(0) || counts_from(1)) {
        return is_data();
    }
    let is_name = |(column, cell): (usize, &str)| {
        let stands_over_numbers = rest.first().is_some_and(|next| next.shape(column).values() > 0);
        row.shape(column).values() == 0
            && (is_telling(cell)
                || stands_over_numbers && (column == 0 || !cell.is_empty()) && counts_from(0))
    };
    if row.record.cells().enumerate().any(is_name) || is_fractional && (counts_from(0) || is_long) {
        return Ok(true);
    }
    if rest.is_empty() || !counts_from(0) || columns.len() < row.record.width() {
        return is_data();
    }
    if is_long { Ok(true) } else { Err(unclear()) }
}
