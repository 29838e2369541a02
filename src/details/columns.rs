//! Details as a caller hands them in: in columns, with one entry for each vector.
//!
//! They are not checked until they are [fitted](super::fitted) to a store.

use std::sync::Arc;

use crate::attribute::{Attribute, Type, Value};
use crate::error::{Error, Result};
use crate::filter::Filter;

/// The attributes of some vectors, and for the members of an audience the searches that they stand
/// for. Give them to [`Vectors::columns`](crate::Vectors::columns), or change stored vectors with
/// [`Batch::update`](crate::Batch::update). It is cheap to clone.
///
/// A member ranks only the *eligible* items: those that pass its filter, that it does not
/// [exclude](crate::Batch::exclude), and that lie within its distance.
///
/// ```
/// use hrnn::{Columns, Filter, PackOptions, Query, Store, Type, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("road");
/// let kinds = Columns::new().attribute("kind", Type::Text, ["cafe", "bakery"]);
/// let shops = Vectors::new(&[0.0, 10.0], 1)?.columns(&kinds)?;
///
/// // Two people live at kilometre 1. One wants bread, and the other any shop within 3 km.
/// let wishes = Columns::new()
///     .filters([Some(Filter::parse("kind = 'bakery'")?), None])
///     .ks([None, Some(0)])
///     .withins([None, Some(3.0)]);
/// let homes = Vectors::new(&[1.0, 1.0], 1)?.columns(&wishes)?;
/// hrnn::pack_with_audience(&path, &shops, &homes, &PackOptions::new())?;
///
/// let store = Store::open(&path)?;
/// let reached = |at: f32, kind: &str| {
///     let answers = store.query(&[at], &Query::new(1).attribute("kind", kind))?;
///     Ok::<Vec<u64>, hrnn::Error>(answers.iter().map(|answer| answer.id).collect())
/// };
/// assert_eq!(reached(8.0, "bakery")?, [0]);
/// assert_eq!(reached(4.0, "cafe")?, [1]);
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias = "metadata", alias = "payload")]
pub struct Columns {
    pub(super) attributes: Vec<(Attribute, Arc<[Value]>)>,
    pub(super) filters: Option<Arc<[Option<Filter>]>>,
    pub(super) ks: Option<Arc<[Option<usize>]>>,
    pub(super) withins: Option<Arc<[Option<f64>]>>,
}

impl Columns {
    /// No columns yet.
    pub fn new() -> Columns {
        Columns::default()
    }

    /// Adds an attribute. A pack fixes its name and its type, and later values are converted to
    /// that type where [that is possible](Value). A new vector must have every attribute of its
    /// set, if only as null. A replaced one keeps those that are not given.
    pub fn attribute(
        mut self,
        name: &str,
        kind: Type,
        values: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Columns {
        let values = values.into_iter().map(Into::into).collect();
        self.attributes.push((Attribute { name: name.to_owned(), kind }, values));
        self
    }

    /// Gives each member a filter on the items' attributes, or none.
    pub fn filters(self, filters: impl IntoIterator<Item = Option<Filter>>) -> Columns {
        Columns { filters: Some(filters.into_iter().collect()), ..self }
    }

    /// Gives each member a `k` that is used in place of a query's, or none. It is at most the
    /// store's `max_k`. A `k` of 0 means no limit, and needs a [distance](Columns::withins).
    pub fn ks(self, ks: impl IntoIterator<Item = Option<usize>>) -> Columns {
        Columns { ks: Some(ks.into_iter().collect()), ..self }
    }

    /// Gives each member a distance beyond which it ranks nothing, or none. Under
    /// [`Metric::Dot`](crate::Metric::Dot) that is minus the least score.
    pub fn withins(self, distances: impl IntoIterator<Item = Option<f64>>) -> Columns {
        Columns { withins: Some(distances.into_iter().collect()), ..self }
    }

    /// The attributes that it has values of.
    pub(crate) fn declared(&self) -> Vec<Attribute> {
        self.attributes.iter().map(|(attribute, _)| attribute.clone()).collect()
    }

    /// Whether it has filters, `k`s and distances.
    pub(crate) fn searches(&self) -> [bool; 3] {
        [self.filters.is_some(), self.ks.is_some(), self.withins.is_some()]
    }

    pub(crate) fn has_searches(&self) -> bool {
        self.searches().contains(&true)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.attributes.is_empty() && !self.has_searches()
    }

    /// Refuses a column that does not have one entry for each of so many `rows`.
    pub(crate) fn check_length(&self, rows: usize) -> Result<()> {
        let of_searches = [
            self.filters.as_deref().map(<[_]>::len),
            self.ks.as_deref().map(<[_]>::len),
            self.withins.as_deref().map(<[_]>::len),
        ];
        let of_attributes = self.attributes.iter().map(|(_, values)| values.len());
        match of_attributes.chain(of_searches.into_iter().flatten()).find(|&found| found != rows) {
            Some(found) => Err(Error::option(
                "the length of a column",
                found,
                format_args!("{rows}, one for each vector"),
            )),
            None => Ok(()),
        }
    }
}
