//! The kinds of query that a calibration tries, all made from stored vectors.
//!
//! With an audience, each kind is made from items and again from members. Real queries may be like
//! either: a new document is like an item, and a planted one like the searches that it aims at.
//! Members also have radii that are wide for their spacing if items are few. Queries far from both
//! sets then have answers, so three more kinds try those.

use crate::distance::Space;
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::{Set, Split};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A stored vector.
    Ordinary,
    /// The mean of two, of eight, and of 32.
    Pair,
    Blend,
    Middle,
    /// The mean of a vector and seven of its neighbours, as a planted document is.
    Local,
    /// Halfway to the middle of the data, and further from it.
    Inward,
    Outward,
    /// Moved by part of the difference between two others, as in an analogy.
    Shifted,
    /// Moved off the data, in a random direction.
    Noisy,
    /// Just inside a vector's radius: towards an item, and away from the middle.
    RimTowards,
    RimAway,
    /// Just inside it in a random direction.
    RimAnywhere,
    /// As far from the middle as a vector is: in a random direction, and on the opposite side.
    Scattered,
    Mirrored,
}

/// The kinds before this one serve a store without an audience.
const FIRST_FOR_AUDIENCE: usize = Kind::RimAnywhere as usize;

/// The most rows that a trial is made from.
pub(super) const MOST_SOURCES: usize = 32;

/// One query.
pub(super) struct Trial {
    pub(super) recipe: Recipe,
    pub(super) vector: Vec<f32>,
    /// The rows that it was made from, which a real query would not have among its answers.
    pub(super) sources: Vec<Row>,
}

impl Kind {
    pub(super) const ALL: [Kind; 14] = {
        use Kind::*;
        [
            Ordinary,
            Pair,
            Blend,
            Middle,
            Local,
            Inward,
            Outward,
            Shifted,
            Noisy,
            RimTowards,
            RimAway,
            RimAnywhere,
            Scattered,
            Mirrored,
        ]
    };
}

/// Says which trial to make. The same recipe always gives the same vector.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    /// The set whose vectors it is made from.
    pub(super) set: Set,
    pub(super) kind: Kind,
    pub(super) number: usize,
    /// The first of those vectors, unless it is drawn at random.
    pub(super) first: Option<Row>,
}

impl Recipe {
    /// Half of the trials also search for their nearest rows.
    pub(super) fn finds_nearest(&self) -> bool {
        self.number.is_multiple_of(2)
    }
}

impl Kind {
    fn needs_radius(self) -> bool {
        use Kind::*;
        matches!(self, Local | Noisy | RimTowards | RimAway | RimAnywhere)
    }

    /// The kinds that are made from `set`.
    pub(super) fn of(split: Split, set: Set) -> impl Iterator<Item = Kind> {
        Kind::ALL.into_iter().filter(move |&kind| {
            set == Set::Members
                || ((kind as usize) < FIRST_FOR_AUDIENCE
                    && !(kind.needs_radius() && split.has_audience()))
        })
    }
}

impl Trial {
    /// The trials of `recipes`, but for those that come out as no vector that a query could be.
    /// Neither set is empty.
    pub(super) fn all(index: &impl Index, recipes: &[Recipe]) -> Result<Vec<Trial>> {
        recipes.iter().filter_map(|&recipe| Trial::new(index, recipe).transpose()).collect()
    }

