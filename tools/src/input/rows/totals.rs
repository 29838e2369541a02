//! Detects rows that are not data: a spreadsheet's total, and the zeros at the end of an array that
//! was never filled.

use anyhow::Result;

use crate::input::roles::vocabulary::names_total;
use crate::input::table::{Reading, unclear};
use crate::output::counted;

/// How far a printed total may be from the sum, as a share of the sum of the sizes.
const TOLERANCE: f64 = 0.01;

#[derive(Default)]
pub(super) struct Totals {
    /// For each column, the sum of its values and that of their sizes.
    sums: Vec<[f64; 2]>,
    rows: usize,
    last_zeros: usize,
}

impl Totals {
    /// Whether a row is a total: its `name` is a word such as "total", or empty, and it holds the
    /// sums or the means of the rows above it. Any other row is added to those sums. A row with a
    /// numeric id has no `name`.
    pub(super) fn sums_up(&mut self, vector: &[f32], name: Option<&str>) -> bool {
        let is_divided_by = |rows: usize| {
            let is_near = |(&value, [sum, size]): (&f32, &[f64; 2])| {
                (f64::from(value) * rows as f64 - sum).abs() <= TOLERANCE * size
            };
            vector.iter().zip(&self.sums).all(is_near)
        };
        let is_total = self.rows > 1
            && match name {
                Some("") => {
                    vector.len() > 1
                        && self.rows > 3
                        && vector.iter().all(|&value| value != 0.0)
                        && is_divided_by(1)
                }
                Some(name) => names_total(name) && (is_divided_by(1) || is_divided_by(self.rows)),
                None => false,
            };
        if !is_total {
            self.sums.resize(vector.len(), [0.0; 2]);
            for ([sum, size], &value) in self.sums.iter_mut().zip(vector) {
                (*sum, *size) = (*sum + f64::from(value), *size + f64::from(value.abs()));
            }
            self.rows += 1;
        }
        is_total
    }

    pub(super) fn count_zeros(&mut self, vector: &[f32]) {
        let is_zero = vector.len() > 1 && vector.iter().all(|&value| value == 0.0);
        self.last_zeros = if is_zero { self.last_zeros + 1 } else { 0 };
    }

    /// Call it once the file has ended.
    pub(super) fn check_filled(&self) -> Result<()> {
        if self.last_zeros < 2 {
            return Ok(());
        }
        let rows = counted(self.last_zeros, "row");
        let readings = [
            Reading::new("--zero-rows keep".to_owned(), "vectors like any other"),
            Reading::new("--zero-rows skip".to_owned(), "a store without them"),
        ];
        Err(unclear(
            &format!("it ends with {rows} of zeros, as an array that was never filled does"),
            &readings,
        ))
    }
}
