//! Vectors as a caller hands them in, and the checks that they must pass.
//!
//! Values are borrowed and never copied. A check reads each value once, and hashes each id and
//! label.

use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::Hash;

use rayon::prelude::*;

use crate::details::Columns;
use crate::distance::{MAX_DIMENSION, Metric, Vector};
use crate::error::{Error, Result, RowProblem, check_range};
use crate::row::{Id, Row};

/// The longest label, in bytes of UTF-8.
pub(crate) const MAX_LABEL_BYTES: usize = 1 << 20;

/// A borrowed matrix of vectors, one a row, with optional ids, labels and [columns](Columns).
///
/// ```
/// let values = [0.0, 0.0, 3.0, 4.0];
/// let labels = ["origin", "corner"];
/// let vectors = hrnn::Vectors::new(&values, 2)?.ids(&[10, 20])?.labels(&labels)?;
/// assert_eq!(vectors.len(), 2);
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Vectors<'a> {
    values: Values<'a>,
    pub(crate) dimension: usize,
    pub(crate) ids: Option<&'a [Id]>,
    pub(crate) labels: Option<Vec<&'a str>>,
    pub(crate) columns: Columns,
}

#[derive(Clone, Debug)]
enum Values<'a> {
    Matrix(&'a [f32]),
    /// Each vector where it lies, as a compaction finds them.
    Scattered(Vec<Vector<'a>>),
}

impl<'a> Vectors<'a> {
    /// Reads `values` as consecutive vectors of `dimension` values each, from 1 to 32,768.
    pub fn new(values: &'a [f32], dimension: usize) -> Result<Vectors<'a>> {
        check_range("the dimension", dimension, 1..=MAX_DIMENSION, "")?;
        if !values.len().is_multiple_of(dimension) {
            let allowed = format!("a multiple of the dimension, {dimension}");
            return Err(Error::option("the number of values", values.len(), allowed));
        }
        check_range("the number of vectors", values.len() / dimension, 0..=Row::LIMIT, "")?;
        let (values, columns) = (Values::Matrix(values), Columns::new());
        Ok(Vectors { values, dimension, ids: None, labels: None, columns })
    }

    /// Takes vectors of this dimension, with one of `ids` and of `labels` for each.
    pub(crate) fn scattered(
        vectors: Vec<Vector<'a>>,
        dimension: usize,
        ids: &'a [Id],
        labels: Vec<&'a str>,
    ) -> Vectors<'a> {
        let labels = labels.iter().any(|label| !label.is_empty()).then_some(labels);
        let (values, columns) = (Values::Scattered(vectors), Columns::new());
        Vectors { values, dimension, ids: Some(ids), labels, columns }
    }

    /// Gives each vector its id. Without ids, vectors are numbered in order.
    pub fn ids(self, ids: &'a [Id]) -> Result<Vectors<'a>> {
        self.check_one_each("the number of ids", ids.len())?;
        Ok(Vectors { ids: Some(ids), ..self })
    }

    /// Gives each vector a unique label of up to 1 MiB. An empty label stands for none.
    pub fn labels<S: AsRef<str>>(self, labels: &'a [S]) -> Result<Vectors<'a>> {
        self.check_one_each("the number of labels", labels.len())?;
        Ok(Vectors { labels: Some(labels.iter().map(S::as_ref).collect()), ..self })
    }

    /// Gives each vector its attributes, and each member of an audience its search. Queries carry
    /// attributes in the same way.
    pub fn columns(self, columns: &Columns) -> Result<Vectors<'a>> {
        columns.check_length(self.len())?;
        Ok(Vectors { columns: columns.clone(), ..self })
    }

    /// The number of vectors.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Matrix(values) => values.len() / self.dimension,
            Values::Scattered(vectors) => vectors.len(),
        }
    }

    /// Whether there are no vectors.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn vector(&self, index: usize) -> Vector<'a> {
        match &self.values {
            Values::Matrix(values) => values[index * self.dimension..][..self.dimension].into(),
            Values::Scattered(vectors) => vectors[index],
        }
    }

    /// The id of a vector that is packed.
    pub(crate) fn id(&self, index: usize) -> Id {
        self.ids.map_or(index as Id, |ids| ids[index])
    }

    pub(crate) fn label(&self, index: usize) -> &'a str {
        self.labels.as_ref().map_or("", |labels| labels[index])
    }

    /// Refuses the first row that has a NaN or an infinity, is zero under cosine, or repeats an id
    /// or a label. Every call that takes vectors does this itself: call it to check a whole input
    /// before handing it over in parts.
    pub fn check(&self, metric: Metric) -> Result<()> {
        self.check_rows(metric, 0)?;
        check_unique("id", RowProblem::RepeatedId, self.ids.into_iter().flatten().enumerate())?;
        check_unique(
            "label",
            RowProblem::RepeatedLabel,
            self.labels.iter().flatten().enumerate().filter(|(_, label)| !label.is_empty()),
        )
    }

    /// Refuses the first row that cannot be stored, whatever the others hold. Rows count from
    /// `first`.
    pub(crate) fn check_rows(&self, metric: Metric, first: usize) -> Result<()> {
        let check = |index: usize| {
            let (row, size) = (first + index, self.label(index).len());
            if size > MAX_LABEL_BYTES {
                let cause = format!("has a label of {size} bytes, above {MAX_LABEL_BYTES}");
                return Some(Error::row(row, RowProblem::LabelTooLong, cause));
            }
            metric.check(row, &self.vector(index).values()).err()
        };
        (0..self.len()).into_par_iter().with_min_len(1024).find_map_first(check).map_or(Ok(()), Err)
    }

    fn check_one_each(&self, name: &'static str, found: usize) -> Result<()> {
        if found == self.len() {
            return Ok(());
        }
        Err(Error::option(name, found, format_args!("{}, one for each vector", self.len())))
    }
}

/// Refuses the first row whose value an earlier row has.
pub(crate) fn check_unique<T: Copy + Debug + Eq + Hash>(
    what: &str,
    problem: RowProblem,
    values: impl Iterator<Item = (usize, T)>,
) -> Result<()> {
    let mut seen = HashMap::new();
    for (row, value) in values {
        if let Some(first) = seen.insert(value, row) {
            let cause = format!("repeats the {what} {value:?} of row {first}");
            return Err(Error::row(row, problem, cause));
        }
    }
    Ok(())
}
