//! Writes the details of a build's rows. A section that would say nothing is left out.

use std::collections::HashMap;

use bytemuck::NoUninit;

use super::section::Section;
use super::sink::Sink;
use crate::attribute;
use crate::build::{Codes, Metadata};
use crate::details::OwnLimits;
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

pub(super) fn write(sink: &mut Sink<'_>, metadata: &Metadata, codes: &Codes) -> Result<()> {
    let names = attribute::encode(&metadata.attributes);
    if !names.is_empty() {
        sink.section(Section::AttributeNames, [&names])?;
        // Without the names, a salvage would lose every attribute and every filter.
        sink.section(Section::SpareAttributeNames, [&names])?;
    }
    if metadata.details.is_empty() {
        return Ok(());
    }
    let of = |row| codes.details.of(Row::at(row));
    let members = codes.split.range(Set::Members).map(of);
    let attributes = (0..codes.split.rows()).map(|row| &of(row).attributes[..]);
    write_pieces(sink, [Section::AttributeEnds, Section::Attributes], attributes)?;
    let (mut numbers, mut filters) = (HashMap::new(), Vec::new());
    let mut number = |filter| {
        *numbers.entry(filter).or_insert_with(|| {
            filters.push(filter);
            filters.len() as u32
        })
    };
    let of_members = members.clone().map(|member| member.filter.as_ref());
    let of_members: Vec<u32> =
        of_members.map(|filter| filter.map_or(0, |filter| number(filter.bytes()))).collect();
    if !filters.is_empty() {
        sink.section(Section::FilterNumbers, [of_members])?;
    }
    write_pieces(sink, [Section::FilterEnds, Section::Filters], filters.into_iter())?;
    if members.clone().any(|member| member.limits != OwnLimits::NONE) {
        sink.section(Section::OwnLimits, members.clone().map(|member| [member.limits]))?;
    }
    let excluded = members.map(|member| &member.excluded[..]);
    write_pieces(sink, [Section::ExclusionEnds, Section::Exclusions], excluded)
}

/// Writes where each of `pieces` ends, and then the pieces, unless all are empty.
fn write_pieces<'a, T: NoUninit>(
    sink: &mut Sink<'_>,
    [of_ends, of_pieces]: [Section; 2],
    pieces: impl Iterator<Item = &'a [T]> + Clone,
) -> Result<()> {
    if pieces.clone().all(<[T]>::is_empty) {
        return Ok(());
    }
    let ends = pieces.clone().scan(0, |end, piece| {
        *end += size_of_val(piece) as u64;
        Some([*end])
    });
    sink.section(of_ends, ends)?;
    sink.section(of_pieces, pieces)
}

/// A little more than [`write`] will write.
pub(super) fn expected_bytes(metadata: &Metadata) -> usize {
    let details = || metadata.details.iter().flatten();
    let filters = details().filter_map(|details| Some((details.filter.as_ref()?.bytes(), ())));
    let filters: usize =
        HashMap::<_, _>::from_iter(filters).keys().map(|bytes| bytes.len() + 8).sum();
    let own: usize =
        details().map(|own| own.attributes.len() + size_of_val(&own.excluded[..])).sum();
    2 * attribute::encode(&metadata.attributes).len() + 36 * metadata.details.len() + filters + own
}
