//! Holds a segment's index to what `format/README.md` says of it.

use std::ops::Range;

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

fn key(distance: f64) -> usize {
    if distance < 0.0 {
        return (1 << 32) - key(-distance * 0.5f64.powi(700));
    }
    (distance.to_bits() >> 31) as usize | usize::from(distance.to_bits() << 33 != 0)
}

fn length(vector: &[f64]) -> f64 {
    sum(vector.iter().map(|x| x * x)).sqrt()
}

/// A vector, scaled unless the metric is Euclidean.
fn point(generation: &Generation, vector: &[f64]) -> Vec<f64> {
    let is_scaled = u32_at(&generation.header, 56) != 0 && length(vector) > 0.0;
    let scale = if is_scaled { 1.0 / length(vector) } else { 1.0 };
    vector.iter().map(|x| x * scale).collect()
}

fn ranked_lists(generation: &Generation) -> Vec<Vec<usize>> {
    let (Generation { header, sections, .. }, [_, members]) = (generation, generation.sets());
    let (mut lists, mut start) = (Vec::new(), 0);
    let length = u32_at(header, 64).max(u32_at(header, 68)).min(generation.listable());
    for end in sections[&18].chunks(8).map(|end| u64_at(end, 0)) {
        if let [0, bits @ ..] = &sections[&17][start..end] {
            let width = (generation.sets()[0].len().ilog2() + 1) as usize;
            let bit = |place: usize| usize::from(bits[place / 8] >> (place % 8) & 1);
            let listed =
                |entry: usize| (0..width).map(|i| bit(entry * width + i) << i).sum::<usize>() - 1;
            let entries = length * (members.len() - lists.len()).min(8);
            assert_eq!(bits.len(), (entries * width).div_ceil(8));
            lists.extend(
                (0..entries)
                    .step_by(length)
                    .map(|first| (first..first + length).map(listed).collect()),
            );
            start = end;
            continue;
        }
        let bytes = zstd::decode_all(&sections[&17][start..end]).unwrap();
        let count = bytes.len() / 4;
        for first in (0..count).step_by(length) {
            let listed = |entry: usize| {
                let coded =
                    u32::from_le_bytes([0, 1, 2, 3].map(|byte| bytes[byte * count + entry]));
                let difference = (coded >> 1) as isize ^ -((coded & 1) as isize);
                (members.start + lists.len()).checked_add_signed(difference).unwrap()
            };
            lists.push((first..first + length).map(listed).collect());
        }
        start = end;
    }
    assert_eq!(lists.len(), members.len());
    lists
}

