//! The error messages for a bad cell, a bad row, and a file that has several readings.

use std::fmt;

/// The readings that an error shows before it says how many more there are.
const SHOWN_READINGS: usize = 6;

/// Why a row cannot be used. It ends a sentence that starts with the row's place.
pub(in crate::input) type RowError = String;

/// What is wrong with a cell.
#[derive(Debug)]
pub(in crate::input) struct CellError {
    found: String,
    why: &'static str,
}

impl CellError {
    pub(in crate::input) fn new(found: impl Into<String>, why: &'static str) -> CellError {
        CellError { found: found.into(), why }
    }

    pub(in crate::input) fn why(&self) -> &'static str {
        self.why
    }

    pub(super) fn abbreviated() -> CellError {
        let why = "most of its values were left out when it was printed, so save it again, as a \
                   list, as npy or as Parquet";
        CellError::new("a vector shortened with \"...\"", why)
    }

    /// Turns the error of an item into that of the list in which it is at `position`.
    pub(super) fn at(self, position: usize) -> CellError {
        CellError::new(format!("{} at position {position}", self.found), self.why)
    }

    /// Turns it into the error of its row. `column` is empty in a bare matrix.
    pub(in crate::input) fn in_column(self, column: &str) -> RowError {
        let place = if column.is_empty() { String::new() } else { format!(" in column {column}") };
        let colon = if self.why.is_empty() { "" } else { ": " };
        format!("has {}{place}{colon}{}", self.found, self.why)
    }
}

/// What the flags of an input start with, for a message that suggests one.
#[derive(Clone, Copy, Default)]
pub(in crate::input) enum FlagPrefix {
    #[default]
    Plain,
    Audience,
}

impl fmt::Display for FlagPrefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, FlagPrefix::Audience) { "--audience-" } else { "--" })
    }
}

/// One way to understand a file.
#[derive(Clone)]
pub(in crate::input) struct Reading {
    /// The flags that choose it, as they are typed in a shell.
    pub(in crate::input) flags: String,
    /// What the flags would give. The message reads "add `flags` for `meaning`".
    pub(in crate::input) meaning: String,
}

impl Reading {
    pub(in crate::input) fn new(flags: String, meaning: impl Into<String>) -> Reading {
        Reading { flags, meaning: meaning.into() }
    }
}

/// The error for a file that has several plausible readings.
pub(in crate::input) fn unclear(doubt: &str, readings: &[Reading]) -> anyhow::Error {
    let show = |Reading { flags, meaning }: &Reading| format!("`{flags}` for {meaning}");
    let mut shown: Vec<String> = readings.iter().take(SHOWN_READINGS).map(show).collect();
    if readings.len() > SHOWN_READINGS {
        shown.push(format!("name one of {} more", readings.len() - SHOWN_READINGS));
    }
    anyhow::anyhow!("{doubt}: add {}", shown.join(", or "))
}

/// The start of a user's text, in quotes, for a message.
pub(in crate::input) fn quoted(text: &str) -> String {
    const SHOWN_CHARS: usize = 40;
    match text.char_indices().nth(SHOWN_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
