//! Measures inserts, deletes, replay and compaction on real vectors, at k = 10.
//!
//! `cargo bench --bench changes -- SET [speed | half | all]...`, where the directory `SET` holds
//! `base.fbin` and `query.fbin`. Stores are made under `TMPDIR`, which should be on a real disk.

mod recall;
mod set;
mod speed;

use set::{Result, Set};

fn main() -> Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let Some((directory, parts)) = arguments.split_first() else {
        println!("usage: cargo bench --bench changes -- SET [speed | half | all]...");
        return Ok(());
    };
    let set = Set::read(directory.as_ref())?;
    let is_wanted = |part: &str| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    if is_wanted("speed") {
        speed::run(&set)?;
    }
    let splits = [("half", set.rows() / 2), ("all", 0)];
    let splits: Vec<_> = splits.into_iter().filter(|split| is_wanted(split.0)).collect();
    if splits.is_empty() { Ok(()) } else { recall::run(&set, &splits) }
}
