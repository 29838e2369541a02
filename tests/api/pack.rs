//! What packing stores, and what it does to the path that it is given.

use std::fs;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use hrnn::{BuildMethod, Error, Metric, PackOptions, Query, Store, Vectors};

use crate::data::{Place, assert_says, clusters, names, noise};

#[test]
fn ids_labels_and_vectors_come_back_as_they_were_given() {
    let (rows, place) = (noise(1, 200, 3), Place::new());
    let ids: Vec<u64> = (0..200).map(|i| u64::MAX - i * i).collect();
    let labels: Vec<String> =
        (0..200).map(|i| if i % 3 == 0 { String::new() } else { format!("é\n{i}") }).collect();
    let values = rows.concat();
    let vectors = Vectors::new(&values, 3).unwrap().ids(&ids).unwrap().labels(&labels).unwrap();
    hrnn::pack(&place.path, &vectors, &PackOptions::new().metric(Metric::Cosine)).unwrap();
    let snapshot = place.snapshot();
    for ((row, &id), label) in rows.iter().zip(&ids).zip(&labels) {
        let expected = Some(label.as_str()).filter(|label| !label.is_empty());
        assert_eq!(snapshot.get(id).unwrap(), Some(row.as_slice()));
        assert_eq!(snapshot.label(id).unwrap(), expected);
        assert_eq!(snapshot.id_of(label).unwrap(), expected.map(|_| id));
        let itself = &snapshot.query(row, &Query::new(1)).unwrap()[0];
        assert_eq!((itself.id, itself.distance, itself.label.as_deref()), (id, 0.0, expected));
    }
    assert_eq!(snapshot.get(5).unwrap(), None);
    assert_eq!((snapshot.info().vectors, snapshot.info().labels), (200, 133));
}

#[test]
fn the_index_is_the_same_on_any_number_of_threads() {
    let (rows, queries) = (clusters(1, 5000, 8), clusters(2, 200, 8).concat());
    let results = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let place =
            pool.install(|| Place::packed(&rows, &PackOptions::new().method(BuildMethod::Descent)));
        let answers = place
            .snapshot()
            .query_batch(&Vectors::new(&queries, 8).unwrap(), &Query::new(50).recall(0.7));
        (answers.unwrap(), place.snapshot().info().sections)
    });
    assert!(results[0] == results[1]);
}

#[test]
fn only_force_replaces_a_store_and_its_readers_carry_on() {
    let place = Place::packed(&noise(1, 50, 2), &PackOptions::new());
    let (old, files) = (place.snapshot(), names(&place.path).len());
    fs::write(place.path.join("notes.txt"), "mine").unwrap();
    let new = Vectors::new(&[1.0, 2.0, 3.0], 1).unwrap();
    assert!(matches!(
        hrnn::pack(&place.path, &new, &PackOptions::new()),
        Err(Error::AlreadyExists { .. })
    ));
    assert_eq!(place.snapshot().len(), 50);
    hrnn::pack(&place.path, &new, &PackOptions::new().force(true)).unwrap();
    assert_eq!(place.snapshot().len(), 3);
    assert_eq!(old.query(&[0.0, 0.0], &Query::new(100)).unwrap().len(), 50);
    assert_eq!(place.lasting_names().len(), files + 1);
    assert_eq!(fs::read(place.path.join("notes.txt")).unwrap(), b"mine");
}

#[test]
fn a_store_without_its_manifest_is_still_not_overwritten() {
    let place = Place::packed(&noise(1, 50, 2), &PackOptions::new());
    fs::remove_file(place.file("manifest")).unwrap();
    let new = Vectors::new(&[1.0], 1).unwrap();
    assert_says(hrnn::pack(&place.path, &new, &PackOptions::new()), "already holds a store");
    hrnn::pack(&place.path, &new, &PackOptions::new().force(true)).unwrap();
    assert_eq!(place.snapshot().len(), 1);
}

#[test]
fn not_even_force_touches_what_is_not_a_store() {
    let (vectors, force) = (Vectors::new(&[1.0], 1).unwrap(), PackOptions::new().force(true));
    for name in ["thesis.tex", "manifest"] {
        let place = Place::new();
        let (folder, file) = (place.parent.path(), place.parent.path().join(name));
        fs::write(&file, "mine").unwrap();
        assert_says(hrnn::pack(folder, &vectors, &force), "it holds other files");
        assert_says(hrnn::pack(&file, &vectors, &force), "that is a file");
        assert_eq!(
            (names(folder), fs::read(&file).unwrap()),
            (vec![name.to_owned()], b"mine".to_vec())
        );
    }
}

#[test]
fn cancelling_at_any_report_leaves_the_path_as_it_was() {
    let values = noise(1, 100, 2).concat();
    let vectors = Vectors::new(&values, 2).unwrap();
    let (free, taken) = (Place::new(), Place::packed(&noise(2, 7, 2), &PackOptions::new()));
    let before = names(&taken.path);
    for allowed in 0.. {
        let options = || {
            let calls = AtomicUsize::new(0);
            PackOptions::new().force(true).progress(move |progress| {
                assert!(progress.done <= progress.total);
                if calls.fetch_add(1, Ordering::Relaxed) < allowed {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            })
        };
        if hrnn::pack(&free.path, &vectors, &options()).is_ok() {
            assert!(allowed > 20);
            break;
        }
        assert!(!free.path.exists());
        assert!(matches!(hrnn::pack(&taken.path, &vectors, &options()), Err(Error::Cancelled)));
        assert_eq!((names(&taken.path), taken.snapshot().len()), (before.clone(), 7));
    }
}

#[test]
fn a_second_pack_of_the_same_path_is_refused_while_the_first_runs() {
    let place = Place::new();
    let path = place.path.clone();
    let options = PackOptions::new().progress(move |_| {
        let second =
            hrnn::pack(&path, &Vectors::new(&[1.0], 1).unwrap(), &PackOptions::new().force(true));
        assert!(matches!(second, Err(Error::Locked { .. })));
        assert!(matches!(Store::open(&path), Err(Error::NotAStore { .. })));
        ControlFlow::Continue(())
    });
    hrnn::pack(&place.path, &Vectors::new(&[1.0, 2.0], 1).unwrap(), &options).unwrap();
    assert_eq!(place.snapshot().len(), 2);
}

#[test]
fn what_a_system_leaves_in_an_empty_directory_does_not_make_it_somebody_elses() {
    let (place, names_left) = (Place::new(), [".DS_Store", "._.DS_Store", "Thumbs.db"]);
    fs::create_dir_all(place.path.join("lost+found")).unwrap();
    names_left.iter().for_each(|name| fs::write(place.path.join(name), "theirs").unwrap());
    hrnn::pack(&place.path, &Vectors::new(&[1.0], 1).unwrap(), &PackOptions::new()).unwrap();
    assert_eq!((place.snapshot().len(), names(&place.path).len()), (1, 8));
    assert!(names_left.iter().all(|name| fs::read(place.path.join(name)).unwrap() == b"theirs"));
}
