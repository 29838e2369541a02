//! A copy of a frozen store, and what it should hold and answer.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use hrnn::{Query, Snapshot, Store, VerifyOptions};
use tempfile::TempDir;

use crate::reader::Stored;

pub(crate) const FROZEN: [&str; 10] = [
    "v1/l2",
    "v1/cosine-labels",
    "v1/log-only",
    "v2/l2",
    "v2/l2-audience",
    "v2/cosine-labels",
    "v2/cosine-audience-labels",
    "v2/dot",
    "v2/dot-audience-labels",
    "v2/log-only-audience-labels",
];

pub(crate) struct Frozen {
    pub(crate) version: u32,
    folder: PathBuf,
    pub(crate) copy: TempDir,
}

fn numbers<T: FromStr<Err: Debug>>(cell: &str) -> Vec<T> {
    cell.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

impl Frozen {
    pub(crate) fn copy(name: &str) -> Frozen {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("format").join(name);
        let copy = tempfile::tempdir().unwrap();
        for file in fs::read_dir(folder.join("store")).unwrap().map(Result::unwrap) {
            fs::write(copy.path().join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
        }
        Frozen { version: name[1..2].parse().unwrap(), folder, copy }
    }

    fn table(&self, name: &str) -> Vec<Vec<String>> {
        let text = fs::read_to_string(self.folder.join(name)).unwrap();
        text.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
    }

    pub(crate) fn vectors(&self) -> Vec<Stored> {
        self.rows("vectors.tsv")
    }

    /// There are none without an audience.
    pub(crate) fn members(&self) -> Vec<Stored> {
        if self.folder.join("members.tsv").exists() { self.rows("members.tsv") } else { Vec::new() }
    }

    fn rows(&self, name: &str) -> Vec<Stored> {
        let row =
            |cells: Vec<String>| (cells[0].parse().unwrap(), cells[1].clone(), numbers(&cells[2]));
        self.table(name).into_iter().map(row).collect()
    }

    /// The copy is sound, and holds and answers what it should.
    pub(crate) fn check(&self) {
        let found = hrnn::verify_with(&self.copy, &VerifyOptions::new().deep(true)).unwrap();
        assert!(found.is_sound(), "{found:?}");
        let snapshot = Store::open(&self.copy).unwrap().snapshot();
        assert_eq!(stored(&snapshot), self.vectors());
        assert_eq!(members(&snapshot), self.members());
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
            for query in [query.clone(), query.clone().through_cells(), query.proxies(20)] {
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

pub(crate) fn stored(snapshot: &Snapshot) -> Vec<Stored> {
    let label = |id| snapshot.label(id).unwrap().unwrap_or_default().to_owned();
    let row = |id| (id, label(id), snapshot.get(id).unwrap().unwrap().to_vec());
    snapshot.ids().unwrap().into_iter().map(row).collect()
}

fn members(snapshot: &Snapshot) -> Vec<Stored> {
    let audience = snapshot.audience();
    let label = |id| audience.label(id).unwrap().unwrap_or_default().to_owned();
    let row = |id| (id, label(id), audience.get(id).unwrap().unwrap().to_vec());
    audience.ids().unwrap().into_iter().filter(|_| snapshot.has_audience()).map(row).collect()
}
