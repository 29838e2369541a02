//! What the flags and the store say of the roles, before a table is looked at.

use super::known::Known;
use crate::input::flags::{Naming, ReadFlags};

pub(in crate::input) struct Hints<'a> {
    pub(in crate::input) flags: &'a ReadFlags,
    /// The flags for ids and labels. Queries have none, since they are known by their row numbers.
    pub(in crate::input) naming: Option<&'a Naming>,
    /// The rows replace stored ones, so their keys must be those of the store.
    pub(in crate::input) replaces: bool,
    /// The store's dimension, if it exists.
    pub(in crate::input) dimension: Option<usize>,
    /// The columns that the store was packed from, or that an earlier file of a pack had.
    pub(in crate::input) known: &'a Known,
}
