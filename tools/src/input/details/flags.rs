//! The flags by which `pack` names the columns of details.

use anyhow::{Result, bail};
use hrnn::Type;

use super::{DetailRole, Wanted};

const HEADING: &str = "Attributes and searches";

/// What follows the colon in `NAME:TYPE`.
const TYPES: [(&str, Type); 6] = [
    ("boolean", Type::Boolean),
    ("integer", Type::Integer),
    ("float", Type::Float),
    ("text", Type::Text),
    ("timestamp", Type::Timestamp),
    ("list", Type::Texts),
];

#[derive(clap::Args)]
pub(crate) struct DetailFlags {
    /// The columns to store as attributes, for filters to test. NAME:TYPE gives one its type: boolean,
    /// integer, float, text, timestamp or list
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = HEADING)]
    attributes: Vec<String>,
    /// As --attributes, for the members
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "audience", help_heading = HEADING)]
    audience_attributes: Vec<String>,
    /// The column of each member's filter on the items' attributes, such as: tenant = 'acme' AND price < 20
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_filter_column: Option<String>,
    /// The column of each member's own k, where 0 means no limit
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_k_column: Option<String>,
    /// The column of the distance beyond which each member ranks nothing
    #[arg(long, value_name = "NAME", requires = "audience", help_heading = HEADING)]
    audience_within_column: Option<String>,
}

impl DetailFlags {
    pub(crate) fn of_items(&self) -> Result<Vec<Wanted>> {
        self.attributes.iter().map(|written| attribute(written)).collect()
    }

    pub(crate) fn of_members(&self) -> Result<Vec<Wanted>> {
        let searches = [
            (&self.audience_filter_column, DetailRole::Filter),
            (&self.audience_k_column, DetailRole::K),
            (&self.audience_within_column, DetailRole::Within),
        ];
        let searches = searches.into_iter().filter_map(|(name, role)| {
            Some(Ok(Wanted { name: name.clone()?, role, is_asked: true }))
        });
        self.audience_attributes.iter().map(|written| attribute(written)).chain(searches).collect()
    }

    /// An attribute as the flags take it.
    pub(crate) fn spell(name: &str, kind: Type) -> String {
        format!("{name}:{}", TYPES.iter().find(|known| known.1 == kind).map_or("", |known| known.0))
    }
}

fn attribute(written: &str) -> Result<Wanted> {
    let typed = written.trim().rsplit_once(':').and_then(|(name, word)| {
        Some((name, Some(TYPES.iter().find(|known| known.0.eq_ignore_ascii_case(word))?.1)))
    });
    let (name, kind) = typed.unwrap_or((written.trim(), None));
    if name.is_empty() {
        bail!("an attribute needs a name: list them as tenant,price");
    }
    Ok(Wanted { name: name.to_owned(), role: DetailRole::Attribute(kind), is_asked: true })
}
