//! Screens new documents before they are inserted: one that would turn up in the results of far more
//! logged searches than the stored ones do is held back.
//!
//! `cargo run --example screen`

use hrnn::{Metric, PackOptions, Store, Vectors, WriteOptions};

const DIMENSION: usize = 64;
const TOPICS: u64 = 10;

/// The number of results that a search returns.
const K: usize = 10;

/// The share of honest documents that may be held back.
const BUDGET: f64 = 0.002;

/// Stands in for a model: a topic's direction, and the text's own.
fn embedding(topic: u64, text: u64) -> Vec<f32> {
    let (mut shared, mut own) = (fastrand::Rng::with_seed(!topic), fastrand::Rng::with_seed(text));
    (0..DIMENSION).map(|_| shared.f32() + own.f32() - 1.0).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let [documents, searches] = [0..3000, 6000..9000]
        .map(|texts| texts.flat_map(|text| embedding(text % TOPICS, text)).collect::<Vec<_>>());
    hrnn::pack_with_audience(
        directory.path(),
        &Vectors::new(&documents, DIMENSION)?,
        &Vectors::new(&searches, DIMENSION)?,
        &PackOptions::new().metric(Metric::Cosine),
    )?;
    let store = Store::open_writable(directory.path(), &WriteOptions::new())?;
    let screen = store.snapshot().screen(K, BUDGET)?;

    // A text that is stuffed with a topic's phrases lands near the mean of the searches for it.
    let parts: Vec<Vec<f32>> = (5000..5020).map(|text| embedding(3, text)).collect();
    let stuffed = (0..DIMENSION).map(|axis| parts.iter().map(|part| part[axis]).sum()).collect();

    for (label, vector) in [("an honest page", embedding(3, 4000)), ("a stuffed page", stuffed)] {
        let found = screen.check(&vector)?;
        if found.stands_out {
            println!("held back {label}: {} searches would find it", found.count);
        } else {
            store.insert(&Vectors::new(&vector, DIMENSION)?.labels(&[label])?)?;
            println!("inserted {label}: {} searches find it", found.count);
        }
    }
    Ok(store.close()?)
}
