//! The kinds of query that a calibration tries, all made from stored vectors.

use crate::distance::Space;
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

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
    /// Just inside a vector's radius: towards another vector, and away from the middle.
    RimTowards,
    RimAway,
}

/// One query.
pub(super) struct Trial {
    pub(super) vector: Vec<f32>,
    /// The rows that it was made from, which a real query would not have among its answers.
    pub(super) sources: Vec<Row>,
}

impl Kind {
    pub(super) const ALL: [Kind; 11] = {
        use Kind::*;
        [Ordinary, Pair, Blend, Middle, Local, Inward, Outward, Shifted, Noisy, RimTowards, RimAway]
    };
}

impl Trial {
    /// The same for the same `number`. `None` if it comes out as no vector that a query could be.
    pub(super) fn new(index: &impl Index, kind: Kind, number: usize) -> Result<Option<Trial>> {
        let mut random =
            fastrand::Rng::with_seed((number * Kind::ALL.len() + kind as usize) as u64);
        let count = match kind {
            Kind::Pair | Kind::RimTowards => 2,
            Kind::Shifted => 3,
            Kind::Blend => 8,
            Kind::Middle => 32,
            _ => 1,
        };
        let mut sources: Vec<Row> =
            (0..count).map(|_| Row::at(random.usize(..index.rows()))).collect();
        if kind == Kind::Local {
            let mut known = Vec::new();
            index.radius_rows(sources[0], &mut known)?;
            sources.extend(random.choose_multiple(known.iter().map(|near| near.row()), 7));
        }
        let points = sources.iter().map(|&row| point(index, row)).collect::<Result<Vec<_>>>()?;
        let (first, quantizer) = (&points[0], index.quantizer());
        let centre: &[u8] = bytemuck::cast_slice(index.centroids()?.centre);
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
            Kind::Noisy => random.f64() - 0.5,
            Kind::RimTowards => points[1][i] - first[i],
        };
        let direction: Vec<f64> = (0..first.len()).map(direction).collect();
        let radius =
            index.radius(sources[0], [1, 10, 50][number % 3].min(index.max_k()))?.ceiling().sqrt();
        let to_radius = radius / direction.iter().map(|x| x * x).sum::<f64>().sqrt();
        let length = match kind {
            Kind::Noisy => 0.5 * to_radius,
            Kind::RimTowards | Kind::RimAway => {
                sources.clear();
                0.95 * to_radius
            }
            _ => 1.0,
        };
        let vector: Vec<f32> =
            first.iter().zip(direction).map(|(x, way)| (x + length * way) as f32).collect();
        Ok(quantizer.metric.check(0, &vector).is_ok().then_some(Trial { vector, sources }))
    }
}

/// A stored vector as distances see it: under cosine, at unit length.
fn point(space: &impl Space, row: Row) -> Result<Vec<f64>> {
    let (vector, quantizer) = (space.vector(row)?, space.quantizer());
    let scale = quantizer.metric.scale(quantizer.kernels, vector);
    Ok(vector.iter().map(|&value| f64::from(value) * scale).collect())
}
