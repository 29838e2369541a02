//! Filters: a small part of SQL's `WHERE`, over the [attributes](crate::attribute) of one set.
//!
//! Text is [parsed](parse) into a [`Filter`], which knows no store. [Binding](bind) that to a set's
//! attributes checks its names and types, and gives a [`Predicate`], which is what a store keeps
//! and tests rows with. Two [indexes](index) avoid testing every filter against every row.

mod bind;
mod bytes;
mod index;
mod node;
mod parse;
mod print;
mod tokens;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub(crate) use bind::Predicate;
pub(crate) use index::{FilterIndex, RowIndex};
use node::{Node, Test};

use crate::attribute::Value;
use crate::error::{Error, Result};

/// A condition on attributes, in a small part of SQL's `WHERE` and with SQL's rules for null. It
/// passes the vectors for which it is true, and is cheap to clone.
///
/// It may have `= != <> < <= > >=`, `[NOT] IN (…)`, `[NOT] BETWEEN … AND …`, `IS [NOT] NULL`, `AND`,
/// `OR`, `NOT`, brackets and `list_contains(tags, 'x')`. Text goes in single quotes, and a name that
/// is not a plain word in double quotes. Names and types are checked when it meets a store.
///
/// ```
/// use hrnn::Filter;
///
/// let recent = Filter::parse("published >= '2024-01-01' AND NOT list_contains(tags, 'draft')")?;
///
/// // Never paste a user's text into a filter. Bind it, and it stays one value whatever it holds.
/// let theirs = Filter::bind("tenant = ? AND price < ?", &["o'neill".into(), 20.into()])?;
/// assert_eq!(theirs.to_string(), "tenant = 'o''neill' AND price < 20");
/// assert_eq!(Filter::is_in("doc_id", [7, 9]).to_string(), "doc_id IN (7, 9)");
/// # Ok::<(), hrnn::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "where", alias = "predicate")]
pub struct Filter(Arc<Parsed>);

/// The attributes in `root` are positions in `mentions`.
struct Parsed {
    root: Node,
    mentions: Vec<Mention>,
}

/// One place at which a filter names an attribute.
struct Mention {
    name: String,
    place: Place,
}

/// A line and a character in the text of a filter, both from 1. A filter that was built has none.
#[derive(Clone, Copy, Default)]
struct Place(Option<(usize, usize)>);

impl Place {
    fn error(self, cause: impl fmt::Display) -> Error {
        Error::InvalidFilter { place: self.0, cause: cause.to_string() }
    }
}

impl Filter {
    /// Fails with [`Error::InvalidFilter`] on bad syntax, and beyond 1 MiB of text, 4,000 operators
    /// or 32 levels of brackets and `NOT`.
    pub fn parse(text: &str) -> Result<Filter> {
        Filter::bind(text, &[])
    }

    /// [Parses](Filter::parse) `text`, in which each `?` stands for the next of `values`. In
    /// `IN (?)`, that may be a list of texts.
    pub fn bind(text: &str, values: &[Value]) -> Result<Filter> {
        parse::parse(text, values).map(|parsed| Filter(Arc::new(parsed)))
    }

    /// The filter `name IN (values)`, for any number of values.
    pub fn is_in(name: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Filter {
        let root = Node::Test(0, Test::In(values.into_iter().map(Into::into).collect()));
        let mentions = vec![Mention { name: name.to_owned(), place: Place::default() }];
        Filter(Arc::new(Parsed { root, mentions }))
    }

    /// The same for a filter and its clones.
    pub(crate) fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Filter> {
        Filter::parse(text)
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.to_string()).finish()
    }
}
