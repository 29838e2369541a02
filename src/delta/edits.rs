//! What a change adds to the lists of other rows: gains to members' neighbours, and listings to
//! items' reverse lists.
//!
//! A *gain* is a new item inside a member's horizon. Gains stay in order of distance, and listings
//! in order of band. An edit copies its whole list.

use super::change::{Change, Gain};
use super::deferred::Edit;
use crate::distance::Neighbour;
use crate::graph::{Bands, Lister};
use crate::row::Row;

/// So many new entries of a reverse list are put in place one by one.
const FEW_LISTERS: usize = 8;

/// A new entry of the reverse list of `listed`.
#[derive(Clone, Copy, Default)]
pub(super) struct Listing {
    listed: Row,
    lister: Lister,
}

impl Listing {
    pub(super) fn all_of(change: &Change, bands: &Bands) -> Vec<Listing> {
        let mut listings = Vec::with_capacity(change.neighbours.len() + change.gains.len());
        for (row, list) in change.each_ranked_list() {
            for (band, range) in (0..).zip(bands.ranges(list.len())) {
                let listing = |other: &Neighbour| Listing {
                    listed: other.row(),
                    lister: Lister { row, band },
                };
                listings.extend(list[range].iter().map(listing));
            }
        }
        listings.extend(change.gains.iter().map(|gain| Listing {
            listed: gain.added,
            lister: Lister { row: gain.row, band: gain.band as u8 },
        }));
        listings
    }
}

impl Edit for Listing {
    type Entry = Lister;

    /// Few kinds of query read reverse lists, so more of these may wait.
    const MOST_WAITING: usize = 1 << 22;

    fn row(&self) -> Row {
        self.listed
    }

    fn rewrite(edits: &[Listing], old: &[Lister], new: &mut Vec<Lister>, _limit: usize) {
        let start = new.len();
        new.extend_from_slice(old);
        if edits.len() > FEW_LISTERS {
            new.extend(edits.iter().map(|edit| edit.lister));
            return new[start..].sort_by_key(|lister| lister.band);
        }
        for &Listing { lister, .. } in edits {
            let place = new[start..].partition_point(|other| other.band <= lister.band);
            new.insert(start + place, lister);
        }
    }
}

impl Edit for Gain {
    type Entry = Neighbour;

    /// A query merges them in about a fifth of a second.
    const MOST_WAITING: usize = 1 << 20;

    fn row(&self) -> Row {
        self.row
    }

    fn rewrite(gains: &[Gain], old: &[Neighbour], new: &mut Vec<Neighbour>, limit: usize) {
        let start = new.len();
        new.extend_from_slice(old);
        for gain in gains {
            let place = new[start..].partition_point(|old| old.key() <= gain.key);
            new.insert(start + place, Neighbour::new(gain.key, gain.added));
            new.truncate(start + limit);
        }
    }
}
