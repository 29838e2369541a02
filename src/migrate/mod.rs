//! Gives the stores of earlier formats what the latest one has.

mod column_notes;

pub(crate) use column_notes::schemas_from_notes;
