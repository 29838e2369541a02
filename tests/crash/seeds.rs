//! Runs a test once for each seed, and says which one failed.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// `round` returns how many states it checked. The total is printed under `name`.
pub(crate) fn for_each_seed(name: &str, default_rounds: u64, round: impl Fn(u64) -> usize) {
    let first = setting("HRNN_CRASH_SEED", 0);
    let run = |seed: u64| {
        catch_unwind(AssertUnwindSafe(|| round(seed))).unwrap_or_else(|panic| {
            eprintln!(
                "repeat with: HRNN_CRASH_SEED={seed} HRNN_CRASH_ROUNDS=1 cargo test --test crash"
            );
            resume_unwind(panic)
        })
    };
    let states: usize =
        (first..first + setting("HRNN_CRASH_ROUNDS", default_rounds)).map(run).sum();
    assert!(states > 0);
    println!("{name}: {states} states");
}

/// Adds `context` to the output if `work` panics.
pub(crate) fn within<T>(context: impl FnOnce() -> String, work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        eprintln!("{}", context());
        resume_unwind(panic)
    })
}
