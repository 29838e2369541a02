//! One leaf of a Parquet schema: its name, its type, and its values as cells.

use anyhow::{Result, ensure};
use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::Result as ParquetResult;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor, Type as Node};

use super::levels::{Levels, List};
use crate::input::bytes::decode;
use crate::input::formats::columnar::{DAY_NANOSECONDS, decimal, time, uuid};
use crate::input::table::{Cell, Type};

#[derive(Clone, Copy, PartialEq)]
enum Scalar {
    Number,
    Decimal(i32),
    Text,
    Uuid,
    Flag,
    /// Counted in units of so many nanoseconds.
    Time(i128),
    Bytes,
    /// pandas gives this type to a column in which it saw no value, as in a table with no rows.
    Null,
    Other,
}

#[derive(Clone)]
pub(super) struct Leaf {
    pub(super) name: String,
    /// The lists that it lies in, from the outermost.
    lists: Vec<List>,
    descriptor: ColumnDescPtr,
}

impl Leaf {
    pub(super) fn all(schema: &SchemaDescriptor) -> Vec<Leaf> {
        let leaf = |(index, descriptor): (usize, &ColumnDescPtr)| {
            let (mut node, mut path) = (schema.get_column_root(index), Vec::new());
            path.push(node);
            for part in descriptor.path().parts().iter().skip(1) {
                node = node
                    .get_fields()
                    .iter()
                    .find(|field| field.name() == part)
                    .map_or(node, |field| field);
                path.push(node);
            }
            Leaf::at(&path, descriptor.clone())
        };
        schema.columns().iter().enumerate().map(leaf).collect()
    }

    /// A list is a group with one repeated child, whose own one child is the item. Older writers have
    /// the repeated child as the item. Neither of the two is part of the name.
    fn at(path: &[&Node], descriptor: ColumnDescPtr) -> Leaf {
        let children = |node: &Node| if node.is_group() { node.get_fields().len() } else { 0 };
        let is_repeated = |node: &Node| node.get_basic_info().repetition() == Repetition::REPEATED;
        let (mut names, mut lists, mut level) = (Vec::new(), Vec::<List>::new(), 0);
        for (depth, node) in path.iter().enumerate() {
            level += i16::from(node.get_basic_info().repetition() != Repetition::REQUIRED);
            let only_parent =
                depth.checked_sub(1).map(|up| path[up]).filter(|up| children(up) == 1);
            if !only_parent
                .is_some_and(|parent| is_repeated(node) || is_repeated(parent) && depth > 1)
            {
                names.push(node.name());
            }
            if is_repeated(node) {
                lists.push(List { item_level: level, is_of_records: false });
            }
            lists.last_mut().into_iter().for_each(|list| list.is_of_records |= children(node) > 1);
        }
        Leaf { name: names.join("."), lists, descriptor }
    }

    fn scalar(&self) -> Scalar {
        use ConvertedType::{DECIMAL, ENUM, JSON, NONE, UTF8};
        use ConvertedType::{INT_8, INT_16, INT_32, INT_64, UINT_8, UINT_16, UINT_32, UINT_64};
        let column = &self.descriptor;
        match (column.physical_type(), column.logical_type_ref(), column.converted_type()) {
            (.., DECIMAL) => Scalar::Decimal(column.type_scale()),
            (Physical::FLOAT | Physical::DOUBLE, ..)
            | (_, Some(LogicalType::Float16), _)
            | (
                Physical::INT32 | Physical::INT64,
                None | Some(LogicalType::Integer(_)),
                NONE | INT_8 | INT_16 | INT_32 | INT_64 | UINT_8 | UINT_16 | UINT_32 | UINT_64,
            ) => Scalar::Number,
            (Physical::BOOLEAN, ..) => Scalar::Flag,
            (Physical::INT32, _, ConvertedType::DATE) => Scalar::Time(DAY_NANOSECONDS),
            (Physical::INT64, Some(LogicalType::Timestamp(time)), _) => {
                Scalar::Time(match time.unit {
                    TimeUnit::MILLIS => 1_000_000,
                    TimeUnit::MICROS => 1000,
                    TimeUnit::NANOS => 1,
                })
            }
            (Physical::INT64, _, ConvertedType::TIMESTAMP_MILLIS) => Scalar::Time(1_000_000),
            (Physical::INT64, _, ConvertedType::TIMESTAMP_MICROS) | (Physical::INT96, ..) => {
                Scalar::Time(1000)
            }
            (Physical::BYTE_ARRAY, _, UTF8 | ENUM | JSON) => Scalar::Text,
            (_, Some(LogicalType::Uuid), _) => Scalar::Uuid,
            (_, Some(LogicalType::Unknown), _) => Scalar::Null,
            (Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY, None, NONE) => Scalar::Bytes,
            _ => Scalar::Other,
        }
    }

    /// The type that the schema gives the column, or `None` if its cells must decide.
    pub(super) fn declared(&self) -> Option<Type> {
        match (self.scalar(), &*self.lists) {
            (Scalar::Other | Scalar::Flag | Scalar::Time(_), _) => {
                Some(Type::Other("neither real numbers nor text".to_owned()))
            }
            (Scalar::Number | Scalar::Decimal(_), []) => Some(Type::Number),
            (Scalar::Number | Scalar::Decimal(_), [.., List { is_of_records: false, .. }]) => {
                Some(Type::Numbers(None))
            }
            (Scalar::Text | Scalar::Uuid, []) => Some(Type::Text),
            _ => None,
        }
    }

