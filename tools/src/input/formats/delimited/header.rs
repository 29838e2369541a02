//! Finds a table's header, which may have several levels, among the titles and comments above it.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::numbered::{Verdict, judge};
use super::records::Dialect;
use super::sample::{Row, Sample, filled};
use crate::input::formats::options::Options;
use crate::input::table::{Reading, Shape, unclear};

/// The number of rows and the dimension, from the first line of a word2vec or fastText file.
#[derive(Clone, Copy)]
pub(super) struct DeclaredShape {
    pub(super) rows: u64,
    pub(super) numbers: u64,
}

#[derive(Default)]
pub(super) struct Header {
    /// The names of the columns, if there is a header.
    pub(super) names: Option<Vec<String>>,
    /// The positions in the sample of the header's rows. The data follows them.
    pub(super) rows: Range<usize>,
    pub(super) declared_shape: Option<DeclaredShape>,
}

impl Header {
    /// Finds the header among the first `rows`: a line of words above the data, or else a first row
    /// of numbers that names the columns. Levels above and below it, and a row of units, are part
    /// of it.
    pub(super) fn find(rows: &[Row], dialect: Dialect, options: &Options<'_>) -> Result<Header> {
        let sample = Sample::new(rows, options.is_usual_name);
        let Sample { above, body, .. } = sample;
        if let Some(declared_shape) = declared_shape(body).filter(|_| dialect.is_spaced()) {
            return Ok(Header {
                names: None,
                rows: above.len()..above.len() + 1,
                declared_shape: Some(declared_shape),
            });
        }
        let bare = |first: usize| Header { rows: first..first, ..Header::default() };
        if options.header == Some(false) {
            let first = above.iter().position(|row| sample.fits(row) && !spans(row));
            return Ok(bare(first.unwrap_or(above.len())));
        }
        let ask = |row: &Row| {
            let reading = |flag: &str, meaning: &str| {
                Reading::new(format!("{}{flag}", options.flag_prefix), meaning)
            };
            let doubt = format!("line {} may name the columns or be a vector", row.record.line);
            let error =
                unclear(&doubt, &[reading("header", "names"), reading("no-header", "a vector")]);
            options.header.ok_or(error)
        };
        let is_numbered =
            || match body.first().map(|row| (row, judge(row, &body[1..], options.is_usual_name))) {
                Some((row, Verdict::Either)) => ask(row),
                verdict => Ok(matches!(verdict, Some((_, Verdict::Names)))),
            };
        let is_forced = options.header.is_some() && !body.is_empty();
        let mut levels = match of_words(&sample, dialect, options) {
            Some(line)
                if !above[line].record.starts_with_hash || !(is_forced || is_numbered()?) =>
            {
                line..line + 1
            }
            _ if is_forced || is_numbered()? => above.len()..above.len() + 1,
            _ => {
                ensure!(!body.is_empty(), "no numbers were found in its first lines");
                return Ok(bare(above.len()));
            }
        };
        let header = &rows[levels.start];
        if levels.start < above.len()
            && header.shapes.contains(&Shape::Real)
            && !header.names().any(options.is_usual_name)
        {
            ask(header)?;
        }
        while levels.start > 0
            && spans(&rows[levels.start - 1])
            && sample.fits(&rows[levels.start - 1])
        {
            levels.start -= 1;
        }
        while spans(&rows[levels.end - 1])
            && match above.get(levels.end) {
                Some(next) => sample.fits(next),
                None => levels.end == above.len() && is_numbered()?,
            }
        {
            levels.end += 1;
        }
        // Below several levels, pandas gives the name of its index a row of its own.
        let names_index = |row: &Row| {
            row.numbers() == 0 && row.record.width() == 1 && row.record.len() == sample.len
        };
        levels.end +=
            usize::from(levels.len() > 1 && rows.get(levels.end).is_some_and(names_index));
        let names =
            Some(names(&rows[levels.clone()], &Sample::at(rows, levels.end.max(above.len()))));
        levels.end +=
            usize::from(above.get(levels.end).is_some_and(|row| gives_units(row, &sample)));
        Ok(Header { names, rows: levels, declared_shape: None })
    }
}

