//! `hrnn insert --replace-by`: the rows that share a value of one attribute are a *document*, which
//! replaces all stored vectors with that value in one batch.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context, Result, bail};
use hrnn::{Filter, Value};

use crate::input::Matrix;

pub(super) struct Documents<'a> {
    name: &'a str,
    values: &'a [Value],
}

impl<'a> Documents<'a> {
    pub(super) fn new(matrix: &'a Matrix, name: &str) -> Result<Documents<'a>> {
        let found = matrix
            .details
            .attributes()
            .find(|column| column.0.to_lowercase() == name.to_lowercase());
        let (name, _, values) =
            found.with_context(|| format!("--replace-by names {name:?}, which is not an attribute that both the store and the input have"))?;
        if let Some(row) = values.iter().position(|value| *value == Value::Null) {
            bail!(
                "{} has no {name:?}, so it cannot say which vectors it replaces",
                matrix.origin(row)
            );
        }
        Ok(Documents { name, values })
    }

    /// The stored vectors that these `rows` replace.
    pub(super) fn replaced_by(&self, rows: Range<usize>) -> Filter {
        Filter::is_in(self.name, self.values[rows].iter().cloned())
    }

    /// Joins consecutive `steps` as far as it takes to have each document in one.
    pub(super) fn whole(&self, steps: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
        let ends: HashMap<String, usize> =
            self.values.iter().map(Value::to_string).zip(1..).collect();
        let (mut whole, mut start, mut least_end) = (Vec::new(), 0, 0);
        for step in steps {
            least_end = self.values[step.clone()]
                .iter()
                .map(|value| ends[&value.to_string()])
                .fold(least_end, usize::max);
            if step.end >= least_end {
                whole.push(std::mem::replace(&mut start, step.end)..step.end);
            }
        }
        whole
    }
}
