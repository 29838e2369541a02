//! The Rust side of `scripts/python_speed.py`. For each line of standard input it answers one batch
//! of queries at k = 10, and prints the seconds that it took.
//!
//! `cargo bench --bench batch -- STORE QUERIES.fbin`

use std::hint::black_box;
use std::time::Instant;

use hrnn::{Query, Store, Vectors};

const HEADER_BYTES: usize = 8;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let [store, queries] = &*arguments else {
        println!("usage: cargo bench --bench batch -- STORE QUERIES.fbin");
        return Ok(());
    };
    let (snapshot, bytes) = (Store::open(store)?.snapshot(), std::fs::read(queries)?);
    let values =
        bytemuck::pod_collect_to_vec(bytes.get(HEADER_BYTES..).ok_or("the file is cut off")?);
    let vectors = Vectors::new(&values, snapshot.dimension())?;
    for _ in std::io::stdin().lines() {
        let start = Instant::now();
        black_box(snapshot.query_batch(&vectors, &Query::new(10))?);
        println!("{}", start.elapsed().as_secs_f64());
    }
    Ok(())
}
