//! The names of a store's files.
//!
//! A name counts as hrnn's only if printing it again gives the same text, so `log-1` is not
//! `log-000001`. A file with any other name is never touched.

use std::ffi::OsStr;
use std::fmt;

/// Far beyond what counting can reach, and far from overflow.
pub(super) const MAX_GENERATION: u64 = 1 << 62;

const TEMPORARY: &str = ".tmp";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Lock,
    Manifest,
    /// Only ever temporary, and removed as soon as it is open.
    Spill,
    /// A file that Windows will remove once it is closed. Only ever temporary, with a random
    /// number.
    Removed(u64),
    Segment(u64),
    Log(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub(super) role: Role,
    /// A temporary file is still being written, or was left by a crash.
    pub(super) is_temporary: bool,
}

impl Role {
    pub(crate) fn published(self) -> Name {
        Name { role: self, is_temporary: false }
    }

    pub(crate) fn temporary(self) -> Name {
        Name { role: self, is_temporary: true }
    }

    pub(super) fn generation(self) -> Option<u64> {
        match self {
            Role::Lock | Role::Manifest | Role::Spill | Role::Removed(_) => None,
            Role::Segment(generation) | Role::Log(generation) => Some(generation),
        }
    }
}

impl Name {
    pub(super) fn is_before(self, generation: Option<u64>) -> bool {
        self.role.generation().zip(generation).is_some_and(|(this, other)| this < other)
    }

    pub(super) fn parse(name: &OsStr) -> Option<Name> {
        let text = name.to_str()?;
        let stem = text.strip_suffix(TEMPORARY).unwrap_or(text);
        let role = match stem.split_once('-') {
            None if stem == "lock" => Role::Lock,
            None if stem == "manifest" => Role::Manifest,
            None if text == "spill.tmp" => Role::Spill,
            Some(("removed", number)) if stem != text => Role::Removed(number.parse().ok()?),
            Some(("segment", number)) => Role::Segment(number.parse().ok()?),
            Some(("log", number)) => Role::Log(number.parse().ok()?),
            _ => return None,
        };
        let is_possible = role.generation().is_none_or(|generation| generation <= MAX_GENERATION);
        Some(Name { role, is_temporary: stem != text })
            .filter(|name| is_possible && name.to_string() == text)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.role {
            Role::Lock => write!(f, "lock")?,
            Role::Manifest => write!(f, "manifest")?,
            Role::Spill => write!(f, "spill")?,
            Role::Removed(number) => write!(f, "removed-{number}")?,
            Role::Segment(generation) => write!(f, "segment-{generation:06}")?,
            Role::Log(generation) => write!(f, "log-{generation:06}")?,
        }
        f.write_str(if self.is_temporary { TEMPORARY } else { "" })
    }
}
