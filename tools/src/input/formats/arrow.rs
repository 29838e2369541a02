//! Arrow IPC, as a stream or as a file, which is also Feather. Each leaf of a struct is a column.

use std::collections::VecDeque;
use std::io::BufReader;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Decimal32Type, Decimal64Type, Decimal128Type, Float16Type, Float32Type,
    Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, TimestampMicrosecondType,
    TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType, UInt8Type, UInt16Type,
    UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use arrow_schema::{ArrowError, DataType, Field};

use super::arrow_types::{attribute_type, declared, is_f32, item};
use super::columnar::{
    self, BATCH_VALUES, Batches, DAY_NANOSECONDS, Rows, as_rows, decimal, time, uuid,
};
use crate::input::bytes::Source;
use crate::input::table::{Cell, Column, MAX_ROWS, SAMPLE_ROWS, Sink};

/// The path to a column: the index of a field in the batch, and then in each nested struct.
struct Leaf {
    path: Vec<usize>,
    is_uuid: bool,
}

struct Arrow {
    reader: Box<dyn RecordBatchReader>,
    leaves: Vec<Leaf>,
    /// Rows that have been read and not handed on.
    waiting: VecDeque<RecordBatch>,
}

pub(super) fn read(source: Source, sink: &mut dyn Sink) -> Result<()> {
    let (reader, total): (Box<dyn RecordBatchReader>, _) = if source.start.starts_with(b"ARROW1") {
        let file = source.into_file()?;
        let open = |columns| FileReader::try_new(BufReader::new(&file), columns).map_err(explain);
        // pandas stores a range index as its two ends, which are stale if rows were filtered out
        // since. Checking that needs the row count, which takes a pass over the file.
        let has_ends = open(None)?
            .schema()
            .metadata()
            .get("pandas")
            .is_some_and(|json| json.contains("\"range\""));
        let count = || {
            open(Some(Vec::new()))?.map(|batch| Ok(batch?.num_rows() as u64)).sum::<Result<u64>>()
        };
        let total = has_ends.then(count).transpose()?;
        (Box::new(FileReader::try_new(BufReader::new(file), None)?), total)
    } else {
        (Box::new(StreamReader::try_new(source.reader, None).map_err(explain)?), None)
    };
    let (schema, mut columns, mut leaves) = (reader.schema(), Vec::new(), Vec::new());
    for (index, field) in schema.fields().iter().enumerate() {
        find(field, field.name(), &[index], &mut |name, leaf| {
            columns.push(Column::new(name, None));
            leaves.push(leaf);
        });
    }
    for (column, leaf) in columns.iter_mut().zip(&leaves).filter(|(_, leaf)| leaf.path.len() == 1) {
        let data_type = schema.field(leaf.path[0]).data_type();
        (column.declared, column.kind) = (declared(data_type), attribute_type(data_type));
        column.is_f32 = is_f32(data_type);
    }
    let metadata =
        schema.metadata().iter().map(|(key, value)| (key.clone(), value.clone())).collect();
    columnar::read(
        &mut Arrow { reader, leaves, waiting: VecDeque::new() },
        columns,
        &metadata,
        total,
        sink,
    )
}

/// The error for a file whose schema cannot be read.
fn explain(error: ArrowError) -> anyhow::Error {
    // The crate has no type of error for this.
    let is_unknown_type = error.to_string().contains("not supported");
    anyhow::Error::from(error).context(match is_unknown_type {
        true => "a column has a type that is not in Arrow's specification: save it without, or as Parquet",
        false => "the file is cut off, or is not Arrow",
    })
}

fn find(field: &Field, name: &str, path: &[usize], found: &mut dyn FnMut(&str, Leaf)) {
    if let DataType::Struct(fields) = field.data_type() {
        for (index, inner) in fields.iter().enumerate() {
            find(inner, &format!("{name}.{}", inner.name()), &[path, &[index]].concat(), found);
        }
    } else if let Some(item) = item(field.data_type()) {
        find(item, name, path, found);
    } else {
        found(
            name,
            Leaf {
                path: path.to_vec(),
                is_uuid: field.extension_type_name() == Some("arrow.uuid"),
            },
        );
    }
}

