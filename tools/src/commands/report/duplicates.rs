//! Groups the vectors that are the same, or nearly so.

use std::cmp::Reverse;

use hrnn::Graph;
use rayon::prelude::*;

pub(super) struct Duplicates {
    /// The first vector of each vector's group, which is itself if it has none.
    pub(super) firsts: Vec<usize>,
    /// The vectors of each group, largest group first.
    pub(super) groups: Vec<Vec<usize>>,
}

impl Duplicates {
    /// Joins equal vectors, and each vector to those on its list in `graph` that lie within `reach`.
    pub(super) fn near(vectors: &[&[f32]], graph: &Graph, reach: f64) -> Duplicates {
        let pairs = graph.starts.windows(2).enumerate().flat_map(|(row, ends)| {
            let near = (ends[0]..ends[1]).take_while(|&entry| graph.distances[entry] <= reach);
            near.map(move |entry| (row, graph.neighbours[entry] as usize))
        });
        // There may be more copies than a list holds.
        let is_copied = |&row: &usize| {
            graph.distances.get(graph.starts[row]).is_some_and(|&nearest| nearest <= reach)
        };
        let copies = equal_pairs(vectors, (0..vectors.len()).filter(is_copied).collect());
        Duplicates::joining(vectors.len(), pairs.chain(copies))
    }

    /// Joins only equal vectors.
    pub(super) fn equal(vectors: &[&[f32]]) -> Duplicates {
        Duplicates::joining(vectors.len(), equal_pairs(vectors, (0..vectors.len()).collect()))
    }

    fn joining(count: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Duplicates {
        let mut parents: Vec<usize> = (0..count).collect();
        let mut rows = parents.clone();
        for (a, b) in pairs {
            let (a, b) = (root(&mut parents, a), root(&mut parents, b));
            parents[a.max(b)] = a.min(b);
        }
        let firsts: Vec<usize> = rows.iter().map(|&row| root(&mut parents, row)).collect();
        rows.sort_by_key(|&row| firsts[row]);
        let groups = rows.chunk_by(|&a, &b| firsts[a] == firsts[b]).filter(|group| group.len() > 1);
        let mut groups: Vec<Vec<usize>> = groups.map(<[usize]>::to_vec).collect();
        groups.sort_by_key(|group| Reverse(group.len()));
        Duplicates { firsts, groups }
    }

    /// How many others are in the group of `row`.
    pub(super) fn copies_of(&self, row: usize) -> usize {
        self.groups
            .iter()
            .find(|group| group[0] == self.firsts[row])
            .map_or(0, |group| group.len() - 1)
    }
}

/// Enough pairs of `rows` to link each to all that equal it.
fn equal_pairs(vectors: &[&[f32]], mut rows: Vec<usize>) -> Vec<(usize, usize)> {
    rows.par_sort_unstable_by_key(|&row| bytemuck::cast_slice::<f32, u32>(vectors[row]));
    let pairs = rows.windows(2).map(|pair| (pair[0], pair[1]));
    pairs.filter(|&(a, b)| vectors[a] == vectors[b]).collect()
}

fn root(parents: &mut [usize], mut row: usize) -> usize {
    while parents[row] != row {
        parents[row] = parents[parents[row]];
        row = parents[row];
    }
    row
}
