//! The frozen stores under `format/` still open, and the specification there matches the bytes.

#![allow(clippy::unwrap_used, clippy::panic)]

mod cells;
mod details;
mod frozen;
mod index;
mod reader;

use std::collections::BTreeSet;
use std::{fs, io};

use frozen::{FROZEN, Frozen, stored};
use hrnn::{
    Batch, Error, KeySource, KeyType, Metric, PackOptions, Parts, Query, Schema, Store,
    VectorColumns, Vectors, WriteOptions,
};
use reader::{Generation, Stored, u32_at};

#[test]
fn a_frozen_store_opens_answers_takes_writes_and_compacts() {
    for frozen in FROZEN.map(Frozen::copy) {
        frozen.check();
        let store = Store::open_writable(&frozen.copy, &WriteOptions::new()).unwrap();
        let (rows, info) = (frozen.vectors(), store.snapshot().info());
        assert!(info.inserted > 0 && info.deleted > 0);
        let (id, label, vector) = &rows[7];
        let moved = Vectors::new(vector, info.dimension).unwrap();
        store.delete(&[*id]).unwrap();
        let new_ids = store.insert(&moved).unwrap();
        assert_eq!(new_ids, [rows.last().unwrap().0 + 1]);
        let all = store.snapshot().nearest(vector, &Query::new(rows.len()).exact()).unwrap();
        // Under dot a vector need not be the nearest to itself.
        let place = all.iter().position(|answer| answer.id == new_ids[0]).unwrap();
        assert!(place == 0 || info.metric == Metric::Dot);
        store.delete(&new_ids).unwrap();
        store.insert(&moved.ids(&[*id]).unwrap().labels(&[label]).unwrap()).unwrap();
        frozen.check();
        assert_eq!(store.snapshot().info().format_version, frozen.version);
        store.compact().unwrap();
        let after = store.snapshot().info();
        assert_eq!((after.generation, after.format_version), (info.generation + 1, 3));
        frozen.check();
    }
}

#[test]
fn a_reader_written_from_the_specification_reads_frozen_and_new_stores() {
    for frozen in FROZEN.map(Frozen::copy) {
        let check = |expected: &[Stored]| {
            let generation = Generation::read(frozen.copy.path());
            assert_eq!(generation.live(0), expected);
            assert_eq!(generation.live(1), frozen.members());
            index::check(&generation);
        };
        let mut rows = frozen.vectors();
        check(&rows);
        let store = Store::open_writable(&frozen.copy, &WriteOptions::new()).unwrap();
        for label in ["in the frozen log", "after a compaction"] {
            let (id, _, vector) = rows.remove(0);
            store.delete(&[id]).unwrap();
            let moved = Vectors::new(&vector, vector.len()).unwrap();
            let ids = store.insert(&moved.labels(&[label]).unwrap()).unwrap();
            rows.push((ids[0], label.to_owned(), vector));
            check(&rows);
            store.compact().unwrap();
        }
    }
}

#[test]
fn that_reader_also_reads_an_audience_and_the_metric_dot() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut values: Vec<f32> =
        (0..900 * 5).map(|i| (random.f32() - 0.4) * (1 + i / 5 % 9) as f32).collect();
    values[..5].fill(0.0);
    let labels: Vec<String> = (0..900).map(|row| format!("row {row}")).collect();
    let rows = |start: usize, end: usize| {
        Vectors::new(&values[5 * start..5 * end], 5).unwrap().labels(&labels[start..end]).unwrap()
    };
    for (metric, has_audience) in [(Metric::Dot, false), (Metric::Dot, true), (Metric::L2, true)] {
        let (folder, options) =
            (tempfile::tempdir().unwrap(), PackOptions::new().metric(metric).max_k(8));
        let mut batch = Batch::new().delete(&[7]).insert(&rows(880, 890));
        if has_audience {
            hrnn::pack_with_audience(&folder, &rows(0, 400), &rows(0, 880), &options).unwrap();
            batch = batch.delete_members(&[9]).insert_members(&rows(890, 900));
        } else {
            hrnn::pack(&folder, &rows(0, 400), &options).unwrap();
        }
        let store = Store::open_writable(&folder, &WriteOptions::new()).unwrap();
        store.write(&batch).unwrap();
        let generation = Generation::read(folder.path());
        assert_eq!(generation.live(0), stored(&store.snapshot()));
        let member =
            |(id, row): (u64, usize)| (id, labels[row].clone(), values[5 * row..][..5].to_vec());
        let members =
            (0..).zip((0..880).chain(890..900)).filter(|member| has_audience && member.0 != 9);
        assert_eq!(generation.live(1), members.map(member).collect::<Vec<_>>());
        index::check(&generation);
        store.compact().unwrap();
        let compacted = Generation::read(folder.path());
        assert_eq!(compacted.sections[&40].len(), 4 * compacted.sets()[1].len());
        index::check(&compacted);
    }
}

#[test]
fn the_frozen_stores_of_version_2_have_something_in_every_section_and_every_column() {
    let (mut sections, mut columns) = (BTreeSet::new(), BTreeSet::new());
    for name in FROZEN.into_iter().filter(|name| name.starts_with("v2")) {
        let generation = Generation::read(Frozen::copy(name).copy.path());
        let is_in_table = |number: &usize| match number {
            29 => generation.is_dot(),
            30..=37 => generation.has_audience(),
            _ => true,
        };
        let table: BTreeSet<usize> = generation.sections.keys().copied().collect();
        assert_eq!(table, (1..=42).filter(is_in_table).collect(), "{name}");
        sections.extend(
            generation
                .sections
                .into_iter()
                .filter(|(_, bytes)| !bytes.is_empty())
                .map(|(number, _)| number),
        );
        for change in generation.changes {
            columns.extend((0..change.len()).filter(|&column| !change[column].is_empty()));
        }
    }
    assert_eq!(sections, (1..=42).collect());
    assert_eq!(columns, (0..18).collect());
}

