//! A second reader, written from `format/README.md` alone. It uses nothing of hrnn's.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

const BLOCK: usize = 4096;

/// An id, a label that is empty for none, and a vector.
pub(crate) type Stored = (u64, String, Vec<f32>);

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> usize {
    u32::from_le_bytes(bytes[offset..offset + 4].try_into().unwrap()) as usize
}

pub(crate) fn u64_at(bytes: &[u8], offset: usize) -> usize {
    usize::from_le_bytes(bytes[offset..offset + 8].try_into().unwrap())
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)).collect()
}

/// The values of vectors of the type with this `number`.
fn values(number: usize, bytes: &[u8]) -> Vec<f32> {
    let halves = bytes.as_chunks().0.iter().map(|&value| u32::from(u16::from_le_bytes(value)));
    // Both parts of an f16 move up to where an f32 has them, and the bias is then made good.
    let from_f16 =
        |bits: u32| f32::from_bits(bits >> 15 << 31 | (bits & 0x7fff) << 13) * 2f32.powi(112);
    match number {
        0 => floats(bytes),
        1 => bytes.iter().map(|&byte| byte.into()).collect(),
        2 => bytes.iter().map(|&byte| (byte as i8).into()).collect(),
        3 => halves.map(from_f16).collect(),
        4 => halves.map(|bits| f32::from_bits(bits << 16)).collect(),
        _ => panic!("no type has the number {number}"),
    }
}

fn placed_crc(salt: usize, file: &[u8], offset: usize, size: usize) -> usize {
    let bytes = [&salt.to_le_bytes(), &offset.to_le_bytes(), &file[offset..offset + size]].concat();
    crc32fast::hash(&bytes) as usize
}

fn read_with_header(path: &Path, magic: &[u8], size: usize) -> Vec<u8> {
    let file = std::fs::read(path).unwrap();
    assert_eq!(&file[..8], magic);
    assert_eq!(u32_at(&file, size - 4), crc32fast::hash(&file[..size - 4]) as usize);
    assert!(matches!((u32_at(&file, 8), u32_at(&file, 12)), (1..=3, 0)));
    file
}

pub(crate) struct Generation {
    /// The segment's first block.
    pub(crate) header: Vec<u8>,
    /// By number.
    pub(crate) sections: HashMap<usize, Vec<u8>>,
    /// The columns of each change in the log.
    pub(crate) changes: Vec<Vec<Vec<u8>>>,
}

impl Generation {
    pub(crate) fn read(store: &Path) -> Generation {
        let manifest = read_with_header(&store.join("manifest"), b"HRNN.MAN", 64);
        let (generation, salt) = (u64_at(&manifest, 16), u64_at(&manifest, 24));
        let segment =
            read_with_header(&store.join(format!("segment-{generation:06}")), b"HRNN.SEG", BLOCK);
        let log = read_with_header(&store.join(format!("log-{generation:06}")), b"HRNN.LOG", 64);
        assert_eq!([u64_at(&segment, 16), u64_at(&log, 16)], [salt; 2]);
        assert_eq!([segment[8], log[8]], [manifest[8]; 2]);
        assert_eq!(manifest[32..40], segment[52..60]);
        assert_eq!(u64_at(&manifest, 40), has_audience(&segment).into());
        Generation {
            header: segment[..BLOCK].to_vec(),
            sections: sections(&segment, salt),
            changes: changes(&log, salt, has_audience(&segment)),
        }
    }

    pub(crate) fn has_audience(&self) -> bool {
        has_audience(&self.header)
    }

    pub(crate) fn is_dot(&self) -> bool {
        u32_at(&self.header, 56) == 2
    }

    /// The segment's rows that are items, and those that are members.
    pub(crate) fn sets(&self) -> [Range<usize>; 2] {
        let rows = u32_at(&self.header, 48);
        let items = rows - u32_at(&self.header, 4072);
        [0..items, if self.has_audience() { items } else { 0 }..rows]
    }

    /// How many items a member can list.
    pub(crate) fn listable(&self) -> usize {
        self.sets()[0].len().saturating_sub((!self.has_audience()).into())
    }

    /// The segment's rows, in order.
    pub(crate) fn packed(&self) -> Vec<Stored> {
        let values = values(u32_at(&self.header, 84) >> 6 & 7, &self.sections[&11]);
        let vectors = values.chunks(u32_at(&self.header, 52));
        let (ends, text) = (&self.sections[&14], &self.sections[&15]);
        let start =
            |row: usize| if row == 0 || ends.is_empty() { 0 } else { u64_at(ends, 8 * (row - 1)) };
        let label =
            |row: usize| String::from_utf8(text[start(row)..start(row + 1)].to_vec()).unwrap();
        assert_eq!(vectors.len(), u32_at(&self.header, 48));
        let id = |row: usize| u64_at(&self.sections[&12], 8 * row) as u64;
        vectors.enumerate().map(|(row, vector)| (id(row), label(row), vector.to_vec())).collect()
    }

