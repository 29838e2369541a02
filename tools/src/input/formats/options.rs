//! The flags that the reader of a format needs.

use crate::input::bytes::SpillPolicy;
use crate::input::table::{Element, FlagPrefix, Reading};

/// What each key of a JSON object, or each array of an archive, stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::input) enum Orient {
    #[value(alias = "index")]
    Rows,
    Columns,
}

#[derive(Clone, Copy)]
pub(in crate::input) struct Options<'a> {
    /// Whether a text's first row is a header.
    pub(in crate::input) header: Option<bool>,
    pub(in crate::input) delimiter: Option<u8>,
    pub(in crate::input) orient: Option<Orient>,
    /// The type of values whose file states none.
    pub(in crate::input) element: Option<Element>,
    /// Whether a word is one that columns are often called, which tells a header from a title.
    pub(in crate::input) is_usual_name: fn(&str) -> bool,
    pub(in crate::input) flag_prefix: FlagPrefix,
    pub(in crate::input) policy: SpillPolicy<'a>,
}

impl Options<'_> {
    /// The reading in which each `noun` of a file is a row, or a column.
    pub(super) fn reading(&self, orient: Orient, noun: &str) -> Reading {
        let part = if orient == Orient::Rows { "row" } else { "column" };
        Reading::new(
            format!("{}orient {part}s", self.flag_prefix),
            format!("a {part} from each {noun}"),
        )
    }
}
