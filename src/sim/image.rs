//! The contents of a simulated disk at one moment.
//!
//! Each file and directory has a durable state, and a list of changes that are not synced yet.
//! Programs see both. A power cut keeps the durable state and a random part of the rest. Clones
//! share file contents until one is written.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::disk::Rules;

pub(super) const SECTOR_BYTES: usize = 512;

/// The number of the directory that every path starts from.
pub(super) const ROOT: usize = 0;

/// A file or a directory, whatever names it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Node {
    /// Directories are numbered as they are made.
    Directory(usize),
    /// Its place in [`Image::contents`].
    File(usize),
}

/// A name in a directory.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub(super) directory: usize,
    pub(super) name: OsString,
}

type Names = BTreeMap<Entry, Node>;

/// A change to a file's bytes.
#[derive(Clone, Debug)]
pub(super) enum Edit {
    Write(usize, Arc<[u8]>),
    Truncate(usize),
}

/// A change to a directory, which is atomic: a name goes, a name comes, or both.
#[derive(Clone, Debug)]
pub(super) struct NameChange {
    pub(super) from: Option<Entry>,
    pub(super) to: Option<(Entry, Node)>,
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    Edit(usize, Edit),
    Sync(usize),
    /// Marks a file's unsynced edits as done, without storing them.
    Forget(usize),
    NameChange(NameChange),
    /// A change to a directory that needs no sync.
    DurableNameChange(NameChange),
    SyncDirectory(usize),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Content {
    pub(super) visible: Arc<Vec<u8>>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Image {
    pub(super) rules: Rules,
    pub(super) contents: Vec<Content>,
    /// How many directories have been made, not counting the root.
    pub(super) directories: usize,
    pub(super) names: Names,
    durable_names: Names,
    unsynced: Vec<NameChange>,
}

impl Edit {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Edit::Write(offset, written) => write(bytes, *offset, written),
            Edit::Truncate(size) => bytes.resize(*size, 0),
        }
    }

    /// Applies each sector with the chance `kept`.
    fn apply_in_part(&self, bytes: &mut Vec<u8>, kept: f32, random: &mut fastrand::Rng) {
        let Edit::Write(offset, written) = self else {
            return if random.f32() < kept {
                self.apply(bytes)
            };
        };
        // The new size can reach the disk before the data does.
        if random.bool() {
            let (size, is_noise) = (bytes.len().max(offset + written.len()), random.bool());
            bytes.resize_with(size, || if is_noise { random.u8(..) } else { 0 });
        }
        let mut start = 0;
        while start < written.len() {
            let end =
                written.len().min((offset + start + 1).next_multiple_of(SECTOR_BYTES) - offset);
            if random.f32() < kept {
                write(bytes, offset + start, &written[start..end]);
            }
            start = end;
        }
    }
}

fn write(bytes: &mut Vec<u8>, offset: usize, written: &[u8]) {
    if !written.is_empty() {
        bytes.resize(bytes.len().max(offset + written.len()), 0);
        bytes[offset..offset + written.len()].copy_from_slice(written);
    }
}

impl NameChange {
    fn apply(&self, names: &mut Names) {
        names.retain(|entry, _| Some(entry) != self.from.as_ref());
        names.extend(self.to.clone());
    }

    fn directory(&self) -> Option<usize> {
        self.from.as_ref().or(self.to.as_ref().map(|to| &to.0)).map(|entry| entry.directory)
    }
}

impl Image {
    pub(super) fn new(rules: Rules) -> Image {
        Image { rules, ..Image::default() }
    }

