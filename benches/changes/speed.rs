//! The speed of inserts, of replay, and of queries beside a delta and a compaction.

use std::io::Write;
use std::time::Duration;

use hrnn::{PackOptions, Store, WriteOptions};

use crate::set::{Result, Set, pack, per_second, summary, timed};

const LOGGED: usize = 10_000;
const SINGLES: usize = 500;
const ROUNDS: usize = 5;

pub(crate) fn run(set: &Set) -> Result<()> {
    let packed = set.rows() - LOGGED - SINGLES;
    let (tenth, logged) = (packed + (packed / 10).min(LOGGED), packed + LOGGED);
    let directory = pack(&set.vectors(0..packed)?, &PackOptions::new())?;
    let store = Store::open_writable(&directory, &WriteOptions::new())?;
    let plain = store.snapshot();
    let mut batches = set.insert(&store, packed..tenth, 100)?;
    let with_delta = store.snapshot();
    batches.extend(set.insert(&store, tenth..logged, 100)?);
    let inserting: Duration = batches.iter().sum();
    println!(
        "{LOGGED} inserts into {packed}, in batches of 100: {inserting:.2?}, {:.0}/s",
        per_second(LOGGED, &batches)
    );
    for _ in 0..3 {
        let opening = timed(|| Store::open(&directory))?.1;
        println!("opening: {opening:.0?}, {:.3} of that", opening.div_duration_f64(inserting));
    }

    let (mut without, mut with) = (Vec::new(), Vec::new());
    // In turn, since the machine's speed drifts. The first pass of each turn warms the caches.
    for _ in 0..ROUNDS {
        for (snapshot, times) in [(&plain, &mut without), (&with_delta, &mut with)] {
            set.latencies(|| snapshot.clone())?;
            times.extend(set.latencies(|| snapshot.clone())?);
        }
    }
    println!(
        "a delta of {} keeps {:.2} of the speed",
        tenth - packed,
        per_second(1, &with) / per_second(1, &without)
    );
    println!("queries without it: {}\nqueries with it: {}", summary(without), summary(with));

    let before = store.snapshot().info().log_bytes;
    println!("single inserts: {}", summary(set.insert(&store, logged..set.rows(), 1)?));
    let record = vec![1; (store.snapshot().info().log_bytes - before) as usize / SINGLES];
    let mut file = tempfile::tempfile()?;
    let bare = (0..SINGLES)
        .map(|_| Ok(timed(|| file.write_all(&record).and_then(|()| file.sync_data()))?.1));
    println!(
        "a bare write of {} bytes and fsync: {}",
        record.len(),
        summary(bare.collect::<Result<_>>()?)
    );

    std::thread::scope(|scope| {
        let compaction = scope.spawn(|| timed(|| store.compact()));
        let mut during = Vec::new();
        while !compaction.is_finished() {
            during.extend(set.latencies(|| store.snapshot())?);
        }
        let took = compaction.join().map_err(|_| "the compaction panicked")??.1;
        println!("queries during a compaction of {took:.1?}: {}", summary(during));
        Ok(())
    })
}
