//! Seeded workloads that keep a timeline of what they were promised. Each stops at its first error.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard};

use hrnn::sim::SimDisk;
use hrnn::{Batch, Id, Metric, Result, Store};

use crate::book::{Book, Table, ids_in};
use crate::timeline::{Timeline, contents, pack_options, write_options};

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
    pub(crate) is_on_windows: bool,
    metric: Metric,
    book: Arc<Mutex<Book>>,
}

impl Run {
    pub(crate) fn new(seed: u64) -> Run {
        Run::of(seed, Metric::L2, false)
    }

    /// Seeds take turns at one set and two, at the metrics, and at the rules of Unix and Windows. Eight
    /// cover all.
    pub(crate) fn of_any_kind(seed: u64) -> Run {
        let metric = [Metric::L2, Metric::Dot, Metric::Dot, Metric::L2][seed as usize % 4];
        let run = Run::of(seed, metric, seed % 2 == 1);
        if (seed + seed / 4) % 2 == 1 { run.on_windows() } else { run }
    }

    pub(crate) fn on_windows(self) -> Run {
        Run { disk: SimDisk::windows(), is_on_windows: true, ..self }
    }

    pub(crate) fn of(seed: u64, metric: Metric, has_audience: bool) -> Run {
        let timelines = ["store", "copy"].map(|path| Timeline::new(path, vec![None]));
        let book =
            Book { random: fastrand::Rng::with_seed(seed), timelines, has_audience, invented: 0 };
        Run { disk: SimDisk::new(), is_on_windows: false, metric, book: Arc::new(Mutex::new(book)) }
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
        let has_audience = self.book().has_audience;
        let mut contents = self.book().invent_new(count);
        let pairs = self.book().exclude_some(&mut contents);
        let [items, members] = Table::of_sets(&contents, has_audience);
        self.book().timelines[0].start(self.disk.steps(), Some(contents));
        let options = pack_options().metric(self.metric).force(force).exclude(pairs);
        let packed = match has_audience {
            true => self.disk.pack_with_audience(
                "store",
                &items.vectors()?,
                &members.vectors()?,
                &options,
            ),
            false => self.disk.pack("store", &items.vectors()?, &options),
        };
        packed.map(|()| self.promise())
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

    /// One batch with changes of every kind, in every set.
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
        let [items, members] = Table::of_sets(&put, book.has_audience);
        contents.retain(|id, _| !deleted.contains(id));
        for (key, new) in &mut put {
            new.details
                .excluded
                .extend(contents.get(key).iter().flat_map(|old| &old.details.excluded));
        }
        contents.extend(put);
        contents
            .values_mut()
            .for_each(|own| own.details.excluded.retain(|item| !deleted.contains(item)));
        let mut batch = Batch::new().delete(&ids_in(0, &deleted)).replace(&items.vectors()?);
        if book.has_audience {
            batch = batch.delete_members(&ids_in(1, &deleted)).replace_members(&members.vectors()?);
            batch = book.amend(&mut contents, batch);
        }
        book.timelines[0].start(self.disk.steps(), Some(contents));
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
