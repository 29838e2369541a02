//! Events, counters and typed errors.

use std::error::Error as _;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use hrnn::{Batch, Error, Metric, PackOptions, Query, RowProblem, Store, Vectors, WriteOptions};

use crate::data::{Place, clusters, noise};

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn opening_recovery_and_compactions_in_the_background_are_events() {
    let (place, captured) =
        (Place::packed(&noise(1, 50, 1), &PackOptions::new()), Captured::default());
    let values = noise(2, 2000, 1).concat();
    place.writer().delete(&[0]).unwrap();
    std::fs::File::options()
        .append(true)
        .open(place.file("log"))
        .unwrap()
        .write_all(b"torn")
        .unwrap();
    std::fs::write(place.path.join("segment-000002.tmp"), "").unwrap();
    let sink = captured.clone();
    // With only one subscriber alive, tracing asks whichever thread first meets an event whether it
    // is wanted, and other tests' threads would say no.
    let _second = tracing::Dispatch::new(tracing::subscriber::NoSubscriber::new());
    tracing::subscriber::with_default(
        tracing_subscriber::fmt().with_writer(move || sink.clone()).finish(),
        || {
            for options in [WriteOptions::new().memory(1), WriteOptions::new()] {
                let store = Store::open_writable(&place.path, &options).unwrap();
                store.insert(&Vectors::new(&values, 1).unwrap()).unwrap();
            }
        },
    );
    let events = String::from_utf8(captured.0.lock().unwrap().clone()).unwrap();
    let in_order = [
        "dropped a torn write",
        "bytes=4",
        "files=1",
        "recovery replayed the log",
        "opened a store for writing",
        "a compaction has started",
        "a compaction has failed",
        "allow more",
        "stage=\"ranking neighbours\"",
        "a compaction has ended",
    ];
    in_order.into_iter().fold(&events[..], |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("no {part} in its place: {events}")).1
    });
}

#[test]
fn the_counters_follow_queries_and_writes_across_compactions_and_refreshes() {
    let place = Place::packed(&clusters(1, 300, 4), &PackOptions::new());
    let (store, reader) = (place.writer(), Store::open(&place.path).unwrap());
    let values = clusters(2, 20, 4).concat();
    let (vectors, exact) = (Vectors::new(&values, 4).unwrap(), Query::new(3).exact());
    reader.snapshot().query_batch(&vectors, &exact).unwrap();
    store.write(&Batch::new().insert(&vectors).defer_sync()).unwrap();
    store.delete(&[0]).unwrap();
    assert!(store.delete(&[0]).is_err());
    let log_bytes = std::fs::metadata(place.file("log")).unwrap().len() - 64;
    store.compact().unwrap();
    let stats = store.stats();
    assert_eq!(
        (stats.writes, stats.syncs, stats.log_bytes, stats.compactions),
        (2, 1, log_bytes, 1)
    );
    assert!(stats.queries == 0 && stats.stalled.is_zero() && stats.last_background_error.is_none());
    reader.refresh().unwrap();
    reader.query(&values[..4], &exact).unwrap();
    reader.snapshot().query_stored(1, &Query::new(3).among([2, 3])).unwrap();
    let stats = reader.stats();
    assert_eq!((stats.queries, stats.scans, stats.rows_tested), (22, 21, 20 * 300 + 319 + 2));
}

#[test]
fn each_fault_of_a_row_has_its_own_type() {
    let place = Place::new();
    let store = Store::create(&place.path, 1, Metric::Cosine).unwrap();
    let (long, rows) = (["x".repeat((1 << 20) + 1)], |values| Vectors::new(values, 1).unwrap());
    store.insert(&rows(&[1.0]).labels(&["taken"]).unwrap()).unwrap();
    let cases = [
        (rows(&[f32::NAN]), RowProblem::NotFinite),
        (rows(&[0.0]), RowProblem::ZeroVector),
        (rows(&[1.0]).labels(&long).unwrap(), RowProblem::LabelTooLong),
        (rows(&[1.0, 2.0]).ids(&[5, 5]).unwrap(), RowProblem::RepeatedId),
        (rows(&[1.0, 2.0]).labels(&["a", "a"]).unwrap(), RowProblem::RepeatedLabel),
        (rows(&[1.0]).ids(&[0]).unwrap(), RowProblem::IdTaken),
        (rows(&[1.0]).labels(&["taken"]).unwrap(), RowProblem::LabelTaken),
    ];
    let problem = |result| match result {
        Err(Error::InvalidRow { problem, .. }) => problem,
        other => panic!("{other:?}"),
    };
    cases
        .iter()
        .for_each(|(vectors, expected)| assert_eq!(problem(store.insert(vectors)), *expected));
    assert_eq!(problem(store.replace(&rows(&[1.0]))), RowProblem::IdNeeded);
}

#[test]
fn an_io_error_has_the_systems_answer_as_its_source() {
    let error = Store::create(Place::new().path.join("too/deep"), 1, Metric::L2).unwrap_err();
    let source: &io::Error = error.source().unwrap().downcast_ref().unwrap();
    assert!(
        source.kind() == io::ErrorKind::NotFound
            && error.to_string().ends_with(&source.to_string())
    );
}