    pub(super) fn is_f32(&self) -> bool {
        self.descriptor.physical_type() == Physical::FLOAT
    }

    pub(super) fn attribute_type(&self) -> Option<hrnn::Type> {
        let is_whole = matches!(self.descriptor.physical_type(), Physical::INT32 | Physical::INT64);
        Some(match self.scalar() {
            _ if !self.lists.is_empty() => hrnn::Type::Texts,
            Scalar::Flag => hrnn::Type::Boolean,
            Scalar::Time(_) => hrnn::Type::Timestamp,
            Scalar::Text | Scalar::Uuid => hrnn::Type::Text,
            Scalar::Decimal(0) => hrnn::Type::Integer,
            Scalar::Number if is_whole => hrnn::Type::Integer,
            Scalar::Number | Scalar::Decimal(_) => hrnn::Type::Float,
            Scalar::Bytes | Scalar::Null | Scalar::Other => return None,
        })
    }
}

pub(super) struct LeafReader {
    reader: ColumnReader,
    leaf: Leaf,
}

impl LeafReader {
    pub(super) fn open(
        group: &dyn RowGroupReader,
        column: usize,
        leaf: &Leaf,
    ) -> Result<LeafReader> {
        let pages = Box::new(FullPages(group.get_column_page_reader(column)?));
        Ok(LeafReader {
            reader: get_column_reader(leaf.descriptor.clone(), pages),
            leaf: leaf.clone(),
        })
    }

    /// A cell for each of the next `count` rows.
    pub(super) fn read(&mut self, count: usize) -> Result<Vec<Cell<'static>>> {
        let (leaf, scalar) = (&self.leaf, self.leaf.scalar());
        let is_unsigned = matches!(
            leaf.descriptor.converted_type(),
            ConvertedType::UINT_32 | ConvertedType::UINT_64
        );
        let whole = |signed: i64, unsigned: u64| match scalar {
            Scalar::Decimal(scale) => decimal(signed.into(), scale),
            Scalar::Time(unit) => time(signed.into(), unit),
            Scalar::Other => Cell::Other("a value of a type that hrnn lacks"),
            _ => Cell::Whole(if is_unsigned { unsigned.into() } else { signed.into() }),
        };
        let of_bytes = |bytes: &[u8]| match (scalar, bytes) {
            (Scalar::Number, &[low, high]) => {
                Cell::Real(half::f16::from_le_bytes([low, high]).into())
            }
            (Scalar::Decimal(scale), [first, rest @ ..]) if rest.len() < 16 => {
                let append = |digits: i128, &byte: &u8| digits << 8 | i128::from(byte);
                decimal(rest.iter().fold(i128::from(*first as i8), append), scale)
            }
            (Scalar::Text, _) => Cell::Text(decode(bytes.to_vec())),
            (Scalar::Uuid, _) => uuid(bytes),
            _ => Cell::Bytes(bytes.to_vec()),
        };
        match &mut self.reader {
            ColumnReader::FloatColumnReader(reader) => {
                read(reader, leaf, count, |&value| Cell::Real(value.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                read(reader, leaf, count, |&value| Cell::Real(value))
            }
            ColumnReader::Int32ColumnReader(reader) => {
                read(reader, leaf, count, |&value| whole(value.into(), (value as u32).into()))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                read(reader, leaf, count, |&value| whole(value, value as u64))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                read(reader, leaf, count, |value| of_bytes(value.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, leaf, count, |value| of_bytes(value.data()))
            }
            ColumnReader::BoolColumnReader(reader) => {
                read(reader, leaf, count, |&flag| Cell::Flag(flag))
            }
            ColumnReader::Int96ColumnReader(reader) => {
                read(reader, leaf, count, |moment| Cell::Time(moment.to_micros()))
            }
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    leaf: &Leaf,
    count: usize,
    cell: impl Fn(&T::T) -> Cell<'static>,
) -> Result<Vec<Cell<'static>>> {
    let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (_, _, levels) =
        reader.read_records(count, Some(&mut definitions), Some(&mut repetitions), &mut values)?;
    if leaf.lists.is_empty() && values.len() == count {
        return Ok(values.iter().map(cell).collect());
    }
    definitions.resize(levels, 0);
    repetitions.resize(levels, 0);
    let present = leaf.descriptor.max_def_level();
    let levels = Levels { definitions: &definitions, repetitions: &repetitions, present };
    let cells = levels.assemble(&leaf.lists, &mut values.iter().map(&cell));
    ensure!(cells.len() == count, "a column has fewer rows than the footer promises");
    Ok(cells)
}

/// Skips data pages with no values. The format allows them, and the crate takes one for the column's end.
struct FullPages(Box<dyn PageReader>);

impl Iterator for FullPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<ParquetResult<Page>> {
        self.0.find(|page| {
            !page.as_ref().is_ok_and(|page| page.is_data_page() && page.num_values() == 0)
        })
    }
}

impl PageReader for FullPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        self.next().transpose()
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        while self
            .0
            .peek_next_page()?
            .is_some_and(|page| !page.is_dict && page.num_levels == Some(0))
        {
            self.0.skip_next_page()?;
        }
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.0.skip_next_page()
    }
}
