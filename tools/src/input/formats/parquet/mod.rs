//! Parquet. Each leaf of its schema is a column, named by its path.

mod leaf;
mod levels;

use std::fs::File;

use anyhow::{Context, Result, ensure};
use leaf::{Leaf, LeafReader};
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::columnar::{self, BATCH_VALUES, Batches, Rows, as_rows};
use crate::input::table::{Cell, Column, MAX_DIMENSION, MAX_ROWS, SAMPLE_ROWS, Sink, Type};

/// The most values that a row may have in one column: a few thousand long vectors.
const MAX_ROW_VALUES: usize = 512 * MAX_DIMENSION;

/// The sample leaves out a column whose cells are larger than any list of numbers that can be stored.
const MAX_SAMPLED_BYTES: i64 = 32 * MAX_DIMENSION as i64;

/// The sample takes at most about this many values from one column.
const MAX_SAMPLED_VALUES: usize = 1 << 20;

struct Parquet {
    file: SerializedFileReader<File>,
    leaves: Vec<Leaf>,
    /// The next row group to open, and the rows that the open one has left.
    group: usize,
    left: usize,
    readers: Vec<(usize, LeafReader)>,
    batch_rows: usize,
    done: usize,
}

pub(super) fn read(file: File, sink: &mut dyn Sink) -> Result<()> {
    let file = SerializedFileReader::new(file).context("the file is cut off, or is not Parquet")?;
    let footer = file.metadata().file_metadata();
    let total = footer.num_rows() as u64;
    ensure!(total <= MAX_ROWS, "there are {total} rows, and the limit is {MAX_ROWS}");
    let pairs = footer.key_value_metadata().into_iter().flatten();
    let metadata = pairs.filter_map(|pair| Some((pair.key.clone(), pair.value.clone()?))).collect();
    let leaves = Leaf::all(footer.schema_descr());
    let columns = leaves
        .iter()
        .map(|leaf| Column {
            kind: leaf.attribute_type(),
            is_f32: leaf.is_f32(),
            ..Column::new(&leaf.name, leaf.declared())
        })
        .collect();
    let mut parquet =
        Parquet { file, leaves, group: 0, left: 0, readers: Vec::new(), batch_rows: 0, done: 0 };
    columnar::read(&mut parquet, columns, &metadata, Some(total), sink)
}

impl Parquet {
    /// The first cells of a column. One that cannot be read has none: that is an error only if it is wanted.
    fn first_cells(&self, column: usize) -> Result<Vec<Cell<'static>>> {
        let (leaf, mut cells) = (&self.leaves[column], Vec::new());
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group)?;
            let (rows, chunk) = (group.metadata().num_rows(), group.metadata().column(column));
            let is_large = chunk.uncompressed_size() / rows.max(1) > MAX_SAMPLED_BYTES
                || chunk.num_values() / rows.max(1) > MAX_ROW_VALUES as i64;
            let most = SAMPLE_ROWS
                .min(MAX_SAMPLED_VALUES / (chunk.num_values() / rows.max(1)).max(1) as usize + 1);
            if cells.len() >= most || is_large || matches!(leaf.declared(), Some(Type::Other(_))) {
                break;
            }
            let count = usize::try_from(rows)?.min(most - cells.len());
            cells.extend(LeafReader::open(&*group, column, leaf)?.read(count)?);
        }
        Ok(cells)
    }

    fn open_group(&mut self, wanted: &[usize]) -> Result<()> {
        let group = self.file.get_row_group(self.group)?;
        (self.group, self.left) = (self.group + 1, usize::try_from(group.metadata().num_rows())?);
        self.readers.clear();
        let mut row_values = self.leaves.len();
        for &column in wanted {
            let length =
                (group.metadata().column(column).num_values() as usize).div_ceil(self.left.max(1));
            ensure!(
                length <= MAX_ROW_VALUES,
                "the dimension is {length}, but must be from 1 to {MAX_DIMENSION}"
            );
            row_values += length;
            self.readers.push((column, LeafReader::open(&*group, column, &self.leaves[column])?));
        }
        self.batch_rows = BATCH_VALUES.div_ceil(row_values.max(1));
        Ok(())
    }
}

impl Batches for Parquet {
    fn sample(&mut self) -> Result<Rows> {
        let first = |column| self.first_cells(column).unwrap_or_default();
        let columns: Vec<_> = (0..self.leaves.len()).map(first).collect();
        let count = columns.iter().map(Vec::len).max().unwrap_or(0);
        Ok(as_rows(columns, count))
    }

    fn next(&mut self, wanted: &[usize]) -> Result<Rows> {
        while self.left == 0 && self.group < self.file.num_row_groups() {
            self.open_group(wanted)?;
        }
        let (count, first) = (self.left.min(self.batch_rows), self.done);
        let mut columns = vec![Vec::new(); self.leaves.len()];
        for (column, reader) in &mut self.readers {
            columns[*column] = reader
                .read(count)
                .with_context(|| format!("it cannot be decoded from row {first} on"))?;
        }
        (self.left, self.done) = (self.left - count, first + count);
        Ok(as_rows(columns, count))
    }
}
