//! A store of format version 2 has no place for a search, and is upgraded by the first.

use std::fs;
use std::path::Path;

use hrnn::{Batch, Columns, Query};

use crate::data::{Place, names};

#[test]
fn an_old_store_takes_exclusions_and_limits() {
    let (place, frozen) = (
        Place::new(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("format/v2/dot-audience-labels/store"),
    );
    fs::create_dir(&place.path).unwrap();
    for name in names(&frozen) {
        fs::write(place.path.join(&name), fs::read(frozen.join(&name)).unwrap()).unwrap();
    }
    let before = place.snapshot();
    let member = before.audience().ids().unwrap()[3];
    let nearest = before.audience().nearest_items(member, &Query::new(3).exact()).unwrap();
    let batch = Batch::new().exclude([(member, nearest[0].id)]);
    place.writer().write(&batch.update_members([member], &Columns::new().ks([Some(2)]))).unwrap();
    let after = place.snapshot();
    assert_eq!([before.info().format_version, after.info().format_version], [2, 3]);
    assert_eq!(after.audience().nearest_items(member, &Query::new(1)).unwrap(), nearest[1..]);
    assert_eq!(after.audience().ids().unwrap(), before.audience().ids().unwrap());
    assert_eq!(after.ids().unwrap(), before.ids().unwrap());
}
