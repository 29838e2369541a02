//! Holds each graph of a build to brute force.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::distance::{Element, Key, LANES, Metric, Neighbour};
use crate::graph::hnsw::Beam;
use crate::graph::{OldLists, Seeds, memory_buffer};
use crate::row::Row;
use crate::vectors::Vectors;

const DIMENSION: usize = 12;

/// Values from 0 to 1, which no code holds exactly.
fn uniform(rows: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(7);
    (0..rows * DIMENSION).map(|_| random.f32()).collect()
}

struct Built {
    codes: Codes,
    values: Vec<f32>,
    graphs: Graphs,
    /// The members that met every item.
    exhausted: u64,
}

impl Built {
    fn new(input: &[f32], options: PackOptions) -> Built {
        let (input, settings) =
            (Vectors::new(input, DIMENSION).unwrap(), options.settings().unwrap());
        let (input, exhausted) =
            (Input { items: &input, audience: None }, Arc::new(AtomicU64::new(0)));
        let noted = exhausted.clone();
        let observer = &Observer::new(move |progress| {
            noted.fetch_max(
                progress.total * u64::from(progress.stage == "ranking neighbours"),
                Relaxed,
            );
            ControlFlow::Continue(())
        });
        let codes =
            Codes::new(input, settings.metric, &Metadata::default(), None, observer).unwrap();
        let in_order =
            codes.positions.iter().map(|&position| input.vector(position as usize).values());
        let values: Vec<f32> = in_order.collect::<Vec<_>>().concat();
        let budget = Budget::new(None, u64::MAX, input, &settings, 1).unwrap();
        let job = Job {
            input,
            element: Element::F32,
            settings,
            budget,
            metadata: &Metadata::default(),
            previous: None,
            observer,
        };
        let graphs = build_graphs(
            &Coded {
                codes: &codes,
                values: Values::Ordered(Element::F32, bytemuck::cast_slice(&values)),
            },
            &job,
            &memory_buffer,
        )
        .unwrap();
        Built { codes, values, graphs, exhausted: exhausted.load(Relaxed) }
    }

    /// Ranks again with sampling, unless a member would cost more than `most_items` comparisons.
    /// It starts from the old lists of the rows that `is_covered` accepts, if any.
    fn rank_by_sample(&mut self, most_items: usize, is_covered: fn(Row) -> bool) -> bool {
        let (split, shape) = (self.graphs.ranked.split, self.graphs.ranked.shape);
        let old = std::mem::replace(
            &mut self.graphs.ranked,
            Ranked::new(split, shape, &memory_buffer).unwrap(),
        );
        let rows: Vec<_> =
            (0..split.items).map(|row| Some(Row::at(row)).filter(|&row| is_covered(row))).collect();
        let has_seeds = rows.iter().any(Option::is_some);
        let seeds = Seeds {
            lists: &old,
            old_rows: rows.clone(),
            new_rows: rows,
            least_rank: shape.head - 4,
        };
        let ranking = Ranking {
            space: &Coded {
                codes: &self.codes,
                values: Values::Ordered(Element::F32, bytemuck::cast_slice(&self.values)),
            },
            partitions: &self.codes.partitions,
            is_exact: false,
            has_memory_limit: false,
            observer: &Observer::default(),
        };
        ranking.fill(&mut self.graphs.ranked, has_seeds.then_some(&seeds), most_items).unwrap()
    }

    /// The 200 nearest other rows with their distances, nearest first.
    fn brute_force(&self, owner: Row) -> Vec<(f64, Row)> {
        let vector = &self.values[owner.index() * DIMENSION..][..DIMENSION];
        let term = |(&a, &b): (&f32, &f32)| match self.codes.quantizer.metric {
            Metric::Dot => -f64::from(a) * f64::from(b),
            _ => (f64::from(a) - f64::from(b)).powi(2),
        };
        let all =
            self.values.chunks(DIMENSION).map(|other| vector.iter().zip(other).map(term).sum());
        let mut others: Vec<(f64, Row)> =
            all.zip((0..).map(Row)).filter(|x| x.1 != owner).collect();
        others.select_nth_unstable_by(200, |a, b| a.0.total_cmp(&b.0));
        others.truncate(200);
        others.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        others
    }

