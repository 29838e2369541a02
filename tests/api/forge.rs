//! Gives altered files right checksums, from `format/README.md` alone. The fuzzers use it too.

// Each user needs a different part.
#![allow(dead_code)]

use std::ops::Range;

use hrnn::sim::SimDisk;
use hrnn::{Attribute, Batch, Columns, Error, Filter, Query, Vectors, VerifyOptions, WriteOptions};

pub(crate) const BLOCK: usize = 4096;
pub(crate) const TABLE: usize = 112;
pub(crate) const AUDIENCE_FIELDS: Range<usize> = 4072..4088;
pub(crate) const CODES: usize = 3;
pub(crate) const BOTTOM_LINKS: usize = 5;
pub(crate) const RADII: usize = 8;
pub(crate) const REVERSE_LISTS: usize = 10;
pub(crate) const VECTORS: usize = 11;
pub(crate) const IDS: usize = 12;
pub(crate) const LABEL_TEXT: usize = 15;
pub(crate) const RANKED_LISTS: usize = 17;
pub(crate) const CENTROIDS: usize = 21;
pub(crate) const BLOCK_ROWS: usize = 23;
pub(crate) const BLOCK_SIGNS: usize = 24;
pub(crate) const BLOCK_TERMS: usize = 25;
pub(crate) const BLOCK_RADII: usize = 26;
pub(crate) const REACHES: usize = 27;
pub(crate) const RADIUS_GAPS: usize = 38;
pub(crate) const ATTRIBUTE_ENDS: usize = 45;
pub(crate) const EXCLUSIONS: usize = 52;

fn u64_at(bytes: &[u8], offset: usize) -> usize {
    usize::from_le_bytes(bytes[offset..offset + 8].try_into().unwrap())
}

/// The numbers of a segment's sections.
pub(crate) fn sections(bytes: &[u8]) -> Vec<usize> {
    bytes[TABLE..BLOCK].chunks(24).take(bytes[100].into()).map(|entry| entry[0].into()).collect()
}

/// Where the section with this number lies.
pub(crate) fn section(bytes: &[u8], number: usize) -> Range<usize> {
    let entry =
        bytes[TABLE..BLOCK].chunks(24).find(|entry| usize::from(entry[0]) == number).unwrap();
    u64_at(entry, 8)..u64_at(entry, 8) + u64_at(entry, 16)
}

/// The placed CRC of a part of a file whose header gives the salt.
fn placed(bytes: &[u8], part: Range<usize>) -> [u8; 4] {
    crc32fast::hash(&[&bytes[16..24], &part.start.to_le_bytes(), &bytes[part]].concat())
        .to_le_bytes()
}

pub(crate) fn fix_header_crc(header: &mut [u8]) {
    let (fields, checksum) = header.split_last_chunk_mut().unwrap();
    *checksum = crc32fast::hash(fields).to_le_bytes();
}

pub(crate) fn fix_segment_crcs(bytes: &mut [u8]) {
    let spare = bytes.len() - BLOCK;
    let start = (1 + u64_at(bytes, 104).clamp(1, spare / BLOCK - 1)) * BLOCK;
    let checksums: Vec<u8> =
        (start..spare).step_by(BLOCK).flat_map(|at| placed(bytes, at..at + BLOCK)).collect();
    bytes[BLOCK..BLOCK + checksums.len()].copy_from_slice(&checksums);
    let table = crc32fast::hash(&bytes[BLOCK..start]);
    bytes[96..100].copy_from_slice(&table.to_le_bytes());
    fix_header_crc(&mut bytes[..BLOCK]);
    bytes.copy_within(..BLOCK, spare);
}

pub(crate) fn fix_log_crcs(bytes: &mut [u8]) {
    fix_header_crc(&mut bytes[..64]);
    let (mut start, mut previous) = (64, [0; 4]);
    while start + 24 <= bytes.len() {
        let end = (start + 24).saturating_add(u64_at(bytes, start + 8)).min(bytes.len());
        let body = placed(bytes, start + 24..end);
        bytes[start + 16..start + 20].copy_from_slice(&body);
        if bytes[8] > 1 {
            bytes[start + 4..start + 8].copy_from_slice(&previous);
        }
        previous = placed(bytes, start..start + 20);
        bytes[start + 20..start + 24].copy_from_slice(&previous);
        start = end;
    }
}