    fn new(index: &impl Index, recipe: Recipe) -> Result<Option<Trial>> {
        let Recipe { set, kind, number, .. } = recipe;
        let mut random =
            fastrand::Rng::with_seed((number * FIRST_FOR_AUDIENCE + kind as usize) as u64);
        let count = match kind {
            Kind::Pair | Kind::RimTowards => 2,
            Kind::Shifted => 3,
            Kind::Blend => 8,
            Kind::Middle => MOST_SOURCES,
            _ => 1,
        };
        let set_at = |i: usize| if kind == Kind::RimTowards && i > 0 { Set::Items } else { set };
        let mut sources: Vec<Row> =
            (0..count).map(|i| Row::at(random.usize(index.split().range(set_at(i))))).collect();
        sources[0] = recipe.first.unwrap_or(sources[0]);
        if kind == Kind::Local {
            sources.extend(random.choose_multiple(related(index, sources[0])?, 7));
        }
        let points = sources.iter().map(|&row| point(index, row)).collect::<Result<Vec<_>>>()?;
        let (first, quantizer) = (&points[0], index.quantizer());
        let centre: &[u8] = bytemuck::cast_slice(index.centroids(set)?.centre);
        let from_middle =
            |i: usize| first[i] - quantizer.origin[i] - f64::from(centre[i]) * quantizer.step;
        let direction = |i: usize| match kind {
            Kind::Ordinary => 0.0,
            Kind::Pair | Kind::Blend | Kind::Middle | Kind::Local => {
                points.iter().map(|point| point[i] - first[i]).sum::<f64>() / points.len() as f64
            }
            Kind::Inward => -0.5 * from_middle(i),
            Kind::Outward | Kind::RimAway => 0.25 * from_middle(i),
            Kind::Shifted => 0.4 * (points[1][i] - points[2][i]),
            Kind::Noisy | Kind::RimAnywhere | Kind::Scattered => random.f64() - 0.5,
            Kind::Mirrored => -2.0 * from_middle(i),
            Kind::RimTowards => points[1][i] - first[i],
        };
        let direction: Vec<f64> = (0..first.len()).map(direction).collect();
        let rank = [1, 10, 50][number % 3].min(index.max_k());
        let radius = if kind.needs_radius() {
            index.radius(sources[0], rank)?.ceiling().sqrt()
        } else {
            0.0
        };
        let size = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
        let to_radius = radius / size;
        let length = match kind {
            Kind::Noisy => 0.5 * to_radius,
            Kind::RimTowards | Kind::RimAway => {
                sources.clear();
                0.95 * to_radius
            }
            Kind::RimAnywhere => {
                sources.clear();
                0.99 * to_radius
            }
            Kind::Scattered => {
                (0..first.len()).map(|i| from_middle(i).powi(2)).sum::<f64>().sqrt() / size
            }
            _ => 1.0,
        };
        let start =
            |i: usize| if kind == Kind::Scattered { first[i] - from_middle(i) } else { first[i] };
        let vector: Vec<f32> =
            (0..first.len()).map(|i| (start(i) + length * direction[i]) as f32).collect();
        Ok(quantizer.metric.check(0, &vector).is_ok().then_some(Trial { recipe, vector, sources }))
    }
}

/// Members near `member`: its own list, or with an audience those that list its nearest item.
fn related(index: &impl Index, member: Row) -> Result<Vec<Row>> {
    let mut known = Vec::new();
    index.radius_rows(member, &mut known)?;
    match known.first() {
        Some(item) if index.has_audience() => index.live_listers(index, item.row(), index.head()),
        _ => Ok(known.iter().map(|near| near.row()).collect()),
    }
}

/// A stored vector as distances see it: under cosine, at unit length.
fn point(space: &impl Space, row: Row) -> Result<Vec<f64>> {
    let (vector, quantizer) = (space.vector(row)?, space.quantizer());
    let scale = quantizer.metric.scale(quantizer.kernels, vector);
    Ok(vector.iter().map(|&value| f64::from(value) * scale).collect())
}

/// There is one trial of each kind for every `ROWS_PER_TRIAL` rows, up to `MOST_TRIALS`.
const ROWS_PER_TRIAL: usize = 40;
pub(super) const MOST_TRIALS: usize = 1000;

pub(super) fn trials(rows: usize) -> usize {
    MOST_TRIALS.min(rows / ROWS_PER_TRIAL)
}
