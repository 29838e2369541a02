//! Makes the crate's errors, and copies them.
//!
//! The constructors are for the crate alone, so the variants can gain fields without breaking
//! callers.

use std::fmt::Display;
use std::io;
use std::ops::RangeInclusive;
use std::path::Path;

use super::{Error, Result, RowProblem};
use crate::set::Set;

impl Error {
    #[cold]
    pub(crate) fn row(row: usize, problem: RowProblem, cause: impl Display) -> Error {
        Error::InvalidRow { row, problem, cause: cause.to_string(), in_audience: false }
    }

    /// Marks an error in the input as being about `set`.
    pub(crate) fn about(mut self, set: Set) -> Error {
        if let Error::Dimension { in_audience, .. }
        | Error::InvalidRow { in_audience, .. }
        | Error::UnknownId { in_audience, .. }
        | Error::UnknownLabel { in_audience, .. }
        | Error::AmbiguousLabel { in_audience, .. } = &mut self
        {
            *in_audience = set == Set::Members;
        }
        self
    }

    /// Whether a file or a directory was not there.
    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Error::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }

    /// Whether a call did nothing because its file is in use. Windows often says so as "access is
    /// denied".
    pub(crate) fn is_refusal(&self) -> bool {
        use io::ErrorKind::{PermissionDenied, ResourceBusy};
        matches!(self, Error::Io { cause, .. } if matches!(cause.kind(), PermissionDenied | ResourceBusy))
    }

    /// A copy, for a failure that is reported more than once. It keeps the type of all that a write
    /// or a compaction can fail with.
    pub(crate) fn duplicate(&self) -> Error {
        match *self {
            Error::Io { action, ref path, ref cause } => {
                let described = || io::Error::new(cause.kind(), cause.to_string());
                Error::io(action, path)(
                    cause.raw_os_error().map_or_else(described, io::Error::from_raw_os_error),
                )
            }
            Error::Damaged { ref path, section, offset_bytes, ref cause } => {
                Error::damaged(path, section, offset_bytes, cause)
            }
            Error::StoreGone { ref path, cause } => Error::StoreGone { path: path.clone(), cause },
            Error::NoSpace { ref path, needed_bytes, free_bytes } => {
                Error::NoSpace { path: path.clone(), needed_bytes, free_bytes }
            }
            Error::NoMemory { needed_bytes, allowed_bytes } => {
                Error::NoMemory { needed_bytes, allowed_bytes }
            }
            Error::WritesStopped { ref cause } => Error::WritesStopped { cause: cause.clone() },
            ref other => Error::WritesStopped { cause: other.to_string() },
        }
    }

    /// For `map_err`: says which operation on which path an I/O error came from.
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
        move |cause| Error::Io { action, path: path.to_owned(), cause }
    }

    #[cold]
    pub(crate) fn damaged(
        path: &Path,
        section: &'static str,
        offset_bytes: u64,
        cause: impl Display,
    ) -> Error {
        Error::Damaged { path: path.to_owned(), section, offset_bytes, cause: cause.to_string() }
    }

    #[cold]
    pub(crate) fn attribute(name: &str, cause: impl Display) -> Error {
        Error::InvalidAttribute { name: name.to_owned(), cause: cause.to_string() }
    }

    #[cold]
    pub(crate) fn option(name: &'static str, found: impl Display, allowed: impl Display) -> Error {
        Error::InvalidOption { name, found: found.to_string(), allowed: allowed.to_string() }
    }
}

/// The first few of `names`, for a message.
pub(crate) fn some_of(names: &[String]) -> String {
    const SHOWN: usize = 4;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| format!("{name:?}")).collect();
    shown.join(", ") + if names.len() > SHOWN { ", …" } else { "" }
}

/// The start of a user's `text`, in quotes and with control characters escaped, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 40;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

pub(super) fn at(place: Option<(usize, usize)>) -> String {
    match place {
        None => String::new(),
        Some((1, character)) => format!(" at character {character}"),
        Some((line, character)) => format!(" in line {line}, at character {character}"),
    }
}

pub(super) fn own_names(names: &[String]) -> String {
    match names {
        [] => "the store has no names to check their order by".to_owned(),
        _ => format!("the store's are {}", some_of(names)),
    }
}

/// Refuses a setting outside the `allowed` range. `hint` follows the range in the message.
pub(crate) fn check_range(
    name: &'static str,
    value: usize,
    allowed: RangeInclusive<usize>,
    hint: &str,
) -> Result<()> {
    if allowed.contains(&value) {
        return Ok(());
    }
    let (low, high) = allowed.into_inner();
    Err(Error::option(name, value, format_args!("from {low} to {high}{hint}")))
}
