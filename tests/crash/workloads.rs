//! Seeded workloads that keep a timeline of what they were promised. Each stops at its first error.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard};

use hrnn::sim::SimDisk;
use hrnn::{Batch, Id, Result, Store, Vectors};

use crate::timeline::{Contents, DIMENSION, Timeline, contents, pack_options, write_options};

pub(crate) type Workload = fn(&Run) -> Result<()>;

pub(crate) const WORKLOADS: [(&str, Workload); 5] = [
    ("create", create),
    ("pack over", pack_over),
    ("write", write),
    ("compact", compact),
    ("back up", back_up),
];

fn create(run: &Run) -> Result<()> {
    run.pack(0)?;
    run.session(|store| run.write(store, false))
}

fn pack_over(run: &Run) -> Result<()> {
    run.pack(9)?;
    run.session(|store| run.write(store, false))?;
    run.pack(5)
}

fn write(run: &Run) -> Result<()> {
    run.pack(12)?;
    run.session(|store| {
        [false, true, true, false, true].into_iter().try_for_each(|defer| run.write(store, defer))
    })?;
    run.session(|store| {
        run.write(store, true)?;
        store.flush().map(|()| run.promise())?;
        run.write(store, false)
    })
}

fn compact(run: &Run) -> Result<()> {
    run.pack(12)?;
    run.session(|store| {
        run.write(store, false)?;
        let (inner, writer, failure) = (run.clone(), store.clone(), Arc::new(Mutex::new(Ok(()))));
        let noted = failure.clone();
        let compacted = store.compact_with_progress(move |progress| {
            let mut failure = noted.lock().unwrap();
            if failure.is_ok()
                && progress.done == 0
                && matches!(progress.stage, "encoding vectors" | "reversing the lists")
            {
                *failure = inner.write(&writer, progress.stage == "reversing the lists");
            }
            if failure.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        std::mem::replace(&mut *failure.lock().unwrap(), Ok(())).and(compacted)?;
        run.promise();
        run.write(store, false)?;
        store.compact()
    })
}

fn back_up(run: &Run) -> Result<()> {
    run.pack(8)?;
    run.session(|store| {
        run.write(store, false)?;
        run.write(store, true)?;
        let (snapshot, state) = (store.snapshot(), run.book().timelines[0].latest());
        run.write(store, false)?;
        run.book().timelines[1].start(run.disk.steps(), state);
        snapshot.backup("copy").map(|()| run.book().timelines[1].end(run.disk.steps(), true))
    })
}

#[derive(Clone)]
pub(crate) struct Run {
    pub(crate) disk: SimDisk,
    book: Arc<Mutex<Book>>,
}

struct Book {
    random: fastrand::Rng,
    /// Of the store and of its backup.
    timelines: [Timeline; 2],
    next_id: Id,
}

/// Vectors with their ids and labels, as the columns that the library takes.
fn columns(contents: &Contents) -> (Vec<f32>, Vec<Id>, Vec<String>) {
    let labels = contents.values().map(|stored| stored.1.clone().unwrap_or_default()).collect();
    (
        contents.values().flat_map(|stored| stored.0.clone()).collect(),
        contents.keys().copied().collect(),
        labels,
    )
}

impl Book {
    fn invent(&mut self, ids: impl Iterator<Item = Id>) -> Contents {
        let random = &mut self.random;
        ids.map(|id| {
            (
                id,
                (
                    vec![random.f32(), random.f32()],
                    random.bool().then(|| format!("{id}: {}", random.u32(..))),
                ),
            )
        })
        .collect()
    }

    fn invent_new(&mut self, count: Id) -> Contents {
        self.next_id += count;
        self.invent(self.next_id - count..self.next_id)
    }
}

impl Run {
    pub(crate) fn new(seed: u64) -> Run {
        let timelines = ["store", "copy"].map(|path| Timeline::new(path, vec![None]));
        let book = Book { random: fastrand::Rng::with_seed(seed), timelines, next_id: 0 };
        Run { disk: SimDisk::new(), book: Arc::new(Mutex::new(book)) }
    }

    /// The timelines of the stores that the workload tried to make.
    pub(crate) fn timelines(&self) -> Vec<Timeline> {
        let mut timelines = self.book().timelines.to_vec();
        timelines.retain(|timeline| timeline.latest().is_some());
        timelines
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap()
    }

    /// All that has been written is now promised to be durable.
    fn promise(&self) {
        self.book().timelines[0].end(self.disk.steps(), true);
    }

    pub(crate) fn pack(&self, count: Id) -> Result<()> {
        let force = !self.timelines().is_empty();
        let contents = self.book().invent_new(count);
        let (values, ids, labels) = columns(&contents);
        self.book().timelines[0].start(self.disk.steps(), Some(contents));
        let vectors = Vectors::new(&values, DIMENSION)?.ids(&ids)?.labels(&labels)?;
        self.disk.pack("store", &vectors, &pack_options().force(force)).map(|()| self.promise())
    }

    /// Opens the store, works on it, and closes it.
    pub(crate) fn session(&self, work: impl FnOnce(&Store) -> Result<()>) -> Result<()> {
        let store = self.disk.open_writable("store", &write_options())?;
        let worked = work(&store);
        // Whatever has failed, queries go on, and see every write that returned and no other.
        let shown = Some(contents(&store.snapshot()).unwrap());
        assert_eq!(shown, self.book().timelines[0].allowed(self.disk.steps(), false)[0]);
        worked?;
        store.close().map(|()| self.promise())
    }

    /// One batch of inserts, replacements and deletes.
    pub(crate) fn write(&self, store: &Store, defer: bool) -> Result<()> {
        let mut book = self.book();
        let mut contents = book.timelines[0].latest().unwrap();
        let mut stored: Vec<Id> = contents.keys().copied().collect();
        book.random.shuffle(&mut stored);
        let (deletes, replaces, inserts) =
            (book.random.usize(..4), book.random.usize(..3), book.random.u64(1..7));
        let deleted: Vec<Id> = stored.iter().copied().take(deletes).collect();
        let mut put = book.invent(stored.into_iter().skip(deletes).take(replaces));
        put.extend(book.invent_new(inserts));
        let (values, ids, labels) = columns(&put);
        contents.retain(|id, _| !deleted.contains(id));
        contents.extend(put);
        book.timelines[0].start(self.disk.steps(), Some(contents));
        let batch = Batch::new()
            .delete(&deleted)
            .replace(&Vectors::new(&values, DIMENSION)?.ids(&ids)?.labels(&labels)?);
        let failures = self.disk.failures().len();
        let written = store.write(&if defer { batch.clone().defer_sync() } else { batch.clone() });
        if written.is_ok() {
            book.timelines[0].end(self.disk.steps(), !defer);
        } else if self.disk.failures().len() > failures {
            assert!(matches!(store.write(&batch), Err(hrnn::Error::WritesStopped { .. })));
        }
        written.map(|_| ())
    }
}
