//! Recall and precision of stores that grew by inserts, before and after a fifth is deleted.
//!
//! The truth is a scan of a store packed from the same live vectors by comparing all pairs.

use hrnn::{Answer, BuildMethod, Id, PackOptions, Query, Snapshot, Store, Vectors, WriteOptions};

use crate::set::{K, Result, Set, pack, per_second, summary, timed};

/// Each split is a name, and the rows that are packed before the rest are inserted.
pub(crate) fn run(set: &Set, splits: &[(&str, usize)]) -> Result<()> {
    let all: Vec<Id> = (0..set.rows() as Id).collect();
    let mut shuffled = all.clone();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    let (doomed, kept) = shuffled.split_at(all.len() / 5);
    let (whole, thinned) =
        (Truth::new(set, &all, "packed")?, Truth::new(set, kept, "packed, less a fifth")?);
    for &(name, packed) in splits {
        let directory = pack(&set.vectors(0..packed)?, &PackOptions::new())?;
        let store = Store::open_writable(&directory, &WriteOptions::new().compact_after(None))?;
        let rate = per_second(set.rows() - packed, &set.insert(&store, packed..set.rows(), 100)?);
        println!(
            "{name} inserted: {rate:.0} inserts/s, opens in {:.2?}",
            timed(|| Store::open(&directory))?.1
        );
        whole.score(set, &store.snapshot(), &format!("{name} inserted"))?;
        let deletes = doomed.chunks(1000).map(|ids| Ok(timed(|| store.delete(ids))?.1));
        let rate = per_second(doomed.len(), &deletes.collect::<Result<Vec<_>>>()?);
        println!("{name} inserted: {rate:.0} deletes/s");
        thinned.score(set, &store.snapshot(), &format!("{name} inserted, a fifth deleted"))?;
    }
    Ok(())
}

struct Truth(Vec<Vec<Answer>>);

impl Truth {
    fn new(set: &Set, ids: &[Id], name: &str) -> Result<Truth> {
        let vector = |&id: &Id| &set.base[id as usize * set.dimension..][..set.dimension];
        let values = ids.iter().map(vector).collect::<Vec<_>>().concat();
        let vectors = Vectors::new(&values, set.dimension)?.ids(ids)?;
        let snapshot =
            Store::open(pack(&vectors, &PackOptions::new().method(BuildMethod::AllPairs))?)?
                .snapshot();
        let truth = Truth(
            snapshot
                .query_batch(&Vectors::new(&set.queries, set.dimension)?, &Query::new(K).exact())?,
        );
        truth.score(set, &snapshot, name).map(|()| truth)
    }

    fn score(&self, set: &Set, snapshot: &Snapshot, name: &str) -> Result<()> {
        let results =
            snapshot.query_batch(&Vectors::new(&set.queries, set.dimension)?, &Query::new(K))?;
        let right = |(truth, given): (&Vec<Answer>, &Vec<Answer>)| {
            given.iter().filter(|a| truth.contains(a)).count() as f64
        };
        let pairs = || self.0.iter().zip(&results);
        let recalls: Vec<f64> = pairs()
            .filter(|pair| !pair.0.is_empty())
            .map(|pair| right(pair) / pair.0.len() as f64)
            .collect();
        let recall = recalls.iter().sum::<f64>() / recalls.len() as f64;
        let precision =
            pairs().map(right).sum::<f64>() / results.iter().map(Vec::len).sum::<usize>() as f64;
        let speed = summary(set.latencies(|| snapshot.clone())?);
        println!("{name}: recall {recall:.4}, precision {precision:.4}; queries {speed}");
        Ok(())
    }
}
