//! Which files of the simulated disk are open. Under the [rules of
//! Windows](crate::disk::Rules::Windows), that decides what can be renamed or removed.

use std::collections::BTreeSet;

use super::image::Node;

/// What a handle lets others do to its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    All,
    /// All but rename or remove it.
    NoRemoval,
}

#[derive(Debug, Default)]
pub(super) struct Handles {
    /// The file of each handle.
    pub(super) open: Vec<(usize, Sharing)>,
    /// The files that go when their last handle closes.
    pub(super) delete_pending: BTreeSet<usize>,
}

impl Handles {
    pub(super) fn is_open(&self, node: Node) -> bool {
        self.open.iter().any(|&(file, _)| Node::File(file) == node)
    }
}
