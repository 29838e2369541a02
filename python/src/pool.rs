//! The threads that calls run on.
//!
//! A fork copies a pool and none of its threads, so work that is sent to one waits for ever. Every
//! call therefore runs on a pool of this process, and only the programs start rayon's global one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::error::exception;

/// By process and number of threads.
static SHARED: Mutex<BTreeMap<(u32, usize), Arc<ThreadPool>>> = Mutex::new(BTreeMap::new());

/// A new pool, for a long call that would keep queries waiting on the shared one. 0 is a thread for
/// each core.
pub(crate) fn fresh(threads: usize) -> PyResult<ThreadPool> {
    let builder =
        rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("hrnn-{i}"));
    builder.build().map_err(|error| exception("Error", format!("cannot start a thread: {error}")))
}

/// This process's pool for queries. It is kept, so that its threads reuse their buffers.
pub(crate) fn shared(_: Python<'_>, threads: usize) -> PyResult<Arc<ThreadPool>> {
    let (mut pools, key) =
        (SHARED.lock().unwrap_or_else(PoisonError::into_inner), (std::process::id(), threads));
    if let Some(pool) = pools.get(&key) {
        return Ok(pool.clone());
    }
    drop(pools);
    let pool = Arc::new(fresh(threads)?);
    pools = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    Ok(pools.entry(key).or_insert(pool).clone())
}
