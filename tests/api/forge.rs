//! Edits a segment from `format/README.md` alone.

use std::fs;
use std::ops::Range;

use crate::data::Place;

pub(crate) const BLOCK: usize = 4096;
pub(crate) const TABLE: usize = 104;
pub(crate) const SECTIONS: usize = 18;
pub(crate) const RADII: usize = 8;
pub(crate) const VECTORS: usize = 11;

/// Where the section with this number lies.
pub(crate) fn section(bytes: &[u8], number: usize) -> Range<usize> {
    let entry = &bytes[TABLE + 24 * (number - 1)..];
    let [start, size] =
        [8, 16].map(|at| usize::from_le_bytes(entry[at..at + 8].try_into().unwrap()));
    start..start + size
}

/// Rewrites the segment's header and blocks, and gives the result right checksums.
pub(crate) fn forge(place: &Place, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(place.file("segment")).unwrap();
    bytes.truncate((bytes.len() + 4) / (BLOCK + 4) * BLOCK);
    change(&mut bytes);
    let checksum = |offset: usize| {
        crc32fast::hash(
            &[&bytes[16..24], &offset.to_le_bytes(), &bytes[offset..offset + BLOCK]].concat(),
        )
        .to_le_bytes()
    };
    let checksums: Vec<u8> = (BLOCK..bytes.len()).step_by(BLOCK).flat_map(checksum).collect();
    bytes.extend(&checksums);
    let size = bytes.len();
    bytes[24..32].copy_from_slice(&size.to_le_bytes());
    bytes[96..100].copy_from_slice(&crc32fast::hash(&checksums).to_le_bytes());
    let header = crc32fast::hash(&bytes[..BLOCK - 4]);
    bytes[BLOCK - 4..BLOCK].copy_from_slice(&header.to_le_bytes());
    fs::write(place.file("segment"), bytes).unwrap();
}
