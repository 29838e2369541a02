//! Who may use a file on Windows: its access control list, and its owner.

#![allow(unsafe_code)]

use std::fs::{self, OpenOptions};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetFileSecurityW, OWNER_SECURITY_INFORMATION, SE_DACL_PROTECTED,
    SetFileSecurityW,
};

use super::windows::has_code;

/// The answers of a file system that has no lists.
const NO_LISTS: [u32; 2] = [ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED];

/// A self-relative security descriptor. It has a header of five words, the first of which has the
/// control flags in its upper half.
type Descriptor = Vec<u32>;
const HEADER_WORDS: usize = 5;

/// `D:P(A;;FA;;;OW)`: full access for the file's owner, and nothing inherited.
#[rustfmt::skip]
const OWNER_ONLY: [u32; 12] = [
    0x9004_0001, 0, 0, 0, 20, // revision 1, with a protected list at byte 20
    0x001c_0002, 1,           // a list of 28 bytes and one entry
    0x0014_0000, 0x001f_01ff, // an entry of 20 bytes, which allows FILE_ALL_ACCESS
    0x0101, 0x0300_0000, 4,   // to S-1-3-4, the owner
];

/// Who may use a file, in a form that can be given to a new one.
#[derive(Clone, Debug)]
pub struct Permissions {
    /// `None` where the file system has no lists.
    list: Option<Descriptor>,
    /// `None` leaves a new file to its maker.
    owner: Option<Descriptor>,
    is_directory: bool,
}

impl Permissions {
    /// For the process's own user alone.
    pub(crate) fn private() -> Permissions {
        Permissions { list: Some(OWNER_ONLY.to_vec()), owner: None, is_directory: false }
    }

    /// Those of the file at `path`.
    pub fn at(path: &Path) -> io::Result<Permissions> {
        Ok(Permissions {
            list: get(path, DACL_SECURITY_INFORMATION)?,
            owner: get(path, OWNER_SECURITY_INFORMATION)?,
            is_directory: path.is_dir(),
        })
    }

    /// Shuts out whoever may not read the file that has the `other` permissions. Where two lists
    /// differ, that leaves only the owner. A directory's list does not guard its files.
    #[must_use]
    pub fn within(self, other: &Permissions) -> Permissions {
        if other.is_directory || other.list.is_none() || self.entries() == other.entries() {
            return self;
        }
        Permissions { list: Permissions::private().list, ..self }
    }

    /// A copy takes no entries from the directory that it is put in, now or later.
    pub(crate) fn for_copy(mut self) -> Permissions {
        self.list.iter_mut().for_each(|list| list[0] |= u32::from(SE_DACL_PROTECTED) << 16);
        self
    }

    /// Whoever writes a store may already write its lock.
    pub(crate) fn writable(self) -> Permissions {
        self
    }

    /// For a file that is no part of a store, and so belongs to whoever makes it.
    pub(crate) fn for_export(self) -> Permissions {
        Permissions { owner: None, ..self }
    }

    /// Creates a file that does not exist yet. Nobody else can open it before it has these
    /// permissions.
    pub fn create(&self, path: &Path) -> io::Result<fs::File> {
        let alone = OpenOptions::new().write(true).create_new(true).share_mode(0).open(path)?;
        let given = self.give_to(path);
        drop(alone);
        let opened = given.and_then(|()| OpenOptions::new().read(true).write(true).open(path));
        opened.inspect_err(|_| _ = fs::remove_file(path))
    }

    pub(super) fn give_to(&self, path: &Path) -> io::Result<()> {
        if let Some(list) = &self.list {
            set(path, DACL_SECURITY_INFORMATION, list)?;
        }
        // Only an administrator may give a file away.
        let _ = self.owner.as_ref().map(|owner| set(path, OWNER_SECURITY_INFORMATION, owner));
        Ok(())
    }

    fn entries(&self) -> Option<&[u32]> {
        self.list.as_ref()?.get(HEADER_WORDS..)
    }
}

fn wide(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

/// A descriptor that has only the `part` asked for.
fn get(path: &Path, part: u32) -> io::Result<Option<Descriptor>> {
    /// A list has at most 64 KiB.
    const MOST_WORDS: usize = 17 << 10;
    let (path, mut words, mut size_bytes) = (wide(path), vec![0u32; MOST_WORDS], 0);
    let (buffer, room_bytes) = (words.as_mut_ptr().cast(), 4 * MOST_WORDS as u32);
    // SAFETY: the path ends in a zero, and the buffer is aligned and has the size that is given.
    if unsafe { GetFileSecurityW(path.as_ptr(), part, buffer, room_bytes, &mut size_bytes) } == 0 {
        let error = io::Error::last_os_error();
        return if has_code(&error, &NO_LISTS) { Ok(None) } else { Err(error) };
    }
    words.truncate((size_bytes as usize).div_ceil(4).max(HEADER_WORDS));
    Ok(Some(words))
}

fn set(path: &Path, part: u32, descriptor: &[u32]) -> io::Result<()> {
    let (path, descriptor) = (wide(path), descriptor.as_ptr().cast_mut().cast());
    // SAFETY: the path ends in a zero. The descriptor is whole, since it is `OWNER_ONLY` or came
    // from Windows, and the call only reads it.
    if unsafe { SetFileSecurityW(path.as_ptr(), part, descriptor) } == 0 {
        let error = io::Error::last_os_error();
        return if has_code(&error, &NO_LISTS) { Ok(()) } else { Err(error) };
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_has_the_list_of_its_source_and_not_that_of_its_directory() {
        let folder = tempfile::tempdir().unwrap();
        let [usual, private, copy] =
            ["usual", "private", "copy"].map(|name| folder.path().join(name));
        fs::write(&usual, "").unwrap();
        Permissions::private().create(&private).unwrap();
        Permissions::at(&private).unwrap().for_copy().create(&copy).unwrap();
        let [usual, private, copy] =
            [usual, private, copy].map(|path| Permissions::at(&path).unwrap());
        assert_eq!(copy.entries(), private.entries());
        assert_ne!(copy.entries(), usual.entries());
        assert_eq!(usual.within(&private).entries(), Permissions::private().entries());
    }
}
