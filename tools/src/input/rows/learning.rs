//! What a store's schema learns from a later input, so that it asks each question once.
//!
//! It learns only what it did not know, and only from a flag. A flag that goes against the schema
//! holds for that one command.

use hrnn::{KeySource, KeyType, Schema, VectorColumns};

use super::Request;
use crate::input::roles::vocabulary::{id_rank, label_rank};

impl Request<'_> {
    /// The schema for the store, once it has taken an input that has the schema `taken`.
    pub(crate) fn learn(&self, taken: &Schema) -> Schema {
        let (Some(naming), true) = (self.naming, self.known.is_settled) else {
            return taken.clone();
        };
        let mut schema = self.known.schema.clone();
        let says_more = match schema.vectors {
            VectorColumns::Column(_) => false,
            VectorColumns::Unnamed => taken.vectors != VectorColumns::Unnamed,
            _ => !schema.vectors.names_axes() && taken.vectors.names_axes(),
        };
        let mut has_answer = self.flags.column.is_some() && says_more;
        if has_answer {
            schema.vectors = taken.vectors.clone();
        }
        let is_open =
            schema.ids.column().is_none() || schema.ids == taken.ids && schema.key_type.is_none();
        let agrees = schema.key_type.zip(taken.key_type).is_none_or(|(own, other)| own == other);
        if is_open && agrees && (naming.id_column.is_some() || naming.id_type.is_some()) {
            has_answer = true;
            self.learn_source(&mut schema.ids, &taken.ids);
            // Numbers in a column that a flag names may still be a store's labels.
            let is_stated = naming.id_type.is_some() || taken.key_type == Some(KeyType::Text);
            schema.key_type = schema
                .key_type
                .or(taken.key_type.filter(|_| is_stated && taken.ids.column().is_some()));
            if taken.key_type == Some(KeyType::Text) && schema.labels.column().is_none() {
                self.learn_source(&mut schema.labels, &taken.labels);
            }
        }
        if schema.labels.column().is_none() && naming.label_column.is_some() {
            has_answer = true;
            self.learn_source(&mut schema.labels, &taken.labels);
        }
        let is_new = |name: &&String| !self.known.schema.left_out.contains(name);
        // Without `--replace`, leaving out `id` or `label` may be a way past keys that are taken.
        let lasts = |name: &&String| {
            self.replaces || id_rank(name) != Some(0) && label_rank(name).is_none()
        };
        schema.left_out.extend(
            taken.left_out.iter().filter(|_| has_answer).filter(is_new).filter(lasts).cloned(),
        );
        let keys = [schema.ids.column(), schema.labels.column()];
        schema.left_out.retain(|name| !keys.contains(&Some(name)));
        schema
    }

    fn learn_source(&self, stored: &mut KeySource, taken: &KeySource) {
        if taken.column().is_some() || (self.replaces && *stored == KeySource::Unknown) {
            stored.clone_from(taken);
        }
    }
}
