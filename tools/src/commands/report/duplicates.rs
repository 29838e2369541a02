//! Groups the vectors that are the same, or nearly so.

use std::cmp::Reverse;

use hrnn::Graph;
use rayon::prelude::*;

pub(super) struct Duplicates {
    /// The first member of each vector's group, which is itself if it has none.
    pub(super) firsts: Vec<usize>,
    /// The members of each group, largest group first.
    pub(super) groups: Vec<Vec<usize>>,
}

impl Duplicates {
    /// Joins equal vectors, and each vector to those on its list that lie within `reach`.
    pub(super) fn find(vectors: &[&[f32]], graph: &Graph, reach: f64) -> Duplicates {
        let mut parents: Vec<usize> = (0..vectors.len()).collect();
        let mut rows = parents.clone();
        let mut join = |a: usize, b: usize| {
            let (a, b) = (root(&mut parents, a), root(&mut parents, b));
            parents[a.max(b)] = a.min(b);
        };
        for (row, ends) in graph.starts.windows(2).enumerate() {
            let near = (ends[0]..ends[1]).take_while(|&entry| graph.distances[entry] <= reach);
            near.for_each(|entry| join(row, graph.neighbours[entry] as usize));
        }
        // There may be more copies than a list holds.
        let mut copied = rows.clone();
        copied.retain(|&row| {
            graph.distances.get(graph.starts[row]).is_some_and(|&nearest| nearest <= reach)
        });
        copied.par_sort_unstable_by_key(|&row| bytemuck::cast_slice::<f32, u32>(vectors[row]));
        copied
            .windows(2)
            .filter(|pair| vectors[pair[0]] == vectors[pair[1]])
            .for_each(|pair| join(pair[0], pair[1]));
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

fn root(parents: &mut [usize], mut row: usize) -> usize {
    while parents[row] != row {
        parents[row] = parents[parents[row]];
        row = parents[row];
    }
    row
}
