//! Exports as Parquet.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use hrnn::{Type, Value};
use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int32Type, Int64Type,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;
use parquet::schema::types::{Type as Node, TypePtr};

use super::details::DetailColumn;
use super::rows::{Edge, Lists, Rows};
use crate::input::{DIMENSION_KEY, METRIC_KEY};

/// About how many coordinates, or how many edges, a row group holds.
const GROUP_VALUES: usize = 4 << 20;
const GROUP_EDGES: usize = 1 << 20;

pub(super) fn vectors(rows: &Rows<'_>, out: impl Write + Send) -> Result<()> {
    let dimension = rows.set.snapshot.dimension();
    let label = if rows.has_labels() { "optional binary label (STRING);" } else { "" };
    let fields = format!(
        "required int64 id (INTEGER(64, false)); {label}
         required group vector (LIST) {{ repeated group list {{ required float element; }} }}"
    );
    let details = rows.columns.iter().map(field).collect::<Result<_>>()?;
    write(rows, &fields, details, GROUP_VALUES / dimension, out, |group, range| {
        group.ids(rows, range.clone())?;
        if rows.has_labels() {
            group.labels(rows, range.clone())?;
        }
        let values =
            range.clone().map(|row| rows.vector(row)).collect::<Result<Vec<_>>>()?.concat();
        // Level 0 starts a row, and level 1 goes on with its list.
        let mut repetitions = vec![1; values.len()];
        repetitions.iter_mut().step_by(dimension).for_each(|level| *level = 0);
        group.column::<FloatType>(&values, Some(&vec![1; values.len()]), Some(&repetitions))?;
        let details = range.map(|row| rows.details(row)).collect::<Result<Vec<_>>>()?;
        let mut columns = rows.columns.iter().enumerate();
        columns.try_for_each(|(i, column)| {
            group.details(column.kind, details.iter().map(|row| &row[i]))
        })
    })
}

pub(super) fn graph(lists: &Lists<'_>, out: impl Write + Send) -> Result<()> {
    let Lists { graph, members, items } = lists;
    let labels = "optional binary label (STRING); optional binary neighbour_label (STRING);";
    let fields = format!(
        "required int64 id (INTEGER(64, false)); required int32 rank;
         required int64 neighbour (INTEGER(64, false)); required double distance; {}",
        if lists.has_labels() { labels } else { "" }
    );
    let k = graph.neighbours.len() / graph.ids.len().max(1);
    write(members, &fields, Vec::new(), GROUP_EDGES.div_ceil(k.max(1)), out, |group, range| {
        let edges: Vec<Edge> = range.flat_map(|row| lists.edges(row)).collect();
        let (ranks, distances): (Vec<i32>, Vec<f64>) =
            edges.iter().map(|edge| (edge.rank as i32, edge.distance)).unzip();
        group.ids(members, edges.iter().map(|edge| edge.from))?;
        group.column::<Int32Type>(&ranks, None, None)?;
        group.ids(items, edges.iter().map(|edge| edge.to))?;
        group.column::<DoubleType>(&distances, None, None)?;
        if lists.has_labels() {
            group.labels(members, edges.iter().map(|edge| edge.from))?;
            group.labels(items, edges.iter().map(|edge| edge.to))?;
        }
        Ok(())
    })
}

/// It is built and not parsed, since its name may have any character.
fn field(DetailColumn { heading, kind, .. }: &DetailColumn) -> Result<TypePtr> {
    let (physical, converted) = match kind {
        Type::Boolean => (Physical::BOOLEAN, ConvertedType::NONE),
        Type::Integer => (Physical::INT64, ConvertedType::NONE),
        Type::Float => (Physical::DOUBLE, ConvertedType::NONE),
        Type::Text => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
        Type::Timestamp => (Physical::INT64, ConvertedType::TIMESTAMP_MICROS),
        Type::Texts => {
            let list = parse_message_type(
                "message list { repeated group list { required binary element (STRING); } }",
            )?;
            let group = Node::group_type_builder(heading).with_repetition(Repetition::OPTIONAL);
            return Ok(group
                .with_converted_type(ConvertedType::LIST)
                .with_fields(list.get_fields().to_vec())
                .build()?
                .into());
        }
    };
    Ok(Node::primitive_type_builder(heading, physical)
        .with_converted_type(converted)
        .build()?
        .into())
}

