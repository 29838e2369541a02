//! The first rows of a table of text, split into what stands above its body and the body.

use super::records::Record;
use crate::input::table::{Shape, commonest};

pub(super) struct Row {
    pub(super) record: Record,
    pub(super) shapes: Vec<Shape>,
}

impl Row {
    pub(super) fn new(record: Record) -> Row {
        Row { shapes: record.cells().map(Shape::of_raw).collect(), record }
    }

    pub(super) fn shape(&self, column: usize) -> Shape {
        self.shapes.get(column).copied().unwrap_or(Shape::Empty)
    }

    /// How many numbers the row has, counting missing and broken ones.
    pub(super) fn numbers(&self) -> usize {
        let count = |shape: &Shape| match shape {
            Shape::Missing | Shape::Numbers(0) => 1,
            other => other.count(),
        };
        self.shapes.iter().map(count).sum()
    }

    /// Its cells as the names of columns. NumPy writes its header as a comment.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let Row { record, .. } = self;
        let marks: &[char] = if record.starts_with_hash { &['#', ' '] } else { &[] };
        let first = Some(record.cell(0).trim_start_matches(marks));
        let first = first.filter(|first| !first.is_empty() || !record.starts_with_hash);
        first.into_iter().chain(record.cells().take(record.width()).skip(1)).map(str::trim)
    }

    /// Whether it is words, and not a row of a table whose rows have `usual` numbers.
    fn is_prose(&self, usual: usize) -> bool {
        let has_list = self.shapes.iter().any(|shape| matches!(shape, Shape::Numbers(_)));
        let has_words = self.shapes.contains(&Shape::Text);
        self.numbers() == 0
            || has_words && !has_list && (self.record.width() == 1 || 2 * self.numbers() < usual)
    }
}

pub(super) struct Sample<'a> {
    /// Titles, comments and headers of words.
    pub(super) above: &'a [Row],
    pub(super) body: &'a [Row],
    /// The usual number of cells in a row of the body, without and with the empty ones at its end.
    pub(super) width: usize,
    pub(super) len: usize,
}

impl<'a> Sample<'a> {
    /// The body starts at the first row with the usual count of numbers, or if no row has any, below the first
    /// with a usual name. A row that starts with `#` is a comment, unless the rows start with words.
    pub(super) fn new(rows: &'a [Row], is_usual_name: fn(&str) -> bool) -> Sample<'a> {
        let with_numbers: Vec<&Row> = rows.iter().filter(|row| row.numbers() > 0).collect();
        let data = without_comments(with_numbers);
        let usual = median(data.iter().map(|row| row.numbers()).collect());
        let starts_with_word = |row: &Row| row.shape(0) == Shape::Text && row.numbers() == usual;
        let has_words_first = data.iter().any(|row| starts_with_word(row));
        let is_above = |row: &&Row| {
            row.is_prose(usual)
                || row.record.starts_with_hash && !(has_words_first && starts_with_word(row))
        };
        let named =
            || rows.iter().position(|row| row.names().any(is_usual_name)).map(|header| header + 1);
        let first = data.is_empty().then(named).flatten();
        Sample::at(rows, first.unwrap_or_else(|| rows.iter().take_while(is_above).count()))
    }

    /// The sample whose body starts at the row `first`.
    pub(super) fn at(rows: &'a [Row], first: usize) -> Sample<'a> {
        let (above, body) = rows.split_at(first);
        let usual =
            |of: fn(&Record) -> usize| commonest(filled(body).iter().map(|row| of(&row.record)));
        Sample {
            above,
            body,
            width: usual(Record::width).unwrap_or(0),
            len: usual(Record::len).unwrap_or(0),
        }
    }

    /// Whether `row` has a name for each column of the body.
    pub(super) fn fits(&self, row: &Row) -> bool {
        (self.width..=self.len).contains(&row.names().count()) || self.lacks_first_name(row)
    }

    /// R leaves out the name of the column that names the rows.
    pub(super) fn lacks_first_name(&self, row: &Row) -> bool {
        let starts_rows = |row: &Row| {
            row.shape(0) == Shape::Text
                || row.record.cell(0) == "1"
                || row.shape(0) == Shape::Whole && row.record.cell(1).contains('.')
        };
        let count = row.names().count();
        count > 1
            && row.record.len() < self.len
            && count + 1 == self.width
            && self.body.first().is_some_and(starts_rows)
            && !row.names().any(|name| name == "id")
    }
}

/// The rows that show what a table is like: those that are neither empty nor, unless all are, comments.
pub(super) fn filled(rows: &[Row]) -> Vec<&Row> {
    without_comments(rows.iter().filter(|row| row.record.width() > 0).collect())
}

fn without_comments(mut rows: Vec<&Row>) -> Vec<&Row> {
    if rows.iter().any(|row| !row.record.starts_with_hash) {
        rows.retain(|row| !row.record.starts_with_hash);
    }
    rows
}

fn median(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    counts.get(counts.len() / 2).copied().unwrap_or(0)
}
