//! Checks the columns and the exclusions of a pack, and makes each vector's details of them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Name;
use crate::build::{Input, Metadata, Settings};
use crate::details::{Fitted, Rules};
use crate::error::{Error, Result};
use crate::row::Id;
use crate::set::{PerSet, Set};

/// Fills in the attributes and the details. Each of `excluded` is a member's id and an item's.
pub(super) fn describe(
    input: Input<'_>,
    settings: &Settings,
    excluded: &[(Id, Id)],
    metadata: &mut Metadata,
) -> Result<()> {
    let sets = PerSet([Some(input.items), input.audience]);
    if excluded.is_empty() && sets.0.iter().flatten().all(|vectors| vectors.columns.is_empty()) {
        return Ok(());
    }
    metadata.attributes =
        PerSet::new(|set| sets[set].map(|own| own.columns.declared()).unwrap_or_default());
    let rules =
        Rules { attributes: &metadata.attributes, metric: settings.metric, max_k: settings.max_k };
    for (set, vectors) in Set::BOTH.into_iter().zip(sets.0.into_iter().flatten()) {
        let mut fitted = Fitted::new(&vectors.columns, set, rules)?;
        for row in 0..vectors.len() {
            metadata
                .details
                .push(fitted.details(row, row, None).map_err(|error| error.about(set))?.shared());
        }
    }
    if excluded.is_empty() {
        return Ok(());
    }
    if input.audience.is_none() {
        return Err(Error::option(
            "the number of exclusions",
            excluded.len(),
            "0 without an audience",
        ));
    }
    let ids = |set| input.split().range(set).map(|position| input.id(position));
    let items: HashSet<Id> = ids(Set::Items).collect();
    let members: HashMap<Id, usize> = ids(Set::Members).zip(0..).collect();
    let mut lists = vec![Vec::new(); input.split().count(Set::Members)];
    for &(member, item) in excluded {
        let place =
            members.get(&member).ok_or_else(|| Name::Id(member).unknown().about(Set::Members))?;
        lists[*place].push((*items.get(&item).ok_or_else(|| Name::Id(item).unknown())?, true));
    }
    let of_members = metadata.details[input.items.len()..].iter_mut();
    for (details, list) in of_members.zip(lists).filter(|(_, list)| !list.is_empty()) {
        Arc::make_mut(details.get_or_insert_default()).change_exclusions(list)?;
    }
    Ok(())
}
