//! Who may use a file on Unix: its mode, its owner and group, and on Linux its access control list.

use std::fs;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};

const OWNER: u32 = 0o700;
const GROUP: u32 = 0o070;
const OTHERS: u32 = 0o007;

/// Who may use a file, in a form that can be given to a new one.
#[derive(Clone, Debug)]
pub struct Permissions {
    mode: u32,
    /// `None` leaves a new file to its maker.
    user: Option<u32>,
    /// `None` if the mode does not depend on the group. The file then keeps any list that it
    /// inherits.
    group: Option<u32>,
    /// With a list, the group's bits of the mode are the most that any entry grants.
    list: Option<Vec<u8>>,
    is_directory: bool,
    /// The process's umask applies too.
    is_copy: bool,
}

impl Permissions {
    /// For the process's own user alone.
    pub(crate) fn private() -> Permissions {
        let (user, group, list) = (None, None, None);
        Permissions { mode: 0o600, user, group, list, is_directory: false, is_copy: false }
    }

    /// Those of the file at `path`.
    pub fn at(path: &Path) -> io::Result<Permissions> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Permissions::of(&rustix::fs::open(path, flags, Mode::empty())?.into())
    }

    pub(super) fn of(file: &fs::File) -> io::Result<Permissions> {
        let found = file.metadata()?;
        Ok(Permissions {
            mode: found.mode() & (OWNER | GROUP | OTHERS),
            user: Some(found.uid()),
            group: Some(found.gid()),
            list: access_list::get(file)?,
            is_directory: found.is_dir(),
            is_copy: false,
        })
    }

    /// Shuts out whoever may not read the file, or enter the directory, that has the `other`
    /// permissions.
    #[must_use]
    pub fn within(mut self, other: &Permissions) -> Permissions {
        let needed = if other.is_directory { 0o111 } else { 0o444 };
        let admits = |class: u32| other.mode & needed & class != 0;
        if other.admits_all() {
            return self;
        }
        let is_alike = self.group == other.group && self.list == other.list;
        if !(is_alike && admits(OTHERS)) {
            self.mode &= !OTHERS;
        }
        if !(is_alike && admits(GROUP)) {
            self.mode &= !GROUP;
            self.drop_group();
        }
        self
    }

    pub(crate) fn for_copy(self) -> Permissions {
        Permissions { is_copy: true, ..self }
    }

    /// For a file that its owner must be able to write.
    pub(crate) fn writable(self) -> Permissions {
        Permissions { mode: self.mode | 0o600, ..self }
    }

    /// For a file that is no part of a store, and so belongs to whoever makes it.
    pub(crate) fn for_export(self) -> Permissions {
        let group = self.group.filter(|_| !self.admits_all());
        Permissions { mode: self.mode & 0o666, user: None, group, ..self }.writable()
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
        let mut mode = self.mode | 0o400;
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
        self.give_to(directory, (self.mode | OWNER) & directory.metadata()?.mode())
    }

    /// A process may give a file only to its own groups, and only root to another user. What it may
    /// not do leaves the file less open, and never more.
    fn give_to(&self, file: &fs::File, mode: u32) -> io::Result<()> {
        let mut given = Permissions { mode, ..self.clone() };
        let _ = fchown(file, None, self.group);
        if let Some(group) = self.group {
            if file.metadata()?.gid() != group {
                given.drop_group();
            }
            if access_list::set(file, given.list.as_deref()).is_err() {
                given.drop_group();
                given.mode &= !GROUP;
            }
        }
        // File systems such as FAT have one mode for all their files, which may be closed enough.
        let _ = file.set_permissions(fs::Permissions::from_mode(given.mode));
        if file.metadata()?.mode() & !given.mode & 0o044 != 0 {
            let cause = "its file system cannot keep it as private as its source";
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause));
        }
        let _ = fchown(file, self.user, None);
        Ok(())
    }

    fn admits_all(&self) -> bool {
        let needed = if self.is_directory { 0o011 } else { 0o044 };
        self.mode & needed == needed && self.list.is_none()
    }

    /// Leaves the group and the others only what both had, so that it does not matter who is in the
    /// group. A list may shut out somebody in particular, and so leaves them nothing.
    fn drop_group(&mut self) {
        let shared =
            if self.list.take().is_some() { 0 } else { self.mode >> 3 & self.mode & OTHERS };
        self.mode = self.mode & OWNER | shared << 3 | shared;
    }
}

// A mode has 16 bits on some systems.
#[allow(clippy::unnecessary_cast)]
fn as_mode(mode: u32) -> Mode {
    Mode::from_raw_mode(mode as rustix::fs::RawMode)
}

#[cfg(target_os = "linux")]
mod access_list {
    use std::{fs, io};

    use rustix::fs::XattrFlags;
    use rustix::io::Errno;

    const NAME: &str = "system.posix_acl_access";

    /// The kernel's limit on an extended attribute.
    const MOST_BYTES: usize = 1 << 16;

    pub(super) fn get(file: &fs::File) -> io::Result<Option<Vec<u8>>> {
        let mut list = vec![0; MOST_BYTES];
        match rustix::fs::fgetxattr(file, NAME, &mut list[..]) {
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(None),
            size => Ok(Some(list[..size?].to_vec())),
        }
    }

    /// `None` removes the list that a new file inherits from its directory.
    pub(super) fn set(file: &fs::File, list: Option<&[u8]>) -> io::Result<()> {
        match list {
            Some(list) => Ok(rustix::fs::fsetxattr(file, NAME, list, XattrFlags::empty())?),
            None if get(file)?.is_none() => Ok(()),
            None => Ok(rustix::fs::fremovexattr(file, NAME)?),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod access_list {
    use std::{fs, io};

    pub(super) fn get(_: &fs::File) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub(super) fn set(_: &fs::File, _: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}
