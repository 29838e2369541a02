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

pub(super) fn tile(
    codes: &[CodeLine],
    lanes: &Lanes,
    rows: &[Code<'_>; TILE_ROWS],
    tile: &mut Tile,
) {
    tile.near = [0; TILE_ROWS];
    for (lane, code) in codes.chunks_exact(rows[0].lines.len()).enumerate() {
        for (i, row) in rows.iter().enumerate() {
            tile.near[i] |=
                tile.record(lanes, (i, row), lane, code_distance(code, row.lines)) & lanes.open;
        }
    }
}
