//! Who may use a file on Unix: its mode, its owner and group, and on Linux its access control list.

use std::fs;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use super::unix_access_list::{AccessList, Who};

/// Who may use a file, in a form that can be given to a new one. Rights are three bits, as in a mode.
#[derive(Clone, Debug, Default)]
pub struct Permissions {
    owner_rights: u32,
    list: AccessList,
    others_rights: u32,
    /// `None` leaves a new file to its maker.
    user: Option<u32>,
    /// `None` if it does not matter who is in the group. A new file then keeps any list that it
    /// inherits.
    group: Option<u32>,
    is_directory: bool,
    /// The process's umask applies too.
    is_copy: bool,
}

impl Permissions {
    /// For the process's own user alone.
    pub(crate) fn private() -> Permissions {
        Permissions { owner_rights: 0o6, ..Permissions::default() }
    }

    /// Those of the file at `path`.
    pub fn at(path: &Path) -> io::Result<Permissions> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Permissions::of(&rustix::fs::open(path, flags, Mode::empty())?.into())
    }

    pub(super) fn of(file: &fs::File) -> io::Result<Permissions> {
        let found = file.metadata()?;
        let [owner_rights, group_bits, others_rights] =
            [6, 3, 0].map(|shift| found.mode() >> shift & 0o7);
        let mut permissions = Permissions {
            owner_rights,
            list: AccessList::of(file)?
                .unwrap_or(AccessList { owning_group: 0o7, named: Vec::new() }),
            others_rights,
            user: Some(found.uid()),
            group: Some(found.gid()),
            is_directory: found.is_dir(),
            is_copy: false,
        };
        permissions.limit(|_| group_bits);
        Ok(permissions)
    }

    /// Shuts out whoever may not read the file, or enter the directory, that has the `other`
    /// permissions.
    #[must_use]
    pub fn within(mut self, other: &Permissions) -> Permissions {
        let (denied, denied_here) = (other.denied(), self.denied());
        let newly_denied: Vec<Who> =
            denied.iter().copied().filter(|who| !denied_here.contains(who)).collect();
        if other.admits(other.others_rights) && newly_denied.is_empty() {
            return self;
        }
        // Who is in a group is not known, so a user who is shut out by name may be in any.
        let denies_user = newly_denied.iter().any(|who| matches!(who, Who::User(_)));
        let is_admitted = |who: Who| {
            let is_named = other.entries().any(|entry| entry.0 == who) && !denied.contains(&who);
            match who {
                Who::User(user) => is_named || other.user == Some(user),
                Who::Group(_) => is_named && !denies_user,
            }
        };
        self.limit(|who| if who.is_some_and(is_admitted) { 0o7 } else { 0 });
        Permissions { others_rights: 0, ..self }
    }

    pub(crate) fn for_copy(self) -> Permissions {
        Permissions { is_copy: true, ..self }
    }

    /// For a file that its owner must be able to write.
    pub(crate) fn writable(self) -> Permissions {
        Permissions { owner_rights: self.owner_rights | 0o6, ..self }
    }

    /// For a file that is no part of a store, and so belongs to whoever makes it.
    pub(crate) fn for_export(mut self) -> Permissions {
        if self.admits(self.others_rights) && self.denied().is_empty() {
            (self.group, self.list.named) = (None, Vec::new());
        }
        self.limit(|_| 0o6);
        Permissions {
            owner_rights: 0o6,
            others_rights: self.others_rights & 0o6,
            user: None,
            ..self
        }
    }

    /// Creates a file that does not exist yet.
    pub fn create(&self, path: &Path) -> io::Result<fs::File> {
        self.create_in(CWD, path, |file| Ok(file.into()))
    }

    /// Nobody else can open the file before it has these permissions. `adopt` is given it as soon
    /// as it is open.
    pub(super) fn create_in(
        &self,
        folder: BorrowedFd<'_>,
        name: &Path,
        adopt: impl Fn(OwnedFd) -> io::Result<fs::File>,
    ) -> io::Result<fs::File> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let create = |mode: u32| adopt(rustix::fs::openat(folder, name, flags, as_mode(mode))?);
        let remove = || rustix::fs::unlinkat(folder, name, AtFlags::empty());
        // Its maker must be able to map it.
        let mut mode = self.owner_rights << 6 | 0o477;
        if self.is_copy {
            // The umask cannot be read without changing it for every thread. An empty file shows it.
            let probe = create(mode)?.metadata();
            remove()?;
            mode &= probe?.mode();
        }
        let file = create(0o600)?;
        self.give_to(&file, mode).inspect_err(|_| _ = remove()).map(|()| file)
    }

    /// Gives these permissions to a directory that the process has just made, as far as the umask
    /// has let it have them.
    pub(super) fn give_to_directory(&self, directory: &fs::File) -> io::Result<()> {
        self.give_to(directory, directory.metadata()?.mode() & 0o777)
    }

    /// Gives a new file these permissions, but no bit that `most_mode` lacks.
    ///
    /// A process may give a file only to its own groups, and only root to another user. What it may
    /// not do leaves the file less open, and never more.
    fn give_to(&self, file: &fs::File, most_mode: u32) -> io::Result<()> {
        let (mut given, _) = (self.clone(), fchown(file, None, self.group));
        if self.group.is_some() {
            let found = file.metadata()?;
            given.pass_to(found.uid(), found.gid());
            if given.list.give_to(file).is_err() {
                given = Permissions { list: AccessList::default(), others_rights: 0, ..given };
            }
        }
        let mode = (given.mode() | 0o700) & most_mode;
        // File systems such as FAT have one mode for all their files, which may be closed enough.
        let _ = file.set_permissions(fs::Permissions::from_mode(mode));
        if file.metadata()?.mode() & !mode & 0o044 != 0 {
            let cause = "its file system cannot keep it as private as its source";
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause));
        }
        let _ = fchown(file, self.user, None);
        Ok(())
    }

    /// Fits the rights to a file that belongs to this user and group. A list goes on naming the old
    /// ones. A mode cannot, so there the group and the others keep only what both had.
    fn pass_to(&mut self, user: u32, group: u32) {
        let has_list = !self.list.named.is_empty();
        // Root is about to give the file back to its owner.
        if let Some(old) = self.user.filter(|&old| has_list && old != user && user != 0) {
            self.set_rights(Who::User(old), self.owner_rights);
        }
        let Some(old) = self.group.replace(group).filter(|&old| old != group) else { return };
        let groups = self.entries().filter(|entry| matches!(entry.0, Who::Group(_)));
        let shared = groups.fold(self.others_rights, |shared, entry| shared & entry.1);
        if has_list {
            self.set_rights(Who::Group(old), self.list.owning_group);
        } else {
            self.others_rights = shared;
        }
        self.list.owning_group = shared;
    }

    fn set_rights(&mut self, who: Who, rights: u32) {
        self.list.named.retain(|entry| entry.0 != who);
        self.list.named.push((who, rights));
    }

    /// The owning group, and those whom the list names.
    fn entries(&self) -> impl Iterator<Item = (Who, u32)> {
        let owning = self.group.map(|group| (Who::Group(group), self.list.owning_group));
        owning.into_iter().chain(self.list.named.iter().copied())
    }

    /// Leaves each of the entries no rights but those that `most` gives for it.
    fn limit(&mut self, most: impl Fn(Option<Who>) -> u32) {
        self.list.owning_group &= most(self.group.map(Who::Group));
        self.list.named.iter_mut().for_each(|(who, rights)| *rights &= most(Some(*who)));
    }

    fn admits(&self, rights: u32) -> bool {
        rights & if self.is_directory { 0o1 } else { 0o4 } != 0
    }

    fn denied(&self) -> Vec<Who> {
        self.entries().filter(|entry| !self.admits(entry.1)).map(|entry| entry.0).collect()
    }

    /// With a list, the group's bits are the most that any entry grants.
    fn mode(&self) -> u32 {
        let group_bits =
            self.list.named.iter().fold(self.list.owning_group, |all, entry| all | entry.1);
        self.owner_rights << 6 | group_bits << 3 | self.others_rights
    }
}

