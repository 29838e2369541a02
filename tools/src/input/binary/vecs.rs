//! fvecs, ivecs and bvecs: each row is its dimension as `u32`, then its values.

use anyhow::{Context, Result, ensure};

use super::element::Element;
use super::read_up_to;
use crate::input::MAX_DIMENSION;
use crate::input::collector::Collector;
use crate::input::source::Source;

pub(in crate::input) fn read(
    mut source: Source,
    element: Element,
    rows: &mut Collector<'_>,
) -> Result<()> {
    let mut bytes = Vec::new();
    loop {
        let (row, mut length) = (rows.rows_in_file(), [0; 4]);
        match read_up_to(&mut source.reader, &mut length)? {
            0 => return Ok(()),
            count => ensure!(count == 4, "the file is cut off at the start of row {row}"),
        }
        let length = u32::from_le_bytes(length) as usize;
        ensure!(
            length <= MAX_DIMENSION,
            "the file is cut off, or in another format: row {row} claims {length} values, and the \
             limit is {MAX_DIMENSION}"
        );
        if row == 0 {
            let count = source.size_bytes().map(|size| size / (4 + length * element.bytes) as u64);
            rows.expect(count, length as u64).context("row 0")?;
        }
        bytes.resize(length * element.bytes, 0);
        let found = read_up_to(&mut source.reader, &mut bytes)?;
        ensure!(
            found == bytes.len(),
            "the file is cut off, or in another format: row {row} has {} of its {length} values",
            found / element.bytes
        );
        rows.add(None, |entry| element.decode(&bytes, &mut entry.values))?;
    }
}
