//! The words of a refusal: what is wrong with a row, or which readings a file has.

use std::fmt;

/// The readings that an error shows before it says how many more there are.
const SHOWN_READINGS: usize = 6;

/// Why a row cannot be used. It ends a sentence that starts with the row's place.
pub(in crate::input) type Fault = String;

/// What is wrong with a cell.
#[derive(Debug)]
pub(in crate::input) struct Flaw {
    found: String,
    why: &'static str,
}

impl Flaw {
    pub(in crate::input) fn new(found: impl Into<String>, why: &'static str) -> Flaw {
        Flaw { found: found.into(), why }
    }

    pub(super) fn abbreviated() -> Flaw {
        let why = "most of its values were left out when it was printed, so save it again, as a \
                   list, as npy or as Parquet";
        Flaw::new("a vector shortened with \"...\"", why)
    }

    /// The flaw of a list whose item at `position` has this one.
    pub(super) fn at(self, position: usize) -> Flaw {
        Flaw::new(format!("{} at position {position}", self.found), self.why)
    }

    /// `column` is empty in a bare matrix.
    pub(in crate::input) fn in_column(self, column: &str) -> Fault {
        let place = if column.is_empty() { String::new() } else { format!(" in column {column}") };
        let colon = if self.why.is_empty() { "" } else { ": " };
        format!("has {}{place}{colon}{}", self.found, self.why)
    }
}

/// What the flags of an input start with, for a message that suggests one.
#[derive(Clone, Copy, Default)]
pub(in crate::input) enum Dashes {
    #[default]
    Plain,
    Audience,
}

impl fmt::Display for Dashes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Dashes::Audience) { "--audience-" } else { "--" })
    }
}

/// One way to understand a file.
#[derive(Clone)]
pub(in crate::input) struct Reading {
    /// Those that choose it, as a shell takes them.
    pub(in crate::input) flags: String,
    /// It follows the flags and "for".
    pub(in crate::input) meaning: String,
}

impl Reading {
    pub(in crate::input) fn new(flags: String, meaning: impl Into<String>) -> Reading {
        Reading { flags, meaning: meaning.into() }
    }
}

/// The error for a file that has no one plausible reading.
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
