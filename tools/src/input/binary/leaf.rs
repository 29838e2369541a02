//! Turns the values and levels of one Parquet column into cells.

use anyhow::{Context, Result, bail, ensure};
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use crate::input::columns::{Cell, Column, Kind};
use crate::input::text::decode;

pub(super) fn column(leaf: &ColumnDescriptor) -> Column {
    let mut path = leaf.path().parts();
    // A list's values lie two levels below its name, or one in an old layout.
    if leaf.max_rep_level() > 0 && path.len() > 1 {
        let is_standard = path.len() > 2 && ["list", "bag"].contains(&&*path[path.len() - 2]);
        path = &path[..path.len() - 1 - usize::from(is_standard)];
    }
    let kind = match (scalar_kind(leaf), leaf.max_rep_level()) {
        (kind, 0) => kind,
        (Kind::Number, 1) => Kind::Vector,
        _ => Kind::Other("lists of something other than numbers"),
    };
    Column::new(path.join("."), kind)
}

fn scalar_kind(leaf: &ColumnDescriptor) -> Kind {
    use ConvertedType::{
        INT_8, INT_16, INT_32, INT_64, NONE, UINT_8, UINT_16, UINT_32, UINT_64, UTF8,
    };
    match (leaf.physical_type(), leaf.logical_type_ref(), leaf.converted_type()) {
        (Type::FLOAT | Type::DOUBLE, ..)
        | (Type::FIXED_LEN_BYTE_ARRAY, Some(LogicalType::Float16), _)
        | (
            Type::INT32 | Type::INT64,
            None | Some(LogicalType::Integer(_)),
            NONE | INT_8 | INT_16 | INT_32 | INT_64 | UINT_8 | UINT_16 | UINT_32 | UINT_64,
        ) => Kind::Number,
        (Type::BYTE_ARRAY, _, UTF8) | (Type::FIXED_LEN_BYTE_ARRAY, Some(LogicalType::Uuid), _) => {
            Kind::Text
        }
        _ => Kind::Other("neither real numbers nor text"),
    }
}

pub(super) struct Leaf {
    reader: ColumnReader,
    descriptor: ColumnDescPtr,
}

impl Leaf {
    pub(super) fn open(group: &dyn RowGroupReader, column: usize) -> Result<Leaf> {
        let descriptor = group.metadata().column(column).column_descr_ptr();
        Ok(Leaf { reader: group.get_column_reader(column)?, descriptor })
    }

    /// A cell for each of the next `count` rows.
    pub(super) fn read(&mut self, count: usize) -> Result<Vec<Cell<'static>>> {
        let leaf = (&*self.descriptor, count);
        let is_unsigned =
            matches!(leaf.0.converted_type(), ConvertedType::UINT_32 | ConvertedType::UINT_64);
        match &mut self.reader {
            ColumnReader::FloatColumnReader(reader) => {
                read(reader, leaf, |value| Cell::Real(value.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => read(reader, leaf, Cell::Real),
            ColumnReader::Int32ColumnReader(reader) => read(reader, leaf, |value| {
                Cell::Whole(if is_unsigned { (value as u32).into() } else { value.into() })
            }),
            ColumnReader::Int64ColumnReader(reader) => read(reader, leaf, |value| {
                Cell::Whole(if is_unsigned { (value as u64).into() } else { value.into() })
            }),
            ColumnReader::ByteArrayColumnReader(reader) => {
                read(reader, leaf, |text| Cell::Text(decode(text.data().to_vec()).into()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, leaf, |bytes| match *bytes.data() {
                    [low, high] => Cell::Real(half::f16::from_le_bytes([low, high]).into()),
                    ref bytes => Cell::Text(uuid(bytes).into()),
                })
            }
            _ => bail!("a column holds neither real numbers nor text"),
        }
    }
}

fn uuid(bytes: &[u8]) -> String {
    let dash = |index| if [4, 6, 8, 10].contains(&index) { "-" } else { "" };
    bytes.iter().enumerate().map(|(index, byte)| format!("{}{byte:02x}", dash(index))).collect()
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    (leaf, count): (&ColumnDescriptor, usize),
    cell: impl Fn(T::T) -> Cell<'static>,
) -> Result<Vec<Cell<'static>>> {
    let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (_, _, levels) =
        reader.read_records(count, Some(&mut definitions), Some(&mut repetitions), &mut values)?;
    definitions.resize(levels, 0);
    repetitions.resize(levels, 0);
    let (mut values, mut cells) = (values.into_iter().map(cell), Vec::with_capacity(count));
    let (is_list, item_level) = (leaf.max_rep_level() > 0, leaf.repeated_ancestor_def_level());
    for (definition, repetition) in definitions.into_iter().zip(repetitions) {
        let is_present = definition == leaf.max_def_level();
        let value =
            if is_present { values.next().context("values are missing")? } else { Cell::Null };
        if !is_list {
            cells.push(value);
            continue;
        }
        if repetition == 0 {
            let list = || Cell::List(Vec::with_capacity(levels / count));
            cells.push(if definition + 1 < item_level { Cell::Null } else { list() });
        }
        if let Some(Cell::List(list)) = cells.last_mut().filter(|_| definition >= item_level) {
            list.push(match value {
                Cell::Real(number) => Some(number),
                Cell::Whole(number) => Some(number as f64),
                _ => None,
            });
        }
    }
    ensure!(cells.len() == count, "a column has fewer rows than the footer promises");
    Ok(cells)
}
