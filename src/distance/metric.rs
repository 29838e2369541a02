//! The two ways to measure distance.

use std::fmt;
use std::str::FromStr;

use super::Kernels;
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
}

impl Metric {
    /// The number that files give it.
    pub(crate) fn number(self) -> u32 {
        match self {
            Metric::L2 => 0,
            Metric::Cosine => 1,
        }
    }

    pub(crate) fn from_number(number: u32) -> Option<Metric> {
        [Metric::L2, Metric::Cosine].into_iter().find(|metric| metric.number() == number)
    }

    /// The factor that takes `vector` to the point that distances are measured from.
    pub(crate) fn scale(self, kernels: Kernels, vector: &[f32]) -> f64 {
        match self {
            Metric::L2 => 1.0,
            Metric::Cosine => 1.0 / kernels.squared_length(vector).sqrt(),
        }
    }

    /// The squared distance that decides every answer. It is symmetric, and the same to the last
    /// bit on every processor.
    pub(crate) fn distance(self, kernels: Kernels, a: &[f32], b: &[f32]) -> f64 {
        match self {
            Metric::L2 => kernels.squared_distance(a, b),
            Metric::Cosine => {
                kernels.scaled_distance(a, self.scale(kernels, a), b, self.scale(kernels, b))
            }
        }
    }

    /// Turns a squared distance into the one that users see.
    pub(crate) fn reported(self, squared: f64) -> f64 {
        match self {
            Metric::L2 => squared.sqrt(),
            Metric::Cosine => (squared / 2.0).min(2.0),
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
        })
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Metric> {
        match name {
            "l2" => Ok(Metric::L2),
            "cosine" => Ok(Metric::Cosine),
            _ => Err(Error::option("the metric", format_args!("{name:?}"), "l2 or cosine")),
        }
    }
}