fn declared_shape(body: &[Row]) -> Option<DeclaredShape> {
    let first = &body.first()?.record;
    let declared_shape =
        DeclaredShape { rows: first.cell(0).parse().ok()?, numbers: first.cell(1).parse().ok()? };
    let is_apart = |next: &Row| next.record.len() > 2 || next.shape(0) == Shape::Text;
    (first.len() == 2 && body.get(1).map_or(declared_shape.numbers > 0, is_apart))
        .then_some(declared_shape)
}

/// Which of the lines of words above the body is its header.
fn of_words(sample: &Sample<'_>, dialect: Dialect, options: &Options<'_>) -> Option<usize> {
    let Sample { above, body, .. } = sample;
    let is_usual = |row: &Row| row.names().any(options.is_usual_name);
    let is_list = |row: &Row| {
        !dialect.is_spaced()
            && row.names().count() > 1
            && row.names().all(|name| !name.contains(' '))
    };
    let lines = || above.iter().enumerate().filter(|(_, row)| !row.record.starts_with_hash);
    let last = || above.iter().enumerate().next_back();
    // Of several lines that look like headers the first is taken, so that the others are reported
    // as bad rows and not silently dropped.
    let found = lines().find(|(_, row)| sample.fits(row) && is_usual(row));
    let found = found.or_else(|| lines().rfind(|(_, row)| sample.fits(row)));
    // A header with the wrong number of names is still taken. The rows then fail to match it, and
    // the user is told.
    let found = found
        .or_else(|| lines().find(|(_, row)| is_usual(row) && (is_list(row) || body.is_empty())));
    let found = found.or_else(|| {
        last().filter(|(_, row)| match row.record.starts_with_hash {
            true => sample.fits(row) && is_usual(row),
            false => is_list(row) && !body.is_empty(),
        })
    });
    found.map(|(position, _)| position)
}

/// Whether a name stands over several columns, as in an upper level of a header.
fn spans(row: &Row) -> bool {
    let names: Vec<&str> = row.names().collect();
    !row.record.starts_with_hash
        && names
            .windows(2)
            .zip(&row.shapes)
            .any(|(pair, shape)| pair[0] == pair[1] && *shape == Shape::Text)
}

/// Whether a row below the header has words over several columns of numbers, and nothing else.
fn gives_units(row: &Row, sample: &Sample<'_>) -> bool {
    let Some(&first) = filled(sample.body).first() else { return false };
    let mut words = (0..row.shapes.len()).filter(|&column| row.shape(column) != Shape::Empty);
    row.numbers() == 0
        && sample.fits(row)
        && first.shapes.iter().filter(|shape| shape.is_number()).count() > 1
        && words.all(|column| first.shape(column).is_number())
}

/// The names of the columns. Each comes from the lowest level of the header that has one. If two
/// are then equal, all levels are joined, as in `upper.lower`.
fn names(levels: &[Row], sample: &Sample<'_>) -> Vec<String> {
    let of_level = |row: &'_ Row| -> Vec<String> {
        let blank = (levels.len() == 1 && sample.lacks_first_name(row)).then_some("");
        let mut names: Vec<String> =
            blank.into_iter().chain(row.names()).map(str::to_owned).collect();
        // The last columns may have empty names.
        let least =
            if row.record.starts_with_hash { 0 } else { row.record.len().min(sample.width) };
        names.resize(names.len().max(least), String::new());
        names
    };
    let levels: Vec<Vec<String>> = levels.iter().map(of_level).collect();
    let parts = |column: usize| -> Vec<&str> {
        levels
            .iter()
            .filter_map(|level| level.get(column))
            .map(String::as_str)
            .filter(|name| !name.is_empty())
            .collect()
    };
    let columns = 0..levels.iter().map(Vec::len).max().unwrap_or(0);
    let lowest: Vec<&str> =
        columns.clone().map(|column| parts(column).pop().unwrap_or_default()).collect();
    let are_distinct = lowest.iter().collect::<HashSet<_>>().len() == lowest.len();
    columns
        .map(
            |column| if are_distinct { lowest[column].to_owned() } else { parts(column).join(".") },
        )
        .collect()
}