#[test]
fn a_frozen_store_answers_through_its_cells_and_is_left_as_it_was() {
    for frozen in FROZEN.map(Frozen::copy) {
        let files = || {
            let read = |file: io::Result<fs::DirEntry>| fs::read(file.unwrap().path()).unwrap();
            fs::read_dir(&frozen.copy).unwrap().map(read).collect::<BTreeSet<_>>()
        };
        let (before, snapshot) = (files(), Store::open(&frozen.copy).unwrap().snapshot());
        let profile = |row: &Stored| snapshot.profile(&row.2, &Query::new(2).through_cells());
        let profiles: Vec<_> = frozen.vectors().iter().map(|row| profile(row).unwrap().1).collect();
        assert!(profiles.iter().any(|profile| profile.screened > 0));
        assert!(profiles.iter().all(|profile| !profile.scanned));
        assert!(snapshot.info().cells > 0 && files() == before);
    }
}

#[test]
fn any_file_of_a_later_version_says_to_upgrade_and_is_left_alone() {
    for (name, header_bytes) in [("manifest", 64), ("segment-000001", 4096), ("log-000001", 64)] {
        let frozen = Frozen::copy(FROZEN[2]);
        let path = frozen.copy.path().join(name);
        let mut bytes = fs::read(&path).unwrap();
        bytes[8] = 4;
        let checksum = crc32fast::hash(&bytes[..header_bytes - 4]);
        bytes[header_bytes - 4..header_bytes].copy_from_slice(&checksum.to_le_bytes());
        if name.starts_with("segment") {
            let spare = bytes.len() - header_bytes;
            bytes.copy_within(..header_bytes, spare);
        }
        fs::write(&path, &bytes).unwrap();
        let errors = [
            Store::open(&frozen.copy).unwrap_err(),
            Store::open_writable(&frozen.copy, &WriteOptions::new()).unwrap_err(),
            hrnn::verify(&frozen.copy).unwrap_err(),
            hrnn::salvage(&frozen.copy, frozen.copy.path().join("saved")).unwrap_err(),
        ];
        for error in errors {
            assert!(matches!(error, Error::Unsupported { .. }), "{name}: {error}");
            assert!(error.to_string().ends_with("(format version 4): upgrade to open it"));
        }
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}

#[test]
fn vectors_of_each_type_and_their_radii_are_as_the_specification_says() {
    let mut random = fastrand::Rng::with_seed(0);
    for (number, (scale, shift)) in
        (1..).zip([(1.0, 0.0), (1.0, -99.0), (0.125, 0.0), (1024.0, 0.0)])
    {
        let values: Vec<f32> =
            (0..900).map(|_| f32::from(random.u8(..200)) * scale + shift).collect();
        let folder = tempfile::tempdir().unwrap();
        hrnn::pack(&folder, &Vectors::new(&values, 3).unwrap(), &PackOptions::new()).unwrap();
        let generation = Generation::read(folder.path());
        assert_eq!(u32_at(&generation.header, 84) >> 6, number);
        assert_eq!(Vec::from_iter(generation.live(0).into_iter().flat_map(|row| row.2)), values);
        index::check(&generation);
    }
}

#[test]
fn the_schemas_and_the_flags_for_labels_are_where_the_specification_says() {
    let list = |kind: u8, names: &[&str]| {
        let each = names.iter().map(|name| [&name.len().to_le_bytes(), name.as_bytes()].concat());
        [vec![kind], names.len().to_le_bytes().to_vec(), each.flatten().collect()].concat()
    };
    let unknown = [vec![0, 0], list(0, &[]).repeat(4)].concat();
    let (folder, vectors) = (tempfile::tempdir().unwrap(), Vectors::new(&[1.0, 2.0], 2).unwrap());
    let vectors = vectors.ids(&[5]).unwrap().labels(&["77"]).unwrap();
    hrnn::pack(&folder, &vectors, &PackOptions::new()).unwrap();
    let mut schema = Schema::default();
    schema.vectors = VectorColumns::Coordinates(vec!["lat".to_owned(), "lon".to_owned()]);
    (schema.ids, schema.labels) = (KeySource::Column("sku".to_owned()), KeySource::Absent);
    (schema.key_type, schema.parts) = (Some(KeyType::Text), Some(Parts::All));
    schema.left_out.push("note".to_owned());
    Store::open_writable(&folder, &WriteOptions::new())
        .unwrap()
        .write(&Batch::new().schema(schema))
        .unwrap();

    let generation = Generation::read(folder.path());
    // Many labels are numbers, and the vectors are bytes.
    assert_eq!(u32_at(&generation.header, 84) >> 2, 2 | 1 << 4);
    let packed =
        [vec![1, 2], list(0, &[]), list(2, &[]), list(2, &[]), list(0, &[]), unknown.clone()];
    assert_eq!(generation.sections[&43], packed.concat());
    let logged = [
        vec![2, 1],
        list(2, &["lat", "lon"]),
        list(3, &["sku"]),
        list(1, &[]),
        list(0, &["note"]),
        unknown,
    ];
    assert_eq!(generation.changes[0][15], logged.concat());
}