/// The value 1 for each of `attributes`, in so many `rows`.
fn ones(attributes: &[Attribute], rows: usize) -> Columns {
    attributes
        .iter()
        .fold(Columns::new(), |columns, own| columns.attribute(&own.name, own.kind, vec![1; rows]))
}

/// Does all that can be done with the store at `store`, and says whether it verified. Anything may
/// fail, but nothing may panic, and queries may not find damage that verify did not.
pub(crate) fn exercise(disk: &SimDisk) -> bool {
    let is_sound = disk.verify("store").is_ok_and(|found| found.is_sound());
    let _ = disk.verify_with("store", &VerifyOptions::new().deep(true));
    let read = disk.open("store").and_then(|store| {
        let snapshot = store.snapshot();
        let middle = &vec![0.5; snapshot.dimension()][..];
        let (all, one) = (Filter::parse("TRUE")?, ones(snapshot.attributes()?, 1));
        let with = |query: Query| {
            let names = snapshot.attributes().unwrap_or_default().iter();
            names.fold(query, |query, own| query.attribute(&own.name, 1))
        };
        snapshot.query_batch(
            &Vectors::new(middle, middle.len())?.columns(&one)?,
            &Query::new(2).matching(&all),
        )?;
        for id in 0..12 {
            snapshot.values(id)?;
            let vector = snapshot.get(id)?.unwrap_or(middle);
            snapshot.id_of(snapshot.label(id)?.unwrap_or("none"))?;
            snapshot.query(
                vector,
                &[Query::new(1).ranks(), Query::new(2).proxies(3), Query::new(2).exact()].map(with)
                    [id as usize % 3],
            )?;
        }
        for id in snapshot.ids()?.into_iter().take(3) {
            snapshot.query_stored(id, &Query::new(2))?;
            snapshot.nearest_stored(id, &Query::new(2))?;
        }
        for way in [|query| query, Query::through_cells, |query: Query| query.proxies(3)] {
            snapshot.query(middle, &way(with(Query::new(2))))?;
            snapshot.nearest(middle, &way(Query::new(3)))?;
        }
        snapshot.counts(2)?;
        let audience = snapshot.audience();
        for id in audience.ids()?.into_iter().take(3) {
            audience.id_of(audience.label(id)?.unwrap_or("none"))?;
            audience
                .search(id)?
                .and_then(|search| search.filter)
                .map(|own| snapshot.ids_where(&own))
                .transpose()?;
            audience.nearest_items(id, &Query::new(2))?;
        }
        audience.radii(2)?;
        audience.graph(2).map(drop)
    });
    assert!(!(is_sound && matches!(read, Err(Error::Damaged { .. }))), "{read:?}");
    if disk.salvage("store", "salvaged").is_ok() {
        assert!(disk.verify("salvaged").unwrap().is_sound());
    }
    let _ = disk.open_writable("store", &WriteOptions::new()).and_then(|store| {
        let stored: Vec<u64> =
            (0..12).filter(|&id| matches!(store.snapshot().get(id), Ok(Some(_)))).collect();
        let snapshot = store.snapshot();
        let values: Vec<f32> =
            [0.1, 0.2, 0.7, 0.4, 0.9].into_iter().cycle().take(2 * snapshot.dimension()).collect();
        let new = Vectors::new(&values, snapshot.dimension())?;
        let items = new.clone().columns(&ones(snapshot.attributes()?, 2))?;
        let mut batch = Batch::new().delete(&stored).insert(&items);
        if snapshot.has_audience() {
            let first: Vec<u64> = snapshot.audience().ids()?.into_iter().take(2).collect();
            let searches = ones(snapshot.audience().attributes()?, 2)
                .filters([None, Filter::parse("TRUE").ok()]);
            batch =
                batch.delete_members(&first).insert_members(&new.columns(&searches.ks([None; 2]))?);
        }
        store.write(&batch)?;
        assert!(!is_sound || disk.open("store").is_ok(), "a write made the store unreadable");
        store.compact()
    });
    is_sound
}
