//! Holds a segment's cells to what `format/README.md` says of them.

use crate::index::f64_at;
use crate::reader::{Generation, u32_at};

const RANKS: [usize; 17] = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000];

fn f32_at(bytes: &[u8], index: usize) -> f64 {
    f32::from_bits(u32_at(bytes, 4 * index) as u32).into()
}

/// The `f32` whose upper half is at `index`.
fn half_at(bytes: &[u8], index: usize) -> f64 {
    f32_at(&[0, 0, bytes[2 * index], bytes[2 * index + 1]], 0)
}

fn rotate(mut values: Vec<f64>, axes: usize) -> Vec<f64> {
    let mut state = 0u64;
    values.resize(axes, 0.0);
    for _ in 0..6 {
        for value in &mut values {
            state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let x = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            *value /= if x >> 63 == 0 { 8.0 } else { -8.0 };
        }
        for gap in [1, 2, 4, 8, 16, 32] {
            for i in (0..axes).filter(|i| i & gap == 0) {
                let (a, b) = (values[i], values[i + gap]);
                (values[i], values[i + gap]) = (a + b, a - b);
            }
        }
        let eights = (0..8).flat_map(|i| values.chunks(64).map(move |run| &run[8 * i..][..8]));
        values = eights.flatten().copied().collect();
    }
    values
}

#[track_caller]
fn assert_near(found: f64, expected: f64, unit: f64) {
    assert!((found - expected).abs() <= 1e-4 * unit, "{found} is not {expected}");
}

