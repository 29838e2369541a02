//! What a command wants read.

use hrnn::{Metric, Snapshot};

use crate::input::bytes::Room;
use crate::input::flags::{Naming, ReadFlags};
use crate::input::roles::Packed;

pub(crate) struct Request<'a> {
    pub(crate) flags: &'a ReadFlags,
    /// Queries have none: they are known by their row numbers.
    pub(crate) naming: Option<&'a Naming>,
    /// The rows replace stored ones, so labels that stand for ids must not repeat.
    pub(crate) replaces: bool,
    /// Without one, a file may name its own.
    pub(crate) metric: Option<Metric>,
    /// The columns of the store that the rows are for.
    pub(crate) packed: Packed,
    pub(crate) room: Room<'a>,
}

impl<'a> Request<'a> {
    /// Vectors for a new store.
    pub(crate) fn new(flags: &'a ReadFlags, naming: &'a Naming) -> Request<'a> {
        let (naming, packed) = (Some(naming), Packed::default());
        Request { flags, naming, replaces: false, metric: None, packed, room: Room::MEMORY }
    }

    /// Vectors like the items of the store that `snapshot` shows, without ids or labels.
    pub(crate) fn queries(flags: &'a ReadFlags, snapshot: &Snapshot) -> hrnn::Result<Request<'a>> {
        let (metric, packed) = (Some(snapshot.metric()), Packed::of(snapshot, false)?);
        Ok(Request {
            flags,
            naming: None,
            replaces: false,
            metric,
            packed,
            room: Room::temporary(),
        })
    }
}
