//! Compares a kind of kernel with the portable one on a small fixed input, before its first use.
//!
//! It takes some microseconds. A kind that differs is never used, so a fault in a kernel that could
//! not be tested on a processor costs speed and not answers.

use bytemuck::Zeroable;

use super::{
    BLOCK_ROWS, CodeLine, Kernels, Kind, LANES, Lanes, MAX_ENTRY, Radii, RadiusScale, ScanBlock,
    TILE_ROWS, TableLine, Tables, Terms, Tile, Weights,
};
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
        let others = [kernels.scaled_distance(&a, 0.3, &b, 0.7), kernels.inner_product(&a, &b)];
        (lengths, others, residue, bytes)
    };
    floats(kernels) == floats(reference)
        && codes.iter().all(|code| {
            distance(kernels, code, codes[0]) == reference.code_distance(code, codes[0])
        })
        && tile(kernels, &codes) == tile(reference, &codes)
        && cells(kernels, &codes, &a) == cells(reference, &codes, &a)
}

/// What the kernels of the cells give, with `codes` as both centroids and blocks of signs.
fn cells(kernels: Kernels, codes: &[&[CodeLine]], values: &[f32]) -> (Vec<i32>, Vec<u32>) {
    let values: Vec<f32> = values.iter().copied().cycle().take(64 * LINES).collect();
    let weights: Vec<_> =
        values.as_chunks().0.iter().map(|chunk| Weights::round(chunk, 1.0)).collect();
    let (mut products, mut mixed) = (vec![0; codes.len()], values.clone());
    kernels.products(&weights, &codes.concat(), &mut products);
    kernels.mix(&values, &[0.125; 64 * LINES], &mut mixed);
    let largest = mixed.iter().fold(0.0, |most, value| value.abs().max(most));
    let mut lines = vec![TableLine::zeroed(); LINES];
    kernels.fill_tables(&mixed, f32::from(MAX_ENTRY) / (4.0 * largest), &mut lines);
    // Estimates lie on both sides of the radii, whatever the entries add up to.
    let mut terms = Terms::UNUSED;
    (0..BLOCK_ROWS).for_each(|lane| terms.set(lane, 1.0, 8.0 * lane as f32));
    let radii = &Radii([Radii::encode(10.0); BLOCK_ROWS]);
    let scan_block = |&code: &_| ScanBlock {
        signs: bytemuck::cast_slice(code),
        terms: &terms,
        radii,
        squared: 5.0,
    };
    let (scan_blocks, mut passed): (Vec<_>, _) =
        (codes.iter().map(scan_block).collect(), vec![0; codes.len()]);
    let radius_scale = RadiusScale { base: -10.0, gain: 2.0 };
    let tables = &Tables { lines, scale: 1.0, shift: 0.0, spread: 2.0, noise: 1.0, radius_scale };
    kernels.screen(tables, &scan_blocks, &mut passed);
    (products, passed)
}

/// The distances within a reach that about half of the pairs have.
fn tile(kernels: Kernels, codes: &[&[CodeLine]]) -> Vec<Option<u32>> {
    let (centre, reference) = ([CodeLine([128; 64]); LINES], Kernels(Kind::Portable));
    let rows: [Code<'_>; TILE_ROWS] = std::array::from_fn(|i| {
        let (lines, error_steps) = (codes[LANES + i], i as f32);
        Code {
            lines,
            stats: CodeStats { error_steps, centred_norm: reference.code_distance(lines, &centre) },
            length: 1.0,
        }
    });
    let (mut lanes, mut tile) = (Lanes::new(kernels, &codes[..LANES]), Tile::new());
    lanes.filter.reach_steps = [1180.0; LANES];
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
    fn the_check_of_the_cells_passes_some_rows_and_drops_others() {
        let mut codes = [CodeLine([0; 64]); LINES];
        fastrand::Rng::with_seed(1).fill(bytemuck::cast_slice_mut(&mut codes));
        let values: Vec<f32> = (0..DIMENSION).map(|i| (i * 37 % 300) as f32).collect();
        let passed = cells(Kernels(Kind::Portable), &[&codes], &values).1[0];
        assert!((2..30).contains(&passed.count_ones()), "{passed:b}");
    }

    #[test]
    fn every_kind_here_passes_and_one_that_is_off_by_one_does_not() {
        let (portable, off_by_one) =
            (Kernels(Kind::Portable), |k: Kernels, a: &_, b: &_| k.code_distance(a, b) | 1);
        for kernels in Kernels::available() {
            assert!(kernels.is_sound() && !agrees(kernels, portable, off_by_one));
        }
    }
}
