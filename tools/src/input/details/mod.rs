//! The columns of a table that hold attributes, and members' filters and limits.
//!
//! Their cells are kept as they come, until all files are read. Only then is each column given a
//! type, so that no late row is misread for what the first rows looked like.

mod dates;
mod entry;
mod flags;
mod side_table;
mod typing;

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Result, anyhow, bail};
pub(super) use entry::{Entries, Entry};
pub(crate) use flags::DetailFlags;
use hrnn::{Attribute, Columns, Filter, SearchColumns, Type, Value};
pub(crate) use side_table::SideTable;

use super::table::{ATTRIBUTE_PREFIX, quoted};

/// A column that is looked for.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub(crate) name: String,
    pub(crate) role: DetailRole,
    /// A flag named it, so a table that lacks it is refused.
    pub(super) is_asked: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DetailRole {
    /// With its type, unless its cells are to decide.
    Attribute(Option<Type>),
    Filter,
    K,
    Within,
}

impl Wanted {
    /// The columns of a later table for a set with these `attributes`, and for members `searches`.
    pub(super) fn stored(
        attributes: &[Attribute],
        searches: Option<&SearchColumns>,
    ) -> Vec<Wanted> {
        let wanted = |name: &str, role| Wanted { name: name.to_owned(), role, is_asked: false };
        let of_attributes =
            attributes.iter().map(|own| wanted(&own.name, DetailRole::Attribute(Some(own.kind))));
        let roles = [DetailRole::Filter, DetailRole::K, DetailRole::Within];
        let each =
            |own: &SearchColumns| [own.filter.is_some(), own.k.is_some(), own.within.is_some()];
        let of_searches =
            searches.into_iter().flat_map(|own| own.names().into_iter().zip(each(own)));
        // A column that holds an attribute is never taken for a search that nobody has named.
        let of_searches = of_searches.zip(roles).map(|((name, is_named), role)| {
            let is_taken = attributes.iter().any(|own| own.name.eq_ignore_ascii_case(name));
            wanted(
                &if is_taken && !is_named { format!("search.{name}") } else { name.to_owned() },
                role,
            )
        });
        of_attributes.chain(of_searches).collect()
    }

    /// Its place among the `names` of a table's columns. Letter case counts only where two differ by it.
    pub(super) fn position<'a>(
        &self,
        names: impl Iterator<Item = &'a str> + Clone,
    ) -> Option<usize> {
        let (prefixed, folded) =
            (format!("{ATTRIBUTE_PREFIX}{}", self.name), self.name.to_lowercase());
        let find = |is_own: &dyn Fn(&str) -> bool| names.clone().position(is_own);
        find(&|name| name == prefixed && matches!(self.role, DetailRole::Attribute(_)))
            .or_else(|| find(&|name| name == self.name))
            .or_else(|| find(&|name| name.to_lowercase() == folded))
    }
}

/// The typed columns of an input.
#[derive(Default)]
pub(crate) struct Details(Vec<Typed>);

struct Typed {
    name: String,
    values: TypedValues,
    /// The place of the first record that lacks the field.
    first_absent: Option<String>,
}

enum TypedValues {
    Attribute(Type, Vec<Value>),
    Filters(Vec<Option<Filter>>),
    Ks(Vec<Option<usize>>),
    Withins(Vec<Option<f64>>),
}

