//! Details that do not fit a store are refused, and nothing changes.

use hrnn::{Batch, Columns, Error, Filter, PackOptions, Query, RowProblem, Type, Value, Vectors};

use crate::data::{Place, assert_says, noise};

fn one(columns: &Columns) -> Vectors<'static> {
    Vectors::new(&[1.0], 1).unwrap().columns(columns).unwrap()
}

fn tenant(value: impl Into<Value>) -> Columns {
    Columns::new().attribute("tenant", Type::Text, [value.into()])
}

fn search(filter: &str) -> Columns {
    Columns::new().filters([Some(Filter::parse(filter).unwrap())])
}

/// One item of the tenant `a`, and one member that ranks only those.
fn packed() -> Place {
    let (place, options) = (Place::new(), PackOptions::new().max_k(5));
    hrnn::pack_with_audience(
        &place.path,
        &one(&tenant("a")),
        &one(&search("tenant = 'a'")),
        &options,
    )
    .unwrap();
    place
}

#[test]
fn a_batch_with_one_bad_detail_changes_nothing() {
    let (place, none) = (packed(), Columns::new());
    let (store, good) = (place.writer(), || Batch::new().insert(&one(&tenant("b"))));
    let limits = |k, within| Columns::new().ks([k]).withins([within]);
    for (batch, expected) in [
        (good().insert(&one(&none)), "row 1 lacks the attribute \"tenant\""),
        (good().insert(&one(&tenant(5))), "has the integer 5 for the text \"tenant\""),
        (good().update([0], &tenant("a").attribute("x", Type::Text, [""])), "\"x\" is unknown"),
        (good().update([0], &tenant("a").attribute("TENANT", Type::Text, [""])), "given twice"),
        (good().update([0], &tenant("a".repeat(16 << 20))), "bytes of attributes, above"),
        (good().update([0, 1], &tenant("a")), "the length of a column"),
        (good().update([7], &tenant("a")), "no vector has the id 7"),
        (good().update([0], &search("tenant = 'a'")), "no item has a filter"),
        (good().insert_members(&one(&none)), "filter"),
        (good().insert_members(&one(&search("tenant = 1"))), "at character 1"),
        (good().update_members([0], &search("TRUE AND x")), "at character 10"),
        (good().update_members([0], &limits(Some(6), None)), "above this store's max_k of 5"),
        (good().update_members([0], &limits(Some(0), None)), "needs a within"),
        (good().update_members([0], &limits(None, Some(-1.0))), "not a distance under l2"),
        (good().update_members([0], &limits(None, Some(f64::NAN))), "not a distance under l2"),
        (good().exclude([(3, 0)]), "no member has the id 3"),
        (good().exclude([(0, 0)]).delete(&[0]), "no vector has the id 0"),
        (good().delete_where(&Filter::is_in("doc", [1])), "there is no attribute"),
    ] {
        assert_says(store.write(&batch), expected);
    }
    assert_eq!(place.snapshot().info().log_bytes, packed().snapshot().info().log_bytes);
    let replayed =
        Batch::new().missing_ok().delete(&[9, 9]).exclude([(3, 0)]).update([7], &tenant("c"));
    store.write(&replayed).unwrap();
    assert_eq!(store.snapshot().values(0).unwrap().unwrap(), ["a".into()]);
}

#[test]
fn a_query_needs_each_attribute_that_a_live_filter_reads() {
    let place = packed();
    let (store, query) = (place.writer(), Query::new(1));
    let count = |query: &Query| store.snapshot().count(&[1.0], query);
    assert_says(count(&query), "\"tenant\" is read by a member's filter");
    assert_says(store.snapshot().query_batch(&one(&Columns::new()), &query), "a query needs it");
    assert_says(count(&query.clone().attribute("tenant", 1)), "the integer 1 for the text");
    for (value, expected) in [("a".into(), 1), ("b".into(), 0), (Value::Null, 0)] {
        assert_eq!(count(&query.clone().attribute("Tenant", value)).unwrap(), expected);
    }
    store.write(&Batch::new().update_members([0], &Columns::new().filters([None]))).unwrap();
    assert_eq!(count(&query).unwrap(), 1);
}

#[test]
fn a_search_needs_an_audience_and_a_refused_pack_leaves_nothing() {
    let (place, options) = (Place::new(), PackOptions::new());
    assert_says(hrnn::pack(&place.path, &one(&search("TRUE")), &options), "no item has a filter");
    let excluding = options.clone().exclude([(0, 1)]);
    assert!(hrnn::pack(&place.path, &one(&tenant("a")), &excluding).is_err());
    let pack = |members, options| {
        hrnn::pack_with_audience(&place.path, &one(&tenant("a")), &one(&members), options)
    };
    assert_says(pack(Columns::new(), &excluding), "no vector has the id 1");
    let refused = pack(search("x = 1"), &options).unwrap_err();
    assert!(matches!(
        refused,
        Error::InvalidRow { problem: RowProblem::InvalidSearch, in_audience: true, .. }
    ));
    assert!(!place.path.exists());
    let alone = Place::packed(&noise(1, 3, 1), &options);
    let refused = alone.writer().write(&Batch::new().exclude([(0, 1)]));
    assert!(matches!(refused, Err(Error::NoAudience { .. })), "{refused:?}");
}
