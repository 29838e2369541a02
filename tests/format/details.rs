//! Attributes and saved searches are the bytes that `format/README.md` says.

use hrnn::{Batch, Columns, Filter, PackOptions, Store, Type, Value, Vectors, WriteOptions};

use crate::reader::{Generation, u32_at};

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn ends(ends: &[usize]) -> Vec<u8> {
    ends.iter().flat_map(|end| end.to_le_bytes()).collect()
}

#[test]
fn details_are_where_the_specification_says_in_the_segment_and_the_log() {
    let attributes = Columns::new()
        .attribute("b", Type::Boolean, [true])
        .attribute("i", Type::Integer, [-2])
        .attribute("f", Type::Float, [0.5])
        .attribute("t", Type::Text, ["é"])
        .attribute("s", Type::Timestamp, ["1970-01-01T00:00:01Z"])
        .attribute("l", Type::Texts, [vec!["x", ""]]);
    let filter = "NOT (i < f OR f IS NULL OR NULL) AND i IN (3, NULL, 1) AND i >= 2 AND list_contains(l, 'x')";
    let search = Columns::new().attribute("own", Type::Text, [Value::Null]);
    let search = search.filters([Filter::parse(filter).ok()]).ks([Some(3)]).withins([None]);
    let one =
        |columns| Vectors::new(&[1.0], 1).unwrap().ids(&[7]).unwrap().columns(columns).unwrap();
    let (folder, options) = (tempfile::tempdir().unwrap(), PackOptions::new().exclude([(7, 7)]));
    hrnn::pack_with_audience(&folder, &one(&attributes), &one(&search), &options).unwrap();
    let store = Store::open_writable(&folder, &WriteOptions::new()).unwrap();
    store.write(&Batch::new().update_members([7], &Columns::new().withins([Some(0.25)]))).unwrap();
    store.delete(&[7]).unwrap();

    let names =
        (0..).zip("biftsl".bytes()).map(|(kind, name)| [vec![0, kind], sized(&[name])].concat());
    let names = [names.flatten().collect(), vec![1, 3], sized(b"own")].concat();
    let tagged = |tag: u8, payload: &[u8]| [&[tag], payload].concat();
    let integer = |number: i64| tagged(3, &number.to_le_bytes());
    let values = [
        vec![2],
        integer(-2),
        tagged(4, &0.5f64.to_le_bytes()),
        tagged(5, &sized("é".as_bytes())),
        tagged(6, &1_000_000i64.to_le_bytes()),
        tagged(7, &sized(&[sized(b"x"), sized(b"")].concat())),
    ];
    let node = |tag: u8, number: u32| tagged(tag, &number.to_le_bytes());
    let nodes = [
        [node(2, 4), vec![1], node(3, 3)].concat(),
        [node(5, 1), node(0b001, 2), node(7, 2), vec![0, 0]].concat(),
        [node(6, 1), 3u32.to_le_bytes().to_vec(), vec![0], integer(1), integer(3)].concat(),
        [node(4, 1), vec![0b110], integer(2), node(8, 5), tagged(5, &sized(b"x"))].concat(),
    ];
    let (values, nodes) = (values.concat(), nodes.concat());
    let limits = |within: f64| [3u64.to_le_bytes(), within.to_le_bytes()].concat();
    let Generation { sections, changes, .. } = Generation::read(folder.path());
    let expected = [
        names.clone(),
        ends(&[values.len(); 2]),
        values,
        vec![1, 0, 0, 0],
        ends(&[nodes.len()]),
        nodes.clone(),
        limits(f64::INFINITY),
        ends(&[8]),
        ends(&[7]),
        names,
    ];
    assert_eq!(Vec::from_iter((44..=53).map(|number| sections[&number].clone())), expected);
    // The list is short: its one entry is the row 2³² − 1, which is 0 in a plain frame.
    assert_eq!(sections[&17], [0, 0]);
    assert_eq!(u32_at(&sections[&8], 0), 1400 << 21);
    let logged = [sized(&[]), sized(&nodes), limits(0.25), ends(&[7])].concat();
    let size = (logged.len() as u32).to_le_bytes().to_vec();
    let of_details =
        changes.iter().map(|change| &change[19..]).filter(|own| !own.concat().is_empty());
    assert_eq!(Vec::from_iter(of_details), [[size, logged, vec![]], [vec![], vec![], ends(&[7])]]);
}
