//! A simulated disk, to crash-test hrnn and the code that embeds it. It needs the feature `sim`.
//!
//! The real engine runs on it. The disk remembers every step that changed it, so a workload runs
//! once, and the power can then be cut after any of its steps, in any number of ways.
//!
//! ```
//! use hrnn::sim::SimDisk;
//! use hrnn::{PackOptions, Vectors, WriteOptions};
//!
//! let disk = SimDisk::new();
//! disk.pack("store", &Vectors::new(&[0.0], 1)?, &PackOptions::new())?;
//! let store = disk.open_writable("store", &WriteOptions::new())?;
//! let started = disk.steps();
//! store.insert(&Vectors::new(&[1.0, 2.0], 1)?)?;
//! let returned = disk.steps();
//!
//! for step in started..=returned {
//!     for seed in 0..20 {
//!         let vectors = disk.power_cut(step, seed).open("store")?.snapshot().len();
//!         assert!(vectors == 3 || (vectors == 1 && step < returned));
//!     }
//! }
//! # Ok::<(), hrnn::Error>(())
//! ```

mod calls;
mod device;
mod fault;
mod file;
mod handles;
mod image;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use device::Device;
pub use fault::Fault;
use file::Handle;
use handles::Sharing;
use image::{Image, ROOT};

use crate::build::Input;
use crate::directory::Location;
use crate::disk::{Disk, Rules};
use crate::error::{Error, Result};
use crate::progress::Observer;
use crate::store::{VerifyOptions, pack_in, salvage_in, verify_in};
use crate::{PackOptions, Salvage, Store, Vectors, Verification, WriteOptions};

/// A disk in memory. Clones are the same disk. It starts with one empty directory, the root.
#[derive(Clone, Debug)]
pub struct SimDisk(Device);

/// A file that another program [holds](SimDisk::hold) open.
#[derive(Debug)]
pub struct Held {
    _handle: Handle,
}

impl Default for SimDisk {
    fn default() -> SimDisk {
        SimDisk::new()
    }
}

impl SimDisk {
    /// An empty disk that follows the rules of Unix.
    pub fn new() -> SimDisk {
        SimDisk(Device::new(Image::new(Rules::Unix)))
    }

    /// An empty disk that follows the rules of Windows, on any system.
    ///
    /// An open file cannot be replaced, and one that is removed keeps its name until it is closed.
    /// A locked file cannot be removed, and a directory cannot be synced. Changes of names reach
    /// the disk in their order, and a file's sync takes along those up to the one that named it.
    pub fn windows() -> SimDisk {
        SimDisk(Device::new(Image::new(Rules::Windows)))
    }

    /// [`pack`](crate::pack) on this disk.
    pub fn pack(
        &self,
        path: impl AsRef<Path>,
        vectors: &Vectors<'_>,
        options: &PackOptions,
    ) -> Result<()> {
        let input = Input { items: vectors, audience: None };
        pack_in(&self.location(path), input, options)
    }

    /// [`pack_with_audience`](crate::pack_with_audience) on this disk.
    pub fn pack_with_audience(
        &self,
        path: impl AsRef<Path>,
        items: &Vectors<'_>,
        audience: &Vectors<'_>,
        options: &PackOptions,
    ) -> Result<()> {
        let input = Input { items, audience: Some(audience) };
        pack_in(&self.location(path), input, options)
    }