    /// The share of the radii that are the true ones. No list may repeat a row or fall below the
    /// truth.
    fn exact_share(&self) -> f64 {
        let (ranked, mut exact, mut all) = (&self.graphs.ranked, 0, 0);
        let check_list = |owner, list: &[Row]| {
            let others: BTreeSet<_> = list.iter().filter(|&&row| row != owner).collect();
            assert_eq!(others.len(), list.len());
        };
        ranked.each_list(0..ranked.blocks(), check_list).unwrap();
        let check_radii = |owner: Row, radii: &[Key]| {
            let truth: Vec<(f64, Row)> =
                if owner.index().is_multiple_of(7) { self.brute_force(owner) } else { Vec::new() };
            for (&radius, (truth, _)) in radii.iter().zip(truth) {
                // The two sums add their terms in different orders.
                assert!(radius >= Key::new(truth - 1e-12 * truth.abs() + 0.0));
                exact += usize::from(radius <= Key::new(truth + 1e-12 * truth.abs()));
                all += 1;
            }
        };
        ranked.each_radii(0..ranked.blocks(), check_radii).unwrap();
        exact as f64 / f64::from(all)
    }
}

impl OldLists for Ranked {
    fn rows(&self) -> usize {
        self.split.items
    }

    fn most_entries(&self) -> usize {
        self.shape.length
    }

    fn covers(&self, _row: Row) -> bool {
        true
    }

    fn read(&self, member: Row, known: &mut Vec<Neighbour>, tail: &mut Vec<Row>) -> Result<Key> {
        let block = member.index() / LANES..member.index() / LANES + 1;
        self.each_list(block.clone(), |row, list| {
            tail.extend(list.iter().filter(|_| row == member))
        })?;
        self.each_radii(block, |row, radii| {
            if row == member {
                known.extend(
                    radii
                        .iter()
                        .zip(tail.drain(..radii.len()))
                        .map(|(&key, item)| Neighbour::new(key, item)),
                );
            }
        })?;
        Ok(known[known.len() - 1].key())
    }
}

#[test]
fn all_pairs_finds_every_true_radius_even_where_the_codes_are_blind() {
    let plain = uniform(1500);
    let shifted = |shift: fn(usize, f32) -> f32| {
        plain.iter().enumerate().map(|(i, &x)| shift(i, x)).collect()
    };
    let one_wide_axis: Vec<f32> = shifted(|i, x| if i % DIMENSION == 0 { x * 1000.0 } else { x });
    let tight_clusters: Vec<f32> = shifted(|i, x| x + 1e4 * (i / DIMENSION % 5) as f32);
    let corners_with_noise: Vec<f32> =
        shifted(|i, x| x * 1e-3 + f32::from(i % DIMENSION == i / DIMENSION % DIMENSION));
    for values in [&plain, &one_wide_axis, &tight_clusters, &corners_with_noise] {
        for options in [PackOptions::new().max_k(20).list_size(20), PackOptions::new().max_k(150)] {
            assert_eq!(
                Built::new(values, options.method(BuildMethod::AllPairs)).exact_share(),
                1.0
            );
        }
    }
}

