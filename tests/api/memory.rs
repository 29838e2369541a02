//! Builds that keep to a memory budget.

use std::fs;

use hrnn::{BuildMethod, Error, PackOptions, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, clusters, names};
use crate::forge::{section, sections};

fn least_bytes(result: hrnn::Result<()>) -> u64 {
    let Err(Error::NoMemory { needed_bytes, .. }) = result else { panic!("{result:?}") };
    needed_bytes
}

#[test]
fn the_least_memory_that_a_refusal_names_builds_the_same_store() {
    let rows = clusters(1, 5000, 40);
    let values = rows.concat();
    let vectors = Vectors::new(&values, 40).unwrap();
    for method in [BuildMethod::AllPairs, BuildMethod::Descent] {
        let (options, tight) = (PackOptions::new().method(method), Place::new());
        let pack = |bytes| hrnn::pack(&tight.path, &vectors, &options.clone().memory(bytes));
        let least = least_bytes(pack(1000));
        assert_eq!(least_bytes(pack(least - 1)), least);
        assert!(!tight.path.exists());
        pack(least).unwrap();
        let free = Place::packed(&rows, &options);
        assert_eq!(names(&tight.path), names(&free.path));
        let [tight, free] = [tight, free].map(|place| fs::read(place.file("segment")).unwrap());
        for number in sections(&free) {
            assert!(tight[section(&tight, number)] == free[section(&free, number)], "{number}");
        }
    }
}

#[test]
fn a_compaction_is_refused_below_its_least_memory_and_works_with_it() {
    let (rows, query) = (clusters(1, 3000, 8), Query::new(10).exact());
    let place = Place::packed(&rows, &PackOptions::new());
    place.writer().delete(&[5, 6, 7]).unwrap();
    let before = place.snapshot().query(&rows[5], &query).unwrap();
    let compact = |bytes| {
        Store::open_writable(&place.path, &WriteOptions::new().memory(bytes)).unwrap().compact()
    };
    let least = least_bytes(compact(1000));
    assert_eq!(place.snapshot().info().deleted, 3);
    compact(least).unwrap();
    assert_eq!(place.snapshot().info().deleted, 0);
    assert_eq!(place.snapshot().query(&rows[5], &query).unwrap(), before);
}
