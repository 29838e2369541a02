//! Every wait ends, and the log has a limit in bytes.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};

use hrnn::{Batch, Error, Id, Metric, PackOptions, Progress, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, Rows, map, noise, unit};
use crate::model::Model;

/// The limit of a store whose segment is small.
const MOST_LOG_BYTES: u64 = 32 << 20;

fn insert(store: &Store, rows: &[Vec<f32>]) -> hrnn::Result<Vec<Id>> {
    store.insert(&Vectors::new(&rows.concat(), rows[0].len()).unwrap())
}

/// One-dimensional vectors with labels of a mebibyte each, which fill a log with little work.
fn insert_mebibytes(store: &Store, first: usize, count: usize) -> hrnn::Result<Vec<Id>> {
    let values: Vec<f32> = (first..first + count).map(|i| i as f32).collect();
    let labels: Vec<String> = values.iter().map(|i| format!("{i:04}").repeat(1 << 18)).collect();
    store.insert(&Vectors::new(&values, 1)?.labels(&labels)?)
}

#[test]
fn a_compaction_ends_while_several_threads_replace_vectors_as_fast_as_they_can() {
    let place = Place::packed(&noise(1, 3000, 4), &PackOptions::new().max_k(10).list_size(20));
    let (store, is_done) = (place.writer(), AtomicBool::new(false));
    let rounds = Arc::new(AtomicUsize::new(0));
    let replace = |thread: u64| {
        let ids: Vec<Id> = (300 * thread..).take(300).collect();
        for round in 2.. {
            let values = noise(round * 3 + thread, 300, 4).concat();
            store.replace(&Vectors::new(&values, 4).unwrap().ids(&ids).unwrap()).unwrap();
            if is_done.load(Relaxed) {
                return (ids, values);
            }
        }
        unreachable!()
    };
    let last = std::thread::scope(|scope| {
        let threads = [0, 1, 2].map(|thread| scope.spawn(move || replace(thread)));
        while store.stats().writes < 3 {
            std::thread::yield_now();
        }
        let rounds = rounds.clone();
        let compacted = store.compact_with_progress(move |at| {
            let is_new = at.stage == "applying new writes" && at.done == 0;
            if rounds.fetch_add(is_new.into(), Relaxed) > 40 { Break(()) } else { Continue(()) }
        });
        is_done.store(true, Relaxed);
        compacted.unwrap();
        threads.map(|thread| thread.join().unwrap())
    });
    let snapshot = place.snapshot();
    assert!(rounds.load(Relaxed) > 1 && snapshot.info().generation == 2);
    for (id, vector) in last.iter().flat_map(|(ids, values)| ids.iter().zip(values.chunks(4))) {
        assert_eq!(snapshot.get(*id).unwrap(), Some(vector));
    }
}

/// Each new vector is nearer to every unit vector than all before it, so it enters every list.
#[test]
fn vectors_that_enter_every_list_keep_to_the_limit_in_one_batch_or_in_many() {
    let rows: Rows =
        unit(noise(1, 3000, 63)).into_iter().map(|row| [row, vec![0.0]].concat()).collect();
    let hubs: Rows =
        (0..900).map(|i| [vec![0.0; 63], vec![0.2 - i as f32 / 5000.0]].concat()).collect();
    let options = PackOptions::new().max_k(5).list_size(20);
    for batch in [900, 150] {
        let place = Place::packed(&rows, &options);
        let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
        for hubs in hubs.chunks(batch) {
            insert(&store, hubs).unwrap();
            assert!(store.snapshot().info().log_bytes <= MOST_LOG_BYTES);
        }
        store.close().unwrap();
        assert!(store.stats().compactions > 0);
        let model = Model::new(Metric::L2, &[&rows[..], &hubs].concat());
        model.assert_stored(&place.snapshot());
        model.truth(5).assert_matched(&place.snapshot(), &hubs[..3], &Query::new(5).exact());
    }
}

#[test]
fn a_batch_too_large_for_the_log_is_built_into_the_segment_unless_compaction_is_off() {
    for share in [Some(0.25), None] {
        let place = Place::packed(&vec![vec![-1.0]], &PackOptions::new());
        let options = WriteOptions::new().compact_after(share);
        let store = Store::open_writable(&place.path, &options).unwrap();
        assert_eq!(insert_mebibytes(&store, 0, 33).unwrap(), (1..34).collect::<Vec<_>>());
        let info = place.snapshot().info();
        assert_eq!((info.vectors, info.log_bytes > MOST_LOG_BYTES), (34, share.is_none()));
    }
}

