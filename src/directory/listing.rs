//! What a directory holds: hrnn's files, other people's, and what systems leave everywhere.
//!
//! It decides whether a directory is a store, an unfinished one, somebody else's or empty, and so
//! whether a pack may write there.

use std::ffi::{OsStr, OsString};

use super::name::{Name, Role};

/// What operating systems, file servers and version control put into a directory that a person
/// would call empty.
const INCIDENTAL_NAMES: [&str; 21] = [
    "lost+found",
    ".DS_Store",
    ".localized",
    ".Trashes",
    ".Trash",
    ".fseventsd",
    ".Spotlight-V100",
    ".TemporaryItems",
    ".DocumentRevisions-V100",
    ".VolumeIcon.icns",
    ".directory",
    "Thumbs.db",
    "desktop.ini",
    "$RECYCLE.BIN",
    "System Volume Information",
    "@eaDir",
    ".snapshot",
    ".snapshots",
    ".zfs",
    ".gitkeep",
    ".keep",
];
const INCIDENTAL_PREFIXES: [&str; 4] = ["._", ".Trash-", ".nfs", ".fuse_hidden"];

pub(super) struct Listing {
    pub(super) ours: Vec<Name>,
    /// Whether somebody keeps files of their own here.
    pub(super) has_other_files: bool,
}

impl Listing {
    pub(super) fn new(names: &[OsString]) -> Listing {
        let ours: Vec<Name> = names.iter().filter_map(|name| Name::parse(name)).collect();
        let incidental = names.iter().filter(|name| is_incidental(name)).count();
        Listing { has_other_files: ours.len() + incidental < names.len(), ours }
    }

    pub(super) fn has(&self, name: Name) -> bool {
        self.ours.contains(&name)
    }

    /// Whether there are vectors here that someone may want, with or without their manifest.
    ///
    /// A store's first files get their names only once a temporary manifest is durable. While that
    /// is there and no real one is, no call has ever reported success.
    pub(super) fn holds_data(&self) -> bool {
        let is_unfinished =
            self.has(Role::Manifest.temporary()) && !self.has(Role::Manifest.published());
        let mut published = self.ours.iter().filter(|name| !name.is_temporary);
        published.any(|name| {
            name.role.generation().is_some_and(|generation| generation > 1 || !is_unfinished)
        })
    }
}

fn is_incidental(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    INCIDENTAL_NAMES.contains(&&*name)
        || INCIDENTAL_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}
