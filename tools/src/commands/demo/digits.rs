//! The handwritten digits that ship with the program, and brute force over them.

use std::io::{self, Write};

use anyhow::{Context, Result};

const SIDE: usize = 8;
pub(super) const PIXELS: usize = SIDE * SIDE;

/// How a pixel is drawn, from a value of 0 to one of 16.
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

/// The pixels of `digits` in one array, one digit after another.
pub(super) fn pixels<'a>(digits: impl IntoIterator<Item = &'a Digit>) -> Vec<f32> {
    digits.into_iter().flat_map(|digit| digit.pixels.clone()).collect()
}

/// Each of `columns` is a picture and its caption, and all have as many lines.
pub(super) fn side_by_side(out: &mut impl Write, columns: &[Vec<String>]) -> io::Result<()> {
    for line in 0..columns[0].len() {
        let cells: Vec<String> =
            columns.iter().map(|column| format!("{:<16}", column[line])).collect();
        writeln!(out, "  {}", cells.join("    ").trim_end())?;
    }
    writeln!(out)
}

impl Digit {
    pub(super) fn mean<'a>(value: u8, digits: impl Iterator<Item = &'a Digit>) -> Digit {
        let all = pixels(digits);
        let mean =
            |axis| all.iter().skip(axis).step_by(PIXELS).sum::<f32>() / (all.len() / PIXELS) as f32;
        Digit { pixels: (0..PIXELS).map(mean).collect(), value }
    }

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

    /// The digit as lines of text, each 16 characters wide.
    pub(super) fn picture(&self) -> Vec<String> {
        let shade = |&ink: &f32| SHADES[(ink / 4.0).round() as usize];
        self.pixels.chunks(SIDE).map(|line| line.iter().map(shade).collect()).collect()
    }
}