    /// [`Store::open`] on this disk. Backups of the store go to this disk too.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Store> {
        Store::open_in(&self.location(path))
    }

    /// [`Store::open_writable`] on this disk.
    pub fn open_writable(&self, path: impl AsRef<Path>, options: &WriteOptions) -> Result<Store> {
        Store::open_writable_in(&self.location(path), options)
    }

    /// [`verify`](crate::verify) on this disk.
    pub fn verify(&self, path: impl AsRef<Path>) -> Result<Verification> {
        self.verify_with(path, &VerifyOptions::new())
    }

    /// [`verify_with`](crate::verify_with) on this disk.
    pub fn verify_with(
        &self,
        path: impl AsRef<Path>,
        options: &VerifyOptions,
    ) -> Result<Verification> {
        verify_in(&self.location(path), options)
    }

    /// [`salvage`](crate::salvage) on this disk.
    pub fn salvage(&self, path: impl AsRef<Path>, new_path: impl AsRef<Path>) -> Result<Salvage> {
        salvage_in(&self.location(path), &self.location(new_path), Observer::default())
    }

    /// The number of steps that have changed the disk: writes, syncs, renames and the like.
    pub fn steps(&self) -> usize {
        self.0.state().history.len()
    }

    /// A new disk that holds what a power cut after `steps` steps could have left. `seed` chooses.
    ///
    /// Of what was not synced, each sector of 512 bytes of each write is kept or lost on its own,
    /// and a file may have grown over zeros or noise. Each create, rename and removal whose
    /// directory was not synced is kept or lost on its own too. On [Windows](SimDisk::windows),
    /// those up to some point are kept.
    pub fn power_cut(&self, steps: usize, seed: u64) -> SimDisk {
        SimDisk(Device::new(self.0.image_after(steps).after_power_cut(seed)))
    }

    /// A new disk as it would be if the process had been killed after `steps` steps. Nothing is
    /// lost yet, and what was not synced still is not.
    pub fn kill(&self, steps: usize) -> SimDisk {
        SimDisk(Device::new(self.0.image_after(steps)))
    }

    /// The number of calls that have been made to the disk, reads included.
    pub fn calls(&self) -> usize {
        self.0.state().calls
    }

    /// Makes the calls with these numbers fail, counted from 0, where `fault` applies to them. An
    /// empty range heals the disk.
    pub fn fail(&self, calls: Range<usize>, fault: Fault) {
        self.0.state().fault = (calls, fault);
    }

    /// The kind of each call that was made to fail, such as `write`, `sync` or `remove`.
    pub fn failures(&self) -> Vec<&'static str> {
        self.0.state().failures.clone()
    }

    /// The path and the bytes of every file, in order of path.
    pub fn files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        self.0.state().image.files(ROOT, Path::new(""))
    }

    /// Durably replaces or creates a file, in a directory that is created if need be.
    pub fn put(&self, path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
        let (device, path) = (&self.0, path.as_ref());
        let (parent, name) = (path.parent().unwrap_or(path), path.file_name().unwrap_or_default());
        let write = |name: &str| {
            // Neither this nor the removal is needed every time. Later steps report what matters.
            let _ = device.create_directory(parent, None);
            let folder = device.open_directory(parent)?;
            let _ = folder.remove(name);
            let file = folder.create(name, None)?;
            file.write_at(0, bytes).and_then(|()| file.sync())?;
            match device.rules() {
                Rules::Unix => folder.sync().and_then(|()| folder.sync_parent()),
                Rules::Windows => Ok(()),
            }
        };
        write(&name.to_string_lossy()).map_err(Error::io("write", path))
    }

    /// Gives a file or a directory another path, as another program might.
    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<()> {
        let (mut state, from) = (self.0.state(), from.as_ref());
        let entries = state.entry(from).and_then(|from| Ok((from, state.entry(to.as_ref())?)));
        entries.and_then(|(old, new)| state.rename(old, new)).map_err(Error::io("rename", from))
    }

    /// Removes a file, or a directory with all that it holds, as another program might.
    pub fn remove(&self, path: impl AsRef<Path>) -> Result<()> {
        let (mut state, path) = (self.0.state(), path.as_ref());
        state.entry(path).and_then(|entry| state.remove(entry)).map_err(Error::io("remove", path))
    }

    /// Keeps a file open until the result is dropped, as a virus scanner might. On
    /// [Windows](SimDisk::windows) it cannot be renamed, replaced or removed meanwhile.
    pub fn hold(&self, path: impl AsRef<Path>) -> Result<Held> {
        let (mut state, path) = (self.0.state(), path.as_ref());
        let file = state.entry(path).and_then(|entry| state.file(&entry));
        let handle =
            file.and_then(|file| Handle::open(&self.0, &mut state, file, Sharing::NoRemoval));
        handle.map(|handle| Held { _handle: handle }).map_err(Error::io("open", path))
    }

    fn location(&self, path: impl AsRef<Path>) -> Location {
        Location::new(Arc::new(self.0.clone()), path.as_ref())
    }
}
