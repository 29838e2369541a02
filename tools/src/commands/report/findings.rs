//! Finds the hubs, outliers and duplicates that a report shows.
//!
//! It takes the reverse counts and the ranked graph of the whole store, and runs one query for each
//! hub that is shown.

use std::cmp::Reverse;
use std::collections::HashSet;

use hrnn::{Graph, Id, Info, Metric, Query, Result, Snapshot, Value};

use super::duplicates::Duplicates;
use super::histogram::{Bin, bins};
use super::statistics::{Summary, median};
use crate::commands::set::Set;

/// Vectors closer than this share of the typical radius are duplicates.
const DUPLICATE_SHARE: f64 = 0.01;

/// The most vectors that are shown for one hub or one group of duplicates.
const NAMED: usize = 25;

pub(super) struct Named<'a> {
    pub(super) id: Id,
    pub(super) label: Option<&'a str>,
}

/// A hub or an outlier.
pub(super) struct Notable<'a> {
    pub(super) subject: Named<'a>,
    /// The name and the value of each of its attributes that is not null.
    pub(super) attributes: Vec<(&'a str, Value)>,
    /// Its reverse count. A member of an audience has none.
    pub(super) count: Option<usize>,
    /// The number of its duplicates, which get no line of their own.
    pub(super) copies: usize,
    /// For a hub the nearest of those who list it, and for an outlier its nearest item.
    pub(super) others: Vec<Named<'a>>,
}

pub(super) struct Outlier<'a> {
    pub(super) notable: Notable<'a>,
    /// See [`Findings::typical_radius`].
    pub(super) radius: f64,
}

pub(super) struct Group<'a> {
    pub(super) size: usize,
    pub(super) is_exact: bool,
    pub(super) named: Vec<Named<'a>>,
}

pub(super) struct Findings<'a> {
    pub(super) info: Info,
    pub(super) k: usize,
    /// The ids of the items, in order, and the reverse count of each.
    pub(super) ids: Vec<Id>,
    pub(super) counts: Vec<usize>,
    /// Likewise for the members and their radii, which are as in [`Findings::typical_radius`].
    pub(super) member_ids: Vec<Id>,
    pub(super) radii: Vec<f64>,
    pub(super) summary: Summary,
    pub(super) bins: Vec<Bin>,
    /// The items that nobody lists.
    pub(super) unlisted: usize,
    /// Some of those, evenly spread over their ids.
    pub(super) unlisted_examples: Vec<Named<'a>>,
    /// The median of the members' radii. With an audience it is the radius for k = 1, since a
    /// member is served as long as one item is near. Under `dot` each radius is divided by its
    /// member's length, which has no effect on that member's ranking.
    pub(super) typical_radius: f64,
    pub(super) hubs: Vec<Notable<'a>>,
    pub(super) outliers: Vec<Outlier<'a>>,
    /// The distance within which items are duplicates. Without one they must be equal.
    pub(super) duplicate_reach: Option<f64>,
    /// The largest groups of duplicates.
    pub(super) groups: Vec<Group<'a>>,
    /// The ids in every group.
    pub(super) duplicates: Vec<Vec<Id>>,
}

/// The vectors of one set, in order of id.
struct Rows<'a> {
    set: Set<'a>,
    ids: Vec<Id>,
}

impl<'a> Findings<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, k: usize, top: usize) -> Result<Findings<'a>> {
        let (info, counts) = (snapshot.info(), snapshot.counts(k)?);
        let (has_audience, is_dot) = (snapshot.has_audience(), info.metric == Metric::Dot);
        let items = Rows::of(Set::items(snapshot))?;
        let audience = has_audience.then(|| Rows::of(Set::members(snapshot))).transpose()?;
        let members = audience.as_ref().unwrap_or(&items);
        let rank = if has_audience { 1 } else { k };
        let graph = snapshot.audience().graph(rank)?;
        let radii = members.radii(&graph, rank, is_dot)?;
        // In one set under Euclidean or cosine distance, a radius of 0 means that a vector has
        // exact copies. Those are left out, or many of them would pull the median to 0.
        let is_usual =
            |radius: &f64| radius.is_finite() && (is_dot || has_audience || radius.is_normal());
        let typical_radius = median(radii.iter().copied().filter(is_usual).collect());
        let duplicate_reach =
            (!has_audience && !is_dot).then_some(DUPLICATE_SHARE * typical_radius);
        let duplicates = match duplicate_reach {
            Some(reach) => Duplicates::near(items.set, &items.ids, &graph, reach)?,
            None => Duplicates::equal(items.set, &items.ids)?,
        };
        let equal_members =
            has_audience.then(|| Duplicates::equal(members.set, &members.ids)).transpose()?;
        let member_duplicates = equal_members.as_ref().unwrap_or(&duplicates);

