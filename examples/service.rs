//! Embeds a store in a service: one thread takes in new users while others answer requests.
//!
//! The request is "whom would this item reach?", and the answers are the users who would have it
//! among their ten nearest.
//!
//! `cargo run --example service`

use std::path::Path;
use std::thread;

use hrnn::{Answer, Error, Id, Metric, Query, Store, Vectors, WriteOptions};

const DIMENSION: usize = 16;

/// A store is cheap to clone and needs no lock around it.
#[derive(Clone)]
struct Service {
    store: Store,
}

impl Service {
    /// Opening recovers from any crash. A second instance gets [`Error::Locked`].
    fn start(path: &Path) -> hrnn::Result<Service> {
        let store = match Store::open_writable(path, &WriteOptions::new()) {
            Err(Error::NotAStore { .. }) => Store::create(path, DIMENSION, Metric::Cosine)?,
            opened => opened?,
        };
        Ok(Service { store })
    }

    /// Once this returns the taste is durable, and the next request sees it.
    fn set_taste(&self, user: Id, taste: &[f32]) -> hrnn::Result<()> {
        self.store.replace(&Vectors::new(taste, DIMENSION)?.ids(&[user])?).map(drop)
    }

    /// This waits neither for writes nor for compaction, which runs by itself.
    fn audience(&self, item: &[f32]) -> hrnn::Result<Vec<Answer>> {
        self.store.query(item, &Query::new(10))
    }

    fn stop(self) -> hrnn::Result<()> {
        self.store.cancel_compaction();
        self.store.close()
    }
}

/// Stands in for a model.
fn embedding(seed: u64) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..DIMENSION).map(|_| random.f32() - 0.5).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("users.hrnn");
    let service = Service::start(&path)?;

    let signing_up = thread::spawn({
        let service = service.clone();
        move || (0..500).try_for_each(|user| service.set_taste(user, &embedding(user)))
    });
    let (item, mut requests) = (embedding(u64::MAX), 0);
    while !signing_up.is_finished() {
        service.audience(&item)?;
        requests += 1;
    }
    signing_up.join().map_err(|_| "the writing thread panicked")??;
    println!("answered {requests} requests while 500 users signed up");

    // Bad input is an error for that request alone.
    if let Err(error) = service.set_taste(7, &[f32::NAN; DIMENSION]) {
        println!("refused: {error}");
    }
    service.stop()?;

    let service = Service::start(&path)?;
    let users: Vec<Id> = service.audience(&item)?.iter().map(|answer| answer.id).collect();
    println!("after a restart, the item reaches the users {users:?}");
    Ok(service.stop()?)
}
