//! What a command wants read.

use hrnn::{Metric, Snapshot};

use crate::input::bytes::SpillPolicy;
use crate::input::flags::{Naming, ReadFlags};
use crate::input::roles::Known;

pub(crate) struct Request<'a> {
    pub(crate) flags: &'a ReadFlags,
    /// The flags for ids and labels. Queries have none, since they are known by their row numbers.
    pub(crate) naming: Option<&'a Naming>,
    /// The rows replace stored ones, so labels that stand for ids must not repeat.
    pub(crate) replaces: bool,
    /// The store's metric or the one that was asked for. Without one, a file may name its own.
    pub(crate) metric: Option<Metric>,
    /// The dimension of the store that the rows are for, if it exists.
    pub(crate) dimension: Option<usize>,
    /// The columns of the store that the rows are for.
    pub(crate) known: Known,
    pub(crate) policy: SpillPolicy<'a>,
}

impl<'a> Request<'a> {
    /// Vectors for a new store.
    pub(crate) fn new(flags: &'a ReadFlags, naming: &'a Naming) -> Request<'a> {
        Request {
            flags,
            naming: Some(naming),
            replaces: false,
            metric: None,
            dimension: None,
            known: Known::default(),
            policy: SpillPolicy::temporary(),
        }
    }

    /// Vectors like the items of the store that `snapshot` shows, without ids or labels.
    pub(crate) fn queries(flags: &'a ReadFlags, snapshot: &Snapshot) -> Request<'a> {
        Request {
            flags,
            naming: None,
            replaces: false,
            metric: Some(snapshot.metric()),
            dimension: Some(snapshot.dimension()),
            known: Known::of(snapshot, false),
            policy: SpillPolicy::temporary(),
        }
    }
}
