//! All that the programs write. Results go to standard output, and notes and progress to standard
//! error.
//!
//! Users' text always passes through [`text`], so it cannot steer a terminal or run in a
//! spreadsheet.

mod answers;
mod changes;
mod events;
mod file;
mod progress;
mod table;
mod text;

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

pub(crate) use answers::{AnswerColumns, AnswerWriter, Shown};
pub(crate) use changes::write_changes;
pub(crate) use events::event_subscriber;
pub(crate) use file::{NewFile, is_descriptor};
pub(crate) use progress::Bar;
pub(crate) use table::{Cell, Format, Table, as_json};
pub(crate) use text::{printable, unguarded};

pub(crate) fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::new(io::stdout().lock())
}

/// Whether the reader of standard output has gone away, as `head` does.
pub(crate) fn is_closed_pipe(error: &io::Error) -> bool {
    /// Rust gives no kind to this way in which Windows says so.
    const ERROR_PIPE_NOT_CONNECTED: i32 = 233;
    error.kind() == io::ErrorKind::BrokenPipe
        || (cfg!(windows) && error.raw_os_error() == Some(ERROR_PIPE_NOT_CONNECTED))
}

/// Writes one line to standard error. Nothing can be done if that fails.
pub(crate) fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&line.to_string()));
}

/// An error and its causes on one line. An error of the library names its own cause.
pub(crate) fn describe(error: &anyhow::Error) -> String {
    let of_library = error.chain().position(|cause| cause.is::<hrnn::Error>());
    let causes = error.chain().take(of_library.map_or(usize::MAX, |position| position + 1));
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

/// Writes `value` as one line of JSON.
pub(crate) fn json_line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    writeln!(out, "{}", text::printable_json(&serde_json::to_string(value)?))
}

/// A count with its noun: `1 vector`, `60,000 vectors`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count as u64), if count == 1 { "" } else { "s" })
}

/// Tells the user if the log ends in an unfinished write.
pub(crate) fn note_tail(tail_bytes: u64) {
    if tail_bytes > 0 {
        let size = counted(tail_bytes as usize, "byte");
        note(format_args!(
            "the log ends with {size} of a write that is under way, or that a crash cut short"
        ));
    }
}
