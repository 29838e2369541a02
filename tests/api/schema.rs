//! A store keeps its schemas through all that happens to it.

use hrnn::{
    Batch, Error, KeySource, KeyType, NumberLabels, PackOptions, Parts, Schema, Store,
    VectorColumns, Vectors,
};

use crate::data::{Place, assert_says};

fn coordinates(names: &[&str]) -> VectorColumns {
    VectorColumns::Coordinates(names.iter().map(|&name| name.to_owned()).collect())
}

fn of_column(name: &str) -> Schema {
    let mut schema = Schema::default();
    schema.vectors = VectorColumns::Column(name.to_owned());
    (schema.ids, schema.labels) = (KeySource::Column("clé".to_owned()), KeySource::List);
    (schema.key_type, schema.parts) = (Some(KeyType::Text), Some(Parts::All));
    schema.left_out = vec!["embedding".to_owned(), String::new()];
    schema
}

fn schemas_at(path: &std::path::Path) -> [Schema; 2] {
    let snapshot = Store::open(path).unwrap().snapshot();
    [snapshot.schema().unwrap(), snapshot.audience().schema().unwrap()]
}

#[test]
fn each_set_keeps_its_schema_through_the_log_a_backup_a_salvage_and_a_compaction() {
    let (place, vectors) = (Place::new(), Vectors::new(&[0.0, 1.0, 2.0], 1).unwrap());
    let options = PackOptions::new().audience_schema(of_column("user"));
    hrnn::pack_with_audience(&place.path, &vectors, &vectors, &options).unwrap();
    assert_eq!(schemas_at(&place.path), [Schema::of(&vectors), of_column("user")]);
    let (store, expected) = (place.writer(), [of_column("item"), of_column("user")]);
    store.write(&Batch::new().schema(of_column("draft")).insert(&vectors)).unwrap();
    store.write(&Batch::new().schema(of_column("item")).delete(&[0])).unwrap();
    store.insert(&vectors).unwrap();
    let [backup, raw, salvaged] = [(); 3].map(|()| Place::new());
    store.snapshot().backup(&backup.path).unwrap();
    store.snapshot().backup_raw(&raw.path).unwrap();
    hrnn::salvage(&place.path, &salvaged.path).unwrap();
    for copy in [&place, &backup, &raw, &salvaged] {
        assert_eq!(schemas_at(&copy.path), expected);
    }
    store.compact().unwrap();
    assert_eq!(schemas_at(&place.path), expected);
}

#[test]
fn a_schema_that_is_set_during_a_compaction_is_carried_over() {
    let place = Place::packed(&vec![vec![0.0], vec![1.0]], &PackOptions::new());
    let (store, once) = (place.writer(), std::sync::Once::new());
    store.delete(&[0]).unwrap();
    let writer = store.clone();
    let set_schema = move |_| {
        once.call_once(|| drop(writer.write(&Batch::new().schema(of_column("late"))).unwrap()));
        std::ops::ControlFlow::Continue(())
    };
    store.compact_with_progress(set_schema).unwrap();
    assert_eq!(place.snapshot().info().generation, 2);
    assert_eq!(place.snapshot().schema().unwrap(), of_column("late"));
}

#[test]
fn a_schema_that_does_not_fit_the_store_changes_nothing() {
    let (place, vectors) = (Place::new(), Vectors::new(&[0.0], 1).unwrap());
    let mut schema = Schema::default();
    schema.vectors = coordinates(&["x", "y"]);
    let options = PackOptions::new().schema(schema.clone());
    assert_says(hrnn::pack(&place.path, &vectors, &options), "coordinates in the schema is 2");
    hrnn::pack(&place.path, &vectors, &PackOptions::new()).unwrap();
    let store = place.writer();
    assert_says(store.write(&Batch::new().schema(schema)), "coordinates in the schema is 2");
    assert_says(store.write(&Batch::new().audience_schema(Schema::default())), "has no audience");
    assert_eq!(store.snapshot().info().log_records, 0);
}

#[test]
fn coordinates_are_matched_by_name_or_taken_in_order_only_if_their_names_count() {
    let order = |own: &[&str], later: &[&str]| match coordinates(own).order_of(later) {
        Err(Error::UnmatchedCoordinates { .. }) => None,
        order => Some(order.unwrap()),
    };
    assert_eq!(order(&["a", "b", "c"], &["C", "a", "b"]), Some(vec![1, 2, 0]));
    assert_eq!(order(&["e0", "e1"], &["e1", "e0"]), Some(vec![1, 0]));
    assert_eq!(order(&["e1", "e0"], &["e0", "e1"]), Some(vec![1, 0]));
    for own in [&[][..], &["lat", "lon"], &["e0", "e1"]] {
        assert_eq!(order(own, &["x9", "x10"]), Some(vec![0, 1]));
        for later in [["longitude", "latitude"], ["lng", "lat"], ["x1", "x0"], ["v2_0", "v2_1"]] {
            assert_eq!(order(own, &later), None, "{own:?} {later:?}");
        }
    }
    assert_eq!(order(&["e0", "e1"], &["e1", "e2"]), None);
}

#[test]
fn a_store_remembers_that_its_labels_have_been_numbers() {
    let (place, words) = (Place::new(), Vec::from_iter((0..20).map(|i| format!("word {i}"))));
    let vectors = Vectors::new(&[0.0; 20], 1).unwrap().labels(&words).unwrap();
    hrnn::pack(&place.path, &vectors, &PackOptions::new()).unwrap();
    let store = place.writer();
    let after = |labels: &[&str]| {
        let vectors = Vectors::new(&[1.0; 2][..labels.len()], 1).unwrap();
        store.insert(&vectors.labels(labels).unwrap()).unwrap();
        place.snapshot().number_labels().unwrap()
    };
    assert_eq!(after(&["7a"]), NumberLabels::None);
    assert_eq!(after(&["007"]), NumberLabels::Few);
    store.write(&Batch::new().delete_labels(&["007"])).unwrap();
    store.compact().unwrap();
    assert_eq!(after(&[]), NumberLabels::Few);
    assert_eq!(after(&["1", "2"]), NumberLabels::Few);
    assert_eq!(after(&["3"]), NumberLabels::Many);
}
