//! What a store knows of the tables that its vectors came from, and of their keys.
//!
//! No answer depends on a schema. It is there so that a later table is read as the first one was,
//! and so that a key names the record that was meant. Each set has its own. A segment holds both,
//! and a record of the log can replace them.

mod bytes;

use std::collections::HashMap;

pub(crate) use bytes::{decode, encode};

use crate::error::{Error, Result};
use crate::labels::Parts;
use crate::vectors::Vectors;

/// Which columns gave the vectors, ids and labels of one set, and what its keys are. The default
/// knows nothing.
///
/// ```
/// use hrnn::{PackOptions, Schema, Store, VectorColumns, Vectors};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("cities");
/// let cities = Vectors::new(&[48.9, 2.4, 52.5, 13.4], 2)?;
/// let mut schema = Schema::of(&cities);
/// schema.vectors = VectorColumns::Coordinates(vec!["lat".into(), "lon".into()]);
/// hrnn::pack(&path, &cities, &PackOptions::new().schema(schema))?;
///
/// // A later table may have them in another order, but not under other names.
/// let schema = Store::open(&path)?.snapshot().schema()?;
/// assert_eq!(schema.vectors.order_of(&["Lon", "Lat"])?, [1, 0]);
/// assert!(schema.vectors.order_of(&["longitude", "latitude"]).is_err());
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schema {
    /// Where the vectors were.
    pub vectors: VectorColumns,
    /// Where the ids were.
    pub ids: KeySource,
    /// Where the labels were. Ids that are text are stored as labels, and both are then the same.
    pub labels: KeySource,
    /// Whether the ids that were given are numbers or text. `None` if the store numbered its vectors
    /// itself, or if that is not known.
    pub key_type: Option<KeyType>,
    /// What a label names where others are numbered after it. `None` if that is not known, and a
    /// call that names such a label is then refused.
    pub parts: Option<Parts>,
    /// The table's other columns. They are not taken from a later table either.
    pub left_out: Vec<String>,
    /// For an audience, where its members' searches were.
    pub searches: SearchColumns,
}

/// The columns that gave each member its filter, its `k` and its `within`. A new member must come
/// with each that the audience was packed with, if only to say that it has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchColumns {
    /// That of the filters.
    pub filter: Option<String>,
    /// That of the members' own `k`.
    pub k: Option<String>,
    /// That of their distances.
    pub within: Option<String>,
}

impl SearchColumns {
    /// The three names in that order. One that is not known is `filter`, `k` or `within`.
    pub fn names(&self) -> [&str; 3] {
        let SearchColumns { filter, k, within } = self;
        [
            filter.as_deref().unwrap_or("filter"),
            k.as_deref().unwrap_or("k"),
            within.as_deref().unwrap_or("within"),
        ]
    }

    pub(crate) fn each(&self) -> [&Option<String>; 3] {
        [&self.filter, &self.k, &self.within]
    }

    /// The same with a name for each of the three that `is_given`.
    pub(crate) fn with(&self, is_given: [bool; 3]) -> SearchColumns {
        let [filter, k, within] = std::array::from_fn(|i| {
            (is_given[i] || self.each()[i].is_some()).then(|| self.names()[i].to_owned())
        });
        SearchColumns { filter, k, within }
    }
}

/// The column or columns that held the vectors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum VectorColumns {
    /// They came as a bare matrix, or their columns were not recorded.
    #[default]
    Unnamed,
    /// This column had a whole vector in each cell.
    Column(String),
    /// Each of these had one coordinate, in this order.
    Coordinates(Vec<String>),
}

/// Where a set's ids, or its labels, came from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeySource {
    /// It was not recorded.
    #[default]
    Unknown,
    /// None were given.
    Absent,
    /// A list without a name.
    List,
    /// The column with this name.
    Column(String),
}

/// The type of the ids that a user gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyType {
    /// Whole numbers, which are the vectors' ids.
    Number,
    /// Text, which became the labels. The vectors' ids are then the store's own.
    Text,
}

impl Schema {
    /// What `vectors` say of themselves. A pack that is given no schema stores this one.
    pub fn of(vectors: &Vectors<'_>) -> Schema {
        let source = |is_given: bool| match is_given {
            true => KeySource::List,
            false if vectors.is_empty() => KeySource::Unknown,
            false => KeySource::Absent,
        };
        Schema {
            ids: source(vectors.ids.is_some()),
            labels: source(vectors.labels.is_some()),
            key_type: vectors.ids.map(|_| KeyType::Number),
            parts: Some(Parts::One),
            ..Schema::default()
        }
    }

    /// Refuses a schema that cannot describe vectors of this dimension.
    pub(crate) fn check(&self, dimension: usize) -> Result<()> {
        match self.vectors.coordinates().len() {
            names if names == 0 || names == dimension => Ok(()),
            names => Err(Error::option(
                "the number of coordinates in the schema",
                names,
                format_args!("the dimension, {dimension}"),
            )),
        }
    }
}

impl KeySource {
    /// The column's name, if it was one.
    pub fn column(&self) -> Option<&str> {
        if let KeySource::Column(name) = self { Some(name) } else { None }
    }
}

impl VectorColumns {
    /// The names of the coordinates, if each had a column.
    pub fn coordinates(&self) -> &[String] {
        if let VectorColumns::Coordinates(names) = self { names } else { &[] }
    }

    /// Whether it has names that say what each coordinate means, as `x0, x1, x2` do not.
    pub fn names_axes(&self) -> bool {
        !self.coordinates().is_empty() && !are_counted(self.coordinates())
    }

    /// For each of the store's coordinates, its position among the columns of a later table, which
    /// have these `names`. Letter case is ignored.
    ///
    /// A single name, or names that only count, such as `x0, x1, x2`, are taken in their order. Any others must be
    /// the store's own, or this fails with [`Error::UnmatchedCoordinates`].
    pub fn order_of<S: AsRef<str>>(&self, names: &[S]) -> Result<Vec<usize>> {
        let (own, found) = (lower_case(self.coordinates()), lower_case(names));
        let mut positions: HashMap<&String, usize> = found.iter().zip(0..).collect();
        let has_other_place = |(place, name)| positions.get(name).is_some_and(|&at| at != place);
        let is_in_order = own == found
            || are_counted(&found) && !own.iter().enumerate().any(has_other_place)
            || found.len() == 1;
        if is_in_order {
            return Ok((0..found.len()).collect());
        }
        let order: Option<Vec<usize>> = own.iter().map(|name| positions.remove(name)).collect();
        order.filter(|order| order.len() == found.len()).ok_or_else(|| {
            let found = names.iter().map(|name| name.as_ref().to_owned()).collect();
            Error::UnmatchedCoordinates { expected: self.coordinates().to_vec(), found }
        })
    }
}

fn lower_case<S: AsRef<str>>(names: &[S]) -> Vec<String> {
    names.iter().map(|name| name.as_ref().to_lowercase()).collect()
}

/// Whether the names are one stem with rising numbers. A stem with a digit, as in `v2_0`, may tell
/// one model's vectors from another's, and so is more than a count.
fn are_counted<S: AsRef<str>>(names: &[S]) -> bool {
    fn split(name: &str) -> Option<(&str, u64)> {
        let name = name.trim_end_matches([']', ')']);
        let (stem, number) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        Some((stem, number.parse().ok()?))
    }
    let parts: Option<Vec<_>> = names.iter().map(|name| split(name.as_ref())).collect();
    parts.is_some_and(|parts| parts.is_sorted_by(|a, b| a.0 == b.0 && a.1 < b.1))
}
