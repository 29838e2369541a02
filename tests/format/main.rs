//! The frozen stores under `format/` still open, and the specification there matches the bytes.

#![allow(clippy::unwrap_used, clippy::panic)]

mod cells;
mod index;
mod reader;

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use hrnn::{
    Batch, Error, Metric, PackOptions, Query, Route, Snapshot, Store, Vectors, VerifyOptions,
    WriteOptions,
};
use reader::{Generation, Stored};
use tempfile::TempDir;

const FROZEN: [&str; 3] = ["v1/l2", "v1/cosine-labels", "v1/log-only"];

struct Frozen {
    folder: PathBuf,
    copy: TempDir,
}

fn numbers<T: FromStr<Err: Debug>>(cell: &str) -> Vec<T> {
    cell.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

impl Frozen {
    fn copy(name: &str) -> Frozen {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("format").join(name);
        let copy = tempfile::tempdir().unwrap();
        for file in fs::read_dir(folder.join("store")).unwrap().map(Result::unwrap) {
            fs::write(copy.path().join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
        }
        Frozen { folder, copy }
    }

    fn table(&self, name: &str) -> Vec<Vec<String>> {
        let text = fs::read_to_string(self.folder.join(name)).unwrap();
        text.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
    }

    fn vectors(&self) -> Vec<Stored> {
        let row =
            |cells: Vec<String>| (cells[0].parse().unwrap(), cells[1].clone(), numbers(&cells[2]));
        self.table("vectors.tsv").into_iter().map(row).collect()
    }

    /// The copy is sound, and holds and answers what it should.
    fn check(&self) {
        let found = hrnn::verify_with(&self.copy, &VerifyOptions::new().deep(true)).unwrap();
        assert!(found.is_sound(), "{found:?}");
        let snapshot = Store::open(&self.copy).unwrap().snapshot();
        assert_eq!(stored(&snapshot), self.vectors());
        let (mut true_answers, mut missed) = (0, 0);
        for cells in self.table("answers.tsv") {
            let (query, vector, ids) =
                (Query::new(cells[0].parse().unwrap()), numbers(&cells[1]), numbers(&cells[2]));
            let exact = snapshot.query(&vector, &query.clone().exact()).unwrap();
            assert_eq!(exact.iter().map(|answer| answer.id).collect::<Vec<u64>>(), ids);
            assert!(
                exact
                    .iter()
                    .zip(numbers::<f64>(&cells[3]))
                    .all(|(a, b)| (a.distance - b).abs() < 1e-12)
            );
            for query in [query.clone(), query.clone().route(Route::Cells), query.proxies(20)] {
                let answers = snapshot.query(&vector, &query).unwrap();
                assert!(answers.iter().all(|answer| ids.contains(&answer.id)));
                (true_answers, missed) =
                    (true_answers + ids.len(), missed + ids.len() - answers.len());
            }
        }
        assert!(
            true_answers > 200 && missed * 50 <= true_answers,
            "missed {missed} of {true_answers}"
        );
    }
}

fn stored(snapshot: &Snapshot) -> Vec<Stored> {
    let label = |id| snapshot.label(id).unwrap().unwrap_or_default().to_owned();
    let row = |id| (id, label(id), snapshot.get(id).unwrap().unwrap().to_vec());
    snapshot.ids().unwrap().into_iter().map(row).collect()
}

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
        assert_eq!(
            store.snapshot().nearest(vector, &Query::new(1).exact()).unwrap()[0].id,
            new_ids[0]
        );
        store.delete(&new_ids).unwrap();
        store.insert(&moved.ids(&[*id]).unwrap().labels(&[label]).unwrap()).unwrap();
        frozen.check();
        assert_eq!(store.snapshot().info().format_version, 1);
        store.compact().unwrap();
        let after = store.snapshot().info();
        assert_eq!((after.generation, after.format_version), (info.generation + 1, 2));
        frozen.check();
    }
}

#[test]
fn a_reader_written_from_the_specification_reads_frozen_and_new_stores() {
    for frozen in FROZEN.map(Frozen::copy) {
        let check = |expected: &[Stored]| {
            let generation = Generation::read(frozen.copy.path());
            assert_eq!(generation.live(0), expected);
            index::check(&generation);
        };
        let mut rows = frozen.vectors();
        check(&rows);
        let store = Store::open_writable(&frozen.copy, &WriteOptions::new()).unwrap();
        for label in ["in version 1", "in version 2"] {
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
fn the_frozen_stores_include_a_calibration() {
    assert!(!Generation::read(Frozen::copy(FROZEN[0]).copy.path()).sections[&2].is_empty());
}

#[test]
fn any_file_of_a_later_version_says_to_upgrade_and_is_left_alone() {
    for (name, header_bytes) in [("manifest", 64), ("segment-000001", 4096), ("log-000001", 64)] {
        let frozen = Frozen::copy(FROZEN[2]);
        let path = frozen.copy.path().join(name);
        let mut bytes = fs::read(&path).unwrap();
        bytes[8] = 3;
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
            assert!(error.to_string().ends_with("(format version 3): upgrade to open it"));
        }
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}
