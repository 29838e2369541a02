//! Alters one file of a sound store, gives it right checksums, and does everything with the store.
//!
//! Random bytes would never pass a checksum. So an input is a list of edits of six bytes: a place
//! among the bytes that mean something, a kind, and three bytes of value. The input of [`filter`] is text.

#[path = "../../tests/api/forge.rs"]
mod forge;

use std::fs::{self, DirEntry};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use hrnn::sim::SimDisk;
use hrnn::{Batch, Columns, Filter, Metric, PackOptions, Result, Type, Vectors, WriteOptions};

type Files = Vec<(PathBuf, Vec<u8>)>;

/// The log, manifest and segment of stores of each metric, with and without an audience, and of both format
/// versions.
static STORES: LazyLock<[Files; 8]> = LazyLock::new(|| {
    let new =
        |metric, has_audience, is_compacted| store(metric, has_audience, is_compacted).unwrap();
    [
        new(Metric::L2, false, false),
        new(Metric::Cosine, false, false),
        new(Metric::Dot, false, false),
        new(Metric::Dot, true, false),
        new(Metric::L2, false, true),
        new(Metric::Cosine, true, true),
        frozen("v1/cosine-labels"),
        frozen("v1/log-only"),
    ]
});

fn frozen(name: &str) -> Files {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../format").join(name).join("store");
    let read = |file: DirEntry| {
        (Path::new("store").join(file.file_name()), fs::read(file.path()).unwrap())
    };
    let mut files: Files = fs::read_dir(folder).unwrap().map(|file| read(file.unwrap())).collect();
    files.sort();
    // The first is the lock.
    files.split_off(1)
}

/// A compacted store has horizons, and one with an audience has details.
fn store(metric: Metric, has_audience: bool, is_compacted: bool) -> Result<Files> {
    let values: Vec<f32> = (1..=52).map(|i| (i * i % 29) as f32 / 29.0 + 0.01).collect();
    let labels: Vec<String> = (0..26).map(|i| format!("é{i}")).collect();
    let rows = |start: usize, end: usize| {
        let shelves = (start..end).map(|row| (row % 3 > 0).then_some(row as i64 % 4));
        let columns = if has_audience {
            Columns::new().attribute("x", Type::Integer, shelves)
        } else {
            Columns::new()
        };
        Vectors::new(&values[2 * start..2 * end], 2)?.labels(&labels[start..end])?.columns(&columns)
    };
    let filters =
        ["x IN (1, 3) OR x IS NULL", "NOT (x < 2 AND x >= x)"].map(|text| text.parse().ok());
    let searches = Columns::new().filters(filters).ks([Some(0), None]).withins([Some(0.5), None]);
    let disk = SimDisk::new();
    let options = PackOptions::new().metric(metric).max_k(2).list_size(4).links(2);
    if has_audience {
        disk.pack_with_audience("store", &rows(0, 20)?, &rows(12, 22)?, &options)?;
    } else {
        disk.pack("store", &rows(0, 20)?, &options)?;
    }
    let store = disk.open_writable("store", &WriteOptions::new())?;
    store.insert(&rows(20, 23)?)?;
    if has_audience {
        store.write(&Batch::new().update_members([1, 2], &searches).exclude([(2, 1), (4, 5)]))?;
    }
    if is_compacted {
        store.compact()?;
    }
    store.write(&Batch::new().delete(&[1, 13, 14, 15, 21]).insert(&rows(23, 26)?))?;
    if has_audience {
        store.write(&Batch::new().delete_members(&[3]).insert_members(&rows(0, 2)?))?;
    }
    store.close()?;
    Ok(disk.files().split_off(1))
}

/// A filter that is accepted passes the same rows once it is printed and read again, and once it is stored.
pub fn filter(text: &str) {
    static TABLE: LazyLock<Columns> = LazyLock::new(|| {
        Columns::new()
            .attribute("b", Type::Boolean, [Some(true), Some(false), None])
            .attribute("i", Type::Integer, [Some(i64::MIN), None, Some(1)])
            .attribute("f", Type::Float, [f64::NAN, 0.0, 1.5])
            .attribute("t", Type::Text, [Some(""), Some("a"), None])
            .attribute("s", Type::Timestamp, [None, Some("2024-01-01"), Some("0001-01-01")])
            .attribute("l", Type::Texts, [Some(vec!["a", ""]), None, Some(vec![])])
    });
    let Ok(filter) = Filter::parse(text) else { return };
    let (disk, items) =
        (SimDisk::new(), Vectors::new(&[0.0; 3], 1).unwrap().columns(&TABLE).unwrap());
    let search = Columns::new().filters([Some(filter.clone())]);
    let member = Vectors::new(&[0.0], 1).unwrap().columns(&search).unwrap();
    if disk.pack_with_audience("store", &items, &member, &PackOptions::new().max_k(3)).is_err() {
        return;
    }
    let snapshot = disk.open("store").unwrap().snapshot();
    let stored = snapshot.audience().search(0).unwrap().unwrap().filter.unwrap();
    let passing = snapshot.ids_where(&filter).unwrap();
    for copy in [filter, stored] {
        assert_eq!(snapshot.ids_where(&copy.to_string().parse().unwrap()).unwrap(), passing);
    }
    assert_eq!(snapshot.counts(3).unwrap(), [0, 1, 2].map(|id| usize::from(passing.contains(&id))));
}

pub fn log(input: &[u8]) {
    fuzz(input, 0, |bytes| (0..bytes.len()).collect(), forge::fix_log_crcs);
}

pub fn manifest(input: &[u8]) {
    fuzz(input, 1, |bytes| (0..bytes.len()).collect(), forge::fix_header_crc);
}

pub fn segment(input: &[u8]) {
    let places = |bytes: &[u8]| {
        let numbers = forge::sections(bytes);
        let sections = numbers.iter().flat_map(|&number| forge::section(bytes, number));
        (0..forge::TABLE + 24 * (numbers.len() + 1))
            .chain(forge::AUDIENCE_FIELDS)
            .chain(sections)
            .collect()
    };
    fuzz(input, 2, places, forge::fix_segment_crcs);
}

/// The first byte chooses the store, and the second can cut the file short.
fn fuzz(input: &[u8], file: usize, places: fn(&[u8]) -> Vec<usize>, fix_crcs: fn(&mut [u8])) {
    let Some((&[store, cut], edits)) = input.split_first_chunk() else { return };
    let mut files = STORES[usize::from(store & 7)].clone();
    let bytes = &mut files[file].1;
    let places = places(bytes);
    for &[low, high, kind, a, b, c] in edits.as_chunks().0 {
        let place = places[u32::from_le_bytes([low, high, kind / 4, 0]) as usize % places.len()];
        let value: &[u8] = match kind % 4 {
            0 => &[a],
            1 => &[a, 0, 0, 0],
            2 => &[c, c, b, a],
            _ => &[c, c, c, c, c, c, b, a],
        };
        bytes[place..].iter_mut().zip(value).for_each(|(byte, value)| *byte = *value);
    }
    fix_crcs(bytes);
    if store & 56 == 56 {
        bytes.truncate(bytes.len() * usize::from(cut) / 256);
    }
    let disk = SimDisk::new();
    files.iter().for_each(|(path, bytes)| disk.put(path, bytes).unwrap());
    forge::exercise(&disk);
}
