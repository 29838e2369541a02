//! What filters mean, where their faults are said to be, and their limits. The interop tests hold the
//! language to SQLite's.

use hrnn::{Columns, Error, Filter, Id, PackOptions, Snapshot, Type, Value, Vectors};

use crate::data::{Place, assert_says};

fn shop() -> Snapshot {
    let columns = Columns::new()
        .attribute("name", Type::Text, [Some("o'neill"), Some("' OR 1 = 1 --"), None])
        .attribute("in stock", Type::Boolean, [Some(true), Some(false), None])
        .attribute("order", Type::Integer, [i64::MAX, i64::MIN, (1 << 53) + 1])
        .attribute("price", Type::Float, [0.1, -0.0, f64::NAN])
        .attribute(
            "date",
            Type::Timestamp,
            [Some("2024-05-01"), Some("2024-05-01T01:00+02:00"), None],
        )
        .attribute("tags", Type::Texts, [Some(vec!["a", "b"]), Some(vec![]), None]);
    let (place, items) = (Place::new(), Vectors::new(&[0.0; 3], 1).unwrap());
    hrnn::pack(&place.path, &items.columns(&columns).unwrap(), &PackOptions::new()).unwrap();
    place.snapshot()
}

fn passing(snapshot: &Snapshot, text: &str) -> hrnn::Result<Vec<Id>> {
    snapshot.ids_where(&text.parse()?)
}

#[test]
fn every_type_is_tested_as_sql_does_and_a_filter_reads_back_from_its_text() {
    let (snapshot, cases): (_, [(&str, &[Id]); 16]) = (
        shop(),
        [
            ("NAME = 'o''neill'", &[0]),
            ("\"in stock\"", &[0]),
            ("not \"in stock\"", &[1]),
            ("order = 9223372036854775807 OR order = -9223372036854775808", &[0, 1]),
            ("order > 9007199254740992.0", &[0, 2]),
            ("price IN (0, 0.1)", &[0, 1]),
            ("price NOT IN (0, NULL)", &[]),
            ("price IS NULL", &[2]),
            ("price < order", &[0]),
            ("date < '2024-05-01'", &[1]),
            ("date BETWEEN DATE '2024-05-01' AND TIMESTAMP '2024-05-01 00:00:00'", &[0]),
            ("date < '9999-12-31 23:59:59.999999'", &[0, 1]),
            ("list_contains(tags, 'b')", &[0]),
            ("NOT list_contains(tags, 'b')", &[1]),
            ("tags IS NOT NULL -- a comment\n AND 1 = 1", &[0, 1]),
            ("NOT (NULL AND FALSE)", &[0, 1, 2]),
        ],
    );
    for (text, expected) in cases {
        assert_eq!(passing(&snapshot, text).unwrap(), expected, "{text}");
        let printed = Filter::parse(text).unwrap().to_string();
        assert_eq!(passing(&snapshot, &printed).unwrap(), expected, "{printed}");
    }
}

#[test]
fn a_bound_value_stays_one_value() {
    let (snapshot, text) = (shop(), Value::from("' OR 1 = 1 --"));
    let filters = [
        Filter::bind("name = ?", std::slice::from_ref(&text)).unwrap(),
        Filter::bind("name IN (?) AND '?' = '?'", &[vec!["?", "' OR 1 = 1 --"].into()]).unwrap(),
        Filter::is_in("name", [text]),
    ];
    for filter in filters {
        assert_eq!(snapshot.ids_where(&filter).unwrap(), [1]);
        assert_eq!(passing(&snapshot, &filter.to_string()).unwrap(), [1]);
    }
    assert_says(Filter::parse("name = ?"), "it has 1 of `?`, and 0 values were given");
}

#[test]
fn a_fault_is_refused_with_its_place() {
    let snapshot = shop();
    for (text, expected, cause) in [
        ("price > 1 AND\n  nmae = 'x'", (2, 3), "there is no attribute"),
        ("name = \"x\"", (1, 8), "single quotes"),
        ("price > 1 OR name = 5", (1, 14), "cannot be compared with the integer 5"),
        ("date > 'May 1'", (1, 1), "cannot be compared"),
        ("tags = 'a'", (1, 1), "list_contains"),
        ("list_contains(name, 'a')", (1, 15), "needs a list of texts"),
        ("name", (1, 1), "cannot be compared"),
        ("name LIKE 'a%'", (1, 6), "expected AND, OR or the end"),
        ("price * 2 > 1", (1, 7), "cannot be here"),
        ("price -1 > 1", (1, 1), "expected an attribute or a value"),
        ("name = 'é", (1, 8), "Unterminated"),
        ("(price > 1", (1, 11), "found the end"),
        ("price > 1; DROP TABLE x", (1, 10), "cannot be here"),
        ("lower(name) = 'a'", (1, 1), "expected an attribute or a value"),
        ("price IN (SELECT 1)", (1, 18), "expected )"),
        ("", (1, 1), "found the end"),
    ] {
        let error = passing(&snapshot, text).unwrap_err();
        let is_placed =
            matches!(error, Error::InvalidFilter { place, .. } if place == Some(expected));
        assert!(is_placed && error.to_string().contains(cause), "{text}: {error}");
    }
}

/// The stack is that of a thread which Rust starts.
#[test]
fn a_filter_at_each_limit_works_and_one_beyond_is_refused() {
    let snapshot = shop();
    let nested = |open: &str, depth| open.repeat(depth) + "price > 0" + &")".repeat(depth);
    let chain = |tests| vec!["price > 0"; tests].join(" OR ");
    let listed = |count| format!("price IN ({}0.1)", "-1,".repeat(count));
    let deep = [nested("(", 32), nested("NOT (", 16), nested("price < 0 OR TRUE AND (", 32)];
    for text in deep.into_iter().chain([chain(2000), listed(349_000)]) {
        assert_eq!(passing(&snapshot, &text).unwrap(), [0]);
    }
    for open in ["(", "NOT (", "list_contains(", "price IN ("] {
        assert_says(Filter::parse(&nested(open, 50_000)), "over 32 levels");
    }
    assert_says(Filter::parse(&"NOT ".repeat(100_000)), "over 32 levels");
    assert_says(Filter::parse(&chain(2001)), "over 4000 operators");
    assert_says(Filter::parse(&listed(350_000)), "may have 1048576");
    // A parser that backtracks would take 2³² steps on one of these, or overflow its stack.
    for open in ["(", "NOT ", "list_contains(", "price IN (", "(1, ", "x BETWEEN (", "DATE '' = ("]
    {
        assert!(Filter::parse(&open.repeat(32)).is_err());
    }
    for link in [" = 1", " IS NULL", " IN (1)", " -1", " BETWEEN 1 AND 2", " BETWEEN 1"] {
        assert!(Filter::parse(&format!("price{}", link.repeat(3990))).is_err());
    }
}
