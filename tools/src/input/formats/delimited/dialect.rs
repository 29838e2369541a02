//! Finds the delimiter of a table, by trying each on the first lines.
//!
//! The best one gives rows of equal length that agree with the header. Without a header, it is the
//! one that leaves the fewest decimal numbers inside cells of text.

use std::cmp::Reverse;

use anyhow::Result;

use super::numbered::{Verdict, judge};
use super::records::{Dialect, Records};
use super::sample::{Row, Sample, filled};
use crate::input::bytes::Line;
use crate::input::formats::options::Options;
use crate::input::table::{Reading, Shape, unclear};

/// The first wins a tie. A tab or a semicolon is seldom there by chance, and a comma may be a decimal one.
const DELIMITERS: [u8; 5] = *b"\t;,| ";

/// The result of parsing the first lines with one dialect.
struct Trial {
    dialect: Dialect,
    /// The lines whose rows have the usual number of cells.
    consistent: usize,
    agrees_with_header: bool,
    /// How many names in that header are common column names, such as `id`.
    usual_names: usize,
    /// The digits and the fractions that are read as numbers.
    digits: usize,
    fractions: usize,
    /// The most numbers that a row has in one cell, or in a cell each.
    longest: usize,
}

pub(super) fn find(start: &[Line], is_named_csv: bool, options: &Options<'_>) -> Result<Dialect> {
    let is_there = |&delimiter: &u8| {
        delimiter == b',' || start.iter().any(|line| line.text.as_bytes().contains(&delimiter))
    };
    let delimiters = options
        .delimiter
        .map_or_else(|| DELIMITERS.into_iter().filter(is_there).collect(), |given| vec![given]);
    let mut dialects = Vec::new();
    for delimiter in delimiters {
        let has_quotes = delimiter != b' ' || quotes_words(start);
        dialects.push(Dialect { delimiter, has_quotes });
        // Many writers of TSV know no quotes, and a quote among spaces may still open a cell of several lines.
        if (delimiter == b'\t' || !has_quotes) && start.iter().any(|line| line.text.contains('"')) {
            dialects.push(Dialect { delimiter, has_quotes: !has_quotes });
        }
    }
    let fallback = if options.delimiter.is_some() { dialects[0] } else { Dialect::COMMAS };
    if dialects.len() == 1 {
        return Ok(fallback);
    }
    let mut trials: Vec<Trial> =
        dialects.into_iter().filter_map(|dialect| Trial::new(start, dialect, options)).collect();
    keep_above(&mut trials, 50, |trial| trial.consistent);
    keep_above(&mut trials, 50, |trial| trial.fractions);
    keep_above(&mut trials, 0, |trial| trial.agrees_with_header.into());
    keep_above(&mut trials, 90, |trial| trial.consistent);
    if trials.iter().any(|trial| !trial.dialect.is_spaced()) {
        // Splitting at spaces can find a word like `id` in any header, so a match with the header
        // is no evidence for spaces.
        trials.retain(|trial| !(trial.agrees_with_header && trial.dialect.is_spaced()));
    }
    keep_above(&mut trials, 99, |trial| trial.usual_names);
    best(&trials, is_named_csv, options).map(|best| best.map_or(fallback, |trial| trial.dialect))
}

/// Chooses among `trials` that all give a consistent table, and that all have a header or all lack one.
fn best<'a>(
    trials: &'a [Trial],
    is_named_csv: bool,
    options: &Options<'_>,
) -> Result<Option<&'a Trial>> {
    let Some(first) = trials.first() else { return Ok(None) };
    let others = |best: &'a Trial| {
        trials.iter().filter(|trial| trial.dialect.delimiter != best.dialect.delimiter)
    };
    let (best, rival) = if first.agrees_with_header || first.dialect.delimiter == b'\t' {
        let alike =
            trials.iter().filter(|trial| trial.dialect.delimiter == first.dialect.delimiter);
        let best = alike.min_by_key(|trial| Reverse(trial.digits)).unwrap_or(first);
        (best, others(best).next().filter(|_| best.dialect.delimiter != b'\t'))
    } else {
        // Where the data are decimal numbers, fewer digits are better: the extra ones are a whole
        // number that the dialect cut out of a text, as in `chapter 3`.
        let digits = |trial: &Trial| {
            if trial.fractions > 0 { usize::MAX - trial.digits } else { trial.digits }
        };
        let best = trials
            .iter()
            .min_by_key(|&trial| Reverse((trial.fractions, digits(trial), trial.longest)));
        let best = best.unwrap_or(first);
        // A number after a space may be the end of a text, or stand alone.
        let is_doubtful = best.dialect.is_spaced() && (best.fractions == 0 || is_named_csv);
        (best, others(best).find(|other| is_doubtful && other.digits != best.digits))
    };
    let Some(rival) = rival else { return Ok(Some(best)) };
    let readings = [rival, best].map(|trial| {
        // Windows' command prompt takes only double quotes.
        let (quote, mark) =
            (if cfg!(windows) { '"' } else { '\'' }, char::from(trial.dialect.delimiter));
        let flag = format!("{}delimiter {quote}{mark}{quote}", options.flag_prefix);
        Reading::new(flag, format!("{} numbers in a row", trial.longest))
    });
    Err(unclear("two delimiters give a table", &readings))
}