impl Leaf {
    /// A cell for each row of `array`. `path` is the rest of the way.
    fn cells(&self, array: &dyn Array, path: &[usize]) -> Vec<Cell<'static>> {
        let each = |cell: &dyn Fn(usize) -> Cell<'static>| -> Vec<Cell<'static>> {
            (0..array.len())
                .map(|row| if array.is_null(row) { Cell::Null } else { cell(row) })
                .collect()
        };
        let list = |items: ArrayRef| self.list(&*items, path);
        let bytes =
            |bytes: &[u8]| if self.is_uuid { uuid(bytes) } else { Cell::Bytes(bytes.to_vec()) };
        macro_rules! values {
            ($type:ty, $cell:expr) => {{
                let values = array.as_primitive::<$type>();
                each(&|row| $cell(values.value(row).into()))
            }};
        }
        match *array.data_type() {
            DataType::Boolean => each(&|row| Cell::Flag(array.as_boolean().value(row))),
            DataType::Date32 => values!(Date32Type, |days| time(days, DAY_NANOSECONDS)),
            DataType::Date64 => values!(Date64Type, |count| time(count, 1_000_000)),
            DataType::Timestamp(Second, _) => {
                values!(TimestampSecondType, |count| time(count, 1_000_000_000))
            }
            DataType::Timestamp(Millisecond, _) => {
                values!(TimestampMillisecondType, |count| time(count, 1_000_000))
            }
            DataType::Timestamp(Microsecond, _) => {
                values!(TimestampMicrosecondType, |count| time(count, 1000))
            }
            DataType::Timestamp(Nanosecond, _) => {
                values!(TimestampNanosecondType, |count| time(count, 1))
            }
            DataType::Int8 => values!(Int8Type, Cell::Whole),
            DataType::Int16 => values!(Int16Type, Cell::Whole),
            DataType::Int32 => values!(Int32Type, Cell::Whole),
            DataType::Int64 => values!(Int64Type, Cell::Whole),
            DataType::UInt8 => values!(UInt8Type, Cell::Whole),
            DataType::UInt16 => values!(UInt16Type, Cell::Whole),
            DataType::UInt32 => values!(UInt32Type, Cell::Whole),
            DataType::UInt64 => values!(UInt64Type, Cell::Whole),
            DataType::Float16 => values!(Float16Type, Cell::Real),
            DataType::Float32 => values!(Float32Type, Cell::Real),
            DataType::Float64 => values!(Float64Type, Cell::Real),
            DataType::Decimal32(_, scale) => {
                values!(Decimal32Type, |digits| decimal(digits, scale.into()))
            }
            DataType::Decimal64(_, scale) => {
                values!(Decimal64Type, |digits| decimal(digits, scale.into()))
            }
            DataType::Decimal128(_, scale) => {
                values!(Decimal128Type, |digits| decimal(digits, scale.into()))
            }
            DataType::Utf8 => each(&|row| Cell::Text(array.as_string::<i32>().value(row).into())),
            DataType::LargeUtf8 => {
                each(&|row| Cell::Text(array.as_string::<i64>().value(row).into()))
            }
            DataType::Utf8View => each(&|row| Cell::Text(array.as_string_view().value(row).into())),
            DataType::Binary => each(&|row| bytes(array.as_binary::<i32>().value(row))),
            DataType::LargeBinary => each(&|row| bytes(array.as_binary::<i64>().value(row))),
            DataType::BinaryView => each(&|row| bytes(array.as_binary_view().value(row))),
            DataType::FixedSizeBinary(_) => {
                each(&|row| bytes(array.as_fixed_size_binary().value(row)))
            }
            DataType::List(_) => each(&|row| list(array.as_list::<i32>().value(row))),
            DataType::LargeList(_) => each(&|row| list(array.as_list::<i64>().value(row))),
            DataType::ListView(_) => each(&|row| list(array.as_list_view::<i32>().value(row))),
            DataType::LargeListView(_) => each(&|row| list(array.as_list_view::<i64>().value(row))),
            DataType::FixedSizeList(..) => each(&|row| list(array.as_fixed_size_list().value(row))),
            DataType::Map(..) => each(&|row| self.list(&array.as_map().value(row), path)),
            DataType::Struct(_) if !path.is_empty() => {
                let cells = self.cells(array.as_struct().column(path[0]), &path[1..]).into_iter();
                cells
                    .zip(0..)
                    .map(|(cell, row)| if array.is_null(row) { Cell::Null } else { cell })
                    .collect()
            }
            DataType::Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
                let (keys, values) = (
                    array.as_any_dictionary().normalized_keys(),
                    array.as_any_dictionary().values(),
                );
                each(&|row| self.cells(&values.slice(keys[row], 1), path).pop().unwrap_or_default())
            }
            DataType::Null | DataType::Dictionary(..) => vec![Cell::Null; array.len()],
            _ => each(&|_| Cell::Other("neither real numbers nor text")),
        }
    }

    fn list(&self, items: &dyn Array, path: &[usize]) -> Cell<'static> {
        match (items.data_type(), items.null_count()) {
            (DataType::Float32, 0) => Cell::Numbers(
                items
                    .as_primitive::<Float32Type>()
                    .values()
                    .iter()
                    .map(|&value| value.into())
                    .collect(),
            ),
            (DataType::Float64, 0) => {
                Cell::Numbers(items.as_primitive::<Float64Type>().values().to_vec())
            }
            (DataType::Struct(fields), _) if fields.len() > 1 && !items.is_empty() => {
                Cell::Each(self.cells(items, path))
            }
            _ => Cell::list(self.cells(items, path)),
        }
    }
}

