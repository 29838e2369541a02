//! Measures what it costs a write to report its changes, and what share of them a write can miss.
//!
//! `cargo bench --bench reports -- cost|missed STORE QUERIES.fbin`
//!
//! Both insert the queries, and leave the store as it is. `cost` makes the same writes to two copies
//! in turn, and reads every change of one. `missed` compares dry runs of single inserts with exact ones.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::time::{Duration, Instant};

use hrnn::{Batch, Id, Store, Vectors, WriteOptions};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const K: usize = 10;
const HEADER_BYTES: usize = 8;
const COPIES: u32 = 5;
const MISSED_INSERTS: usize = 500;

/// The size of a batch, and how many of that size each copy takes.
const TURNS: [(usize, u32); 4] = [(1, 200), (10, 20), (100, 6), (1000, 1)];

#[derive(Default)]
struct Total {
    writes: u32,
    without: Duration,
    with_changes: Duration,
    members: usize,
}

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let [part, store, queries] = &*arguments else {
        println!("usage: cargo bench --bench reports -- cost|missed STORE QUERIES.fbin");
        return Ok(());
    };
    let bytes = std::fs::read(queries)?;
    let new = bytemuck::pod_collect_to_vec(bytes.get(HEADER_BYTES..).ok_or("the file is cut off")?);
    if part == "cost" { cost(store.as_ref(), &new) } else { missed(store.as_ref(), &new) }
}

/// A writable copy, all of which has been read once.
fn copy(store: &Path, to: &Path) -> Result<Store> {
    Store::open(store)?.snapshot().backup_raw(to)?;
    let copy = Store::open_writable(to, &WriteOptions::new().compact_after(None))?;
    let snapshot = copy.snapshot();
    snapshot.warm_up()?;
    snapshot.audience().graph(K)?;
    Ok(copy)
}

fn cost(store: &Path, new: &[f32]) -> Result<()> {
    let mut totals = BTreeMap::<(&str, usize), Total>::new();
    for _ in 0..COPIES {
        let folder = tempfile::tempdir_in(store.parent().ok_or("the store has no folder")?)?;
        let (plain, asked) =
            (copy(store, &folder.path().join("a"))?, copy(store, &folder.path().join("b"))?);
        let (mut old, dimension, mut used) =
            (plain.snapshot().ids()?, plain.snapshot().dimension(), 0);
        fastrand::Rng::with_seed(0).shuffle(&mut old);
        for (size, _) in TURNS.into_iter().flat_map(|turn| (0..turn.1).map(move |_| turn)) {
            let values =
                new.get(used * dimension..(used + size) * dimension).ok_or("too few queries")?;
            let insert = Batch::new().insert(&Vectors::new(values, dimension)?);
            for (kind, batch) in
                [("insert", insert), ("delete", Batch::new().delete(&old[used..][..size]))]
            {
                let (total, start) = (totals.entry((kind, size)).or_default(), Instant::now());
                plain.write(&batch)?;
                let middle = Instant::now();
                total.members += asked.write_with_changes(&batch, K)?.count();
                total.with_changes += middle.elapsed();
                total.without += middle - start;
                total.writes += 1;
            }
            used += size;
        }
    }
    for ((kind, size), Total { writes, without, with_changes, members }) in totals {
        let (ratio, members) = (with_changes.div_duration_f64(without), members / writes as usize);
        let time = without / writes;
        println!(
            "{kind} {size}: {time:.2?}, and {ratio:.2} times that with the changes of {members} members"
        );
    }
    Ok(())
}

fn missed(store: &Path, new: &[f32]) -> Result<()> {
    let store = Store::open_writable(store, &WriteOptions::new())?;
    let info = store.snapshot().info();
    for k in [K, info.max_k] {
        let (mut wanted, mut missed, mut times) = (0, 0, [Duration::ZERO; 2]);
        let mut reached = |batch: &Batch<'_>, turn: usize| -> Result<HashSet<Id>> {
            let (start, changes) = (Instant::now(), store.dry_run(batch, k)?);
            let new = changes.ids().to_vec();
            let members =
                changes.map(|change| Ok(change?.member)).collect::<Result<HashSet<_>>>()?;
            times[turn] += start.elapsed();
            // Without an audience the new vector is a member too.
            Ok(members
                .into_iter()
                .filter(|id| info.audience.is_some() || !new.contains(id))
                .collect())
        };
        for vector in new.chunks(info.dimension).take(MISSED_INSERTS) {
            let batch = Batch::new().insert(&Vectors::new(vector, info.dimension)?);
            let (usual, exact) = (reached(&batch, 0)?, reached(&batch.exact(), 1)?);
            (wanted, missed) = (wanted + exact.len(), missed + exact.difference(&usual).count());
        }
        let [usual, exact] = times.map(|time| time / MISSED_INSERTS as u32);
        println!(
            "k = {k}: {missed} of {wanted} members were missed, in {usual:.2?} against {exact:.2?}"
        );
    }
    Ok(())
}
