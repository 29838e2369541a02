//! The manifest: the one small file whose replacement makes a new generation the store.
//!
//! It has 64 bytes, and is never written in place. A new one is renamed over it, so a reader sees
//! the old or the new, whole.

use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};

use super::name::MAX_GENERATION;
use crate::disk::File;
use crate::distance::Metric;
use crate::error::{Error, Result};
use crate::file_header::{FORMAT_VERSION, FileHeader, Stamp, new_salt};
use crate::log::Log;
use crate::migrate::has_chained_records;

const FILE_HEADER: FileHeader = FileHeader { magic: *b"HRNN.MAN", size_bytes: 64 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Manifest {
    /// The format version of the current files.
    pub(crate) version: u32,
    /// The number in the names of the current files.
    pub(crate) generation: u64,
    /// The salt of those files, which no file of another store or generation has.
    pub(crate) salt: u64,
    /// As in the segment. They let the log be salvaged without it.
    pub(crate) dimension: u32,
    pub(crate) metric: u32,
    pub(crate) has_audience: bool,
}

/// The fields in the order of the file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Fields {
    generation: u64,
    salt: u64,
    dimension: u32,
    metric: u32,
    /// 1 or 0.
    has_audience: u64,
}

impl Manifest {
    pub(crate) fn fresh(generation: u64, dimension: usize, metric: Metric) -> Manifest {
        Manifest {
            version: FORMAT_VERSION,
            generation,
            salt: new_salt(),
            dimension: dimension as u32,
            metric: metric.number(),
            has_audience: false,
        }
    }

    pub(super) fn stamp(&self) -> Stamp {
        Stamp { salt: self.salt, version: self.version }
    }

    /// Takes `file` as this generation's log.
    pub(super) fn log(&self, file: Box<dyn File>, path: PathBuf) -> Log {
        Log::new(file, path, self.stamp(), has_chained_records(self.version))
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let Manifest { version, generation, salt, dimension, metric, has_audience } = *self;
        let fields =
            Fields { generation, salt, dimension, metric, has_audience: has_audience.into() };
        FILE_HEADER.encode(version, bytemuck::bytes_of(&fields))
    }

    pub(super) fn read(file: &dyn File, path: &Path) -> Result<Manifest> {
        let (Fields { generation, salt, dimension, metric, has_audience }, version) =
            FILE_HEADER.read(path, file)?;
        if generation > MAX_GENERATION {
            return Err(Error::damaged(path, "header", 0, "the generation is out of range"));
        }
        if file.len().map_err(Error::io("read", path))? > FILE_HEADER.size_bytes as u64 {
            return Err(Error::damaged(
                path,
                "length",
                FILE_HEADER.size_bytes as u64,
                "bytes follow the manifest",
            ));
        }
        Ok(Manifest {
            version,
            generation,
            salt,
            dimension,
            metric,
            has_audience: has_audience == 1,
        })
    }
}

/// A manifest with its open file, so that a writer can check it at every write and never fail for
/// lack of a file descriptor.
#[derive(Debug)]
pub(crate) struct ManifestFile {
    pub(crate) manifest: Manifest,
    pub(super) file: Box<dyn File>,
}

impl ManifestFile {
    pub(super) fn read(file: Box<dyn File>, path: &Path) -> Result<ManifestFile> {
        Ok(ManifestFile { manifest: Manifest::read(&*file, path)?, file })
    }
}
