//! Step 4: takes the rows of a table, and checks, skips or keeps each.

mod collector;
mod companion;
mod gathered;
mod key_files;
mod keys;
mod learning;
mod lists;
mod matrix;
mod origins;
mod repeats;
mod request;
mod table;
mod totals;

pub(super) use collector::Collector;
pub(crate) use companion::companion;
pub(super) use companion::is_companion;
pub(crate) use keys::LabelSource;
pub(crate) use lists::List;
pub(crate) use matrix::Matrix;
pub(crate) use request::Request;
pub(super) use table::add_file;