    /// The live items (0) or the live members of an audience (1), in order of id.
    pub(crate) fn live(&self, set: u8) -> Vec<Stored> {
        let mut rows: Vec<Option<Stored>> = self.packed().into_iter().map(Some).collect();
        let mut sets: Vec<u8> =
            (0..rows.len()).map(|row| (row >= self.sets()[0].end).into()).collect();
        for change in &self.changes {
            let [deleted, deleted_ids, _, _, ids, label_sizes, label_text, values] =
                change.first_chunk().unwrap();
            for (row, id) in deleted.chunks(4).zip(deleted_ids.chunks(8)) {
                assert_eq!(rows[u32_at(row, 0)].take().unwrap().0, u64_at(id, 0) as u64);
            }
            if self.has_audience() {
                assert!(deleted.chunks(4).map(|row| &sets[u32_at(row, 0)]).eq(&change[15]));
                sets.extend(&change[16]);
            } else {
                sets.resize(rows.len() + ids.len() / 8, 0);
            }
            let mut text = &label_text[..];
            for (new, vector) in values.chunks(4 * u32_at(&self.header, 52)).enumerate() {
                let label = text.split_off(..u32_at(label_sizes, 4 * new)).unwrap();
                let label = String::from_utf8(label.to_vec()).unwrap();
                rows.push(Some((u64_at(ids, 8 * new) as u64, label, floats(vector))));
            }
        }
        let own = rows.into_iter().zip(sets).filter(|row| row.1 == set);
        let mut live: Vec<Stored> = own.filter_map(|row| row.0).collect();
        live.sort_by_key(|row| row.0);
        live
    }
}

fn has_audience(header: &[u8]) -> bool {
    u32_at(header, 84) & 2 != 0
}

fn sections(file: &[u8], salt: usize) -> HashMap<usize, Vec<u8>> {
    let (start, spare) = ((1 + u64_at(file, 104)) * BLOCK, file.len() - BLOCK);
    assert_eq!((u64_at(file, 24), &file[spare..]), (file.len(), &file[..BLOCK]));
    assert_eq!(u32_at(file, 96), crc32fast::hash(&file[BLOCK..start]) as usize);
    for (block, offset) in (start..spare).step_by(BLOCK).enumerate() {
        assert_eq!(u32_at(file, BLOCK + 4 * block), placed_crc(salt, file, offset, BLOCK));
    }
    let (mut sections, mut end) = (HashMap::new(), start);
    for entry in file[112..].chunks(24).take(u32_at(file, 100)) {
        let (offset, size) = (u64_at(entry, 8), u64_at(entry, 16));
        assert_eq!((u32_at(entry, 4), offset), (1, end));
        sections.insert(u32_at(entry, 0), file[offset..offset + size].to_vec());
        end += size.next_multiple_of(BLOCK);
    }
    let more = usize::from(u32_at(file, 56) == 2) + 8 * usize::from(has_audience(file));
    let count = [18, 33 + more, 31 + more][usize::from(file[8]) - 1];
    assert_eq!((sections.keys().filter(|&&number| number < 44).count(), end), (count, spare));
    sections
}

/// The log must have no torn tail.
fn changes(log: &[u8], salt: usize, has_audience: bool) -> Vec<Vec<Vec<u8>>> {
    let last_columns: &[usize] = if log[8] == 1 {
        &[4, 20]
    } else if has_audience {
        &[4, 4, 1, 1, 8]
    } else {
        &[4, 4]
    };
    let newest: &[usize] = if log[8] > 2 { &[1, 4, 1, 8] } else { &[] };
    let columns = [&[4, 8, 8, 8, 8, 4, 1, 4, 12, 4, 8, 8, 16], last_columns, newest].concat();
    let (mut changes, mut offset, mut number, mut previous) = (Vec::new(), 64, 1, 0);
    while offset < log.len() {
        let size = u64_at(log, offset + 8);
        assert_eq!((u32_at(log, offset), u32_at(log, offset + 4)), (number, previous));
        previous = if log[8] == 1 { 0 } else { u32_at(log, offset + 20) };
        assert_eq!(u32_at(log, offset + 16), placed_crc(salt, log, offset + 24, size));
        assert_eq!(u32_at(log, offset + 20), placed_crc(salt, log, offset, 20));
        let mut body = &log[offset + 24..][..size];
        while !body.is_empty() {
            changes.push(
                columns
                    .iter()
                    .map(|value_bytes| {
                        let count = u64_at(body.split_off(..8).unwrap(), 0);
                        body.split_off(..count * value_bytes).unwrap().to_vec()
                    })
                    .collect(),
            );
        }
        (offset, number) = (offset + 24 + size, number + 1);
    }
    assert_eq!(u64_at(log, 24), log.len());
    changes
}
