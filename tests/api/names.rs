//! An id or a label names just the vectors that were meant, or the call is refused.

use hrnn::{Batch, Error, PackOptions, Parts, Query, Schema, Store, Vectors};

use crate::data::{Place, assert_says};

const PACKED: [&str; 5] = ["doc", "doc #3", "doc #x", "doc-2", "doc-2 #2"];

/// `doc` has one part in the segment and one in the log. The others only look like parts of it.
fn documents(parts: Option<Parts>) -> (Place, Store) {
    let (place, mut schema) = (Place::new(), Schema::default());
    schema.parts = parts;
    let vectors = Vectors::new(&[0.0, 1.0, 2.0, 3.0, 4.0], 1).unwrap().labels(&PACKED).unwrap();
    hrnn::pack(&place.path, &vectors, &PackOptions::new().schema(schema)).unwrap();
    let store = place.writer();
    store.insert(&labelled(&["doc #10"])).unwrap();
    (place, store)
}

fn labelled<'a>(labels: &'a [&str]) -> Vectors<'a> {
    Vectors::new(&[9.0; 3][..labels.len()], 1).unwrap().labels(labels).unwrap()
}

fn nearest(store: &Store, query: &Query) -> hrnn::Result<Vec<String>> {
    let answers = store.snapshot().nearest(&[0.0], query)?;
    Ok(answers.into_iter().filter_map(|answer| answer.label).collect())
}

fn labels(store: &Store) -> Vec<String> {
    nearest(store, &Query::new(9)).unwrap()
}

#[test]
fn a_key_names_all_its_parts_even_once_the_first_is_gone() {
    let (_place, store) = documents(Some(Parts::All));
    let many = (0..300).map(|i| format!("unknown {i}")).chain(["doc".to_owned()]);
    for query in
        [Query::new(9).among_labels(["doc"]), Query::new(9).among_labels(many).missing_ok()]
    {
        assert_eq!(nearest(&store, &query).unwrap(), ["doc", "doc #3", "doc #10"]);
    }
    store.write(&Batch::new().exact_labels().delete_labels(&["doc"])).unwrap();
    assert_eq!(labels(&store).len(), 5);
    store.write(&Batch::new().delete_labels(&["doc"])).unwrap();
    assert_eq!(labels(&store), ["doc #x", "doc-2", "doc-2 #2"]);
}

#[test]
fn a_replacement_or_a_query_that_would_leave_out_parts_is_refused() {
    for parts in [Some(Parts::All), None] {
        let (_place, store) = documents(parts);
        let refused = store.replace(&labelled(&["doc", "doc #3"]));
        assert!(matches!(refused, Err(Error::AmbiguousLabel { parts: 1, .. })), "{refused:?}");
        assert_says(store.snapshot().query_stored("doc", &Query::new(1)), "may also name 2 more");
        assert_eq!(store.replace(&labelled(&["doc", "doc #3", "doc #10"])).unwrap(), [0, 1, 5]);
    }
}

#[test]
fn a_store_that_cannot_tell_parts_from_other_labels_refuses_unless_all_are_named() {
    let (_place, store) = documents(None);
    assert_says(store.write(&Batch::new().delete_labels(&["doc"])), "\"doc #3\"");
    assert_says(nearest(&store, &Query::new(9).among_labels(["doc-2"])), "\"doc-2 #2\"");
    assert_eq!(
        nearest(&store, &Query::new(9).among_labels(["doc-2", "doc-2 #2"])).unwrap(),
        PACKED[3..]
    );
    store.write(&Batch::new().delete_labels(&["doc", "doc #10"]).delete(&[1])).unwrap();
    assert_eq!(labels(&store), PACKED[2..]);
}

#[test]
fn labels_that_a_program_gave_each_name_one_vector() {
    let (_place, store) = documents(Schema::of(&labelled(&[])).parts);
    assert_eq!(nearest(&store, &Query::new(9).among_labels(["doc"])).unwrap(), ["doc"]);
    store.write(&Batch::new().delete_labels(&["doc"])).unwrap();
    assert_eq!(labels(&store).len(), 5);
}

#[test]
fn a_filter_is_refused_if_it_has_an_unknown_label_or_no_stored_id() {
    let (_place, store) = documents(Some(Parts::One));
    let typed = Query::new(9).among_labels(["doc-2", "dco"]);
    assert_eq!(nearest(&store, &typed.clone().missing_ok()).unwrap(), ["doc-2"]);
    assert_says(nearest(&store, &typed), "no vector has the label \"dco\"");
    assert_says(store.query(&[0.0], &Query::new(1).among([70, 80])), "no vector has the id 70");
    assert_eq!(nearest(&store, &Query::new(9).among(4..900)).unwrap(), ["doc-2 #2", "doc #10"]);
    assert!(nearest(&store, &Query::new(9).among([])).unwrap().is_empty());

    // A query that has passed once is checked again after a write.
    let query = Query::new(9).among_labels(["doc-2"]);
    assert_eq!(nearest(&store, &query).unwrap(), ["doc-2"]);
    store.delete(&[3]).unwrap();
    assert_says(nearest(&store, &query), "no vector has the label \"doc-2\"");
}
