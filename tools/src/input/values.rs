//! Holds the values of an input: in memory, or in a nameless file that the kernel pages in and out.

use std::ops::{Deref, DerefMut};
use std::path::Path;

use anyhow::{Context, Result};
use memmap2::MmapMut;

/// Where values are kept.
#[derive(Clone, Copy)]
pub(crate) enum Room<'a> {
    Memory,
    /// On the file system that this path is on, or will be.
    Beside(&'a Path),
}

pub(crate) enum Values {
    Memory(Vec<f32>),
    File(MmapMut),
}

impl Room<'_> {
    pub(super) fn zeros(self, count: u64) -> Result<Values> {
        match self {
            Room::Beside(path) if count > 0 => {
                let mut folders = path.ancestors().filter(|folder| folder.is_dir());
                let folder = folders.next().unwrap_or(Path::new("."));
                let file = mapped_file(folder, count.saturating_mul(4)).map(Values::File);
                file.with_context(|| format!("cannot keep its values in {}", folder.display()))
            }
            _ => {
                let values = bytemuck::allocation::try_zeroed_vec(count as usize).ok();
                let lack = || format!("there is not enough memory for {count} values");
                values.map(Values::Memory).with_context(lack)
            }
        }
    }
}

#[allow(unsafe_code)]
fn mapped_file(folder: &Path, size_bytes: u64) -> std::io::Result<MmapMut> {
    let file = tempfile::tempfile_in(folder)?;
    // A full disk must be an error here, and not a signal at a later write.
    fs2::FileExt::allocate(&file, size_bytes)?;
    // SAFETY: the file has no name, so nothing else can change it.
    unsafe { MmapMut::map_mut(&file) }
}

impl Deref for Values {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        match self {
            Values::Memory(values) => values,
            Values::File(map) => bytemuck::cast_slice(map),
        }
    }
}

impl DerefMut for Values {
    fn deref_mut(&mut self) -> &mut [f32] {
        match self {
            Values::Memory(values) => values,
            Values::File(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