impl Details {
    /// `origin` names the place of a row, for an error.
    pub(super) fn new(
        columns: impl IntoIterator<Item = (Wanted, Entries)>,
        origin: impl Fn(usize) -> String,
    ) -> Result<Details> {
        let typed = |(Wanted { name, role, .. }, entries): (Wanted, Entries)| {
            let first_absent = entries
                .entries
                .iter()
                .position(|entry| matches!(entry, Entry::Absent))
                .map(&origin);
            let values =
                TypedValues::new(role, entries).map_err(|typing::Fault { row, found, why }| {
                    anyhow!("{} has {found} in column {}: {why}", origin(row), quoted(&name))
                })?;
            Ok(Typed { name, values, first_absent })
        };
        columns.into_iter().map(typed).collect::<Result<_>>().map(Details)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For a change to stored vectors, in which a field that is left out may mean null or no change.
    pub(crate) fn refuse_absent(&self) -> Result<()> {
        match self.0.iter().find_map(|column| Some((column.first_absent.as_ref()?, &column.name))) {
            Some((origin, name)) => bail!(
                "{origin} lacks {}, which other records have, so it may mean null or no change: give it a value or null, or put it in a file with records of the same fields",
                quoted(name)
            ),
            None => Ok(()),
        }
    }

    /// The names of its columns, for a message.
    pub(crate) fn names(&self) -> Vec<String> {
        self.0.iter().map(|column| quoted(&column.name)).collect()
    }

    /// These rows, as the library takes them.
    pub(crate) fn columns(&self, rows: Range<usize>) -> Columns {
        self.0.iter().fold(Columns::new(), |columns, Typed { name, values, .. }| match values {
            TypedValues::Attribute(kind, values) => {
                columns.attribute(name, *kind, values[rows.clone()].iter().cloned())
            }
            TypedValues::Filters(filters) => columns.filters(filters[rows.clone()].iter().cloned()),
            TypedValues::Ks(ks) => columns.ks(ks[rows.clone()].iter().copied()),
            TypedValues::Withins(withins) => columns.withins(withins[rows.clone()].iter().copied()),
        })
    }

    /// Each attribute's name, type and values.
    pub(crate) fn attributes(&self) -> impl Iterator<Item = (&str, Type, &[Value])> {
        self.0.iter().filter_map(|column| match &column.values {
            TypedValues::Attribute(kind, values) => Some((&*column.name, *kind, &values[..])),
            _ => None,
        })
    }

    pub(super) fn search_columns(&self) -> SearchColumns {
        let mut columns = SearchColumns::default();
        for Typed { name, values, .. } in &self.0 {
            match values {
                TypedValues::Attribute(..) => (),
                TypedValues::Filters(_) => columns.filter = Some(name.clone()),
                TypedValues::Ks(_) => columns.k = Some(name.clone()),
                TypedValues::Withins(_) => columns.within = Some(name.clone()),
            }
        }
        columns
    }
}

impl TypedValues {
    fn new(role: DetailRole, entries: Entries) -> Result<TypedValues, typing::Fault> {
        let kind = match role {
            DetailRole::Attribute(kind) => kind.unwrap_or_else(|| typing::infer(&entries)),
            DetailRole::Filter => Type::Text,
            DetailRole::K => Type::Integer,
            DetailRole::Within => Type::Float,
        };
        let values = typing::convert(entries, kind)?;
        let fault = |row, value: &Value, why: String| typing::Fault {
            row,
            found: quoted(&value.to_string()),
            why,
        };
        let (rows, mut parsed) = (values.iter().enumerate(), HashMap::<&str, Filter>::new());
        Ok(match role {
            DetailRole::Attribute(_) => TypedValues::Attribute(kind, values),
            DetailRole::Filter => {
                let filters = rows.map(|(row, value)| match value {
                    Value::Text(text) if !text.trim().is_empty() => {
                        let filter =
                            parsed.get(&**text).cloned().map_or_else(|| Filter::parse(text), Ok);
                        let filter =
                            filter.map_err(|error| fault(row, value, error.to_string()))?;
                        Ok(Some(parsed.entry(text).or_insert(filter).clone()))
                    }
                    _ => Ok(None),
                });
                TypedValues::Filters(filters.collect::<Result<_, _>>()?)
            }
            DetailRole::K => {
                let ks = rows.map(|(row, value)| match *value {
                    Value::Integer(k) => k
                        .try_into()
                        .map(Some)
                        .map_err(|_| fault(row, value, "k is 0 or more".to_owned())),
                    _ => Ok(None),
                });
                TypedValues::Ks(ks.collect::<Result<_, _>>()?)
            }
            DetailRole::Within => {
                let within = |value: &Value| {
                    if let Value::Float(within) = *value { Some(within) } else { None }
                };
                TypedValues::Withins(values.iter().map(within).collect())
            }
        })
    }
}
