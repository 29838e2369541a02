//! Orders rows so that near vectors are near in memory, by splitting them in two again and again.
//!
//! The 64 consecutive rows of a panel then share most of their neighbours, which makes joins pay,
//! and a query's candidates share pages.
//!
//! Each split is a two-means on a sample, so `n` rows cost about `2 n log n` distances between
//! codes. The order is the same on any machine.

use rayon::prelude::*;

use crate::distance::{CodeLine, Kernels, LANES, mean_code};

const LEAF_ROWS: usize = 8;
const SAMPLE_ROWS: usize = 128;
const ROUNDS: usize = 4;

/// The positions of `codes`, of `lines` cache lines each, in their new order.
pub(crate) fn locality_order(kernels: Kernels, codes: &[CodeLine], lines: usize) -> Vec<u32> {
    let mut positions: Vec<u32> = (0..(codes.len() / lines) as u32).collect();
    sort_by_locality(kernels, codes, lines, &mut positions);
    positions
}

/// Puts some `positions` of `codes` in that order.
pub(crate) fn sort_by_locality(
    kernels: Kernels,
    codes: &[CodeLine],
    lines: usize,
    positions: &mut [u32],
) {
    let mut scored: Vec<(i32, u32)> = positions.iter().map(|&position| (0, position)).collect();
    Splitter { kernels, codes, lines }.split(&mut scored);
    positions.iter_mut().zip(scored).for_each(|(position, scored)| *position = scored.1);
}

struct Splitter<'a> {
    kernels: Kernels,
    codes: &'a [CodeLine],
    lines: usize,
}

impl Splitter<'_> {
    fn code(&self, position: u32) -> &[CodeLine] {
        &self.codes[position as usize * self.lines..][..self.lines]
    }

    /// Negative on the side of the first centre.
    fn side(&self, position: u32, centres: &[Vec<CodeLine>; 2]) -> i32 {
        let distance = |centre| self.kernels.code_distance(self.code(position), centre) as i32;
        distance(&centres[0]) - distance(&centres[1])
    }

    fn split(&self, rows: &mut [(i32, u32)]) {
        let count = rows.len();
        if count <= LEAF_ROWS {
            return;
        }
        let centres = self.two_means(rows);
        rows.par_iter_mut().with_min_len(4096).for_each(|row| row.0 = self.side(row.1, &centres));
        // Neither part is tiny, which bounds the depth, and no panel straddles two parts.
        let natural = rows.iter().filter(|row| row.0 < 0).count().clamp(count / 4, count * 3 / 4);
        let unit = if count > LANES { LANES } else { 1 };
        let middle = ((natural + unit / 2) / unit).clamp(1, (count - 1) / unit) * unit;
        rows.select_nth_unstable(middle);
        let (left, right) = rows.split_at_mut(middle);
        rayon::join(|| self.split(left), || self.split(right));
    }

    fn two_means(&self, rows: &[(i32, u32)]) -> [Vec<CodeLine>; 2] {
        let mut random = fastrand::Rng::with_seed(u64::from(rows[0].1));
        let sample: Vec<u32> =
            (0..rows.len().min(SAMPLE_ROWS)).map(|_| rows[random.usize(..rows.len())].1).collect();
        let mut centres = [self.code(sample[0]).to_vec(), self.code(sample[1]).to_vec()];
        for _ in 0..ROUNDS {
            let (left, right): (Vec<u32>, Vec<u32>) =
                sample.iter().partition(|&&position| self.side(position, &centres) < 0);
            for (centre, members) in centres.iter_mut().zip([left, right]) {
                if !members.is_empty() {
                    *centre =
                        mean_code(self.lines, members.iter().map(|&member| self.code(member)));
                }
            }
        }
        centres
    }
}
