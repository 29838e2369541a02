//! Labels as keys.

use hrnn::{
    Batch, Error, Id, Metric, PackOptions, Query, RowProblem, Store, Vectors, WriteOptions,
};

fn on_a_line<'a>(values: &'a [f32], labels: &'a [&str]) -> Vectors<'a> {
    Vectors::new(values, 1).unwrap().labels(labels).unwrap()
}

#[test]
fn a_label_replaces_and_deletes_in_its_own_set_alone() {
    let directory = tempfile::tempdir().unwrap();
    let both = on_a_line(&[1.0, 2.0, 3.0], &["a", "0", "c"]);
    hrnn::pack_with_audience(directory.path(), &both, &both, &PackOptions::new()).unwrap();
    let store = Store::open_writable(directory.path(), &WriteOptions::new()).unwrap();
    let (items, members) = (on_a_line(&[7.0, 8.0], &["d", "0"]), on_a_line(&[9.0], &["c"]));
    let batch = Batch::new().replace(&items).replace_members(&members);
    let batch = batch.delete_labels(&["c"]).delete_member_labels(&["a"]);
    assert_eq!(store.write(&batch).unwrap(), [3, 1, 2]);
    let snapshot = Store::open(directory.path()).unwrap().snapshot();
    assert_eq!(snapshot.ids().unwrap(), [0, 1, 3]);
    assert_eq!(snapshot.get(1).unwrap().unwrap(), [8.0]);
    assert_eq!(snapshot.audience().ids().unwrap(), [1, 2]);
    assert_eq!(snapshot.audience().get(2).unwrap().unwrap(), [9.0]);
}

#[test]
fn a_label_that_names_no_vector_or_one_twice_changes_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let store = Store::create(directory.path(), 1, Metric::L2).unwrap();
    store.insert(&on_a_line(&[1.0, 2.0], &["a", ""])).unwrap();
    for unknown in ["b", ""] {
        let refusal = store.write(&Batch::new().delete_labels(&["a", unknown]));
        assert!(matches!(refusal, Err(Error::UnknownLabel { label, .. }) if label == unknown));
    }
    for (labels, expected) in
        [(["a", "a"], RowProblem::RepeatedLabel), (["a", ""], RowProblem::IdNeeded)]
    {
        let refusal = store.replace(&on_a_line(&[5.0, 6.0], &labels));
        assert!(
            matches!(refusal, Err(Error::InvalidRow { row: 1, problem, .. }) if problem == expected)
        );
    }
    let snapshot = store.snapshot();
    assert_eq!((snapshot.len(), snapshot.get(0).unwrap().unwrap()), (2, &[1.0][..]));
}

#[test]
fn a_filter_of_labels_passes_what_one_of_their_ids_does() {
    let directory = tempfile::tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let values: Vec<f32> = (0..4000).map(|_| random.f32()).collect();
    let labels: Vec<String> = (0..1000).map(|row| (999 - row).to_string()).collect();
    let vectors = Vectors::new(&values, 4).unwrap().labels(&labels).unwrap();
    hrnn::pack(directory.path(), &vectors, &PackOptions::new()).unwrap();
    let snapshot = Store::open(directory.path()).unwrap().snapshot();
    // A few are looked up, and many are tested.
    for step in [7, 2] {
        let query = Query::new(100).exact();
        let by_id = query.clone().among((0..1000 as Id).step_by(step));
        let by_label = query.among_labels(labels.iter().step_by(step));
        for find in [hrnn::Snapshot::query, hrnn::Snapshot::nearest] {
            let expected = find(&snapshot, &[0.5; 4], &by_id).unwrap();
            assert!(!expected.is_empty());
            assert_eq!(find(&snapshot, &[0.5; 4], &by_label).unwrap(), expected);
        }
    }
}
