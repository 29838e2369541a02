//! Bad input gets an error that names the cause, and leaves nothing behind.

use hrnn::{Metric, PackOptions, Query, Store, Vectors};

use crate::data::{Place, assert_says, noise};

#[track_caller]
fn assert_refused(vectors: &Vectors<'_>, options: &PackOptions, expected: &str) {
    let place = Place::new();
    assert_says(hrnn::pack(&place.path, vectors, options), expected);
    assert!(!place.path.exists());
}

#[test]
fn packing_names_the_first_bad_row() {
    let (l2, cosine) = (PackOptions::new(), PackOptions::new().metric(Metric::Cosine));
    let pairs = |values| Vectors::new(values, 2).unwrap();
    assert_refused(
        &pairs(&[1.0, 2.0, 3.0, f32::NAN, f32::NAN, 0.0]),
        &l2,
        "row 1 has NaN in column 1",
    );
    assert_refused(&pairs(&[f32::NEG_INFINITY, 2.0]), &l2, "row 0 has an infinity in column 0");
    assert_refused(&pairs(&[1.0, 2.0, 0.0, -0.0]), &cosine, "row 1 is a zero vector");
    let three = pairs(&[1.0; 6]);
    assert_refused(&three.clone().ids(&[4, 5, 4]).unwrap(), &l2, "row 2 repeats the id 4 of row 0");
    assert_refused(
        &three.clone().labels(&["", "a", "a"]).unwrap(),
        &l2,
        "row 2 repeats the label \"a\" of row 1",
    );
    let long = ["a".to_owned(), "b".repeat((1 << 20) + 1), "c".to_owned()];
    assert_refused(&three.labels(&long).unwrap(), &l2, "row 1 has a label of 1048577 bytes");
}

#[test]
fn a_matrix_of_the_wrong_shape_is_refused() {
    assert_says(
        Vectors::new(&[1.0; 5], 2),
        "the number of values is 5, but must be a multiple of the dimension, 2",
    );
    assert_says(Vectors::new(&[], 0), "the dimension is 0, but must be from 1 to 32768");
    assert_says(Vectors::new(&[], 32_769), "the dimension is 32769");
    assert_says(
        Vectors::new(&[1.0; 4], 2).unwrap().ids(&[1]),
        "the number of ids is 1, but must be 2",
    );
    assert_says(Vectors::new(&[1.0; 4], 2).unwrap().labels(&["a"; 3]), "the number of labels is 3");
}

#[test]
fn build_settings_out_of_range_say_what_is_allowed() {
    let (vectors, options) = (Vectors::new(&[1.0], 1).unwrap(), PackOptions::new);
    assert_refused(&vectors, &options().max_k(0), "max_k is 0, but must be from 1 to 10000");
    assert_refused(&vectors, &options().max_k(usize::MAX), "must be from 1 to 10000");
    assert_refused(
        &vectors,
        &options().max_k(50).list_size(49),
        "list_size is 49, but must be from 50 to 10000",
    );
    assert_refused(&vectors, &options().list_size(0), "list_size is 0");
    assert_refused(&vectors, &options().links(1), "the number of links is 1");
    assert_refused(&vectors, &options().beam_width(0), "the beam width is 0");
}

#[test]
fn a_bad_query_says_what_is_allowed_and_how_to_get_more() {
    let options = PackOptions::new().metric(Metric::Cosine).max_k(5).list_size(20);
    let place = Place::packed(&noise(1, 30, 2), &options);
    let snapshot = place.snapshot();
    let ask = |query: Query| snapshot.query(&[1.0, 1.0], &query);
    assert_says(ask(Query::new(0)), "k is 0, but must be from 1 to 5");
    assert_says(
        ask(Query::new(6)),
        "k is 6, but must be from 1 to 5, this store's max_k: pack it with a larger",
    );
    assert_says(
        ask(Query::new(1).rank_limit(21)),
        "from 1 to 20, as set by this store's list_size: pack it with a larger",
    );
    assert_says(ask(Query::new(1).proxies(0)), "the number of proxies is 0");
    for recall in [0.0, -1.0, 1.01, f64::NAN] {
        assert_says(ask(Query::new(1).recall(recall)), "must be above 0 and at most 1");
    }
    let query = Query::new(1);
    assert_says(snapshot.query(&[1.0; 3], &query), "holds vectors of 2 values, but got 3");
    assert_says(snapshot.query(&[1.0, f32::NAN], &query), "NaN in column 1");
    assert_says(snapshot.query(&[0.0, 0.0], &query), "zero vector");
    assert_says(
        snapshot.query_batch(&Vectors::new(&[1.0, 1.0, 0.0, 0.0], 2).unwrap(), &query),
        "row 1 is a zero vector",
    );
    assert_says(snapshot.query_batch(&Vectors::new(&[1.0; 4], 4).unwrap(), &query), "but got 4");
}

#[test]
fn a_path_that_is_no_store_says_what_it_is() {
    let place = Place::new();
    assert_says(Store::open(&place.path), "is not a store: there is nothing at that path");
    assert_says(hrnn::verify(&place.path), "is not a store: there is nothing at that path");
    assert_says(Store::open(place.parent.path()), "is not a store: the directory has no manifest");
    std::fs::write(&place.path, "text").unwrap();
    assert_says(
        Store::open(&place.path),
        "is not a store: a store is a directory, and that is a file",
    );
}