/// Keeps the trials whose `measure` is above this percentage of the best, unless that is 0.
fn keep_above(trials: &mut Vec<Trial>, percent: usize, measure: impl Fn(&Trial) -> usize) {
    let best = trials.iter().map(&measure).max().unwrap_or(0);
    trials.retain(|trial| best == 0 || 100 * measure(trial) > percent * best);
}

impl Trial {
    /// None if the dialect makes no table of numbers, and none with a header of usual names.
    fn new(start: &[Line], dialect: Dialect, options: &Options<'_>) -> Option<Trial> {
        let records = Records::new(start.iter().cloned().map(Ok), dialect).map_while(Result::ok);
        let rows: Vec<Row> = records.map(Row::new).collect();
        let sample = Sample::new(&rows, options.is_usual_name);
        let mut body = filled(sample.body);
        body.retain(|row| row.record.len() >= sample.width);
        // Lines that are not split at all show nothing, unless they are plainly one cell.
        let is_one_cell = |row: &&Row| {
            let cell = row.record.cell(0);
            row.record.is_one_quote
                || cell.starts_with('[')
                || !cell.contains([' ', '\t', ';', '|'])
        };
        if sample.len == 1 && !(dialect == Dialect::COMMAS && body.iter().any(is_one_cell)) {
            return None;
        }
        let ends = rows
            .iter()
            .skip(1)
            .map(|row| row.record.line)
            .chain(start.last().map(|last| last.number + 1));
        let is_usual = |row: &Row| {
            (row.record.width()..=row.record.len()).contains(&sample.width)
                || row.record.len() == sample.len
        };
        let consistent = rows
            .iter()
            .zip(ends)
            .filter(|(row, _)| is_usual(row))
            .map(|(row, end)| end - row.record.line)
            .sum();
        let is_header = |row: &Row| {
            let is_named = || row.names().any(options.is_usual_name);
            row.names().count() > 1
                && (sample.fits(row) && (!row.record.starts_with_hash || is_named())
                    || sample.body.is_empty() && is_named())
        };
        let is_numbered = |row: &&Row| {
            sample.fits(row)
                && matches!(judge(row, &sample.body[1..], options.is_usual_name), Verdict::Names)
        };
        let numbered = sample.body.first().filter(|row| row.record.width() > 1).filter(is_numbered);
        let headers = sample.above.iter().filter(|row| is_header(row)).chain(numbered);
        let usual_names = headers
            .map(|row| row.names().filter(|name| (options.is_usual_name)(name)).count())
            .max();
        let (agrees_with_header, usual_names) = (usual_names.is_some(), usual_names.unwrap_or(0));
        let mut trial = Trial {
            dialect,
            consistent,
            agrees_with_header,
            usual_names,
            digits: 0,
            fractions: 0,
            longest: 0,
        };
        body.iter().for_each(|row| trial.count(row));
        (trial.digits > 0 || agrees_with_header).then_some(trial)
    }

    fn count(&mut self, row: &Row) {
        let (mut numbers, mut commas) = (0, 0);
        for (cell, shape) in row.record.cells().zip(&row.shapes) {
            // A broken list is what a wrong delimiter makes of a whole one.
            if shape.count() > 0 || *shape == Shape::Numbers(0) && cell.contains("...") {
                self.digits += cell.bytes().filter(u8::is_ascii_digit).count();
                self.fractions += cell.matches('.').count();
                self.longest = self.longest.max(shape.count());
            }
            numbers += usize::from(shape.is_number());
            commas += usize::from(*shape == Shape::Real && cell.trim_matches(',').contains(','));
        }
        // A comma is taken for a decimal one only where most numbers have it.
        self.fractions += if 2 * commas > numbers { commas } else { 0 };
        self.longest = self.longest.max(numbers);
    }
}

/// Whether the quotes in a file with spaces as delimiters are CSV quotes, as R and pandas write
/// them. In a vocabulary they are words, or parts of words.
fn quotes_words(start: &[Line]) -> bool {
    let quotes = |line: &Line| line.text.matches('"').count();
    let quotes_space =
        |line: &Line| line.text.split('"').skip(1).step_by(2).any(|quoted| quoted.contains(' '));
    start.iter().all(|line| quotes(line).is_multiple_of(2))
        && (start.iter().take(2).any(|line| quotes(line) > 0) || start.iter().any(quotes_space))
}