// A mode has 16 bits on some systems.
#[allow(clippy::unnecessary_cast)]
fn as_mode(mode: u32) -> Mode {
    Mode::from_raw_mode(mode as rustix::fs::RawMode)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of the user 1 and the group 10.
    fn with(mode: u32, named: &[(Who, u32)]) -> Permissions {
        let list = AccessList { owning_group: mode >> 3 & 7, named: named.to_vec() };
        let (user, group) = (Some(1), Some(10));
        Permissions {
            owner_rights: mode >> 6,
            list,
            others_rights: mode & 7,
            user,
            group,
            ..Permissions::default()
        }
    }

    fn rights(permissions: &Permissions) -> (Vec<(Who, u32)>, u32) {
        (permissions.entries().collect(), permissions.others_rights)
    }

    #[test]
    fn a_writer_who_cannot_keep_the_group_opens_the_file_to_nobody_new() {
        for (mode, expected) in [(0o660, 0o600), (0o664, 0o644), (0o606, 0o600)] {
            let mut permissions = with(mode, &[]);
            permissions.pass_to(2, 20);
            assert_eq!(permissions.mode(), expected);
        }
    }

    #[test]
    fn a_list_goes_on_admitting_the_old_owner_and_group() {
        let mut permissions = with(0o640, &[(Who::User(2), 6)]);
        permissions.pass_to(2, 20);
        let expected =
            vec![(Who::Group(20), 0), (Who::User(2), 6), (Who::User(1), 6), (Who::Group(10), 4)];
        assert_eq!(rights(&permissions), (expected, 0));
    }

    #[test]
    fn only_those_whom_both_admit_are_left() {
        let file = with(0o644, &[(Who::User(2), 4), (Who::User(3), 6)]);
        let within = |other: Permissions| rights(&file.clone().within(&other));
        let entries = |rights: [u32; 3]| {
            Vec::from_iter([Who::Group(10), Who::User(2), Who::User(3)].into_iter().zip(rights))
        };
        assert_eq!(within(with(0o644, &[(Who::User(9), 6)])), (entries([4, 4, 6]), 4));
        let directory = Permissions { is_directory: true, ..with(0o750, &[(Who::User(2), 5)]) };
        assert_eq!(within(directory), (entries([4, 4, 0]), 0));
        assert_eq!(
            within(with(0o644, &[(Who::User(2), 0), (Who::User(3), 4)])),
            (entries([0, 0, 6]), 0)
        );
    }
}