/// `radii` are the distances of each member's first ranks.
pub(crate) fn check(generation: &Generation, points: &[Vec<f64>], radii: &[Vec<f64>]) {
    let Generation { header, sections, .. } = generation;
    let (max_k, head, step) = (u32_at(header, 60), u32_at(header, 68), f64_at(header, 40));
    let ranks: Vec<usize> = RANKS.into_iter().filter(|&k| k < max_k).chain([max_k, head]).collect();
    let sets = generation.sets().into_iter().take(1 + usize::from(generation.has_audience()));
    for (set, rows) in sets.enumerate() {
        let section = |number: usize| &sections[&(number + 10 * set)][..];
        let (cells, blocks) = (section(20).len() / 8 - 1, section(23).len() / 256);
        let places = check_rows(generation, &section, points);
        assert!(places.iter().map(|place| place.row).eq(rows.clone()));
        // The column of lengths has no rank.
        let has_radii = set == 1 || !generation.has_audience();
        let of_ranks = ranks.iter().filter(|_| has_radii).map(|&rank| Some(rank));
        let columns: Vec<Option<usize>> =
            (set == 0).then_some(None).into_iter().chain(of_ranks).collect();
        let skipped = usize::from(set == 0 && !generation.is_dot());
        assert_eq!(section(26).len(), 64 * blocks * (columns.len() - skipped));
        assert_eq!(section(27).len(), 8 * (cells + blocks) * columns.len());
        for (column, rank) in columns.into_iter().enumerate().skip(skipped) {
            for &Place { row, cell, block, lane } in &places {
                let exact = rank.map(|rank| radii[row - rows.start].get(rank - 1).copied());
                let Some(exact) = exact.unwrap_or(Some(-1.0)) else { continue };
                let stored =
                    half_at(section(26), 32 * ((column - skipped) * blocks + block) + lane);
                let offset = f32_at(section(23), 64 * block + 32 + lane);
                let (expected, reach) = if generation.is_dot() {
                    let length = f64_at(&sections[&29], 8 * row);
                    (
                        if length == 0.0 && rank.is_some() {
                            f64::INFINITY
                        } else {
                            (exact / length).max(f32::MIN.into())
                        },
                        [stored, offset],
                    )
                } else {
                    let width = 2.0 * offset * stored.sqrt();
                    let beyond = (stored - width / 4.0).max(1.1 * width - 2.0 * stored);
                    (
                        exact / (step * step),
                        [offset * offset + beyond, width].map(|x| x / 1.000_001),
                    )
                };
                assert!(
                    stored == expected
                        || (0.0..0.01 * expected.abs() + 1e-30).contains(&(stored - expected)),
                    "{stored} for {expected}"
                );
                for group in
                    [cell, cells + block].map(|group| 2 * (column * (cells + blocks) + group))
                {
                    assert!((0..2).all(|field| f32_at(section(27), group + field) >= reach[field]));
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Place {
    row: usize,
    cell: usize,
    block: usize,
    lane: usize,
}

/// Gives one set's section by the number that the items' has.
type Sections<'a> = dyn Fn(usize) -> &'a [u8] + 'a;

/// Returns the place of each row of a set, in order of row.
fn check_rows(generation: &Generation, section: &Sections<'_>, points: &[Vec<f64>]) -> Vec<Place> {
    let (cells, mut found) = (section(20).len() / 8 - 1, Vec::new());
    for cell in 0..cells {
        let starts = |field: usize| [0, 8].map(|next| u32_at(section(20), 8 * cell + next + field));
        let ([first_row, end_row], [first, end]) = (starts(0), starts(4));
        for (block, lane) in (first..end).flat_map(|block| (0..32).map(move |lane| (block, lane))) {
            let place =
                Place { row: u32_at(section(23), 256 * block + 4 * lane), cell, block, lane };
            if place.row != u32::MAX as usize {
                assert!((first_row..end_row).contains(&place.row));
                check_code(generation, section, &points[place.row], place);
                found.push(place);
            }
        }
    }
    found.sort_unstable_by_key(|place| place.row);
    found
}

fn check_code(generation: &Generation, section: &Sections<'_>, point: &[f64], place: Place) {
    let (Generation { header, sections, .. }, Place { cell, block, lane, .. }) =
        (generation, place);
    let (bits, width) = (u32_at(&sections[&19], 0), point.len().next_multiple_of(64));
    let code = |index: usize, axis: usize| f64::from(section(21)[index * width + axis]);
    let steps = |axis: usize| (point[axis] - f64_at(&sections[&1], 8 * axis)) / f64_at(header, 40);
    let rotated = |value: &dyn Fn(usize) -> f64| {
        rotate((0..point.len()).map(value).collect(), width.max(bits).next_multiple_of(64))
    };
    let u = rotated(&|axis| steps(axis) - code(cell + 1, axis));
    let c = rotated(&|axis| code(cell + 1, axis) - code(0, axis));
    let [u_squared, c_squared] = [&u, &c].map(|x| x.iter().map(|x| x * x).sum::<f64>());
    let byte =
        |axis: usize| section(24)[4 * bits * block + 32 * (axis / 8) + 4 * (lane % 8) + lane / 8];
    let sign = |axis: usize| if byte(axis) >> (axis % 8) & 1 == 1 { 1.0 } else { -1.0 };
    assert!((0..bits).all(|axis| sign(axis) * u[axis] >= -1e-5 * u_squared.sqrt()));
    let along = |x: &[f64]| (0..bits).map(|axis| sign(axis) * x[axis]).sum::<f64>();
    let factor = if u_squared > 0.0 { 2.0 * u_squared / along(&u) } else { 0.0 };
    assert_near(f32_at(section(22), cell), c_squared, c_squared);
    assert_near(f32_at(section(23), 64 * block + 32 + lane), u_squared.sqrt(), u_squared.sqrt());
    let [offset, rounded] = [0, 1].map(|i| half_at(section(25), 64 * block + 2 * lane + i));
    assert!((0.9999 * factor..=1.008 * factor).contains(&rounded));
    let expected = u_squared + rounded * along(&c);
    let slack = 1e-4 * (u_squared + c_squared);
    assert!((-slack..=0.008 * expected.abs() + slack).contains(&(expected - offset)));
}
