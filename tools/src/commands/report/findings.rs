//! What a report says of a store.

use std::cmp::Reverse;
use std::collections::HashSet;

use hrnn::{Graph, Id, Info, Query, Result, Snapshot};

use super::duplicates::Duplicates;
use super::histogram::{Bin, bins};
use super::statistics::{Summary, median};

/// Vectors closer than this share of the typical radius are duplicates.
pub(super) const DUPLICATE_SHARE: f64 = 0.01;

/// The listers of a hub, or the members of a group, that are named.
const NAMED: usize = 25;

pub(super) struct Item<'a> {
    pub(super) id: Id,
    pub(super) label: Option<&'a str>,
}

/// A hub or an outlier.
pub(super) struct Notable<'a> {
    pub(super) item: Item<'a>,
    pub(super) count: usize,
    pub(super) radius: f64,
    /// Its duplicates, which it stands for.
    pub(super) copies: usize,
    /// For a hub the nearest of those who list it, and for an outlier its nearest other.
    pub(super) others: Vec<Item<'a>>,
}

pub(super) struct Group<'a> {
    pub(super) size: usize,
    pub(super) is_exact: bool,
    pub(super) named: Vec<Item<'a>>,
}

pub(super) struct Findings<'a> {
    pub(super) info: Info,
    pub(super) k: usize,
    pub(super) summary: Summary,
    pub(super) bins: Vec<Bin>,
    /// The vectors that nobody lists.
    pub(super) unlisted: usize,
    /// The median of the radii that are neither 0 nor infinite.
    pub(super) typical_radius: f64,
    pub(super) hubs: Vec<Notable<'a>>,
    pub(super) outliers: Vec<Notable<'a>>,
    /// The largest groups of duplicates.
    pub(super) groups: Vec<Group<'a>>,
    pub(super) group_count: usize,
    /// The vectors in all groups.
    pub(super) duplicated: usize,
}

/// Every vector's figures, in order of id.
struct Census<'a> {
    snapshot: &'a Snapshot,
    k: usize,
    graph: Graph,
    counts: Vec<usize>,
    radii: Vec<f64>,
    vectors: Vec<&'a [f32]>,
}

impl<'a> Findings<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, k: usize, top: usize) -> Result<Findings<'a>> {
        let census = Census::take(snapshot, k)?;
        let Census { counts, radii, .. } = &census;
        let typical_radius =
            median(radii.iter().copied().filter(|radius| radius.is_normal()).collect());
        let duplicates =
            Duplicates::find(&census.vectors, &census.graph, DUPLICATE_SHARE * typical_radius);
        let summary = Summary::of(counts);
        let mut hubs: Vec<usize> = (0..counts.len()).collect();
        let mut outliers = hubs.clone();
        hubs.retain(|&row| counts[row] as f64 > summary.median);
        hubs.sort_by_key(|&row| Reverse(counts[row]));
        outliers.retain(|&row| radii[row].is_finite() && radii[row] > typical_radius);
        outliers.sort_by(|&a, &b| radii[b].total_cmp(&radii[a]));
        Ok(Findings {
            info: snapshot.info(),
            k,
            summary,
            bins: bins(counts),
            unlisted: counts.iter().filter(|&&count| count == 0).count(),
            typical_radius,
            hubs: census.notable((hubs, top), &duplicates, Census::listers)?,
            outliers: census.notable((outliers, top), &duplicates, Census::nearest)?,
            groups: duplicates
                .groups
                .iter()
                .take(top)
                .map(|rows| census.group(rows))
                .collect::<Result<_>>()?,
            group_count: duplicates.groups.len(),
            duplicated: duplicates.groups.iter().map(Vec::len).sum(),
        })
    }
}

impl<'a> Census<'a> {
    fn take(snapshot: &'a Snapshot, k: usize) -> Result<Census<'a>> {
        let (counts, graph) = (snapshot.counts(k)?, snapshot.graph(k)?);
        let radius = |ends: &[usize]| graph.distances[ends[0]..ends[1]].get(k - 1).copied();
        let radii =
            graph.starts.windows(2).map(|ends| radius(ends).unwrap_or(f64::INFINITY)).collect();
        let vectors = graph.ids.iter().map(|&id| Ok(snapshot.get(id)?.unwrap_or_default()));
        Ok(Census { snapshot, k, vectors: vectors.collect::<Result<_>>()?, graph, counts, radii })
    }

    /// The first `top` of `rows`, with one for each group of duplicates.
    fn notable(
        &self,
        (rows, top): (Vec<usize>, usize),
        duplicates: &Duplicates,
        others: fn(&Self, usize) -> Result<Vec<Id>>,
    ) -> Result<Vec<Notable<'a>>> {
        let mut shown = HashSet::new();
        let rows = rows.into_iter().filter(|&row| shown.insert(duplicates.firsts[row])).take(top);
        rows.map(|row| {
            Ok(Notable {
                item: self.item(self.graph.ids[row])?,
                count: self.counts[row],
                radius: self.radii[row],
                copies: duplicates.copies_of(row),
                others: self.items(others(self, row)?)?,
            })
        })
        .collect()
    }

    fn listers(&self, row: usize) -> Result<Vec<Id>> {
        let answers = self.snapshot.query_stored(self.graph.ids[row], &Query::new(self.k))?;
        Ok(answers.iter().map(|answer| answer.id).collect())
    }

    fn nearest(&self, row: usize) -> Result<Vec<Id>> {
        Ok(vec![self.graph.ids[self.graph.neighbours[self.graph.starts[row]] as usize]])
    }

    fn group(&self, rows: &[usize]) -> Result<Group<'a>> {
        Ok(Group {
            size: rows.len(),
            is_exact: rows.iter().all(|&row| self.vectors[row] == self.vectors[rows[0]]),
            named: self.items(rows.iter().map(|&row| self.graph.ids[row]))?,
        })
    }

    fn items(&self, ids: impl IntoIterator<Item = Id>) -> Result<Vec<Item<'a>>> {
        ids.into_iter().take(NAMED).map(|id| self.item(id)).collect()
    }

    fn item(&self, id: Id) -> Result<Item<'a>> {
        Ok(Item { id, label: self.snapshot.label(id)? })
    }
}
