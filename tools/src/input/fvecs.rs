//! fvecs: each row is its dimension as `u32`, then its values as `f32`.

use anyhow::{Result, ensure};

use super::{Matrix, Source};

pub(super) fn read(mut source: Source<'_>) -> Result<Matrix> {
    let dimension = source.u32()?;
    ensure!(dimension > 0, "row 0 has no values");
    let row_bytes = 4 + 4 * u64::from(dimension);
    let rows = source.size_bytes / row_bytes;
    let mut values = source.room.zeros(rows * u64::from(dimension))?;
    for (row, vector) in values.chunks_exact_mut(dimension as usize).enumerate() {
        let found = if row == 0 { dimension } else { source.u32()? };
        ensure!(found == dimension, "row {row} has {found} values, but row 0 has {dimension}");
        source.floats(vector)?;
    }
    let rest = source.size_bytes % row_bytes;
    ensure!(
        rest == 0,
        "the file is cut off, or in another format: row {rows} has {rest} of the {row_bytes} bytes \
         that {dimension} values take"
    );
    Ok(Matrix { values, dimension: dimension as usize })
}
