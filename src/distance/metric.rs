//! The ways to measure distance.
//!
//! [`Metric::distance`] decides every answer. It reads two full vectors, and gives the same bits on
//! every processor.

use std::fmt;
use std::str::FromStr;

use super::{Kernels, Key};
use crate::error::{Error, Result, RowProblem};

/// How the distance between two vectors is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// Euclidean distance.
    #[default]
    L2,
    /// One minus the cosine of the angle, from 0 to 2. Vectors are stored as given, at any length
    /// but zero.
    Cosine,
    /// Minus the inner product, so that a higher score is nearer, as in a recommender. Vectors may
    /// have any length, zero too. A vector need not be nearest to itself. A member of all zeros
    /// prefers nothing, so it answers no query and is counted for no item.
    #[doc(alias = "ip", alias = "inner_product", alias = "mips")]
    Dot,
}

impl Metric {
    /// The number that files give it.
    pub(crate) fn number(self) -> u32 {
        match self {
            Metric::L2 => 0,
            Metric::Cosine => 1,
            Metric::Dot => 2,
        }
    }

    pub(crate) fn from_number(number: u32) -> Option<Metric> {
        [Metric::L2, Metric::Cosine, Metric::Dot]
            .into_iter()
            .find(|metric| metric.number() == number)
    }

    /// The factor that takes `vector` to the point that its code stands for.
    pub(crate) fn scale(self, kernels: Kernels, vector: &[f32]) -> f64 {
        match self {
            Metric::L2 => 1.0,
            Metric::Cosine | Metric::Dot => match kernels.squared_length(vector) {
                0.0 => 0.0,
                squared => 1.0 / squared.sqrt(),
            },
        }
    }

    /// The length of `vector` under `dot`, and 1 under the metrics that do not need it.
    #[inline]
    pub(crate) fn length(self, kernels: Kernels, vector: &[f32]) -> f64 {
        if self == Metric::Dot { kernels.squared_length(vector).sqrt() } else { 1.0 }
    }

    /// No distance is below this.
    #[inline]
    pub(crate) fn least_distance(self) -> f64 {
        if self == Metric::Dot { f64::NEG_INFINITY } else { 0.0 }
    }

    /// Whether two vectors can be at this distance.
    #[inline]
    pub(crate) fn allows(self, key: Key) -> bool {
        (key < Key::INFINITE) & ((self == Metric::Dot) | (key >= Key::ZERO))
    }

    /// The [distance](super) that decides every answer. It is symmetric, and the same to the last
    /// bit on every processor. Either vector's [scale](Metric::scale) may be given, to save time.
    pub(crate) fn distance(
        self,
        kernels: Kernels,
        a: &[f32],
        b: &[f32],
        scales: [Option<f64>; 2],
    ) -> f64 {
        match self {
            Metric::L2 => kernels.squared_distance(a, b),
            Metric::Cosine => {
                let scale =
                    |i: usize, vector| scales[i].unwrap_or_else(|| self.scale(kernels, vector));
                kernels.scaled_distance(a, scale(0, a), b, scale(1, b))
            }
            // Negation would give a zero that sorts below the other.
            Metric::Dot => 0.0 - kernels.inner_product(a, b),
        }
    }

    /// Turns such a distance into the one that users see.
    pub(crate) fn reported(self, distance: f64) -> f64 {
        match self {
            Metric::L2 => distance.sqrt(),
            Metric::Cosine => (distance / 2.0).min(2.0),
            Metric::Dot => distance,
        }
    }

    /// Whether users can see such a distance.
    pub(crate) fn is_reportable(self, reported: f64) -> bool {
        reported > f64::NEG_INFINITY && reported >= self.least_distance()
    }

    /// The greatest distance that is [reported](Metric::reported) as at most `within`. So a limit
    /// that is copied from an answer lets that answer in.
    pub(crate) fn greatest_within(self, within: f64) -> f64 {
        match self {
            Metric::L2 => {
                // Up to three neighbouring squares have the same root.
                let highest = (within * within).next_up().next_up();
                let below = std::iter::successors(Some(highest), |square| Some(square.next_down()));
                below.take(5).find(|square| square.sqrt() <= within).unwrap_or(0.0)
            }
            Metric::Cosine if within >= 2.0 => f64::INFINITY,
            // Adding 0 makes a zero of either sign positive, as keys need.
            Metric::Cosine => 2.0 * within + 0.0,
            Metric::Dot => within + 0.0,
        }
    }

    /// Refuses a vector that has no distance to others. `row` is its position in the input.
    pub(crate) fn check(self, row: usize, vector: &[f32]) -> Result<()> {
        // Without an early exit this loop vectorises, and it runs for every query.
        let all_finite = vector.iter().fold(true, |all, value| all & value.is_finite());
        if !all_finite && let Some(column) = vector.iter().position(|value| !value.is_finite()) {
            let value = if vector[column].is_nan() { "NaN" } else { "an infinity" };
            let cause = format!("has {value} in column {column}: every value must be finite");
            return Err(Error::row(row, RowProblem::NotFinite, cause));
        }
        if self == Metric::Cosine && vector.iter().all(|&value| value == 0.0) {
            let cause = "is a zero vector, which has no direction for the cosine metric";
            return Err(Error::row(row, RowProblem::ZeroVector, cause));
        }
        Ok(())
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Metric::L2 => "l2",
            Metric::Cosine => "cosine",
            Metric::Dot => "dot",
        })
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Metric> {
        match name {
            "l2" => Ok(Metric::L2),
            "cosine" => Ok(Metric::Cosine),
            "dot" => Ok(Metric::Dot),
            _ => Err(Error::option("the metric", format_args!("{name:?}"), "l2, cosine or dot")),
        }
    }
}
