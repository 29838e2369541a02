//! Parquet, with a list in one column or a number in each.

use std::fs::File;

use anyhow::{Context, Result, ensure};
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use super::leaf::{Leaf, column};
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Column, Hint, Kind, Roles};
use crate::input::{MAX_DIMENSION, MAX_ROWS};

/// The key under which an export names its store's metric.
pub(crate) const METRIC_KEY: &str = "hrnn.metric";

/// About how many values are decoded at a time.
const BATCH_VALUES: usize = 1 << 18;

pub(in crate::input) fn read(file: File, rows: &mut Collector<'_>) -> Result<()> {
    let file = SerializedFileReader::new(file).context("the file is cut off, or is not Parquet")?;
    let metadata = file.metadata().file_metadata();
    let total = metadata.num_rows() as u64;
    ensure!(total <= MAX_ROWS, "there are {total} rows, and the limit is {MAX_ROWS}");
    if let Some(metric) = value_of(metadata, METRIC_KEY).and_then(|name| name.parse().ok()) {
        rows.suggest_metric(metric);
    }
    let (columns, range) = columns(metadata);
    let roles = rows.choose(columns)?;
    let stated = value_of(metadata, DIMENSION_KEY).and_then(|text| text.parse().ok());
    if let Some(dimension) =
        roles.dimension(|_| std::iter::empty()).or(stated.filter(|_| total == 0))
    {
        rows.expect(Some(total), dimension)?;
    }
    for group in 0..file.num_row_groups() {
        read_group(&*file.get_row_group(group)?, (&roles, range), total, rows)?;
    }
    let found = rows.rows_in_file();
    ensure!(found as u64 == total, "its footer promises {total} rows, and it holds {found}");
    Ok(())
}

/// The key under which an export gives its dimension, which a list with no rows does not show.
pub(crate) const DIMENSION_KEY: &str = "hrnn.dimension";

fn value_of<'a>(metadata: &'a FileMetaData, key: &str) -> Option<&'a str> {
    metadata.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// A named index that counts evenly, of which pandas stores only the ends.
#[derive(Clone, Copy, Default)]
struct Range {
    start: i128,
    step: i128,
}

/// Any range comes after the stored columns.
fn columns(metadata: &FileMetaData) -> (Vec<Column>, Range) {
    let pandas = value_of(metadata, "pandas").and_then(|json| serde_json::from_str(json).ok());
    let pandas: serde_json::Value = pandas.unwrap_or_default();
    let indexes = pandas["index_columns"].as_array().map_or(&[][..], Vec::as_slice);
    let mut columns: Vec<Column> =
        metadata.schema_descr().columns().iter().map(|leaf| column(leaf)).collect();
    for column in
        columns.iter_mut().filter(|column| indexes.iter().any(|name| *name == *column.name))
    {
        column.hint = Hint::Index;
    }
    let named_range = |index: &serde_json::Value| {
        let [start, stop, step] =
            ["start", "stop", "step"].map(|key| index[key].as_i64().map(i128::from));
        let (range, length) =
            (Range { start: start?, step: step? }, (stop? - start?) as f64 / step? as f64);
        // A filter drops rows and leaves these facts as they were.
        (length.ceil() == metadata.num_rows() as f64)
            .then_some((index["name"].as_str()?.to_owned(), range))
    };
    let (name, range) = indexes.iter().find_map(named_range).unzip();
    columns.extend(name.map(|name| Column { name, kind: Kind::Number, hint: Hint::Index }));
    (columns, range.unwrap_or_default())
}

fn read_group(
    group: &dyn RowGroupReader,
    (roles, range): (&Roles, Range),
    total: u64,
    rows: &mut Collector<'_>,
) -> Result<()> {
    let metadata = group.metadata();
    let (mut left, mut row_values) = (usize::try_from(metadata.num_rows())?, 0);
    let mut leaves = Vec::new();
    for column in roles.used().filter(|&column| column < metadata.num_columns()) {
        let length = (metadata.column(column).num_values() as usize).div_ceil(left.max(1));
        ensure!(
            length <= MAX_DIMENSION,
            "the dimension is {length}, but must be from 1 to {MAX_DIMENSION}"
        );
        row_values += length;
        leaves.push((column, Leaf::open(group, column)?));
    }
    let mut cells: Vec<Vec<Cell<'static>>> = vec![Vec::new(); metadata.num_columns()];
    while left > 0 {
        let (first, count) =
            (rows.rows_in_file(), left.min(BATCH_VALUES.div_ceil(row_values.max(1))));
        rows.bar.show("reading", first, total as usize);
        for (column, leaf) in &mut leaves {
            let damage = || format!("the file is damaged at or after row {first}");
            cells[*column] = leaf.read(count).with_context(damage)?;
        }
        if first == 0
            && let Some(dimension) = roles.dimension(|column| cells[column].iter().map(Cell::shape))
        {
            rows.expect(Some(total), dimension)?;
        }
        (0..count).try_for_each(|row| {
            let index = || Cell::Whole(range.start + range.step * (first + row) as i128);
            let cell =
                |column: usize| cells.get(column).map_or_else(index, |cells| cells[row].clone());
            rows.add(None, |entry| roles.fill(entry, cell))
        })?;
        left -= count;
    }
    Ok(())
}
