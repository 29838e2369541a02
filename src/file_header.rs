//! The header that every file starts with: magic, version, fields, and a checksum at the end.
//!
//! Its shape is the same in every version, so a reader can tell a later version from damage.
//!
//! Reading one costs a CRC-32 of at most 4 KiB. The salted checksum that the rest of each file uses
//! is here too.

use std::path::Path;

use bytemuck::Pod;

use crate::disk::File;
use crate::error::{Error, Result};

/// The format version of a new generation. All files of a generation have the same one, and every
/// earlier version is read too.
pub(crate) const FORMAT_VERSION: u32 = 3;

/// The bytes before the fields: the magic, the version, and four zeros.
pub(crate) const PREFIX_BYTES: usize = 16;

/// The magic and the size of one kind of file's header.
pub(crate) struct FileHeader {
    pub(crate) magic: [u8; 8],
    pub(crate) size_bytes: usize,
}

/// What a sound header holds.
pub(crate) struct Decoded<'a, T> {
    pub(crate) version: u32,
    pub(crate) fields: T,
    /// What follows the fields inside the header.
    pub(crate) rest: &'a [u8],
}

impl FileHeader {
    /// The bytes of a whole header that holds `fields`, padded with zeros.
    pub(crate) fn encode(&self, version: u32, fields: &[u8]) -> Vec<u8> {
        let mut bytes = [&self.magic[..], &version.to_le_bytes(), &[0; 4], fields].concat();
        debug_assert!(bytes.len() + 4 <= self.size_bytes);
        bytes.resize(self.size_bytes - 4, 0);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads and checks the header of `file`, and returns its fields and its version.
    pub(crate) fn read<T: Pod>(&self, path: &Path, file: &dyn File) -> Result<(T, u32)> {
        let size_bytes = file.len().map_err(Error::io("read", path))?;
        let mut bytes = vec![0; size_bytes.min(self.size_bytes as u64) as usize];
        file.read_at(0, &mut bytes).map_err(Error::io("read", path))?;
        self.decode(path, &bytes).map(|opened| (opened.fields, opened.version))
    }

    /// Checks the header that starts `bytes`.
    pub(crate) fn decode<'a, T: Pod>(
        &self,
        path: &Path,
        bytes: &'a [u8],
    ) -> Result<Decoded<'a, T>> {
        let damaged =
            |offset: usize, cause: &str| Error::damaged(path, "header", offset as u64, cause);
        let Some((body, checksum)) =
            bytes.get(..self.size_bytes).and_then(<[u8]>::split_last_chunk)
        else {
            let cause = format!("the file ends inside its header of {} bytes", self.size_bytes);
            return Err(damaged(bytes.len(), &cause));
        };
        if body[..8] != self.magic {
            return Err(damaged(
                0,
                &format!("it does not start with {}", self.magic.escape_ascii()),
            ));
        }
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged(0, "the header does not match its checksum"));
        }
        let version: u32 = bytemuck::pod_read_unaligned(&body[8..12]);
        if !(1..=FORMAT_VERSION).contains(&version) {
            return Err(Error::Unsupported {
                path: path.to_owned(),
                feature: format!("format version {version}"),
            });
        }
        let (fields, rest) = body[PREFIX_BYTES..].split_at(size_of::<T>());
        Ok(Decoded { version, fields: bytemuck::pod_read_unaligned(fields), rest })
    }
}

/// A number that tells one file from every other. It seeds the file's checksums.
pub(crate) fn new_salt() -> u64 {
    use std::hash::BuildHasher;
    // The standard library keys this hasher from the operating system's randomness.
    std::hash::RandomState::new().hash_one((std::time::SystemTime::now(), std::process::id()))
}

/// The CRC-32 of `salt`, then `offset_bytes`, then `bytes`: sound bytes in the wrong file or the
/// wrong place fail it too.
pub(crate) fn placed_checksum(salt: u64, offset_bytes: u64, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(bytemuck::bytes_of(&[salt, offset_bytes]));
    hasher.update(bytes);
    hasher.finalize()
}

/// What all files of one generation have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub(crate) salt: u64,
    pub(crate) version: u32,
}

/// Refuses a file whose salt and version are not the manifest's.
pub(crate) fn check_stamp(path: &Path, found: Stamp, expected: Stamp) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::damaged(
        path,
        "header",
        0,
        "it and the manifest belong to different stores or generations",
    ))
}
