//! Holds a segment's index to what `format/README.md` says of it.

use crate::reader::{Generation, u32_at, u64_at};

pub(crate) fn f64_at(bytes: &[u8], offset: usize) -> f64 {
    f64::from_bits(u64_at(bytes, offset) as u64)
}

fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sums = [0.0; 16];
    terms.enumerate().for_each(|(axis, term)| sums[axis % 16] += term);
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|i| sums[i] += sums[i + half]);
    }
    sums[0]
}

fn key(a: &[f64], b: &[f64]) -> usize {
    let bits = sum(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b))).to_bits();
    (bits >> 31) as usize | usize::from(bits << 33 != 0)
}

/// The vectors, scaled if the metric is cosine.
fn points(generation: &Generation) -> Vec<Vec<f64>> {
    let point = |vector: Vec<f32>| {
        let values = || vector.iter().copied().map(f64::from);
        let is_cosine = u32_at(&generation.header, 56) == 1;
        let scale = if is_cosine { 1.0 / sum(values().map(|x| x * x)).sqrt() } else { 1.0 };
        values().map(|x| x * scale).collect()
    };
    generation.packed().into_iter().map(|row| point(row.2)).collect()
}

fn ranked_lists(Generation { header, sections, .. }: &Generation) -> Vec<Vec<usize>> {
    let (mut lists, mut start, rows) = (Vec::new(), 0, u32_at(header, 48));
    let length = u32_at(header, 64).max(u32_at(header, 68)).min(rows.saturating_sub(1));
    for end in sections[&18].chunks(8).map(|end| u64_at(end, 0)) {
        let bytes = zstd::decode_all(&sections[&17][start..end]).unwrap();
        let count = bytes.len() / 4;
        for first in (0..count).step_by(length) {
            let listed = |entry: usize| {
                let coded =
                    u32::from_le_bytes([0, 1, 2, 3].map(|byte| bytes[byte * count + entry]));
                let difference = (coded >> 1) as isize ^ -((coded & 1) as isize);
                lists.len().checked_add_signed(difference).unwrap()
            };
            lists.push((first..first + length).map(listed).collect());
        }
        start = end;
    }
    assert_eq!(lists.len(), rows);
    lists
}

pub(crate) fn check(generation: &Generation) {
    let Generation { header, sections, .. } = generation;
    let (points, lists) = (points(generation), ranked_lists(generation));
    for (row, list) in lists.iter().enumerate() {
        for (rank, &other) in list.iter().take(u32_at(header, 68)).enumerate() {
            let radius = u32_at(&sections[&8], 4 * (rank * lists.len() + row));
            assert_eq!(radius, key(&points[row], &points[other]));
        }
    }
    check_codes(generation, &points);
    check_reverse_lists(generation, &lists);
    if header[8] > 1 {
        crate::cells::check(generation, &points);
    }
    let (packed, order) = (generation.packed(), |number| sections[&number].chunks(4));
    assert!(order(13).map(|row| packed[u32_at(row, 0)].0).is_sorted());
    assert!(order(16).map(|row| &packed[u32_at(row, 0)].1).is_sorted());
    let (rows, links) = (lists.len(), u32_at(header, 72));
    assert_eq!(sections[&5].len(), 4 * rows * 2 * links);
    assert_eq!(sections[&7].len(), 4 * u32_at(&sections[&6], 4 * rows) * links);
}

fn check_codes(Generation { header, sections, .. }: &Generation, points: &[Vec<f64>]) {
    let (step, codes) =
        (f64_at(header, 40), sections[&3].chunks(u32_at(header, 52).next_multiple_of(64)));
    for ((point, code), stats) in points.iter().zip(codes).zip(sections[&4].chunks(8)) {
        let off = |axis: usize| {
            (point[axis] - f64_at(&sections[&1], 8 * axis)) / step - f64::from(code[axis])
        };
        let error = sum((0..point.len()).map(|axis| off(axis).powi(2))).sqrt();
        assert!(error <= f32::from_bits(u32_at(stats, 0) as u32).into());
        assert_eq!(
            u32_at(stats, 4),
            code.iter().map(|&byte| usize::from(byte.abs_diff(128)).pow(2)).sum()
        );
    }
}

/// The list size must be at most 300.
fn check_reverse_lists(Generation { header, sections, .. }: &Generation, lists: &[Vec<usize>]) {
    let list_size = u32_at(header, 64).max(u32_at(header, 68));
    let ends = [10, 20, 30, 50, 70, 100, 150, 200].into_iter().filter(|&end| end < list_size);
    let ends: Vec<usize> = ends.chain([list_size]).collect();
    let mut expected = vec![vec![Vec::new(); ends.len()]; lists.len()];
    for (row, list) in lists.iter().enumerate() {
        for (rank, &other) in (1..).zip(list) {
            expected[other][ends.partition_point(|&end| end < rank)].push(row);
        }
    }
    for (bands, record) in expected.iter().zip(sections[&9].chunks(8 + 4 * ends.len())) {
        let mut length = 0;
        for (band, rows) in bands.iter().enumerate() {
            let found =
                sections[&10][4 * (u64_at(record, 0) + length)..].chunks(4).take(rows.len());
            assert_eq!(&found.map(|row| u32_at(row, 0)).collect::<Vec<_>>(), rows);
            length += rows.len();
            assert_eq!(u32_at(record, 8 + 4 * band), length);
        }
    }
}