pub(crate) fn check(generation: &Generation) {
    let (Generation { header, sections, .. }, [items, members]) = (generation, generation.sets());
    let (packed, lists) = (generation.packed(), ranked_lists(generation));
    let vectors: Vec<Vec<f64>> =
        packed.iter().map(|row| row.2.iter().map(|&x| x.into()).collect()).collect();
    let points: Vec<Vec<f64>> = vectors.iter().map(|vector| point(generation, vector)).collect();
    let distance = |a: usize, b: usize| match generation.is_dot() {
        true => 0.0 - sum(vectors[a].iter().zip(&vectors[b]).map(|(a, b)| a * b)),
        false => sum(points[a].iter().zip(&points[b]).map(|(a, b)| (a - b) * (a - b))),
    };
    let head = |(row, list): (usize, &Vec<usize>)| {
        list.iter().take(u32_at(header, 68)).map(|&other| distance(row, other)).collect()
    };
    let radii: Vec<Vec<f64>> = members.clone().zip(&lists).map(head).collect();
    let horizons = sections.get(&40).map_or(&[][..], |bytes| bytes).chunks(4);
    for ((row, list), horizon) in members.zip(&lists).zip(horizons) {
        let order = |key: usize| (key as u32).wrapping_sub((1400 << 21) + 1);
        let (horizon, of) =
            (order(u32_at(horizon, 0)), |other: usize| order(key(distance(row, other))));
        let [at_max_k, at_head] = [60, 68].map(|field| u32_at(header, field) - 1);
        assert!((of(list[at_max_k])..=of(list[at_head])).contains(&horizon));
        let mut inside = items.clone().filter(|&item| item != row && of(item) < horizon);
        assert!(inside.all(|item| list[..=at_head].contains(&item)));
    }
    check_radii(generation, &radii);
    for (row, vector) in vectors.iter().enumerate().filter(|_| generation.is_dot()) {
        assert_eq!(f64_at(&sections[&29], 8 * row), length(vector));
    }
    check_codes(generation, &points);
    check_reverse_lists(generation, &lists);
    if header[8] > 1 {
        crate::cells::check(generation, &points, &radii);
    }
    let order = |number| sections[&number].chunks(4).map(|row| u32_at(row, 0));
    assert!(order(13).map(|row| (row >= items.end, packed[row].0)).is_sorted());
    assert!(order(16).map(|row| (row >= items.end, &packed[row].1)).is_sorted());
    assert_eq!(order(16).filter(|&row| row >= items.end).count(), u32_at(header, 4076));
    let (rows, links) = (items.len(), u32_at(header, 72));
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
fn check_reverse_lists(generation: &Generation, lists: &[Vec<usize>]) {
    let (Generation { header, sections, .. }, [items, members]) = (generation, generation.sets());
    let list_size = u32_at(header, 64).max(u32_at(header, 68));
    let ends = [10, 20, 30, 50, 70, 100, 150, 200].into_iter().filter(|&end| end < list_size);
    let ends: Vec<usize> = ends.chain([list_size]).collect();
    let mut expected = vec![vec![Vec::new(); ends.len()]; items.len()];
    for (row, list) in members.zip(lists) {
        for (rank, &other) in (1..).zip(list) {
            expected[other][ends.partition_point(|&end| end < rank)].push(row);
        }
    }
    if header[8] > 1 {
        let packed = pieces(&sections[&10], &sections[&9]);
        let unpack = |bytes| unpack_reverse_list(bytes, ends.len(), &generation.sets()[1]);
        return assert_eq!(packed.map(unpack).collect::<Vec<_>>(), expected);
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

fn unpack_reverse_list(bytes: &[u8], bands: usize, members: &Range<usize>) -> Vec<Vec<usize>> {
    let mut bits = Bits { bytes, position: 0 };
    let count = |bits: &mut Bits<'_>| {
        let (mut count, mut shift, mut has_more) = (0, 0, 1);
        while has_more == 1 {
            (count, shift, has_more) = (count | bits.take(7) << shift, shift + 7, bits.take(1));
        }
        count
    };
    let counts: Vec<usize> = (0..bands).map(|_| count(&mut bits)).collect();
    let classes: Vec<usize> = (0..counts.iter().sum()).map(|_| bits.take(4)).collect();
    bits.position = bits.position.next_multiple_of(8);
    let mut gaps = classes.into_iter().map(|class| match class {
        0 => 0,
        15 => bits.take(members.len().ilog2() as usize + 1),
        _ => bits.take(class - 1) + (1 << (class - 1)),
    });
    let band = |count: usize| {
        let rows = gaps.by_ref().take(count).scan(members.start, |next, gap| {
            *next += gap + 1;
            Some(*next - 1)
        });
        rows.collect()
    };
    let lists = counts.into_iter().map(band).collect();
    assert_eq!(bits.position.div_ceil(8), bytes.len());
    lists
}

/// `radii` are each member's true ones.
fn check_radii(Generation { header, sections, .. }: &Generation, radii: &[Vec<f64>]) {
    const ROUND: [usize; 17] =
        [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];
    let (max_k, head) = (u32_at(header, 60), radii.first().map_or(0, Vec::len));
    let has_column = |&rank: &usize| {
        header[8] == 1
            || (ROUND.contains(&rank) && rank < max_k)
            || [max_k, head].contains(&rank)
            || rank % 50 == 0
    };
    let ranks: Vec<usize> = (1..=head).filter(has_column).collect();
    let mut gaps = (header[8] > 1).then(|| pieces(&sections[&38], &sections[&39]));
    for (member, own) in radii.iter().enumerate() {
        let bytes = gaps.as_mut().map_or(&[][..], |gaps| gaps.next().unwrap());
        let (mut bits, mut below) = (Bits { bytes, position: 0 }, 0);
        for (column, &rank) in ranks.iter().enumerate() {
            let mut stored = u32_at(&sections[&8], 4 * (column * radii.len() + member));
            assert_eq!(stored, key(own[rank - 1]));
            let first = if rank > below + 1 { bits.take(6) } else { 0 };
            let (shift, width) = if first > 32 { (first - 32, bits.take(6)) } else { (0, first) };
            for between in (below + 1..rank).rev() {
                stored = stored.wrapping_sub(bits.take(width) << shift) % (1 << 32);
                assert_eq!(stored, key(own[between - 1]));
            }
            below = rank;
        }
        assert_eq!(bits.position.div_ceil(8), bytes.len());
    }
}

/// The pieces of a section, given the section of their ends.
fn pieces<'a>(bytes: &'a [u8], ends: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let ends = ends.chunks(8).map(|end| u64_at(end, 0));
    [0].into_iter().chain(ends.clone()).zip(ends).map(|(start, end)| &bytes[start..end])
}

struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl Bits<'_> {
    fn take(&mut self, width: usize) -> usize {
        self.position += width;
        let bits = (self.position - width..self.position).rev();
        bits.fold(0, |value, bit| 2 * value + usize::from(self.bytes[bit / 8] >> (bit % 8) & 1))
    }
}
