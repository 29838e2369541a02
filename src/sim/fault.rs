//! The failures that a simulated disk can be given.

/// A way for calls to the disk to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Calls that need room fail, and no space is free. Reads and removals work.
    NoSpace,
    /// Any call fails, and does nothing.
    Io,
    /// A write stores the first half of its bytes, and fails. One that only overwrites bytes of a
    /// single sector stores none: a kernel stops short between pages, or where the file would grow.
    ShortWrite,
    /// A file's sync fails, and what it should have stored never reaches the disk, though it can be
    /// read until the power is cut. Linux does this.
    LostSync,
    /// The file system is one that cannot sync a directory, and gives its size and its free space
    /// as 0. It makes names durable by itself, as soon as they change.
    Limited,
}
