//! Checks a caller's [`Columns`] against a store, and makes each row's [`Details`] of them.

use std::collections::HashMap;

use super::{Columns, Details, MAX_ATTRIBUTE_BYTES, NO_DETAILS, OwnLimits};
use crate::attribute::{Attribute, MAX_ATTRIBUTES, Packed, Value, listing, position};
use crate::distance::Metric;
use crate::error::{Error, Result, RowProblem, check_range};
use crate::filter::Predicate;
use crate::set::{PerSet, Set};

/// What a store allows in details.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub(crate) attributes: &'a PerSet<Vec<Attribute>>,
    pub(crate) metric: Metric,
    pub(crate) max_k: usize,
}

/// Columns whose names are those of one set's attributes.
pub(crate) struct Fitted<'a> {
    columns: &'a Columns,
    rules: Rules<'a>,
    attributes: &'a [Attribute],
    /// For each of those, its values if they were given.
    given: Vec<Option<&'a [Value]>>,
    /// By [identity](crate::Filter::identity), so that the clones of a filter are bound once.
    predicates: HashMap<usize, Predicate>,
}

impl<'a> Fitted<'a> {
    /// `set` is the one that has the rows, and so never the members of a store without an audience.
    pub(crate) fn new(columns: &'a Columns, set: Set, rules: Rules<'a>) -> Result<Fitted<'a>> {
        if set == Set::Items && columns.has_searches() {
            let allowed = "the members of an audience: no item has a filter, a k or a within";
            return Err(Error::option("the set that was given searches", "the items", allowed));
        }
        let attributes = &rules.attributes[set][..];
        check_range("the number of attributes", attributes.len(), 0..=MAX_ATTRIBUTES, "")?;
        let mut given = vec![None; attributes.len()];
        for (Attribute { name, .. }, values) in &columns.attributes {
            if given[find(attributes, name)?].replace(&values[..]).is_some() {
                return Err(Error::attribute(name, "is given twice"));
            }
        }
        Ok(Fitted { columns, rules, attributes, given, predicates: HashMap::new() })
    }

    /// The details at `index`, for a vector that replaces one with `old` details, or else is new.
    /// Errors call it `row`.
    pub(crate) fn details(
        &mut self,
        index: usize,
        row: usize,
        old: Option<&Details>,
    ) -> Result<Details> {
        let lacking = self.given.iter().position(Option::is_none).filter(|_| old.is_none());
        if let Some(Attribute { name, .. }) = lacking.map(|lacking| &self.attributes[lacking]) {
            let cause =
                format!("lacks the attribute {name:?}: a new vector needs it, if only as null");
            return Err(Error::row(row, RowProblem::InvalidAttribute, cause));
        }
        let (old, Columns { filters, ks, withins, .. }) =
            (old.unwrap_or(&NO_DETAILS), self.columns);
        let mut values = Packed(&old.attributes).unpack(self.attributes).unwrap_or_default();
        for ((value, given), attribute) in values.iter_mut().zip(&self.given).zip(self.attributes) {
            if let Some(given) = given {
                *value = convert(&given[index], attribute, row)?;
            }
        }
        let limits = OwnLimits::new(
            ks.as_ref().map_or(old.limits.k(), |ks| ks[index]),
            withins.as_ref().map_or(old.limits.within(), |withins| withins[index]),
        );
        let invalid = |cause: String| Error::row(row, RowProblem::InvalidSearch, cause);
        limits.check(self.rules.metric, self.rules.max_k).map_err(invalid)?;
        let filter = match filters.as_ref().map(|filters| &filters[index]) {
            None => old.filter.clone(),
            Some(None) => None,
            Some(Some(filter)) => Some(match self.predicates.get(&filter.identity()) {
                Some(predicate) => predicate.clone(),
                None => {
                    let bound = Predicate::to_keep(filter, &self.rules.attributes[Set::Items]);
                    let bound =
                        bound.map_err(|error| invalid(format!("cannot be used, since {error}")))?;
                    self.predicates.entry(filter.identity()).or_insert(bound).clone()
                }
            }),
        };
        let attributes = pack(&values, row)?;
        Ok(Details { attributes, filter, limits, excluded: old.excluded.clone() })
    }
}

/// The attributes of so many `rows` of queries, from their `columns` and from the values that they
/// have in `common`. `check_lacking` is asked about the position of each that they lack.
pub(crate) fn pack_query(
    attributes: &[Attribute],
    common: &[(String, Value)],
    columns: &Columns,
    rows: usize,
    check_lacking: impl Fn(usize) -> Result<()>,
) -> Result<Vec<Vec<u8>>> {
    let mut given: Vec<Option<&[Value]>> = vec![None; attributes.len()];
    let common = common.iter().map(|(name, value)| (name, std::slice::from_ref(value)));
    let own = columns.attributes.iter().map(|(attribute, values)| (&attribute.name, &values[..]));
    for (name, values) in common.chain(own) {
        given[find(attributes, name)?] = Some(values);
    }
    (0..given.len()).filter(|&i| given[i].is_none()).try_for_each(check_lacking)?;
    let of_row = |row: usize| {
        let value = |(given, attribute): (&Option<&[Value]>, _)| match given {
            // A value that they have in common is a column of one.
            Some(values) => convert(&values[row % values.len()], attribute, row),
            None => Ok(Value::Null),
        };
        pack(&given.iter().zip(attributes).map(value).collect::<Result<Vec<_>>>()?, row)
    };
    (0..rows).map(of_row).collect()
}

fn find(attributes: &[Attribute], name: &str) -> Result<usize> {
    let unknown = || Error::attribute(name, format_args!("is unknown: {}", listing(attributes)));
    position(attributes, name).ok_or_else(unknown)
}

fn convert(value: &Value, Attribute { name, kind }: &Attribute, row: usize) -> Result<Value> {
    value.clone().converted(*kind).map_err(|value| {
        let cause = format!("has {} for the {kind} {name:?}", value.described());
        Error::row(row, RowProblem::InvalidAttribute, cause)
    })
}

fn pack(values: &[Value], row: usize) -> Result<Vec<u8>> {
    let bytes = Packed::pack(values);
    if bytes.len() <= MAX_ATTRIBUTE_BYTES {
        return Ok(bytes);
    }
    let cause = format!("has {} bytes of attributes, above {MAX_ATTRIBUTE_BYTES}", bytes.len());
    Err(Error::row(row, RowProblem::InvalidAttribute, cause))
}
