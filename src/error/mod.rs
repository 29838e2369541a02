//! Everything that can go wrong, with the place, the cause and the way out.
//!
//! Callers match on variants and fields, and never on the text. Every variant that can gain a field
//! is `non_exhaustive`.

mod make;

use std::io;
use std::path::PathBuf;

pub(crate) use make::{check_range, excerpt, some_of};

use crate::row::Id;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused an operation.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was tried, such as `write` or `sync`.
        action: &'static str,
        /// The file or directory.
        path: PathBuf,
        /// The operating system's answer. It is also the error's `source()`.
        #[source]
        cause: io::Error,
    },

    /// The path does not hold a store.
    #[error("{} is not a store: {cause}", path.display())]
    #[non_exhaustive]
    NotAStore {
        /// The path that was given.
        path: PathBuf,
        /// What is there instead.
        cause: &'static str,
    },

    /// A new store would overwrite an old one.
    #[error("{} already holds a store: choose another path, or force its replacement", path.display())]
    #[non_exhaustive]
    AlreadyExists {
        /// The store's directory.
        path: PathBuf,
    },

    /// Another handle or process is writing to the store.
    #[error("{} is locked by another writer: wait for it to finish", path.display())]
    #[non_exhaustive]
    Locked {
        /// The store's directory.
        path: PathBuf,
    },

    /// Stored bytes are not the ones that were written.
    #[error("{} is damaged in its {section}, at byte {offset_bytes}: {cause}", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The damaged file.
        path: PathBuf,
        /// The part of the file, named as in the format's specification.
        section: &'static str,
        /// Where the damaged block or value starts in the file.
        offset_bytes: u64,
        /// What was expected and what was found.
        cause: String,
    },

    /// The file is sound, and was written by a later version of hrnn.
    #[error("{} needs a later version of hrnn ({feature}): upgrade to open it", path.display())]
    #[non_exhaustive]
    Unsupported {
        /// The file.
        path: PathBuf,
        /// What this version does not know.
        feature: String,
    },

    /// Vectors have another dimension than the store.
    #[error("wrong dimension{}: the store holds vectors of {expected} values, but got {found}", either(*in_audience, " in the audience", ""))]
    #[non_exhaustive]
    Dimension {
        /// The store's dimension.
        expected: usize,
        /// The dimension that was given.
        found: usize,
        /// Whether those vectors were given as members.
        in_audience: bool,
    },

    /// One of the given vectors, ids or labels cannot be used.
    #[error("row {row}{} {cause}", either(*in_audience, " of the audience", ""))]
    #[non_exhaustive]
    InvalidRow {
        /// The position in the input, counted from 0.
        row: usize,
        /// Whether that is its position among the members that were given.
        in_audience: bool,
        /// What is wrong with it, for a program to match on.
        problem: RowProblem,
        /// The same in words, with the values at fault.
        cause: String,
    },

    /// A setting or a size is out of range.
    #[error("{name} is {found}, but must be {allowed}")]
    #[non_exhaustive]
    InvalidOption {
        /// The setting.
        name: &'static str,
        /// The value that was given.
        found: String,
        /// The values that would do, and how to get more.
        allowed: String,
    },

    /// No stored vector has this id.
    #[error("no {} has the id {id}", either(*in_audience, "member", "vector"))]
    #[non_exhaustive]
    UnknownId {
        /// The id that was given.
        id: Id,
        /// Whether it was to name a member of an audience.
        in_audience: bool,
    },

    /// No stored vector has this label.
    #[error("no {} has the label {label:?}", either(*in_audience, "member", "vector"))]
    #[non_exhaustive]
    UnknownLabel {
        /// The label that was given.
        label: String,
        /// Whether it was to name a member of an audience.
        in_audience: bool,
    },

    /// Other labels are [numbered after](crate::Parts) this one, and the call does not show whether
    /// it means their vectors too.
    #[error(
        "the label {label:?} may also name {parts} more, such as {example:?}: name each vector that is meant, or its id"
    )]
    #[non_exhaustive]
    AmbiguousLabel {
        /// The label that was given.
        label: String,
        /// How many are numbered after it, and not named themselves.
        parts: usize,
        /// The label of one of those.
        example: String,
        /// Whether it was to name a member of an audience.
        in_audience: bool,
    },

    /// A table's coordinates cannot be matched with the store's by their names.
    #[error(
        "the coordinates are named {}, and {}",
        make::some_of(found),
        make::own_names(expected)
    )]
    #[non_exhaustive]
    UnmatchedCoordinates {
        /// The names in the store's [schema](crate::Schema), if it has any.
        expected: Vec<String>,
        /// The names that were given.
        found: Vec<String>,
    },

    /// A [`Filter`](crate::Filter) has bad syntax, an unknown name or a wrong type, or is too large.
    #[error("the filter is wrong{}: {cause}", make::at(*place))]
    #[non_exhaustive]
    InvalidFilter {
        /// The line and the character, both from 1, if the fault is at one place in its text.
        place: Option<(usize, usize)>,
        /// What is wrong there.
        cause: String,
    },

    /// An attribute is unknown or given twice, or a query lacks one that a member's filter reads.
    #[error("the attribute {name:?} {cause}")]
    #[non_exhaustive]
    InvalidAttribute {
        /// Its name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },

    /// Members were to be written to a store that was made without an audience.
    #[error("{} has no audience: only a store that was packed with one has members", path.display())]
    #[non_exhaustive]
    NoAudience {
        /// The store's directory.
        path: PathBuf,
    },

    /// A write was asked of a handle that only reads.
    #[error("{} is open for reading only: open it as writable to change it", path.display())]
    #[non_exhaustive]
    ReadOnly {
        /// The store's directory.
        path: PathBuf,
    },

    /// The handle takes no more writes. Queries still work.
    #[error("this handle takes no more writes, since {cause}: reopen the store to write again")]
    #[non_exhaustive]
    WritesStopped {
        /// The failure that stopped them, or that the store was closed.
        cause: String,
    },

    /// The store that a writer opened is no longer at its path, so nobody could read what it wrote.
    /// The handle takes no more writes, and its queries go on showing the old store.
    #[error("{} is no longer the store that this handle opened ({cause}): close the handle, and open the path again", path.display())]
    #[non_exhaustive]
    StoreGone {
        /// The path that was opened.
        path: PathBuf,
        /// What happened to it.
        cause: &'static str,
    },

    /// A progress callback made a call that would have to wait for the very work that it reports
    /// on.
    #[error("a progress callback cannot wait for the work that it reports on: make the call later")]
    WouldDeadlock,

    /// The work was not started, because its files would not fit.
    #[error("{} has {free_bytes} bytes free, and about {needed_bytes} are needed: free some space", path.display())]
    #[non_exhaustive]
    NoSpace {
        /// The directory that would be written to.
        path: PathBuf,
        /// The room that the work needs.
        needed_bytes: u64,
        /// The room that there is.
        free_bytes: u64,
    },

    /// The work was not started, because it cannot be done in the memory that it was allowed.
    #[error("this needs at least {} MiB of memory ({needed_bytes} bytes), and may use {allowed_bytes} bytes: allow more", needed_bytes.div_ceil(1 << 20))]
    #[non_exhaustive]
    NoMemory {
        /// The least that would do.
        needed_bytes: u64,
        /// The budget that was given, or what the process may still use if that is less.
        allowed_bytes: u64,
    },

    /// The caller asked for the work to stop.
    #[error("cancelled")]
    Cancelled,
}

/// Why a row of the input was refused, in [`Error::InvalidRow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowProblem {
    /// A value is NaN or infinite.
    NotFinite,
    /// Every value is zero, and the metric is cosine.
    ZeroVector,
    /// The label is longer than 1 MiB.
    LabelTooLong,
    /// An earlier row of the same input has the same id.
    RepeatedId,
    /// An earlier row of the same input has the same label.
    RepeatedLabel,
    /// A stored vector has the id.
    IdTaken,
    /// A stored vector has the label.
    LabelTaken,
    /// It has no id and needs one: to replace a vector without naming its label, or because the
    /// highest id has been used.
    IdNeeded,
    /// It lacks an attribute, or a value has the wrong type or is too large.
    InvalidAttribute,
    /// It is a member whose filter, `k`, `within` or exclusions cannot be used.
    InvalidSearch,
}

fn either(is_first: bool, first: &'static str, second: &'static str) -> &'static str {
    if is_first { first } else { second }
}
