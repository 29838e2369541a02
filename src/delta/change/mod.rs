//! One step of a write, as it is applied and as it is logged: columns of plain numbers.

mod check;

use bytemuck::{Pod, Zeroable};

use super::NewVector;
use crate::distance::{Key, Neighbour};
use crate::query::Rung;
use crate::row::{Id, Row};

/// A deleted row held this rank in the segment's list of `row`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Loss {
    pub(super) row: Row,
    pub(super) rank: u32,
}

/// The next `length` of [`Change::links`] are all the links of `row` on `level`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LinkList {
    pub(super) row: Row,
    pub(super) level: u32,
    pub(super) length: u32,
}

/// The next `length` of [`Change::neighbours`] are the whole ranked list of `row`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RankedList {
    pub(super) row: Row,
    pub(super) length: u32,
}

/// The new row `added` lies inside the horizon of `row`, in this band of rank.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Gain {
    pub(super) row: Row,
    pub(super) added: Row,
    pub(super) key: Key,
    pub(super) band: u32,
}

macro_rules! has_column {
    ($version:expr) => {
        true
    };
    ($version:expr, $versions:pat) => {
        matches!($version, $versions)
    };
}

/// Declares the columns once, for the struct and for everything that walks them in order. A column
/// that only some format versions have names them after `=`.
macro_rules! columns {
    ($($(#[$doc:meta])* $name:ident: $type:ty $(= $versions:pat)?,)*) => {
        /// Its parts apply in the order of the fields.
        #[derive(Debug, Default)]
        pub(super) struct Change {
            $($(#[$doc])* pub(super) $name: Vec<$type>,)*
        }

        impl Change {
            /// Appends each column as its number of values and then the values.
            pub(super) fn encode(&self, version: u32, bytes: &mut Vec<u8>) {
                $(if has_column!(version $(, $versions)?) { put(&self.$name, bytes) })*
            }

            /// Takes one change off the front of `bytes`. `None` if they end too soon.
            pub(super) fn decode(bytes: &mut &[u8], version: u32) -> Option<Change> {
                Some(Change { $($name: if has_column!(version $(, $versions)?) { take(bytes)? } else { Vec::new() },)* })
            }

            /// Makes one change of two. That is the same as applying them in turn if neither
            /// [`is_barrier`](Change::is_barrier).
            pub(super) fn append(&mut self, later: &Change) {
                $(self.$name.extend(&later.$name);)*
            }
        }
    };
}

columns! {
    deleted: Row,
    /// Their ids, for a salvage that cannot count rows across a lost record.
    deleted_ids: Id,
    losses: Loss,
    /// No later vector gets an id below any of these unless it asks for one.
    least_next_ids: Id,
    /// The new vectors, which take the next rows.
    ids: Id,
    label_sizes: u32,
    label_text: u8,
    values: f32,
    link_lists: LinkList,
    links: Row,
    ranked_lists: RankedList,
    neighbours: Neighbour,
    gains: Gain,
    /// A new calibration of the graph and the number of its rungs, which are read and not used.
    calibrations: u32 = 1,
    rungs: Rung = 1,
    /// The cell of each new vector.
    cells: u32 = 2..,
}

impl Change {
    /// A label that is not UTF-8, which the change's check refuses, counts as none.
    pub(super) fn new_vectors(&self, dimension: usize) -> impl Iterator<Item = NewVector<'_>> {
        let labels = pieces(&self.label_text, self.label_sizes.iter().copied());
        let labels = labels.map(|label| str::from_utf8(label).unwrap_or_default());
        let parts = self.ids.iter().zip(labels).zip(self.values.chunks(dimension));
        parts.map(|((&id, label), values)| NewVector { id, label, values })
    }

    /// Whether the order between this change and its neighbours matters. Gains can be applied in
    /// any order, but not across a delete or a replaced list.
    pub(super) fn is_barrier(&self, first_new_row: usize) -> bool {
        !(self.deleted.is_empty() && self.losses.is_empty())
            || self.ranked_lists.iter().any(|list| list.row.index() < first_new_row)
    }
}

/// Cuts `values` into consecutive pieces of these lengths.
pub(super) fn pieces<T>(
    mut values: &[T],
    lengths: impl Iterator<Item = u32>,
) -> impl Iterator<Item = &[T]> {
    lengths.map_while(move |length| values.split_off(..length as usize))
}

fn put<T: Pod>(values: &[T], bytes: &mut Vec<u8>) {
    bytes.extend((values.len() as u64).to_le_bytes());
    bytes.extend_from_slice(bytemuck::cast_slice(values));
}

fn take<T: Pod>(bytes: &mut &[u8]) -> Option<Vec<T>> {
    let count: u64 = bytemuck::pod_read_unaligned(bytes.split_off(..8)?);
    let values = bytes.split_off(..(count as usize).checked_mul(size_of::<T>())?)?;
    Some(bytemuck::pod_collect_to_vec(values))
}
