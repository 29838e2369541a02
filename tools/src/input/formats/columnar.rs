//! What Parquet and Arrow share: rows that come in batches of columns, and the metadata of pandas.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Result, ensure};

use crate::input::table::{Cell, Column, SAMPLE_ROWS, Schema, Sink, Type};

/// The key under which an export names its store's metric.
pub(crate) const METRIC_KEY: &str = "hrnn.metric";

/// The key under which an export gives its dimension, which a list with no rows does not show.
pub(crate) const DIMENSION_KEY: &str = "hrnn.dimension";

/// About how many values are turned into cells at a time. Many more would not stay in the cache while
/// columns become rows.
pub(super) const BATCH_VALUES: usize = 1 << 15;

pub(super) type Rows = Vec<Vec<Cell<'static>>>;

/// Makes `count` rows of these `columns`. One that is too short ends in nulls.
pub(super) fn as_rows(columns: Vec<Vec<Cell<'static>>>, count: usize) -> Rows {
    let mut columns: Vec<_> = columns.into_iter().map(Vec::into_iter).collect();
    let row = |_| columns.iter_mut().map(|column| column.next().unwrap_or_default()).collect();
    (0..count).map(row).collect()
}

pub(super) trait Batches {
    /// The first [`SAMPLE_ROWS`] rows or so, in every column. They stay to be read.
    fn sample(&mut self) -> Result<Rows>;

    /// The next rows, with cells in the `wanted` columns. There are none at the end.
    fn next(&mut self, wanted: &[usize]) -> Result<Rows>;
}

/// A named `RangeIndex` of pandas. The file stores only its start, stop and step.
struct Counted {
    name: String,
    values: Range<i128>,
    step: i128,
}

impl Counted {
    fn of(index: &serde_json::Value) -> Option<Counted> {
        let [start, stop, step] =
            ["start", "stop", "step"].map(|key| index[key].as_i64().map(i128::from));
        Some(Counted {
            name: index["name"].as_str()?.to_owned(),
            values: start?..stop?,
            step: step?,
        })
    }

    fn len(&self) -> f64 {
        ((self.values.end - self.values.start) as f64 / self.step as f64).ceil()
    }

    /// Appends its cell to each of `rows`, of which the first has the number `first`.
    fn append(&self, rows: &mut Rows, first: u64) {
        for (row, number) in rows.iter_mut().zip(first..) {
            row.push(Cell::Whole(self.values.start + self.step * i128::from(number)));
        }
    }
}

/// `total` is the number of rows, if the file states it.
pub(super) fn read(
    batches: &mut dyn Batches,
    mut columns: Vec<Column>,
    metadata: &HashMap<String, String>,
    total: Option<u64>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let pandas = metadata.get("pandas").and_then(|json| serde_json::from_str(json).ok());
    let pandas: serde_json::Value = pandas.unwrap_or_default();
    let indexes = pandas["index_columns"].as_array().map_or(&[][..], Vec::as_slice);
    let dimension = metadata.get(DIMENSION_KEY).and_then(|text| text.parse().ok());
    for column in &mut columns {
        column.is_index = indexes.iter().any(|name| *name == *column.name);
        if let (Some(Type::Numbers(length @ None)), Some(0)) = (&mut column.declared, total) {
            *length = dimension;
        }
    }
    // A tool that filters rows leaves this metadata as it was, so the index counts only if its
    // length still fits.
    let counted = indexes.iter().find_map(Counted::of);
    let counted = counted.filter(|index| total.is_some_and(|total| index.len() == total as f64));
    let (stored, mut sample) = (columns.len(), batches.sample()?);
    sample.truncate(SAMPLE_ROWS);
    if let Some(index) = &counted {
        columns.push(Column { is_index: true, ..Column::new(&index.name, Some(Type::Number)) });
        index.append(&mut sample, 0);
    }
    let metric = metadata.get(METRIC_KEY).and_then(|name| name.parse().ok());
    let mut wanted =
        sink.start(&Schema { columns, sample: &sample, rows: total, metric, ..Schema::default() })?;
    wanted.retain(|&column| column < stored);
    wanted.sort_unstable();
    wanted.dedup();
    let mut done = 0;
    loop {
        total.into_iter().for_each(|total| sink.progress(done, total));
        let mut rows = batches.next(&wanted)?;
        if rows.is_empty() {
            let total = total.unwrap_or(done);
            ensure!(done == total, "its footer promises {total} rows, and it holds {done}");
            return Ok(());
        }
        counted.iter().for_each(|index| index.append(&mut rows, done));
        rows.iter().try_for_each(|cells| sink.row(None, Ok(cells)))?;
        done += rows.len() as u64;
    }
}

/// The number that a decimal column stores as `digits`, with `scale` of them after the point.
pub(super) fn decimal(digits: i128, scale: i32) -> Cell<'static> {
    if scale == 0 { Cell::Whole(digits) } else { Cell::Real(digits as f64 / 10f64.powi(scale)) }
}

pub(super) const DAY_NANOSECONDS: i128 = 86_400_000_000_000;

/// The moment that is `count` units of so many `nanoseconds` after 1970 began.
pub(super) fn time(count: i128, nanoseconds: i128) -> Cell<'static> {
    let micros = (count * nanoseconds).div_euclid(1000);
    micros.try_into().map_or(Cell::Other("a time beyond any calendar"), Cell::Time)
}

pub(super) fn uuid(bytes: &[u8]) -> Cell<'static> {
    let dash = |index| if [4, 6, 8, 10].contains(&index) { "-" } else { "" };
    let digits = bytes.iter().enumerate().map(|(index, byte)| format!("{}{byte:02x}", dash(index)));
    Cell::Text(digits.collect())
}