impl Arrow {
    /// Reads one more batch, and cuts it into parts that are small enough to turn into cells. Returns false
    /// at the end.
    fn fetch(&mut self) -> Result<bool> {
        let batch =
            self.reader.next().transpose().context("the file is cut off, or cannot be decoded")?;
        let Some(batch) = batch else { return Ok(false) };
        ensure!(batch.num_rows() as u64 <= MAX_ROWS, "there are more than {MAX_ROWS} rows");
        let sizes = batch.columns().iter().map(|column| column.to_data().get_slice_memory_size());
        let row_values =
            sizes.sum::<Result<usize, _>>()? / 4 / batch.num_rows().max(1) + self.leaves.len();
        let step = BATCH_VALUES.div_ceil(row_values.max(1));
        let starts = (0..batch.num_rows()).step_by(step);
        self.waiting
            .extend(starts.map(|start| batch.slice(start, step.min(batch.num_rows() - start))));
        Ok(true)
    }

    fn rows(&self, batch: &RecordBatch, wanted: impl Iterator<Item = usize>) -> Rows {
        let mut columns = vec![Vec::new(); self.leaves.len()];
        for column in wanted {
            let leaf = &self.leaves[column];
            columns[column] = leaf.cells(batch.column(leaf.path[0]), &leaf.path[1..]);
        }
        as_rows(columns, batch.num_rows())
    }
}

impl Batches for Arrow {
    fn sample(&mut self) -> Result<Rows> {
        let mut rows = Rows::new();
        for part in 0..SAMPLE_ROWS {
            while self.waiting.len() <= part && self.fetch()? {}
            let Some(batch) = self.waiting.get(part).filter(|_| rows.len() < SAMPLE_ROWS) else {
                break;
            };
            let batch = batch.slice(0, batch.num_rows().min(SAMPLE_ROWS - rows.len()));
            rows.extend(self.rows(&batch, 0..self.leaves.len()));
        }
        Ok(rows)
    }

    fn next(&mut self, wanted: &[usize]) -> Result<Rows> {
        while self.waiting.is_empty() && self.fetch()? {}
        let batch = self.waiting.pop_front();
        Ok(batch.map(|batch| self.rows(&batch, wanted.iter().copied())).unwrap_or_default())
    }
}
