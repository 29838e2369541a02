//! Finds what separates the cells of a table.

use super::lines::Line;
use super::records::{Record, Records};
use crate::input::columns::{Cell, Decimal, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) struct Dialect {
    pub(super) delimiter: u8,
    pub(super) has_quotes: bool,
}

impl Dialect {
    pub(in crate::input) const COMMAS: Dialect = Dialect::quoted(b',');

    /// Any run of spaces and tabs, as between a word and its numbers.
    const SPACES: Dialect = Dialect { delimiter: b' ', has_quotes: false };

    /// The first wins a tie. A tab or a semicolon is seldom there by chance, and a comma may be a
    /// decimal one.
    const ALL: [Dialect; 6] = [
        Dialect::quoted(b'\t'),
        Dialect { delimiter: b'\t', has_quotes: false },
        Dialect::quoted(b';'),
        Dialect::COMMAS,
        Dialect::quoted(b'|'),
        Dialect::SPACES,
    ];

    const fn quoted(delimiter: u8) -> Dialect {
        Dialect { delimiter, has_quotes: true }
    }

    pub(super) fn is_spaced(self) -> bool {
        self.delimiter == b' '
    }

    /// The one under which most of the digits in `start` are numbers.
    pub(super) fn of(start: &[Line]) -> Dialect {
        let with_quotes = |dialect: Dialect| {
            if dialect.is_spaced() && quotes_words(start) { Dialect::quoted(b' ') } else { dialect }
        };
        let is_there = |dialect: &Dialect| {
            let mut lines = start.iter().filter(|line| !line.text.starts_with('#'));
            *dialect == Dialect::COMMAS
                || lines.any(|line| line.text.as_bytes().contains(&dialect.delimiter))
        };
        let score = |dialect: Dialect| -> usize {
            let records =
                Records::new(start.iter().cloned().map(Ok), dialect).map_while(Result::ok);
            records
                .filter(|record| !record.is_hashed)
                .map(|record| dialect.digits_read(&record))
                .sum()
        };
        let scored = Dialect::ALL
            .into_iter()
            .filter(is_there)
            .map(with_quotes)
            .map(|dialect| (score(dialect), dialect));
        scored.rev().max_by_key(|&(score, _)| score).map_or(Dialect::COMMAS, |(_, dialect)| dialect)
    }

    fn digits_read(self, record: &Record) -> usize {
        // A line that is not split at all shows nothing, unless it is plainly one cell.
        let is_one_cell = || {
            record.is_one_quote
                || record.cell(0).starts_with('[')
                || !record.cell(0).contains([' ', '\t', ';'])
        };
        if record.len() == 1 && !(self == Dialect::COMMAS && is_one_cell()) {
            return 0;
        }
        let is_read = |cell: &&str| match Cell::Raw(cell, Decimal::Point).shape() {
            Shape::Number | Shape::Code => true,
            // A broken one is what a wrong delimiter makes of a whole one.
            Shape::Vector(length) => length > 0 || cell.contains("..."),
            Shape::Empty | Shape::Missing | Shape::Text => false,
        };
        record
            .cells()
            .filter(is_read)
            .map(|cell| cell.bytes().filter(u8::is_ascii_digit).count())
            .sum()
    }

    /// Numbers such as `1,234` prove nothing. Among semicolons they are taken as fractions.
    pub(super) fn decimal<'a>(self, cells: impl Iterator<Item = &'a str>) -> Decimal {
        let (mut points, mut commas, mut has_comma) = (0, 0, false);
        for cell in cells {
            match Decimal::shown_by(cell) {
                Some(Decimal::Point) => points += 1,
                Some(Decimal::Comma) => commas += 1,
                None => has_comma |= cell.contains(','),
            }
        }
        let is_comma = commas > points || points == 0 && has_comma && self.delimiter == b';';
        if is_comma { Decimal::Comma } else { Decimal::Point }
    }
}

/// R and pandas put quotes around words, where a vocabulary has them as words or parts of words.
fn quotes_words(start: &[Line]) -> bool {
    let quotes = |line: &Line| line.text.matches('"').count();
    let quotes_space =
        |line: &Line| line.text.split('"').skip(1).step_by(2).any(|quoted| quoted.contains(' '));
    start.iter().all(|line| quotes(line).is_multiple_of(2))
        && (start.iter().take(2).any(|line| quotes(line) > 0) || start.iter().any(quotes_space))
}
