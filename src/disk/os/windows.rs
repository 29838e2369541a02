//! The file system of Windows.
//!
//! Files are opened by path, from the directory's own with its links resolved. Windows does not
//! move a directory while a file in it is open, and each call that opens or changes a name first
//! checks that the path still leads to the same directory.
//!
//! Rust opens a file so that others may read, write, rename and remove it. Only the lock is opened
//! otherwise.

use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::{
    ERROR_INVALID_FUNCTION, ERROR_INVALID_HANDLE, ERROR_INVALID_PARAMETER, ERROR_LOCK_VIOLATION,
    ERROR_NOT_SUPPORTED, ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_ATTRIBUTE_DIRECTORY, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_DELETE_ON_CLOSE,
    FILE_FLAG_OPEN_REPARSE_POINT, FILE_SHARE_READ,
};

use crate::disk::{Capacity, File, FileId, Folder, Lock, Map, Permissions, not_plain};

#[derive(Debug)]
pub(super) struct OsFolder {
    /// Keeps the directory's id from being given to another.
    handle: fs::File,
    path: PathBuf,
}

#[derive(Debug)]
struct Locked(fs::File);

/// Asks for no access, and so is in nobody's way. The flag lets it open a directory too.
fn open_to_examine(path: &Path) -> io::Result<fs::File> {
    OpenOptions::new().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub(super) fn identify(path: &Path) -> io::Result<FileId> {
    open_to_examine(path)?.id()
}

pub(super) fn restrict_directory(path: &Path, like: &Permissions) -> io::Result<()> {
    like.give_to(path)
}

/// Returns once the drive has stored the file.
pub fn sync_file(file: &fs::File) -> io::Result<()> {
    file.sync_all()
}

pub(super) fn has_code(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// Rust gives no kind to the answers by which Windows says that another program has a file open.
fn mark_busy(error: io::Error) -> io::Error {
    if has_code(&error, &[ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION]) {
        return io::Error::new(ErrorKind::ResourceBusy, error);
    }
    error
}

/// Windows does not promise that this works, so the engine does not rely on it. It helps on file
/// systems that have no journal.
fn sync_directory(path: &Path) -> io::Result<()> {
    const UNSUPPORTED: [u32; 5] = [
        ERROR_INVALID_FUNCTION,
        ERROR_INVALID_HANDLE,
        ERROR_INVALID_PARAMETER,
        ERROR_NOT_SUPPORTED,
        ERROR_SHARING_VIOLATION,
    ];
    let opened = OpenOptions::new().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path);
    opened.and_then(|directory| directory.sync_all()).map_err(|error| {
        if error.kind() == ErrorKind::PermissionDenied || has_code(&error, &UNSUPPORTED) {
            return io::Error::new(ErrorKind::Unsupported, error);
        }
        error
    })
}

impl OsFolder {
    pub(super) fn open_path(path: &Path) -> io::Result<OsFolder> {
        let handle = open_to_examine(path)?;
        if !handle.metadata()?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        // Some RAM disks cannot resolve a path.
        Ok(OsFolder { handle, path: path.canonicalize().unwrap_or_else(|_| path.to_owned()) })
    }

    /// The directory's path, if it still is that.
    fn checked_path(&self) -> io::Result<&Path> {
        if identify(&self.path)? == self.id()? {
            Ok(&self.path)
        } else {
            Err(ErrorKind::NotFound.into())
        }
    }

    fn open_plain(&self, name: &str, options: &mut OpenOptions) -> io::Result<fs::File> {
        let path = self.checked_path()?.join(name);
        let explain = |error| if path.is_dir() { not_plain() } else { mark_busy(error) };
        options.read(true).open(&path).map_err(explain)
    }
}

impl Folder for OsFolder {
    fn id(&self) -> io::Result<FileId> {
        self.handle.id()
    }

    fn identify(&self, name: &str) -> io::Result<FileId> {
        identify(&self.path.join(name))
    }

    fn permissions(&self, name: &str) -> io::Result<Permissions> {
        let path = self.checked_path()?;
        Permissions::at(&if name == "." { path.to_owned() } else { path.join(name) })
    }

    fn create(&self, name: &str, like: Option<&Permissions>) -> io::Result<Box<dyn File>> {
        Ok(Box::new(match like {
            Some(like) => like.create(&self.checked_path()?.join(name)).map_err(mark_busy)?,
            None => self.open_plain(name, OpenOptions::new().write(true).create_new(true))?,
        }))
    }

    fn open(&self, name: &str, writable: bool) -> io::Result<Box<dyn File>> {
        Ok(Box::new(self.open_plain(name, OpenOptions::new().write(writable))?))
    }

    fn map(&self, name: &str) -> io::Result<Map> {
        Map::of_segment(&self.open_plain(name, &mut OpenOptions::new())?)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let path = self.checked_path()?;
        fs::rename(path.join(from), path.join(to)).map_err(mark_busy)
    }

    /// A mapped file may refuse to be deleted. It can always be marked to go when its last handle
    /// closes, and a mapping keeps a handle until it ends.
    fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.checked_path()?.join(name);
        let flags = FILE_FLAG_DELETE_ON_CLOSE | FILE_FLAG_OPEN_REPARSE_POINT;
        let mark = |_| OpenOptions::new().access_mode(DELETE).custom_flags(flags).open(&path);
        fs::remove_file(&path).or_else(|error| mark(error).map(drop)).map_err(mark_busy)
    }

    /// Locks nothing. The lock file is enough, since it cannot be removed while it is held.
    fn lock(&self) -> io::Result<Option<Box<dyn Lock>>> {
        Ok(Some(Box::new(Locked(self.handle.try_clone()?))))
    }

    /// Nobody else can open the file to write, rename or remove it. A lock on its bytes would also
    /// stop programs that copy the directory.
    fn lock_file(&self, name: &str) -> io::Result<Option<Box<dyn Lock>>> {
        let mut options = OpenOptions::new();
        match self.open_plain(name, options.write(true).create(true).share_mode(FILE_SHARE_READ)) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => Ok(None),
            file => Ok(Some(Box::new(Locked(file?)))),
        }
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(self.checked_path()?)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn sync(&self) -> io::Result<()> {
        sync_directory(self.checked_path()?)
    }

    fn sync_parent(&self) -> io::Result<()> {
        self.checked_path()?.parent().map_or(Ok(()), sync_directory)
    }

    fn capacity(&self) -> io::Result<Capacity> {
        let found = fs2::statvfs(&self.path);
        let found = found.map_err(|error| io::Error::new(ErrorKind::Unsupported, error))?;
        Ok(Capacity { total_bytes: found.total_space(), free_bytes: found.available_space() })
    }
}

impl Lock for Locked {
    fn id(&self) -> io::Result<FileId> {
        self.0.id()
    }
}

impl File for fs::File {
    /// A file is compared only with those of its own directory, so its volume is left out. Wine
    /// forgets that of an open file once it is renamed.
    fn id(&self) -> io::Result<FileId> {
        let found = winapi_util::file::information(self)?;
        let is_directory = found.file_attributes() & u64::from(FILE_ATTRIBUTE_DIRECTORY) != 0;
        let device = if is_directory { found.volume_serial_number() } else { 0 };
        Ok(FileId { device, inode: found.file_index() })
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, offset_bytes: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match self.seek_read(&mut bytes[done..], offset_bytes + done as u64)? {
                0 => return Err(ErrorKind::UnexpectedEof.into()),
                read => done += read,
            }
        }
        Ok(())
    }

    fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match self.seek_write(&bytes[done..], offset_bytes + done as u64)? {
                0 => return Err(ErrorKind::WriteZero.into()),
                written => done += written,
            }
        }
        Ok(())
    }

    fn truncate(&self, size_bytes: u64) -> io::Result<()> {
        self.set_len(size_bytes)
    }

    fn sync(&self) -> io::Result<()> {
        sync_file(self)
    }
}
