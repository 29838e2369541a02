//! Reads and sets a file's POSIX access control list on Linux. Other kinds of Unix have none here.

use std::{fs, io};

/// A user or a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Who {
    User(u32),
    Group(u32),
}

/// What a list has beyond the rights of the owner and of the others. Rights are three bits, as in a
/// mode.
#[derive(Clone, Debug, Default)]
pub(super) struct AccessList {
    pub(super) owning_group: u32,
    pub(super) named: Vec<(Who, u32)>,
}

#[cfg(target_os = "linux")]
mod linux {
    use rustix::fs::XattrFlags;
    use rustix::io::Errno;

    use super::{AccessList, Who, fs, io};

    const NAME: &str = "system.posix_acl_access";
    const VERSION: u32 = 2;

    /// The kernel's limit on an extended attribute, in words.
    const MOST_WORDS: usize = 1 << 14;

    /// An entry is a word with one of these and its rights, and a word with an id. Entries are in
    /// this order.
    const OWNER: u32 = 0x01;
    const USER: u32 = 0x02;
    const OWNING_GROUP: u32 = 0x04;
    const GROUP: u32 = 0x08;
    const MASK: u32 = 0x10;
    const OTHERS: u32 = 0x20;

    impl AccessList {
        /// The rights are as they are stored. The group's bits of the file's mode limit them all.
        pub(in super::super) fn of(file: &fs::File) -> io::Result<Option<AccessList>> {
            let (mut words, mut list) = (vec![0u32; MOST_WORDS], AccessList::default());
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut words);
            let size = match rustix::fs::fgetxattr(file, NAME, bytes) {
                Err(Errno::NODATA | Errno::NOTSUP) => return Ok(None),
                size => size?,
            };
            for &[first, id] in words.get(1..size / 4).unwrap_or_default().as_chunks().0 {
                match (first & 0xffff, first >> 16) {
                    (OWNING_GROUP, rights) => list.owning_group = rights,
                    (USER, rights) => list.named.push((Who::User(id), rights)),
                    (GROUP, rights) => list.named.push((Who::Group(id), rights)),
                    _ => {}
                }
            }
            Ok(Some(list))
        }

        /// Gives the list to a file, in force for nobody until its mode is set. One that names
        /// nobody removes the list that a new file inherits from its directory.
        pub(in super::super) fn give_to(&self, file: &fs::File) -> io::Result<()> {
            if self.named.is_empty() {
                return AccessList::of(file)?
                    .map_or(Ok(()), |_| Ok(rustix::fs::fremovexattr(file, NAME)?));
            }
            let mut entries = vec![
                (OWNER, !0, 6),
                (OWNING_GROUP, !0, self.owning_group),
                (MASK, !0, 0),
                (OTHERS, !0, 0),
            ];
            entries.extend(self.named.iter().map(|&(who, rights)| match who {
                Who::User(id) => (USER, id, rights),
                Who::Group(id) => (GROUP, id, rights),
            }));
            entries.sort_unstable();
            let entries =
                entries.into_iter().flat_map(|(tag, id, rights)| [tag | rights << 16, id]);
            let words: Vec<u32> = [VERSION].into_iter().chain(entries).collect();
            Ok(rustix::fs::fsetxattr(
                file,
                NAME,
                bytemuck::cast_slice(&words),
                XattrFlags::empty(),
            )?)
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl AccessList {
    pub(super) fn of(_: &fs::File) -> io::Result<Option<AccessList>> {
        Ok(None)
    }

    pub(super) fn give_to(&self, _: &fs::File) -> io::Result<()> {
        Ok(())
    }
}