    pub(super) fn apply(&mut self, step: &Step) {
        match step {
            Step::Edit(file, edit) => {
                edit.apply(Arc::make_mut(&mut self.contents[*file].visible));
                self.contents[*file].unsynced.push(edit.clone());
            }
            Step::Sync(file) => {
                let Content { durable, unsynced, .. } = &mut self.contents[*file];
                unsynced.drain(..).for_each(|edit| edit.apply(Arc::make_mut(durable)));
                if self.rules == Rules::Windows {
                    self.flush_journal(Node::File(*file));
                }
            }
            Step::Forget(file) => self.contents[*file].unsynced.clear(),
            Step::NameChange(change) => {
                match change.to {
                    Some((_, Node::File(file))) if file == self.contents.len() => {
                        self.contents.push(Content::default());
                    }
                    Some((_, Node::Directory(made))) => {
                        self.directories = self.directories.max(made);
                    }
                    _ => {}
                }
                change.apply(&mut self.names);
                self.unsynced.push(change.clone());
            }
            Step::DurableNameChange(change) => {
                self.apply(&Step::NameChange(change.clone()));
                self.unsynced.drain(..).for_each(|change| change.apply(&mut self.durable_names));
            }
            Step::SyncDirectory(directory) => {
                let synced =
                    self.unsynced.extract_if(.., |change| change.directory() == Some(*directory));
                synced.for_each(|change| change.apply(&mut self.durable_names));
            }
        }
    }

    /// Makes the changes of names durable up to the last that named `node`.
    fn flush_journal(&mut self, node: Node) {
        let names_it = |change: &NameChange| change.to.as_ref().is_some_and(|to| to.1 == node);
        let count = self.unsynced.iter().rposition(names_it).map_or(0, |last| last + 1);
        self.unsynced.drain(..count).for_each(|change| change.apply(&mut self.durable_names));
    }

    pub(super) fn after_power_cut(mut self, seed: u64) -> Image {
        let mut random = fastrand::Rng::with_seed(seed);
        // Keeping all or nothing is what usually happens. Keeping nearly all is what tends to find
        // bugs.
        let chance = |random: &mut fastrand::Rng| [0.0, 0.5, 0.5, 0.9, 1.0][random.usize(..5)];
        for content in &mut self.contents {
            let kept = chance(&mut random);
            for edit in content.unsynced.drain(..) {
                edit.apply_in_part(Arc::make_mut(&mut content.durable), kept, &mut random);
            }
            content.visible = content.durable.clone();
        }
        let (kept, mut names) = (chance(&mut random), self.durable_names.clone());
        match self.rules {
            Rules::Unix => self.unsynced.retain(|_| random.f32() < kept),
            Rules::Windows => self.unsynced.truncate(random.usize(..=self.unsynced.len())),
        }
        self.unsynced.iter().for_each(|change| change.apply(&mut names));
        Image { durable_names: names.clone(), names, unsynced: Vec::new(), ..self }
    }

    /// What `path` leads to. Every path starts from the root.
    pub(super) fn find(&self, path: &Path) -> Option<Node> {
        path.components().try_fold(Node::Directory(ROOT), |node, component| {
            let Node::Directory(directory) = node else { return None };
            match component {
                Component::Normal(name) => {
                    self.names.get(&Entry { directory, name: name.to_owned() }).copied()
                }
                Component::ParentDir => self.parent(directory).map(Node::Directory),
                _ => Some(node),
            }
        })
    }

    /// `None` for a directory that has been removed.
    pub(super) fn parent(&self, directory: usize) -> Option<usize> {
        let mut named = self.names.iter().filter(|(_, node)| **node == Node::Directory(directory));
        if directory == ROOT { Some(ROOT) } else { named.next().map(|(entry, _)| entry.directory) }
    }

    pub(super) fn children(&self, directory: usize) -> impl Iterator<Item = (&Entry, &Node)> {
        self.names.iter().filter(move |(entry, _)| entry.directory == directory)
    }

    /// The files below `directory`, whose path is `path`.
    pub(super) fn files(&self, directory: usize, path: &Path) -> Vec<(PathBuf, Vec<u8>)> {
        let below = |(entry, node): (&Entry, &Node)| match *node {
            Node::File(file) => {
                vec![(path.join(&entry.name), self.contents[file].visible.to_vec())]
            }
            Node::Directory(inner) => self.files(inner, &path.join(&entry.name)),
        };
        self.children(directory).flat_map(below).collect()
    }
}
