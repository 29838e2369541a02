//! Holds a kind of kernel to the portable one on a small fixed input, before its first use.
//!
//! It takes some microseconds. A kind that differs is never used, so a fault in a kernel that could
//! not be tested on a processor costs speed and not answers.

use super::{CodeLine, Kernels, Kind, LANES, Lanes, TILE_ROWS, Tile};
use crate::distance::{Code, CodeStats};

const LINES: usize = 2;

/// Leaves a part of a vector over after the whole registers.
const DIMENSION: usize = 83;

impl Kernels {
    pub(super) fn is_sound(self) -> bool {
        let is_sound = agrees(self, Kernels(Kind::Portable), Kernels::code_distance);
        if !is_sound {
            tracing::warn!(
                kernels = self.name(),
                "these kernels give wrong results, and are not used"
            );
        }
        is_sound
    }
}

/// `distance` stands for the code distance of `kernels`, so that a test can make it wrong.
fn agrees(
    kernels: Kernels,
    reference: Kernels,
    distance: fn(Kernels, &[CodeLine], &[CodeLine]) -> u32,
) -> bool {
    let mut random = fastrand::Rng::with_seed(0);
    let mut codes = vec![CodeLine([0; 64]); LINES * (LANES + TILE_ROWS)];
    random.fill(bytemuck::cast_slice_mut(&mut codes));
    let codes: Vec<&[CodeLine]> = codes.chunks(LINES).collect();
    let [a, b] = [(); 2].map(|()| [(); DIMENSION].map(|()| random.f32() * 300.0 - 20.0));
    let floats = |kernels: Kernels| {
        let mut bytes = [0; DIMENSION];
        let residue = kernels.round(&a, 0.5, &[-3.0; DIMENSION], 2.0, &mut bytes);
        let lengths = [kernels.squared_length(&a), kernels.squared_distance(&a, &b)];
        (lengths, kernels.scaled_distance(&a, 0.3, &b, 0.7), residue, bytes)
    };
    floats(kernels) == floats(reference)
        && codes.iter().all(|code| {
            distance(kernels, code, codes[0]) == reference.code_distance(code, codes[0])
        })
        && tile(kernels, &codes) == tile(reference, &codes)
}

/// The distances within a reach that about half of the pairs have.
fn tile(kernels: Kernels, codes: &[&[CodeLine]]) -> Vec<Option<u32>> {
    let (centre, reference) = ([CodeLine([128; 64]); LINES], Kernels(Kind::Portable));
    let rows: [Code<'_>; TILE_ROWS] = std::array::from_fn(|i| {
        let (lines, error_steps) = (codes[LANES + i], i as f32);
        Code {
            lines,
            stats: CodeStats { error_steps, centred_norm: reference.code_distance(lines, &centre) },
        }
    });
    let (mut lanes, mut tile) = (Lanes::new(kernels, &codes[..LANES]), Tile::new());
    lanes.reach_steps = [1180.0; LANES];
    lanes.fill(&rows, &mut tile);
    let pairs = (0..TILE_ROWS).flat_map(|i| (0..LANES).map(move |lane| (i, lane)));
    pairs
        .map(|(i, lane)| (tile.near[i] >> lane & 1 == 1).then_some(tile.squared_steps[i][lane]))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_here_passes_and_one_that_is_off_by_one_does_not() {
        let (portable, off_by_one) =
            (Kernels(Kind::Portable), |k: Kernels, a: &_, b: &_| k.code_distance(a, b) | 1);
        for kernels in Kernels::available() {
            assert!(kernels.is_sound() && !agrees(kernels, portable, off_by_one));
        }
    }
}
