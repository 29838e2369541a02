//! Reads users' files of vectors.

mod fbin;
mod fvecs;
mod ids;
mod npy;
mod values;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

pub(crate) use ids::read_ids;
pub(crate) use values::{Room, Values};

/// Vectors, one after another.
pub(crate) struct Matrix {
    pub(crate) values: Values,
    pub(crate) dimension: usize,
}

impl Matrix {
    /// Reads the file at `path`, in the format that its extension names.
    pub(crate) fn read(path: &Path) -> Result<Matrix> {
        Matrix::read_into(path, Room::Memory)
    }

    pub(crate) fn read_into(path: &Path, room: Room<'_>) -> Result<Matrix> {
        let read = || -> Result<Matrix> {
            let metadata = path.metadata()?;
            ensure!(metadata.is_file(), "it is not a plain file");
            ensure!(metadata.len() > 0, "the file is empty");
            let source = Source {
                reader: BufReader::with_capacity(1 << 16, File::open(path)?),
                size_bytes: metadata.len(),
                room,
            };
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            let matrix = match extension.to_str() {
                Some("fbin") => fbin::read(source)?,
                Some("fvecs") => fvecs::read(source)?,
                Some("npy") => npy::read(source)?,
                _ => bail!("its name must end in .fbin, .fvecs or .npy"),
            };
            matrix.vectors()?;
            Ok(matrix)
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    pub(crate) fn vectors(&self) -> hrnn::Result<hrnn::Vectors<'_>> {
        hrnn::Vectors::new(&self.values, self.dimension)
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.dimension)
    }
}

/// Names the file that a refused row or dimension came from.
pub(crate) fn blame(path: &Path) -> impl Fn(hrnn::Error) -> anyhow::Error {
    move |error| match error {
        hrnn::Error::InvalidRow { .. } | hrnn::Error::Dimension { .. } => {
            anyhow::Error::from(error).context(path.display().to_string())
        }
        other => other.into(),
    }
}

/// An open file whose size is known, so that no header is believed before it is checked.
struct Source<'a> {
    room: Room<'a>,
    reader: BufReader<File>,
    size_bytes: u64,
}

impl Source<'_> {
    fn u32(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.reader.read_exact(&mut bytes).context("the file is cut off inside a header")?;
        Ok(u32::from_le_bytes(bytes))
    }

    /// Refuses a file that does not hold exactly the matrix that its header promises.
    fn expect_matrix(
        &self,
        header_bytes: u64,
        (rows, dimension): (u64, u64),
        value_bytes: u64,
    ) -> Result<()> {
        let promised =
            u128::from(rows).saturating_mul(dimension.into()).saturating_mul(value_bytes.into());
        let found = u128::from(self.size_bytes.saturating_sub(header_bytes));
        let fault = if found < promised { "is cut off" } else { "is too long" };
        ensure!(
            found == promised,
            "the file {fault}, or in another format: its header promises {rows} rows of {dimension} \
             values, which take {promised} bytes, and {found} follow"
        );
        Ok(())
    }

    fn floats(&mut self, values: &mut [f32]) -> Result<()> {
        Ok(self.reader.read_exact(bytemuck::cast_slice_mut(values))?)
    }
}
