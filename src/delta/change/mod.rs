//! One step of a write, as it is applied and as it is logged: columns of plain numbers.
//!
//! A change holds results and not requests: the new vectors, and every link and list entry that
//! they cause. A log record is one or more changes, and encoding one is a copy of each column.

mod check;

use bytemuck::{Pod, Zeroable};

use super::{NewVector, View};
use crate::details::{Details, Rules};
use crate::distance::{Key, Neighbour};
use crate::row::{Id, Row};
use crate::schema::{self, Schema};
use crate::set::{PerSet, Set};

/// A deleted row held this rank in the segment's list of `row`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Loss {
    pub(super) row: Row,
    pub(super) rank: u32,
}

/// The next `length` of [`Change::links`] are all the links of `row` on `level`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct LinkList {
    pub(super) row: Row,
    pub(super) level: u32,
    pub(super) length: u32,
}

/// The next `length` of [`Change::neighbours`] are the whole ranked list of `row`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct RankedList {
    pub(crate) row: Row,
    pub(super) length: u32,
}

/// The new row `added` lies inside the horizon of `row`, in this band of rank.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Gain {
    pub(super) row: Row,
    pub(super) added: Row,
    pub(super) key: Key,
    pub(super) band: u32,
}

/// Says which columns a store's log has. [`crate::migrate`] has those of earlier versions.
#[derive(Clone, Copy)]
pub(crate) struct Format {
    pub(crate) has_audience: bool,
    pub(crate) has_cells: bool,
    pub(crate) has_schemas: bool,
    pub(crate) has_details: bool,
    /// The size of a value in each further column. Those are skipped, and written empty.
    pub(crate) unread_columns: &'static [usize],
    /// Fills in the columns that the log lacks, before a change is checked.
    pub(crate) complete: fn(&mut Change, &View),
}

impl Format {
    pub(crate) fn latest(has_audience: bool) -> Format {
        let (has_cells, has_schemas, has_details) = (true, true, true);
        Format {
            has_audience,
            has_cells,
            has_schemas,
            has_details,
            unread_columns: &[],
            complete: |_, _| (),
        }
    }
}

/// Declares the columns once, for the struct and for everything that walks them in order. A column
/// that only some logs have names the flag of their [`Format`] after `=`.
macro_rules! columns {
    ($($(#[$doc:meta])* $name:ident: $type:ty $(= $test:ident)?,)*) => {
        /// Its parts apply in the order of the fields.
        #[derive(Debug, Default)]
        pub(crate) struct Change {
            $($(#[$doc])* pub(crate) $name: Vec<$type>,)*
        }

        impl Change {
            /// Appends each column as its number of values and then the values.
            pub(super) fn encode(&self, format: Format, bytes: &mut Vec<u8>) {
                bytes.reserve(0 $(+ size_of::<u64>() + size_of_val(self.$name.as_slice()))*);
                $(if true $(&& format.$test)? { put(&self.$name, bytes) })*
                format.unread_columns.iter().for_each(|_| put::<u8>(&[], bytes));
            }

            /// Takes one change off the front of `bytes`. `None` if they end too soon.
            pub(super) fn decode(bytes: &mut &[u8], format: Format) -> Option<Change> {
                let change = Change { $($name: if true $(&& format.$test)? { take(bytes)? } else { Vec::new() },)* };
                format.unread_columns.iter().try_for_each(|&size| take_bytes(bytes, size).map(|_| ()))?;
                Some(change)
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
    /// No later item gets an id below any of these unless it asks for one.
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
    /// The cell of each new vector, among those of its set.
    cells: u32 = has_cells,
    /// The rows whose lists and gains come from a search, which may have missed some, and not from
    /// a scan.
    searched: Row = has_cells,
    /// For each deleted row and each new vector, 1 if it is a member and 0 if it is an item.
    deleted_sets: u8 = has_audience,
    sets: u8 = has_audience,
    least_next_member_ids: Id = has_audience,
    /// The store's schemas from here on, or nothing if they stay.
    schemas: u8 = has_schemas,
    /// For each new vector, the size of its details, or 0 if it has none.
    detail_sizes: u32 = has_details,
    details: u8 = has_details,
    /// The items whose exclusions [end](super::details), before the new vectors are added.
    ended_ids: Id = has_details,
}

impl Change {
    /// A label that is not UTF-8, which the change's check refuses, counts as none.
    pub(super) fn new_vectors(&self, dimension: usize) -> impl Iterator<Item = NewVector<'_>> {
        let labels = pieces(&self.label_text, self.label_sizes.iter().copied());
        let labels = labels.map(|label| str::from_utf8(label).unwrap_or_default());
        let parts = self.ids.iter().zip(labels).zip(self.values.chunks(dimension));
        parts.enumerate().map(|(index, ((&id, label), values))| NewVector {
            set: set_at(&self.sets, index),
            id,
            label,
            values: values.into(),
            details: None,
        })
    }

    /// The encoded details of each new vector, which [`Change::new_vectors`] leaves out.
    pub(super) fn encoded_details(&self) -> impl Iterator<Item = &[u8]> {
        let encoded = pieces(&self.details, self.detail_sizes.iter().copied());
        encoded.chain(std::iter::repeat(&[][..])).take(self.ids.len())
    }

    /// The details of each new vector. `None` if a store with these
    /// `rules` cannot hold them.
    pub(super) fn new_details(&self, rules: Rules<'_>) -> Option<Vec<Details>> {
        let decode = |(index, bytes): (usize, &[u8])| match bytes {
            [] => Some(Details::default()),
            _ => Details::decode(bytes, set_at(&self.sets, index), rules),
        };
        self.encoded_details().enumerate().map(decode).collect()
    }

    pub(super) fn each_ranked_list(&self) -> impl Iterator<Item = (Row, &[Neighbour])> {
        let lengths = self.ranked_lists.iter().map(|list| list.length);
        self.ranked_lists.iter().map(|list| list.row).zip(pieces(&self.neighbours, lengths))
    }

    /// Schemas that cannot be parsed, which the change's check refuses, count as none.
    pub(super) fn new_schemas(&self, dimension: usize) -> Option<PerSet<Schema>> {
        (!self.schemas.is_empty()).then(|| schema::decode(&self.schemas, dimension)).flatten()
    }

    pub(super) fn least_next_id(&self, set: Set) -> Id {
        let ids = PerSet([&self.least_next_ids, &self.least_next_member_ids]);
        ids[set].iter().copied().max().unwrap_or(0)
    }

    /// Whether replay must apply this change by itself, and not merged with those before and after
    /// it. Gains can be applied in any order, but not across a delete or a replaced list. Nor can
    /// two lots of schemas be joined.
    pub(super) fn is_barrier(&self, first_new_row: usize) -> bool {
        !(self.deleted.is_empty()
            && self.losses.is_empty()
            && self.schemas.is_empty()
            && self.ended_ids.is_empty())
            || self.ranked_lists.iter().any(|list| list.row.index() < first_new_row)
    }
}

/// Reads a column of sets, which is empty without an audience.
pub(super) fn set_at(sets: &[u8], index: usize) -> Set {
    if sets.get(index) == Some(&1) { Set::Members } else { Set::Items }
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
    take_bytes(bytes, size_of::<T>()).map(bytemuck::pod_collect_to_vec)
}

fn take_bytes<'a>(bytes: &mut &'a [u8], value_bytes: usize) -> Option<&'a [u8]> {
    let count: u64 = bytemuck::pod_read_unaligned(bytes.split_off(..8)?);
    bytes.split_off(..(count as usize).checked_mul(value_bytes)?)
}
