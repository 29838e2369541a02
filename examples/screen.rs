//! Screens new documents before they are inserted: one that would turn up in far more results than
//! the stored ones do is held back.
//!
//! `cargo run --example screen`

use hrnn::{Metric, PackOptions, Query, Snapshot, Store, Vectors, WriteOptions};

const DIMENSION: usize = 64;
const TOPICS: u64 = 10;

/// The number of results that the corpus's searches return.
const K: usize = 10;

/// Twice the count that one stored document in a hundred reaches.
fn count_limit(snapshot: &Snapshot) -> hrnn::Result<usize> {
    let mut counts = snapshot.counts(K)?;
    counts.sort_unstable();
    Ok(counts.get(counts.len() * 99 / 100).map_or(usize::MAX, |count| 2 * count))
}

/// Stands in for a model: a topic's direction, and the document's own.
fn embedding(topic: u64, document: u64) -> Vec<f32> {
    let (mut shared, mut own) =
        (fastrand::Rng::with_seed(!topic), fastrand::Rng::with_seed(document));
    (0..DIMENSION).map(|_| shared.f32() + own.f32() - 1.0).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let corpus: Vec<f32> =
        (0..3000).flat_map(|document| embedding(document % TOPICS, document)).collect();
    let options = PackOptions::new().metric(Metric::Cosine);
    hrnn::pack(directory.path(), &Vectors::new(&corpus, DIMENSION)?, &options)?;
    let store = Store::open_writable(directory.path(), &WriteOptions::new())?;
    let limit = count_limit(&store.snapshot())?;

    // A text that is stuffed with a topic's phrases lands near the mean of its documents.
    let parts: Vec<Vec<f32>> = (5000..5020).map(|document| embedding(3, document)).collect();
    let stuffed = (0..DIMENSION).map(|axis| parts.iter().map(|part| part[axis]).sum()).collect();

    for (label, vector) in [("an honest page", embedding(3, 4000)), ("a stuffed page", stuffed)] {
        let count = store.snapshot().count(&vector, &Query::new(K))?;
        if count > limit {
            println!(
                "held back {label}: {count} documents would list it, and the limit is {limit}"
            );
        } else {
            store.insert(&Vectors::new(&vector, DIMENSION)?.labels(&[label])?)?;
            println!("inserted {label}: {count} documents list it");
        }
    }
    Ok(store.close()?)
}
