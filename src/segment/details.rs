//! The details of a segment's rows.
//!
//! The names of the attributes, and the distinct filters, are read whole at their first use. A
//! section that is missing says that no row has what it would hold.

use super::Segment;
use super::section::Section;
use crate::attribute::{self, Attribute, Packed};
use crate::details::{Details, HasDetails, OwnLimits, Rules};
use crate::distance::Space;
use crate::error::Result;
use crate::filter::{FilterIndex, Predicate};
use crate::once::get_or_make;
use crate::query::Index;
use crate::row::{Id, Row};
use crate::set::{PerSet, Set};

impl Segment {
    pub(crate) fn rules(&self) -> Result<Rules<'_>> {
        Ok(Rules {
            attributes: self.declared()?,
            metric: self.settings.metric,
            max_k: self.max_k(),
        })
    }

    /// Whether any of `sections` has contents.
    pub(super) fn has_any(&self, sections: &[Section]) -> bool {
        sections.iter().any(|&section| self.blocks.len::<u8>(section) > 0)
    }

    pub(crate) fn has_exclusions(&self) -> bool {
        self.has_any(&[Section::ExclusionEnds])
    }

    pub(super) fn read_filters(&self) -> Result<FilterIndex> {
        let decode = |number| {
            let (start, bytes) = self.piece(Section::FilterEnds, Section::Filters, number)?;
            let damaged =
                || self.blocks.damaged::<u8>(Section::Filters, start, "a filter is impossible");
            Predicate::decode(bytes, &self.declared()?[Set::Items]).ok_or_else(damaged)
        };
        (0..self.blocks.len::<u64>(Section::FilterEnds))
            .map(decode)
            .collect::<Result<_>>()
            .map(FilterIndex::new)
    }

    /// The ids that a member excludes, in order.
    #[inline]
    pub(crate) fn excluded(&self, member: Row) -> Result<&[Id]> {
        if !self.has_exclusions() {
            return Ok(&[]);
        }
        let place = self.member_place(member);
        let (_, bytes) = self.piece(Section::ExclusionEnds, Section::Exclusions, place)?;
        bytemuck::try_cast_slice(bytes).map_err(|_| {
            self.blocks.damaged::<u64>(Section::ExclusionEnds, place, "an end splits an id")
        })
    }

    /// A checked copy of all that a row has.
    pub(crate) fn details(&self, row: Row) -> Result<Details> {
        let (set, rules) = (self.set_of(row), self.rules()?);
        let mut details =
            Details { attributes: self.attributes(row)?.0.to_vec(), ..Details::default() };
        if !details.fit(set, rules) {
            let cause = "a row's values are not those of its attributes";
            let (start, _) =
                self.piece(Section::AttributeEnds, Section::Attributes, row.index())?;
            return Err(self.blocks.damaged::<u8>(Section::Attributes, start, cause));
        }
        if set == Set::Members {
            (details.filter, details.limits) = (self.filter(row)?.cloned(), self.own_limits(row)?);
            details.excluded = self.excluded(row)?.to_vec();
            if !details.excluded.is_sorted_by(|a, b| a < b) {
                let cause = "a member's exclusions are out of order";
                return Err(self.blocks.damaged::<u64>(
                    Section::ExclusionEnds,
                    self.member_place(row),
                    cause,
                ));
            }
        }
        Ok(details)
    }
}

impl HasDetails for Segment {
    fn declared(&self) -> Result<&PerSet<Vec<Attribute>>> {
        get_or_make(&self.declared, || {
            let damaged =
                || self.blocks.damaged::<u8>(Section::AttributeNames, 0, "they cannot be parsed");
            attribute::decode(self.blocks.all(Section::AttributeNames)?).ok_or_else(damaged)
        })
    }

    #[inline]
    fn attributes(&self, row: Row) -> Result<Packed<'_>> {
        if !self.has_any(&[Section::AttributeEnds]) {
            return Ok(Packed::default());
        }
        Ok(Packed(self.piece(Section::AttributeEnds, Section::Attributes, row.index())?.1))
    }

    #[inline(always)]
    fn has_searches(&self) -> bool {
        self.has_searches
    }

    #[inline]
    fn filter(&self, member: Row) -> Result<Option<&Predicate>> {
        self.filter_number(member)?
            .map(|number| Ok(&self.filter_index()?.filters[number]))
            .transpose()
    }

    #[inline]
    fn own_limits(&self, member: Row) -> Result<OwnLimits> {
        if !self.has_any(&[Section::OwnLimits]) {
            return Ok(OwnLimits::NONE);
        }
        self.blocks.get(Section::OwnLimits, self.member_place(member))
    }

    #[inline]
    fn excludes(&self, member: Row, item: Row) -> Result<bool> {
        let excluded = self.excluded(member)?;
        Ok(!excluded.is_empty() && excluded.binary_search(&self.id(item)?).is_ok())
    }
}
