use super::*;
use crate::distance::Metric;

#[test]
fn a_reader_gives_up_on_a_store_that_is_replaced_at_every_attempt() {
    let folder = tempfile::tempdir().unwrap();
    let directory = Directory::at(&Location::real(folder.path())).unwrap();
    let replace = || {
        let manifest = Manifest::fresh(1, 1, Metric::L2).encode();
        std::fs::write(folder.path().join("manifest"), manifest).unwrap();
    };
    replace();
    let mut attempts = 0;
    let opened = directory.open_current(|manifest| {
        attempts += 1;
        replace();
        directory.open_log(manifest, false)
    });
    assert!(opened.unwrap_err().is_not_found() && attempts == OPEN_ATTEMPTS);
}