#[test]
fn a_write_that_has_no_room_and_cannot_compact_is_refused_with_the_cause() {
    let place = Place::packed(&vec![vec![-1.0]], &PackOptions::new());
    let store = Store::open_writable(&place.path, &WriteOptions::new().memory(1)).unwrap();
    insert_mebibytes(&store, 0, 20).unwrap();
    assert!(matches!(insert_mebibytes(&store, 20, 20), Err(Error::NoMemory { .. })));
    insert(&store, &[vec![0.5]]).unwrap();
    let stats = store.stats();
    assert!(matches!(stats.last_background_error.as_deref(), Some(Error::NoMemory { .. })));
    assert!(stats.failed_compactions >= 2 && place.snapshot().len() == 22);
}

#[test]
fn deletes_that_log_little_and_rewrite_every_list_start_a_compaction() {
    let rows = unit(noise(1, 3000, 64));
    let place = Place::packed(&rows, &PackOptions::new().max_k(100).list_size(400));
    let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
    insert(&store, &map(&unit(noise(2, 100, 64)), |_, x| x / 100.0)).unwrap();
    let hub = Vectors::new(&[0.0; 64], 64).unwrap().ids(&[9000]).unwrap();
    while !store.is_compacting() && store.stats().compactions == 0 {
        assert!(store.stats().log_bytes < 15 << 20, "only the size of the log was counted");
        store.write(&Batch::new().replace(&hub).defer_sync()).unwrap();
    }
}

/// Holds a compaction in its first stage until the sender is dropped.
fn held_compaction(store: &Store) -> (mpsc::Sender<()>, std::thread::JoinHandle<()>) {
    let ((release, released), (entered, has_entered)) = (mpsc::channel(), mpsc::channel());
    let (store, released) = (store.clone(), Mutex::new(released));
    let hold = move |_| {
        let _ = (entered.send(()), released.lock().unwrap().recv());
        Continue(())
    };
    let compaction = std::thread::spawn(move || store.compact_with_progress(hold).unwrap());
    has_entered.recv().unwrap();
    (release, compaction)
}

#[test]
fn a_stalled_write_reports_its_wait_can_be_cancelled_and_goes_on_after_the_compaction() {
    let place = Place::packed(&vec![vec![-1.0]], &PackOptions::new().max_k(1).list_size(1));
    let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
    insert(&store, &[vec![-2.0]]).unwrap();
    let (release, compaction) = held_compaction(&store);
    // More than a compaction lets writers run ahead.
    insert(&store, &noise(1, 8001, 1)).unwrap();
    let one = Batch::new().insert(&Vectors::new(&[9.0], 1).unwrap());
    let is_waiting = |at: Progress| at.stage == "waiting for a compaction";
    let give_up = move |at| if is_waiting(at) { Break(()) } else { Continue(()) };
    assert!(matches!(store.write(&one.clone().progress(give_up)), Err(Error::Cancelled)));
    assert!(matches!(store.compact_with_progress(give_up), Err(Error::Cancelled)));
    let release = Mutex::new(Some(release));
    let let_go = move |at| {
        release.lock().unwrap().take_if(|_| is_waiting(at));
        Continue(())
    };
    store.write(&one.progress(let_go)).unwrap();
    compaction.join().unwrap();
    assert!(!store.stats().stalled.is_zero() && store.snapshot().len() == 8004);
}

/// The store shrinks while it is compacted, and with it the room for the writes that came meanwhile.
#[test]
fn writes_that_have_no_room_in_the_new_log_are_built_into_the_new_segment() {
    let place = Place::packed(&vec![vec![-1.0]], &PackOptions::new());
    let old = insert_mebibytes(&place.writer(), 0, 30).unwrap();
    place.writer().compact().unwrap();
    let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
    store.delete(&old).unwrap();
    let (release, compaction) = held_compaction(&store);
    insert_mebibytes(&store, 100, 36).unwrap();
    drop(release);
    compaction.join().unwrap();
    let info = place.snapshot().info();
    assert_eq!((info.vectors, info.log_records, store.stats().compactions), (37, 0, 1));
}

#[test]
fn a_callback_that_would_wait_for_its_own_work_gets_an_error() {
    let place = Place::packed(&noise(1, 50, 1), &PackOptions::new());
    let (store, refusals) = (place.writer(), Arc::new(AtomicU64::new(0)));
    let reenter = |always: bool| {
        let (store, refusals) = (store.clone(), refusals.clone());
        move |at: Progress| {
            let is_refused = |result| matches!(result, Err(Error::WouldDeadlock));
            assert!(is_refused(store.compact()) && is_refused(store.close()));
            if always || at.stage == "applying new writes" {
                assert!(is_refused(insert(&store, &[vec![0.0]]).map(drop)));
                refusals.fetch_add(1, Relaxed);
            }
            Continue(())
        }
    };
    store.write(&Batch::new().delete(&[0]).progress(reenter(true))).unwrap();
    let in_the_write = refusals.load(Relaxed);
    store.compact_with_progress(reenter(false)).unwrap();
    assert!(0 < in_the_write && in_the_write < refusals.load(Relaxed));
}
