//! What the reader of any format gives: a [`Schema`], and then rows of [cells](Cell).
//!
//! A matrix is a table of one column. Nothing here knows what a column is for.

mod cell;
mod element;
mod error;
mod number;
mod printed;
mod shape;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::Hash;

use anyhow::Result;
pub(super) use cell::Cell;
pub(super) use element::{Class, Element, ElementType};
pub(super) use error::{CellError, FlagPrefix, Reading, RowError, quoted, unclear};
use hrnn::Metric;
pub(super) use number::Decimal;
pub(super) use shape::{Shape, is_missing};

/// The library's own limits, which a header is held to before anything is read or allocated.
pub(super) const MAX_DIMENSION: usize = 32_768;
pub(super) const MAX_ROWS: u64 = i32::MAX as u64;
pub(super) const MAX_COLUMNS: usize = 2 * MAX_DIMENSION;

/// An export puts this before the name of an attribute that one of its own columns has.
pub(crate) const ATTRIBUTE_PREFIX: &str = "attributes.";

/// The rows that a table is judged by, unless they take more than about `SAMPLE_BYTES`.
pub(super) const SAMPLE_ROWS: usize = 200;
pub(super) const SAMPLE_BYTES: usize = 2 << 20;

/// What a column holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Number,
    Text,
    /// Lists of numbers, of this length if the file states one.
    Numbers(Option<u64>),
    /// Something that cannot be read, with a description for the error.
    Other(String),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Column {
    /// In a table without a header, this is the number of the column, from 0.
    pub(super) name: String,
    /// The type that the file declares. Text and JSON declare none.
    pub(super) declared: Option<Type>,
    /// The type that it would have as an attribute, if the file declares one.
    pub(super) kind: Option<hrnn::Type>,
    /// The file declares floats of 32 bits.
    pub(super) is_f32: bool,
    /// The file says that it is a pandas index.
    pub(super) is_index: bool,
    /// Among the arrays of an archive, each has a number of rows of its own.
    pub(super) rows: Option<u64>,
}

impl Column {
    pub(super) fn new(name: impl Into<String>, declared: Option<Type>) -> Column {
        Column { name: name.into(), declared, ..Column::default() }
    }
}

#[derive(Default)]
pub(super) struct Schema<'a> {
    pub(super) columns: Vec<Column>,
    /// The first rows. One that is shorter than `columns` ends in nulls.
    pub(super) sample: &'a [Vec<Cell<'a>>],
    /// The number of rows, if the file states it.
    pub(super) rows: Option<u64>,
    pub(super) metric: Option<Metric>,
    /// It is a bare matrix, whose one column has no name.
    pub(super) is_matrix: bool,
    /// Other tables that the file could be read as.
    pub(super) others: Vec<Reading>,
}

impl Schema<'_> {
    /// The sample's cells in one column.
    pub(super) fn cells(&self, column: usize) -> impl Iterator<Item = &Cell<'_>> + Clone {
        self.sample.iter().map(move |row| row.get(column).unwrap_or(&Cell::Null))
    }
}

/// Takes a table from a reader.
pub(super) trait Sink {
    /// Called once, before any row. Returns the columns that are wanted: the others may be given as
    /// nulls.
    fn start(&mut self, schema: &Schema<'_>) -> Result<Vec<usize>>;

    /// Takes each row, those of the sample too, with a cell for every column. `line` is where it
    /// starts in a text.
    fn row(&mut self, line: Option<usize>, cells: Result<&[Cell<'_>], RowError>) -> Result<()>;

    /// The names of wanted columns that a record of JSON may lack, so that the sample need not show
    /// them. They become columns in any case.
    fn rare_columns(&self) -> Vec<String> {
        Vec::new()
    }

    /// Called at the end for each of those that no record has had.
    fn lacks(&mut self, _column: usize) {}

    /// Tells the user how the file was understood.
    fn note(&mut self, _remark: String) {}

    /// The file says that its vectors are measured in a way that hrnn cannot.
    fn foreign_metric(&mut self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// Reports progress in rows, for a file that is not read in the order of its bytes.
    fn progress(&mut self, _done: u64, _total: u64) {}
}

/// The most frequent of `values`, and the earliest of those that tie.
pub(super) fn commonest<T: Eq + Hash>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut tally = HashMap::new();
    for (position, value) in values.into_iter().enumerate() {
        tally.entry(value).or_insert((0, Reverse(position))).0 += 1;
    }
    tally.into_iter().max_by_key(|&(_, rank)| rank).map(|(value, _)| value)
}
