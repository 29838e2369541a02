//! The checks of one set's new vectors against what is stored, and against each other.

use std::collections::HashSet;

use crate::delta::{NewVector, View};
use crate::details::{Details, NO_DETAILS};
use crate::distance::{Metric, Space};
use crate::error::{Error, Result, RowProblem};
use crate::query::Index;
use crate::row::{Id, Row};
use crate::set::Set;
use crate::store::rewrite::stored;
use crate::vectors::{Vectors, check_unique};

/// Two embeddings of one text differ by at most this share of their squared length. Only under
/// cosine are vectors sure to be such embeddings, so elsewhere just the rounding of `f32` passes.
const EMBEDDING_NOISE: f64 = 1e-4;
const ROUNDING_NOISE: f64 = 1e-11;

/// A vector of a batch.
pub(super) struct Given<'a> {
    pub(super) vector: NewVector<'a>,
    /// Whether it is a search that is logged again, and so is not stored.
    pub(super) is_repeat: bool,
}

/// The id of the member that has the label of the `new` one, and also its vector, its attributes and
/// its search. That is an `earlier` one of the batch, or a stored one that `is_kept`.
pub(super) fn repeated_id(
    view: &View,
    new: &NewVector<'_>,
    earlier: Option<&Given<'_>>,
    is_kept: impl Fn(&Row) -> bool,
) -> Result<Option<Id>> {
    let old = match (earlier, view.find_label(Set::Members, new.label)?.filter(is_kept)) {
        (Some(earlier), _) => earlier.vector.clone(),
        (None, Some(row)) => stored(view, row, &[])?,
        (None, None) => return Ok(None),
    };
    let squared =
        |values: &mut dyn Iterator<Item = f32>| values.map(|x| f64::from(x).powi(2)).sum::<f64>();
    let (values, old_values) = (new.values.values(), old.values.values());
    let difference = squared(&mut values.iter().zip(&*old_values).map(|(a, b)| a - b));
    let is_cosine = view.quantizer().metric == Metric::Cosine;
    let noise = if is_cosine { EMBEDDING_NOISE } else { ROUNDING_NOISE };
    let old_details =
        Details { excluded: Vec::new(), ..old.details.as_deref().unwrap_or(&NO_DETAILS).clone() };
    let is_same = difference <= noise * squared(&mut values.iter().copied())
        && old_details.shared() == new.details;
    Ok(is_same.then_some(old.id))
}

/// Refuses a new member that comes without a column of searches which the audience was packed with.
/// It would rank what a filter was to hide from it.
pub(super) fn check_searches(view: &View, members: &Vectors<'_>, row: usize) -> Result<()> {
    let packed = view.schema(Set::Members)?.searches.each().into_iter();
    let mut lacking = packed
        .zip(members.columns.searches())
        .filter_map(|(name, is_given)| name.as_ref().filter(|_| !is_given));
    lacking.next().map_or(Ok(()), |name| {
        let cause = format!("lacks the column {name:?}: a new member needs it, if only as null");
        Err(Error::row(row, RowProblem::InvalidSearch, cause))
    })
}

pub(super) fn check_names(view: &View, given: &[Given<'_>], deleted: &HashSet<Row>) -> Result<()> {
    let vectors = given.iter().enumerate().filter(|(_, given)| !given.is_repeat);
    let vectors = vectors.map(|(row, given)| (row, &given.vector));
    check_unique(
        "id",
        RowProblem::RepeatedId,
        vectors.clone().map(|(row, vector)| (row, vector.id)),
    )?;
    let labelled = vectors.filter(|(_, vector)| !vector.label.is_empty());
    let labels = labelled.clone().map(|(row, vector)| (row, vector.label));
    check_unique("label", RowProblem::RepeatedLabel, labels)?;
    for (row, &NewVector { set, label, .. }) in labelled {
        if let Some(holder) =
            view.find_label(set, label)?.filter(|holder| !deleted.contains(holder))
        {
            let cause =
                format!("has the label {label:?}, which the id {} already has", view.id(holder)?);
            return Err(Error::row(row, RowProblem::LabelTaken, cause));
        }
    }
    Ok(())
}
