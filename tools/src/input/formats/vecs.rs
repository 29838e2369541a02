//! fvecs, ivecs and bvecs: each row is its dimension as `u32`, then its values.

use anyhow::{Result, ensure};

use crate::input::bytes::{Source, read_up_to};
use crate::input::table::{Cell, Column, Element, MAX_DIMENSION, Schema, Sink, Type};

pub(super) fn read(mut source: Source, element: Element, sink: &mut dyn Sink) -> Result<()> {
    let mut bytes = Vec::new();
    for row in 0u64.. {
        let mut length = [0; 4];
        match read_up_to(&mut source.reader, &mut length)? {
            0 => break,
            count => ensure!(count == 4, "the file is cut off at the start of row {row}"),
        }
        let length = u32::from_le_bytes(length) as usize;
        ensure!(
            length <= MAX_DIMENSION,
            "the file is cut off, or in another format: row {row} claims {length} values, and the \
             limit is {MAX_DIMENSION}"
        );
        if row == 0 {
            sink.start(&Schema {
                columns: vec![Column::new("", Some(Type::Numbers(Some(length as u64))))],
                rows: source.size_bytes.map(|size| size / (4 + length * element.bytes) as u64),
                is_matrix: true,
                ..Schema::default()
            })?;
        }
        bytes.resize(length * element.bytes, 0);
        let found = read_up_to(&mut source.reader, &mut bytes)?;
        ensure!(
            found == bytes.len(),
            "the file is cut off, or in another format: row {row} has {} of its {length} values",
            found / element.bytes
        );
        sink.row(None, Ok(&[Cell::Packed(&bytes, element)]))?;
    }
    Ok(())
}