#[test]
fn guessed_reaches_rank_nearly_all_members_exactly_and_skip_no_pair_that_counts() {
    // A thin sheet lets the cells rule out most pairs. The outliers' codes are far off.
    let sheet = |(i, x): (usize, f32)| if i % DIMENSION < 3 { x } else { x / 50.0 };
    let with_outliers = |(i, x): (usize, f32)| if i % 9001 == 0 { x * 1e4 } else { x };
    let whole_numbers = |(_, x): (usize, f32)| (x * 6.0).floor();
    for change in [|pair: (usize, f32)| pair.1, sheet, with_outliers, whole_numbers] {
        let values: Vec<f32> = uniform(9000).into_iter().enumerate().map(change).collect();
        let built = Built::new(&values, PackOptions::new().max_k(10).list_size(40));
        assert!(built.exhausted < 900, "{}", built.exhausted);
        assert_eq!(built.exact_share(), 1.0);
    }
}

#[test]
fn sampling_skips_most_items_and_finds_nearly_every_true_radius() {
    let taper = |(i, x): (usize, f32)| x / (1 + i % DIMENSION) as f32;
    let values: Vec<f32> = uniform(20_000).into_iter().enumerate().map(taper).collect();
    let mut built = Built::new(&values, PackOptions::new().max_k(10).list_size(40));
    assert!(!built.rank_by_sample(100, |_| false));
    assert!(built.rank_by_sample(5000, |_| false));
    assert!(built.exact_share() >= 0.995, "{}", built.exact_share());
    // As in a compaction to which every fifth row is new.
    assert!(built.rank_by_sample(5000, |row| row.0 % 5 > 0));
    let reused =
        built.graphs.ranked.horizons.iter().filter(|&&horizon| horizon < Key::INFINITE).count();
    assert!(reused == 20_000 && built.exact_share() >= 0.995, "{}", built.exact_share());
}

#[test]
fn under_dot_nearly_all_members_collect_their_lists_exactly_whatever_the_lengths() {
    let mut random = fastrand::Rng::with_seed(1);
    // All scores are positive, then half, and then the best ones are negative for many members.
    for (shift, spread, flips) in [(0.0, 1.0, false), (-0.5, 40.0, false), (0.2, 3.0, true)] {
        let mut values = uniform(9000);
        for (row, vector) in values.chunks_mut(DIMENSION).enumerate() {
            let sign = if flips && row % 300 == 0 { -1.0 } else { 1.0 };
            let length = f32::powf(spread, random.f32()) * f32::from(row % 1000 > 0) * sign;
            vector.iter_mut().for_each(|value| *value = (*value + shift) * length);
        }
        let built =
            Built::new(&values, PackOptions::new().metric(Metric::Dot).max_k(30).list_size(40));
        assert!(built.exhausted < 900, "{}", built.exhausted);
        assert_eq!(built.exact_share(), 1.0);
    }
}

#[test]
fn descent_finds_nearly_every_true_radius_even_from_poor_seeds() {
    let values = uniform(8000);
    let options = PackOptions::new().max_k(10).list_size(30).method(BuildMethod::Descent);
    for options in [options.clone(), options.links(2).beam_width(2)] {
        assert!(Built::new(&values, options).exact_share() >= 0.999);
    }
}

#[test]
fn hnsw_finds_the_nearest_rows_from_a_small_part_of_the_distances() {
    // Short lists leave most rows to search for their links, and long ones few.
    for list_size in [1, 200] {
        let built = Built::new(&uniform(8000), PackOptions::new().max_k(1).list_size(list_size));
        let coded = Coded {
            codes: &built.codes,
            values: Values::Ordered(Element::F32, bytemuck::cast_slice(&built.values)),
        };
        let (mut beam, mut found) = (Beam::default(), 0);
        for row in (0..8000).step_by(80).map(Row) {
            let point = coded.point(row).unwrap();
            let nearest = beam.search(&coded, &built.graphs.hnsw, &point, 40, None).unwrap();
            let truth = &built.brute_force(row)[..10];
            found += truth
                .iter()
                .filter(|(_, row)| nearest.iter().any(|near| near.row() == *row))
                .count();
            assert!(beam.measured.len() < 1500);
        }
        assert!(found >= 990, "{found} of 1000");
    }
}
