//! What a disk holds, both as programs see it and as far as it is durable.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) const SECTOR_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Node {
    Directory,
    /// Its place in [`Image::contents`].
    File(usize),
}

type Names = BTreeMap<PathBuf, Node>;

/// A change to a file's bytes.
#[derive(Clone, Debug)]
pub(super) enum Edit {
    Write(usize, Arc<[u8]>),
    Truncate(usize),
}

/// A change to a directory, which is atomic: a name goes, a name comes, or both.
#[derive(Clone, Debug)]
pub(super) struct Relink {
    pub(super) from: Option<PathBuf>,
    pub(super) to: Option<(PathBuf, Node)>,
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    Edit(usize, Edit),
    Sync(usize),
    /// Marks a file's unsynced edits as done, without storing them.
    Forget(usize),
    Relink(Relink),
    SyncDirectory(PathBuf),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Content {
    pub(super) visible: Arc<Vec<u8>>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Image {
    pub(super) contents: Vec<Content>,
    pub(super) names: Names,
    durable_names: Names,
    unsynced: Vec<Relink>,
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

impl Relink {
    fn apply(&self, names: &mut Names) {
        names.retain(|path, _| Some(path) != self.from.as_ref());
        names.extend(self.to.clone());
    }

    fn directory(&self) -> Option<&Path> {
        self.from.as_ref().or(self.to.as_ref().map(|to| &to.0))?.parent()
    }
}

impl Image {
    pub(super) fn apply(&mut self, step: &Step) {
        match step {
            Step::Edit(file, edit) => {
                edit.apply(Arc::make_mut(&mut self.contents[*file].visible));
                self.contents[*file].unsynced.push(edit.clone());
            }
            Step::Sync(file) => {
                let Content { durable, unsynced, .. } = &mut self.contents[*file];
                unsynced.drain(..).for_each(|edit| edit.apply(Arc::make_mut(durable)));
            }
            Step::Forget(file) => self.contents[*file].unsynced.clear(),
            Step::Relink(relink) => {
                if relink.to.as_ref().is_some_and(|to| to.1 == Node::File(self.contents.len())) {
                    self.contents.push(Content::default());
                }
                relink.apply(&mut self.names);
                self.unsynced.push(relink.clone());
            }
            Step::SyncDirectory(path) => {
                let synced =
                    self.unsynced.extract_if(.., |relink| relink.directory() == Some(path));
                synced.for_each(|relink| relink.apply(&mut self.durable_names));
            }
        }
    }

    pub(super) fn after_power_cut(mut self, seed: u64) -> Image {
        let mut random = fastrand::Rng::with_seed(seed);
        // All and nothing are the likely cases, and near misses the revealing ones.
        let chance = |random: &mut fastrand::Rng| [0.0, 0.5, 0.5, 0.9, 1.0][random.usize(..5)];
        for content in &mut self.contents {
            let kept = chance(&mut random);
            for edit in content.unsynced.drain(..) {
                edit.apply_in_part(Arc::make_mut(&mut content.durable), kept, &mut random);
            }
            content.visible = content.durable.clone();
        }
        let (kept, mut names) = (chance(&mut random), self.durable_names);
        self.unsynced
            .iter()
            .filter(|_| random.f32() < kept)
            .for_each(|relink| relink.apply(&mut names));
        let all = names.clone();
        names.retain(|path, _| path.ancestors().skip(1).all(|above| is_directory(&all, above)));
        Image { contents: self.contents, durable_names: names.clone(), names, unsynced: Vec::new() }
    }

    pub(super) fn files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let file = |(path, node): (&PathBuf, &Node)| match node {
            Node::File(file) => Some((path.clone(), self.contents[*file].visible.to_vec())),
            Node::Directory => None,
        };
        self.names.iter().filter_map(file).collect()
    }
}

pub(super) fn is_directory(names: &Names, path: &Path) -> bool {
    path.as_os_str().is_empty() || names.get(path) == Some(&Node::Directory)
}
