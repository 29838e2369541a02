//! What a store's schemas say of a later table, so that its columns get the roles that those of the
//! first one had.

use anyhow::{Result, anyhow};
use hrnn::{KeySource, Schema, Snapshot, VectorColumns};

use super::profile::{Kind, Profile};
use super::vocabulary::{id_rank, stem};
use crate::input::details::{DetailRole, Wanted};

#[derive(Clone, Default)]
pub(crate) struct Known {
    /// That of the set which the rows are for.
    pub(crate) schema: Schema,
    /// That of the store's other set, if it has two. The sets share their coordinates.
    pub(in crate::input) other: Schema,
    /// The columns of the set's attributes and searches.
    pub(crate) details: Vec<Wanted>,
    /// The set has vectors or named columns, so a table must agree with it. Otherwise a table is
    /// read by its own names alone.
    pub(crate) is_settled: bool,
    /// The rows are members. That takes a flag, so it is no oversight.
    pub(super) is_audience: bool,
    /// The table at hand is taken for the store's own export.
    pub(super) is_export: bool,
    /// Why the schemas cannot be read. Only a table needs them.
    damage: Option<String>,
}

impl Known {
    pub(crate) fn of(snapshot: &Snapshot, is_audience: bool) -> Known {
        let (items, members, attributes) = match snapshot.schema().and_then(|items| {
            let members = snapshot.has_audience().then(|| snapshot.audience().schema());
            let attributes =
                if is_audience { snapshot.audience().attributes() } else { snapshot.attributes() };
            Ok((items, members.transpose()?, attributes?))
        }) {
            Ok(schemas) => schemas,
            Err(error) => {
                return Known {
                    is_settled: true,
                    damage: Some(error.to_string()),
                    ..Known::default()
                };
            }
        };
        let (schema, other, vectors) = match members {
            Some(members) if is_audience => (members, items, snapshot.audience().len()),
            members => (items, members.unwrap_or_default(), snapshot.len()),
        };
        let has_names = schema.vectors != VectorColumns::Unnamed
            || schema.ids.column().or(schema.labels.column()).is_some();
        let searches = (is_audience && snapshot.has_audience()).then_some(&schema.searches);
        let mut details = Wanted::stored(attributes, searches);
        // A column that only has the usual name of a search is one unless it has another role.
        let taken = schema.vectors.coordinates().iter().chain(&schema.left_out);
        let is_taken = |name: &String| taken.clone().any(|other| other.eq_ignore_ascii_case(name));
        let named = [&schema.searches.filter, &schema.searches.k, &schema.searches.within];
        details.retain(|own| {
            matches!(own.role, DetailRole::Attribute(_))
                || named.contains(&&Some(own.name.clone()))
                || !is_taken(&own.name)
        });
        Known {
            details,
            is_settled: vectors > 0 || has_names,
            schema,
            other,
            is_audience,
            ..Known::default()
        }
    }

    /// For the audience of a new store, whose items have this schema.
    pub(crate) fn beside(items: &Schema, details: Vec<Wanted>) -> Known {
        Known { other: items.clone(), ..Known::with(details) }
    }

    /// For a new store, whose flags name these `details`.
    pub(crate) fn with(details: Vec<Wanted>) -> Known {
        Known { details, ..Known::default() }
    }

    pub(crate) fn check_sound(&self) -> Result<()> {
        self.damage.as_ref().map_or(Ok(()), |damage| Err(anyhow!("{damage}")))
    }

    pub(super) fn was_given_labels(&self) -> bool {
        matches!(self.schema.labels, KeySource::List | KeySource::Column(_))
    }

    /// Whether a column holds the other set's ids, as `user_id` does beside `item_id`.
    pub(super) fn is_foreign(&self, name: &str) -> bool {
        is_column(&self.other.ids, name)
            && id_rank(name) != Some(0)
            && self.schema.ids.column().is_some()
            && !is_column(&self.schema.ids, name)
    }

    /// Whether a column is foreign, or the set's first table had it and did not take it.
    pub(super) fn leaves_out(&self, name: &str) -> bool {
        self.is_foreign(name)
            || self.schema.left_out.iter().any(|other| other.eq_ignore_ascii_case(name))
    }

    /// What applies to a table of these `columns`. The store's own export names its keys `id` and
    /// `label`, whatever they came from.
    pub(super) fn for_table(&self, columns: &[Profile]) -> Known {
        let has = |name: &str| columns.iter().any(|column| column.name == name);
        let has_own_vectors = match &self.schema.vectors {
            VectorColumns::Column(name) => has(name),
            other => other.coordinates().first().is_some_and(|name| has(name)),
        };
        // If the first table looked like an export itself, this may be another of its kind.
        let is_export = is_like_export(columns)
            && (has("label") || !self.was_given_labels())
            && !(has_own_vectors && (self.leaves_out("id") || self.leaves_out("label")));
        let mut known = self.clone();
        if is_export && self.is_settled {
            known.is_export = true;
            let schema = &mut known.schema;
            schema.left_out.retain(|name| name != "id" && name != "label");
            (schema.ids, schema.key_type) = (KeySource::Column("id".to_owned()), None);
            if schema.labels.column().is_some() {
                schema.labels = KeySource::Column("label".to_owned());
            }
        }
        known
    }
}

pub(super) fn is_column(source: &KeySource, name: &str) -> bool {
    source.column().is_some_and(|own| own.eq_ignore_ascii_case(name))
}

pub(super) fn is_like_export(columns: &[Profile]) -> bool {
    let is_exported = |column: &Profile| {
        column.is_detail
            || ["label", "vector"].contains(&&*column.name)
            || stem(&column.name) == Some("x")
    };
    let [first, rest @ ..] = columns else { return false };
    let has_vectors = rest.iter().any(|column| column.name != "label" && !column.is_detail);
    first.name == "id" && first.kind == Kind::Number && has_vectors && rest.iter().all(is_exported)
}
