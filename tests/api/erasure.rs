//! What was deleted or replaced is in no file of a backup, a salvage or a compacted store.

use std::path::Path;

use hrnn::{Batch, Columns, Filter, Metric, PackOptions, Query, Type, Vectors};

use crate::data::{Place, names, noise};

const DIMENSION: usize = 12;

fn holds(store: &Path, secret: &[u8]) -> bool {
    let files = names(store).into_iter().map(|name| std::fs::read(store.join(name)).unwrap());
    files.into_iter().any(|bytes| bytes.windows(secret.len()).any(|window| window == secret))
}

#[test]
fn only_a_raw_backup_keeps_what_was_deleted_or_replaced() {
    for metric in [Metric::L2, Metric::Dot] {
        let (values, place) = (noise(1, 1000, DIMENSION).concat(), Place::new());
        let labels: Vec<String> =
            (0..1000).map(|row| format!("user{row:03}@example.org")).collect();
        let values_of = |start: usize, end: usize| &values[DIMENSION * start..DIMENSION * end];
        let rows = |start: usize, end: usize| {
            Vectors::new(values_of(start, end), DIMENSION)
                .unwrap()
                .labels(&labels[start..end])
                .unwrap()
        };
        let options = PackOptions::new().metric(metric).max_k(5);
        hrnn::pack_with_audience(&place.path, &rows(0, 400), &rows(400, 900), &options).unwrap();
        let store = place.writer();
        store.write(&Batch::new().insert(&rows(900, 910)).insert_members(&rows(910, 920))).unwrap();
        // An item and a member of the segment and of the log, and one of each that is replaced.
        let batch = Batch::new().delete(&[7, 401]).delete_members(&[9, 502]);
        let (item, member) =
            (rows(998, 999).ids(&[8]).unwrap(), rows(999, 1000).ids(&[10]).unwrap());
        store.write(&batch.replace(&item).replace_members(&member)).unwrap();
        let gone = [7, 901, 409, 912, 8, 410];
        let held = |path: &Path, row: usize| {
            [labels[row].as_bytes(), bytemuck::cast_slice(values_of(row, row + 1))]
                .map(|bytes| holds(path, bytes))
        };

        let [backup, raw, salvaged] = [(); 3].map(|()| Place::new());
        store.snapshot().backup(&backup.path).unwrap();
        store.snapshot().backup_raw(&raw.path).unwrap();
        hrnn::salvage(&place.path, &salvaged.path).unwrap();
        let ask = |place: &Place| {
            place.snapshot().query(values_of(950, 951), &Query::new(5).exact()).unwrap()
        };
        let expected = ask(&place);
        store.compact().unwrap();
        assert!(gone.iter().all(|&row| held(&raw.path, row) == [true; 2]));
        for clean in [&backup, &salvaged, &place] {
            assert!(gone.iter().all(|&row| held(&clean.path, row) == [false; 2]));
            assert_eq!((held(&clean.path, 998), ask(clean)), ([true; 2], expected.clone()));
            // The id of a deleted vector is not given to another.
            if clean.path != place.path {
                assert_eq!(clean.writer().insert(&rows(7, 8)).unwrap(), [410]);
            }
        }
    }
}

#[test]
fn changed_attributes_and_filters_are_in_no_backup_and_no_compacted_store() {
    let (place, secrets) = (Place::new(), ["deleted", "updated", "its filter", "its old filter"]);
    let notes = Columns::new().attribute("note", Type::Text, secrets[..2].iter().copied());
    let searches = Columns::new()
        .filters(secrets[2..].iter().map(|&text| Some(Filter::is_in("note", [text]))));
    let two = |columns| Vectors::new(&[1.0, 2.0], 1).unwrap().columns(columns).unwrap();
    hrnn::pack_with_audience(&place.path, &two(&notes), &two(&searches), &PackOptions::new())
        .unwrap();
    let (store, backup) = (place.writer(), Place::new());
    let batch = Batch::new()
        .delete(&[0])
        .update([1], &Columns::new().attribute("note", Type::Text, ["new"]));
    store
        .write(&batch.delete_members(&[0]).update_members([1], &Columns::new().filters([None])))
        .unwrap();
    let held = |place: &Place| secrets.map(|secret| holds(&place.path, secret.as_bytes()));
    assert_eq!(held(&place), [true; 4]);
    store.snapshot().backup(&backup.path).unwrap();
    store.compact().unwrap();
    assert_eq!([held(&backup), held(&place)], [[false; 4]; 2]);
}
