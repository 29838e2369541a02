//! Decides what is left of a salvaged vector's details.
//!
//! An item or a member that has lost its attributes is kept, with nulls. A member that has lost its
//! search is not: without its filter it would rank what it must never see.

use super::files::Identity;
use crate::attribute::{Attribute, Packed, take_bytes};
use crate::details::{Details, Rules};
use crate::filter::Predicate;
use crate::row::Row;
use crate::segment::SalvageReader;
use crate::set::{PerSet, Set};

#[derive(Default)]
pub(super) struct Saved {
    /// `None` if its search is lost.
    pub(super) details: Option<Details>,
    pub(super) has_lost_attributes: bool,
}

pub(super) struct DetailReader<'a> {
    rules: Rules<'a>,
    /// Those of the segment, with `None` for one that is lost.
    filters: Vec<Option<Predicate>>,
}

impl<'a> DetailReader<'a> {
    /// `attributes` are empty if their names are lost, so that no value or filter fits.
    pub(super) fn new(
        attributes: &'a PerSet<Vec<Attribute>>,
        segment: Option<&SalvageReader<'_>>,
        identity: &Identity,
    ) -> DetailReader<'a> {
        DetailReader {
            rules: Rules { attributes, metric: identity.metric, max_k: identity.max_k },
            filters: segment
                .map(|segment| segment.filters(&attributes[Set::Items]))
                .unwrap_or_default(),
        }
    }

    pub(super) fn in_segment(&self, segment: &SalvageReader<'_>, set: Set, row: Row) -> Saved {
        let search = match set {
            Set::Items => Some(Details::default()),
            Set::Members => segment.search(row, &self.filters),
        };
        self.join(set, segment.attributes(row), search)
    }

    pub(super) fn in_log(&self, set: Set, mut encoded: &[u8]) -> Saved {
        if encoded.is_empty() {
            return self.join(set, Some(&[]), Some(Details::default()));
        }
        let attributes = take_bytes(&mut encoded);
        self.join(set, attributes, Details::decode_search(encoded, self.rules))
    }

    fn join(&self, set: Set, attributes: Option<&[u8]>, search: Option<Details>) -> Saved {
        let fit = |bytes: &&[u8]| Packed(bytes).unpack(&self.rules.attributes[set]).is_some();
        let attributes = attributes.filter(fit);
        let details = search.map(|search| Details {
            attributes: attributes.unwrap_or_default().to_vec(),
            ..search
        });
        Saved {
            details: details.filter(|details| details.fit(set, self.rules)),
            has_lost_attributes: attributes.is_none(),
        }
    }
}
