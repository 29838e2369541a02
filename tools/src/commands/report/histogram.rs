//! Sorts counts into bins of equal width, and one for the far tail.

const MAX_BINS: usize = 40;

/// At most one count in this many lies in the tail, so that one hub cannot flatten the picture.
const TAIL_SHARE: usize = 500;

pub(super) struct Bin {
    pub(super) low: usize,
    pub(super) high: usize,
    pub(super) vectors: usize,
    pub(super) is_tail: bool,
}

pub(super) fn bins(counts: &[usize]) -> Vec<Bin> {
    let mut sorted = counts.to_vec();
    sorted.sort_unstable();
    let Some(&highest) = sorted.last() else { return Vec::new() };
    let usual = sorted[sorted.len() - 1 - sorted.len() / TAIL_SHARE];
    let width = (usual + 1).div_ceil(MAX_BINS);
    let below = |limit: usize| sorted.partition_point(|&count| count < limit);
    let bin = |low: usize, high: usize, is_tail| Bin {
        low,
        high,
        vectors: below(high + 1) - below(low),
        is_tail,
    };
    let end = (usual + 1).next_multiple_of(width);
    let even = (0..end).step_by(width).map(|low| bin(low, low + width - 1, false));
    even.chain((highest >= end).then(|| bin(end, highest, true))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_count_is_in_one_bin_and_a_far_hub_is_in_the_tail() {
        let counts: Vec<usize> = (0..1000).map(|i| i % 100).chain([1_000_000]).collect();
        let bins = bins(&counts);
        assert_eq!(bins.iter().map(|bin| bin.vectors).sum::<usize>(), counts.len());
        assert_eq!((bins[0].low, bins[0].high, bins[0].vectors), (0, 2, 30));
        assert!(bins.last().is_some_and(|last| last.is_tail && last.vectors == 1));
    }
}
