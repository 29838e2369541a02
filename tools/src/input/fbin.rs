//! fbin: the number of rows and the dimension as `u32`, then the values as `f32`.

use anyhow::Result;

use super::{Matrix, Source};

pub(super) fn read(mut source: Source<'_>) -> Result<Matrix> {
    let (rows, dimension) = (u64::from(source.u32()?), u64::from(source.u32()?));
    source.expect_matrix(8, (rows, dimension), 4)?;
    let mut values = source.room.zeros(rows * dimension)?;
    source.floats(&mut values)?;
    Ok(Matrix { values, dimension: dimension as usize })
}