/// Writes a file with these fields, and has `fill` write a row group for every `step` vectors.
fn write<W: Write + Send>(
    rows: &Rows<'_>,
    fields: &str,
    more_fields: Vec<TypePtr>,
    step: usize,
    out: W,
    fill: impl Fn(&mut Group<'_, W>, Range<usize>) -> Result<()>,
) -> Result<()> {
    let entries = vec![
        KeyValue::new(METRIC_KEY.to_owned(), rows.set.snapshot.metric().to_string()),
        KeyValue::new(DIMENSION_KEY.to_owned(), rows.set.snapshot.dimension().to_string()),
    ];
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false)
        .set_key_value_metadata(Some(entries));
    let schema = parse_message_type(&format!("message hrnn {{ {fields} }}"))?;
    let schema = Node::group_type_builder("hrnn")
        .with_fields([schema.get_fields(), &more_fields].concat())
        .build()?;
    let mut file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?;
    let written = rows.in_steps(step, |range| {
        let mut group = Group { writer: file.next_row_group()? };
        fill(&mut group, range)?;
        Ok(group.writer.close().map(drop)?)
    });
    written.and_then(|()| Ok(file.close().map(drop)?)).map_err(bare_io)
}

/// Takes the operating system's error out of the writer's, so that a closed pipe is known as one.
fn bare_io(error: anyhow::Error) -> anyhow::Error {
    match error.downcast() {
        Ok(ParquetError::External(cause)) => match cause.downcast::<io::Error>() {
            Ok(cause) => (*cause).into(),
            Err(other) => anyhow::Error::from_boxed(other),
        },
        Ok(other) => other.into(),
        Err(other) => other,
    }
}

struct Group<'a, W: Write + Send> {
    writer: SerializedRowGroupWriter<'a, W>,
}

impl<W: Write + Send> Group<'_, W> {
    fn ids(&mut self, of: &Rows<'_>, rows: impl Iterator<Item = usize>) -> Result<()> {
        let ids: Vec<i64> = rows.map(|row| of.ids[row].cast_signed()).collect();
        self.column::<Int64Type>(&ids, None, None)
    }

    fn labels(&mut self, of: &Rows<'_>, rows: impl Iterator<Item = usize>) -> Result<()> {
        let labels: Vec<Option<&str>> = rows.map(|row| of.label(row)).collect();
        let is_present: Vec<i16> = labels.iter().map(|label| label.is_some().into()).collect();
        let present: Vec<ByteArray> = labels.into_iter().flatten().map(ByteArray::from).collect();
        self.column::<ByteArrayType>(&present, Some(&is_present), None)
    }

    fn details<'v>(&mut self, kind: Type, values: impl Iterator<Item = &'v Value>) -> Result<()> {
        let (mut flags, mut wholes, mut reals, mut texts) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        // A value is defined to level 0 if it is null, 1 if it is there, and 2 if it is a text in a list.
        let (mut definitions, mut repetitions) = (Vec::new(), Vec::new());
        for value in values {
            let mut listed = 0;
            match value {
                Value::Null => (),
                Value::Boolean(flag) => flags.push(*flag),
                Value::Integer(number) | Value::Timestamp(number) => wholes.push(*number),
                Value::Float(number) => reals.push(*number),
                Value::Text(text) => texts.push(ByteArray::from(&**text)),
                Value::Texts(list) => {
                    texts.extend(list.iter().map(|text| ByteArray::from(&**text)));
                    listed = list.len();
                }
            }
            let level = i16::from(*value != Value::Null) + i16::from(listed > 0);
            definitions.extend(std::iter::repeat_n(level, listed.max(1)));
            repetitions.extend((0..listed.max(1)).map(|place| i16::from(place > 0)));
        }
        let definitions = Some(&definitions[..]);
        match kind {
            Type::Boolean => self.column::<BoolType>(&flags, definitions, None),
            Type::Integer | Type::Timestamp => self.column::<Int64Type>(&wholes, definitions, None),
            Type::Float => self.column::<DoubleType>(&reals, definitions, None),
            Type::Text => self.column::<ByteArrayType>(&texts, definitions, None),
            Type::Texts => self.column::<ByteArrayType>(&texts, definitions, Some(&repetitions)),
        }
    }

    fn column<T: DataType>(
        &mut self,
        values: &[T::T],
        definitions: Option<&[i16]>,
        repetitions: Option<&[i16]>,
    ) -> Result<()> {
        let mut column = self.writer.next_column()?.context("the schema has too few columns")?;
        column.typed::<T>().write_batch(values, definitions, repetitions)?;
        Ok(column.close()?)
    }
}
