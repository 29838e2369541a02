//! Seeded data, and stores that vanish with the test.

use std::path::{Path, PathBuf};

use hrnn::{PackOptions, Snapshot, Store, Vectors, WriteOptions};
use tempfile::TempDir;

pub(crate) type Rows = Vec<Vec<f32>>;

pub(crate) fn gaussian(random: &mut fastrand::Rng) -> f32 {
    (-2.0 * (1.0 - random.f32()).ln()).sqrt() * (std::f32::consts::TAU * random.f32()).cos()
}

pub(crate) fn noise(seed: u64, rows: usize, dimension: usize) -> Rows {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..rows).map(|_| (0..dimension).map(|_| gaussian(&mut random)).collect()).collect()
}

/// Overlapping clusters of several densities, the same for every seed.
pub(crate) fn clusters(seed: u64, rows: usize, dimension: usize) -> Rows {
    let centres = noise(0, 20, dimension);
    let place = |(i, offsets): (usize, Vec<f32>)| {
        let spread = 0.3 + 0.03 * (i % 20) as f32;
        centres[i % 20]
            .iter()
            .zip(offsets)
            .map(|(centre, offset)| centre + spread * offset)
            .collect()
    };
    noise(seed + 1, rows, dimension).into_iter().enumerate().map(place).collect()
}

pub(crate) fn unit(rows: Rows) -> Rows {
    let lengths: Vec<f32> =
        rows.iter().map(|row| row.iter().map(|x| x * x).sum::<f32>().sqrt()).collect();
    map(&rows, |i, value| value / lengths[i])
}

pub(crate) fn map(rows: &Rows, change: impl Fn(usize, f32) -> f32) -> Rows {
    rows.iter()
        .enumerate()
        .map(|(i, row)| row.iter().map(|&value| change(i, value)).collect())
        .collect()
}

/// A path that is free, in a directory of its own.
pub(crate) struct Place {
    pub(crate) parent: TempDir,
    pub(crate) path: PathBuf,
}

impl Place {
    pub(crate) fn new() -> Place {
        let parent = tempfile::tempdir().unwrap();
        Place { path: parent.path().join("store"), parent }
    }

    pub(crate) fn packed(rows: &Rows, options: &PackOptions) -> Place {
        Place::of_sets(rows, None, rows[0].len(), options)
    }

    pub(crate) fn of_sets(
        items: &Rows,
        audience: Option<&Rows>,
        dimension: usize,
        options: &PackOptions,
    ) -> Place {
        let (place, values) = (Place::new(), items.concat());
        let items = Vectors::new(&values, dimension).unwrap();
        match audience.map(|rows| rows.concat()) {
            Some(members) => hrnn::pack_with_audience(
                &place.path,
                &items,
                &Vectors::new(&members, dimension).unwrap(),
                options,
            ),
            None => hrnn::pack(&place.path, &items, options),
        }
        .unwrap();
        place
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        Store::open(&self.path).unwrap().snapshot()
    }

    /// A writer that compacts only when it is told to.
    pub(crate) fn writer(&self) -> Store {
        Store::open_writable(&self.path, &WriteOptions::new().compact_after(None)).unwrap()
    }

    /// The one file whose name starts with `prefix`.
    pub(crate) fn file(&self, prefix: &str) -> PathBuf {
        let names: Vec<_> =
            names(&self.path).into_iter().filter(|name| name.starts_with(prefix)).collect();
        assert_eq!(names.len(), 1, "{names:?}");
        self.path.join(&names[0])
    }

    /// Puts a new segment in the place of one that may still be mapped, which Windows lets nobody write over.
    pub(crate) fn replace_segment(&self, bytes: &[u8]) {
        let path = self.file("segment");
        std::fs::rename(&path, self.parent.path().join("replaced")).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    /// The store's files, without those that Windows keeps until their readers close.
    pub(crate) fn lasting_names(&self) -> Vec<String> {
        let is_lasting = |name: &String| !(cfg!(windows) && name.starts_with("removed-"));
        names(&self.path).into_iter().filter(is_lasting).collect()
    }
}

pub(crate) fn names(directory: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(directory).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[track_caller]
pub(crate) fn assert_says<T>(result: hrnn::Result<T>, expected: &str) {
    let Err(error) = result else { panic!("succeeded, and should have said: {expected}") };
    assert!(error.to_string().contains(expected), "said: {error}\nand not: {expected}");
}
