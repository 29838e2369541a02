//! No new file is more open than the store that it comes from.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::Path;

use hrnn::{PackOptions, Vectors};

use crate::data::{Place, names, noise};

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o777
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// Of the lock, the log, the manifest and the segment.
fn modes(place: &Place) -> Vec<u32> {
    names(&place.path).iter().map(|name| mode(&place.path.join(name))).collect()
}

/// A store with a delete in its log.
fn store_with(directory_mode: u32, file_modes: [u32; 4]) -> Place {
    let place = Place::packed(&noise(1, 50, 4), &PackOptions::new());
    place.writer().delete(&[1]).unwrap();
    names(&place.path)
        .iter()
        .zip(file_modes)
        .for_each(|(name, mode)| set_mode(&place.path.join(name), mode));
    set_mode(&place.path, directory_mode);
    place
}

/// A backup, a raw one and a salvage. The last goes to a directory that is there, and open to all.
fn copies(place: &Place) -> [Place; 3] {
    let copies = [(); 3].map(|()| Place::new());
    place.snapshot().backup(&copies[0].path).unwrap();
    place.snapshot().backup_raw(&copies[1].path).unwrap();
    fs::create_dir(&copies[2].path).unwrap();
    set_mode(&copies[2].path, 0o777);
    hrnn::salvage(&place.path, &copies[2].path).unwrap();
    copies
}

/// What the process's umask leaves of `mode`.
fn masked(mode: u32) -> u32 {
    let probe = Place::new();
    fs::create_dir(&probe.path).unwrap();
    mode & self::mode(&probe.path)
}

#[test]
fn a_compaction_and_a_pack_over_a_store_keep_the_mode_of_each_file() {
    for file_modes in [[0o600; 4], [0o660, 0o660, 0o640, 0o440], [0o666; 4]] {
        let place = store_with(0o700, file_modes);
        place.writer().compact().unwrap();
        assert_eq!(modes(&place), file_modes);
        fs::remove_file(place.file("lock")).unwrap();
        hrnn::pack(&place.path, &Vectors::new(&[1.0], 1).unwrap(), &PackOptions::new().force(true))
            .unwrap();
        assert_eq!(modes(&place), file_modes);
    }
}

#[test]
fn whoever_may_not_read_the_log_may_not_read_the_segment_that_it_is_built_into() {
    let place = store_with(0o755, [0o644, 0o640, 0o644, 0o644]);
    place.writer().compact().unwrap();
    assert_eq!(modes(&place)[1..], [0o640; 3]);
}

#[test]
fn a_copy_is_as_open_as_both_the_files_and_the_directory_of_its_source() {
    for (directory, files, expected) in
        [(0o755, 0o600, 0o600), (0o700, 0o644, 0o600), (0o750, 0o664, 0o660), (0o755, 0o644, 0o644)]
    {
        let copies = copies(&store_with(directory, [files; 4]));
        assert!(copies.iter().all(|copy| modes(copy) == [masked(expected); 4]), "{files:o}");
        assert!(copies[..2].iter().all(|copy| mode(&copy.path) == masked(directory)));
    }
}

#[test]
fn the_backup_of_a_snapshot_whose_store_is_gone_is_private() {
    let (place, copy) = (store_with(0o700, [0o644; 4]), Place::new());
    let snapshot = place.snapshot();
    fs::remove_dir_all(&place.path).unwrap();
    snapshot.backup(&copy.path).unwrap();
    assert_eq!(modes(&copy), [0o600; 4]);
}

/// Only root may give a file to another user. Anyone else checks that the files stay their own.
#[test]
fn the_owner_and_the_group_are_kept_where_the_process_may() {
    let place = store_with(0o750, [0o640; 4]);
    let owner = |path: &Path| fs::metadata(path).map(|found| (found.uid(), found.gid())).unwrap();
    let paths =
        |place: &Place| Vec::from_iter(names(&place.path).iter().map(|name| place.path.join(name)));
    for path in paths(&place).iter().chain([&place.path]) {
        let _ = chown(path, Some(4321), Some(8765));
    }
    let (expected, copies) = (owner(&place.path), copies(&place));
    place.writer().compact().unwrap();
    for store in copies.iter().chain([&place]) {
        assert!(paths(store).iter().all(|path| owner(path) == expected));
    }
    assert_eq!(owner(&copies[0].path), expected);
}

#[test]
#[cfg(target_os = "linux")]
fn an_access_list_is_kept_and_none_is_inherited() {
    const ACCESS: &str = "system.posix_acl_access";
    // The owner, the user 4321, the owning group, the mask and the others, with their rights.
    let entries: [(u16, u16, u32); 5] =
        [(1, 6, !0), (2, 4, 4321), (4, 0, !0), (16, 4, !0), (32, 0, !0)];
    let entries = entries.map(|(tag, rights, id)| {
        [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat()
    });
    let list = [2u32.to_le_bytes().to_vec(), entries.concat()].concat();
    let set = |path: &Path, name| {
        rustix::fs::setxattr(path, name, &list, rustix::fs::XattrFlags::empty())
    };
    let list_of = |path: &Path| {
        let mut found = [0; 256];
        rustix::fs::getxattr(path, ACCESS, &mut found).ok().map(|size| found[..size].to_vec())
    };
    let place = store_with(0o755, [0o640; 4]);
    if set(&place.path, "system.posix_acl_default") == Err(rustix::io::Errno::NOTSUP) {
        return eprintln!("this file system has no access lists");
    }
    place.writer().compact().unwrap();
    assert_eq!((list_of(&place.file("segment")), mode(&place.file("segment"))), (None, 0o640));
    names(&place.path).iter().for_each(|name| set(&place.path.join(name), ACCESS).unwrap());
    place.writer().delete(&[2]).unwrap();
    place.writer().compact().unwrap();
    assert_eq!(list_of(&place.file("segment")), Some(list));
}
