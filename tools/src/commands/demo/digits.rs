//! The handwritten digits that ship with the program, and brute force over them.

use anyhow::{Context, Result};

const SIDE: usize = 8;
pub(super) const PIXELS: usize = SIDE * SIDE;

/// From no ink to 16 parts of 16.
const SHADES: [&str; 5] = ["  ", "░░", "▒▒", "▓▓", "██"];

pub(super) struct Digit {
    pub(super) pixels: Vec<f32>,
    /// The digit that the writer meant.
    pub(super) value: u8,
}

pub(super) fn load() -> Result<Vec<Digit>> {
    let parse = |line: &str| {
        let (pixels, value) = line.rsplit_once(',').context("a digit has no value")?;
        Ok(Digit {
            pixels: pixels.split(',').map(str::parse).collect::<Result<_, _>>()?,
            value: value.parse()?,
        })
    };
    include_str!("../../../data/digits.csv").lines().map(parse).collect()
}

impl Digit {
    pub(super) fn distance(&self, other: &Digit) -> f64 {
        self.pixels
            .iter()
            .zip(&other.pixels)
            .map(|(a, b)| f64::from(a - b).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// The distance to the `k`-th nearest of `stored`, which holds this digit once.
    pub(super) fn radius(&self, stored: &[Digit], k: usize) -> f64 {
        let mut distances: Vec<f64> = stored.iter().map(|other| self.distance(other)).collect();
        *distances.select_nth_unstable_by(k, f64::total_cmp).1
    }

    /// Lines of 16 columns.
    pub(super) fn picture(&self) -> Vec<String> {
        let shade = |&ink: &f32| SHADES[(ink / 4.0).round() as usize];
        self.pixels.chunks(SIDE).map(|line| line.iter().map(shade).collect()).collect()
    }
}