        let summary = Summary::of(&counts);
        let mut hubs: Vec<usize> =
            (0..counts.len()).filter(|&row| counts[row] as f64 > summary.median).collect();
        hubs.sort_by_key(|&row| Reverse(counts[row]));
        let hub = |row: usize| {
            let answers = snapshot.query_stored(items.ids[row], &Query::new(k))?;
            Ok(Notable {
                subject: items.name(items.ids[row])?,
                attributes: items.attributes(row)?,
                count: Some(counts[row]),
                copies: duplicates.copies_of(row),
                others: members.names(answers.iter().map(|answer| answer.id))?,
            })
        };

        let is_far = |&row: &usize| radii[row].is_finite() && radii[row] > typical_radius;
        let mut outliers: Vec<usize> = (0..radii.len()).filter(is_far).collect();
        outliers.sort_by(|&a, &b| radii[b].total_cmp(&radii[a]));
        let outlier = |row: usize| {
            let notable = Notable {
                subject: members.name(members.ids[row])?,
                attributes: members.attributes(row)?,
                count: (!has_audience).then(|| counts[row]),
                copies: member_duplicates.copies_of(row),
                others: items.names([items.ids[graph.neighbours[graph.starts[row]] as usize]])?,
            };
            Ok(Outlier { notable, radius: radii[row] })
        };

        let unlisted: Vec<Id> =
            (0..counts.len()).filter(|&row| counts[row] == 0).map(|row| items.ids[row]).collect();
        let shown = top.min(unlisted.len());
        let example = |place: usize| items.name(unlisted[place * unlisted.len() / shown]);
        Ok(Findings {
            info,
            k,
            bins: bins(&counts),
            summary,
            unlisted: unlisted.len(),
            unlisted_examples: (0..shown).map(example).collect::<Result<_>>()?,
            typical_radius,
            hubs: distinct(hubs, &duplicates).take(top).map(hub).collect::<Result<_>>()?,
            outliers: distinct(outliers, member_duplicates)
                .take(top)
                .map(outlier)
                .collect::<Result<_>>()?,
            duplicate_reach,
            groups: duplicates
                .groups
                .iter()
                .take(top)
                .map(|rows| items.group(rows))
                .collect::<Result<_>>()?,
            duplicates: duplicates
                .groups
                .iter()
                .map(|rows| rows.iter().map(|&row| items.ids[row]).collect())
                .collect(),
            member_ids: members.ids.clone(),
            ids: items.ids,
            counts,
            radii,
        })
    }
}

/// Keeps the first of `rows` in each group of duplicates.
fn distinct(rows: Vec<usize>, duplicates: &Duplicates) -> impl Iterator<Item = usize> {
    let mut shown = HashSet::new();
    rows.into_iter().filter(move |&row| shown.insert(duplicates.firsts[row]))
}

impl<'a> Rows<'a> {
    fn of(set: Set<'a>) -> Result<Rows<'a>> {
        Ok(Rows { set, ids: set.ids()? })
    }

    /// The distance at this `rank` of each member's list.
    fn radii(&self, graph: &Graph, rank: usize, is_dot: bool) -> Result<Vec<f64>> {
        let radius = |(ends, &id): (&[usize], &Id)| {
            let radius = graph.distances[ends[0]..ends[1]]
                .get(rank - 1)
                .map_or(f64::INFINITY, |&radius| radius);
            if !(is_dot && radius.is_finite()) {
                return Ok(radius);
            }
            let squared: f64 = self.set.vector(id)?.iter().map(|&x| f64::from(x).powi(2)).sum();
            Ok(radius / squared.sqrt())
        };
        graph.starts.windows(2).zip(&self.ids).map(radius).collect()
    }

    fn group(&self, rows: &[usize]) -> Result<Group<'a>> {
        let (first, mut is_exact) = (self.set.vector(self.ids[rows[0]])?, true);
        for &row in rows {
            is_exact &= self.set.vector(self.ids[row])? == first;
        }
        Ok(Group {
            size: rows.len(),
            is_exact,
            named: self.names(rows.iter().map(|&row| self.ids[row]))?,
        })
    }

    fn attributes(&self, row: usize) -> Result<Vec<(&'a str, Value)>> {
        let names = self.set.attributes()?.iter().map(|attribute| &*attribute.name);
        Ok(names
            .zip(self.set.values(self.ids[row])?)
            .filter(|pair| pair.1 != Value::Null)
            .collect())
    }

    fn names(&self, ids: impl IntoIterator<Item = Id>) -> Result<Vec<Named<'a>>> {
        ids.into_iter().take(NAMED).map(|id| self.name(id)).collect()
    }

    fn name(&self, id: Id) -> Result<Named<'a>> {
        Ok(Named { id, label: self.set.label(id)? })
    }
}
