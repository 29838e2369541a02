//! Groups the vectors that are the same, or nearly so.

use std::cmp::Reverse;
use std::hash::{DefaultHasher, Hash, Hasher};

use hrnn::{Graph, Id, Result};
use rayon::prelude::*;

use crate::commands::set::Set;

pub(super) struct Duplicates {
    /// The first vector of each vector's group, which is itself if it has none.
    pub(super) firsts: Vec<usize>,
    /// The vectors of each group, largest group first.
    pub(super) groups: Vec<Vec<usize>>,
}

impl Duplicates {
    /// Joins equal vectors, and each vector to those on its list in `graph` that lie within `reach`.
    pub(super) fn near(set: Set<'_>, ids: &[Id], graph: &Graph, reach: f64) -> Result<Duplicates> {
        let pairs = graph.starts.windows(2).enumerate().flat_map(|(row, ends)| {
            let near = (ends[0]..ends[1]).take_while(|&entry| graph.distances[entry] <= reach);
            near.map(move |entry| (row, graph.neighbours[entry] as usize))
        });
        // There may be more copies than a list holds.
        let is_copied = |&row: &usize| {
            graph.distances.get(graph.starts[row]).is_some_and(|&nearest| nearest <= reach)
        };
        let copies = equal_pairs(set, ids, (0..ids.len()).filter(is_copied).collect())?;
        Ok(Duplicates::joining(ids.len(), pairs.chain(copies)))
    }

    /// Joins only equal vectors.
    pub(super) fn equal(set: Set<'_>, ids: &[Id]) -> Result<Duplicates> {
        Ok(Duplicates::joining(ids.len(), equal_pairs(set, ids, (0..ids.len()).collect())?))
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
fn equal_pairs(set: Set<'_>, ids: &[Id], rows: Vec<usize>) -> Result<Vec<(usize, usize)>> {
    let with_hash = |row: usize| {
        let mut hasher = DefaultHasher::new();
        bytemuck::cast_slice::<f32, u32>(&set.vector(ids[row])?).hash(&mut hasher);
        Ok((hasher.finish(), row))
    };
    let mut hashed: Vec<_> = rows.into_par_iter().map(with_hash).collect::<Result<_>>()?;
    hashed.par_sort_unstable();
    let mut pairs = Vec::new();
    for pair in hashed.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        let (a, b) = (pair[0].1, pair[1].1);
        pairs.extend((set.vector(ids[a])? == set.vector(ids[b])?).then_some((a, b)));
    }
    Ok(pairs)
}

fn root(parents: &mut [usize], mut row: usize) -> usize {
    while parents[row] != row {
        parents[row] = parents[parents[row]];
        row = parents[row];
    }
    row
}
