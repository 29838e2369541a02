//! Kernels for any processor, in loops that the compiler vectorises.

use super::{Code, CodeLine, Lanes, TILE_ROWS, Tile};

super::floats::define!();

pub(super) fn code_distance(a: &[CodeLine], b: &[CodeLine]) -> u32 {
    let (a, b): (&[u8], &[u8]) = (bytemuck::cast_slice(a), bytemuck::cast_slice(b));
    let square = |(&a, &b): (&u8, &u8)| {
        let difference = i32::from(i16::from(a) - i16::from(b));
        difference.wrapping_mul(difference)
    };
    a.iter().zip(b).map(square).fold(0, i32::wrapping_add) as u32
}

/// One code after another.
pub(super) fn pack(codes: &[&[CodeLine]]) -> Vec<CodeLine> {
    codes.concat()
}

pub(super) fn tile(lanes: &mut Lanes, rows: &[Code<'_>; TILE_ROWS], tile: &mut Tile) {
    tile.near = [0; TILE_ROWS];
    for (lane, code) in lanes.packed.chunks_exact(rows[0].lines.len()).enumerate() {
        for (i, row) in rows.iter().enumerate() {
            let squared_steps = code_distance(code, row.lines);
            let reach = lanes.reach_steps[lane].max(tile.reach_steps[i]) + row.stats.error_steps;
            tile.squared_steps[i][lane] = squared_steps;
            tile.near[i] |= u64::from(squared_steps as f32 <= reach * reach) << lane;
        }
    }
}
