//! Reads an array whose values run to the end of a stream. That is the body of an npy file or a
//! tensor, and all of fbin, u8bin and i8bin after their header.

use std::io::Read;

use anyhow::{Result, anyhow, bail, ensure};

use super::archive::{self, Archive, Array, Block, EachRow, Item};
use crate::input::bytes::{Source, SpillPolicy, Spool, read_up_to};
use crate::input::formats::options::Options;
use crate::input::table::{Element, Sink};

pub(super) const CUT_IN_HEADER: &str = "the file is cut off inside its header";

/// fbin, u8bin and i8bin: the number of rows and the dimension as `u32`, then the values.
pub(in crate::input::formats) fn read_bin(
    mut source: Source,
    element: Element,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut header = [0; 8];
    ensure!(read_up_to(&mut source.reader, &mut header)? == header.len(), CUT_IN_HEADER);
    let [rows, width] = bytemuck::cast::<_, [u32; 2]>(header).map(u64::from);
    Block { rows, width, element }
        .check_size(source.size_bytes.map(|size| size.saturating_sub(8)))?;
    let array =
        Array { name: String::new(), shape: vec![rows, width], item: Item::Number(element) };
    archive::read(&mut source, vec![array], None, options, sink)
}

impl Archive for Source {
    fn rows(&mut self, _: usize, block: Block, each: EachRow<'_>) -> Result<()> {
        block.read_rows(&mut self.reader, each)
    }

    fn texts(&mut self, _: usize) -> Result<Vec<String>> {
        bail!("it holds no text")
    }
}

impl Block {
    fn size_bytes(self) -> u128 {
        (u128::from(self.rows) * u128::from(self.width)).saturating_mul(self.element.bytes as u128)
    }

    /// Refuses a file that is known to have another number of bytes for the values.
    pub(super) fn check_size(self, found_bytes: Option<u64>) -> Result<()> {
        let other = found_bytes.map(u128::from).filter(|&found| found != self.size_bytes());
        other.map_or(Ok(()), |found| Err(self.mismatch(found)))
    }

    fn mismatch(self, found_bytes: u128) -> anyhow::Error {
        let (Block { rows, width, .. }, promised) = (self, self.size_bytes());
        let (fault, found) = match found_bytes < promised {
            true => ("is cut off", found_bytes.to_string()),
            false => ("is too long", "more".to_owned()),
        };
        anyhow!(
            "the file {fault}, or in another format: its header promises {rows} rows of {width} \
             values, which take {promised} bytes, and {found} follow"
        )
    }

    /// Reads all that `reader` holds.
    pub(super) fn read_rows(self, reader: &mut dyn Read, each: EachRow<'_>) -> Result<()> {
        let mut row = vec![0; self.width as usize * self.element.bytes];
        for index in 0..self.rows {
            let found = read_up_to(reader, &mut row)?;
            if found < row.len() {
                return Err(self.mismatch(u128::from(index) * row.len() as u128 + found as u128));
            }
            each(Ok(&row))?;
        }
        if read_up_to(reader, &mut [0])? > 0 { Err(self.mismatch(u128::MAX)) } else { Ok(()) }
    }

    /// Like [`Block::read_rows`], for an array in column-major order. The whole array is buffered.
    pub(super) fn read_columns(
        self,
        reader: &mut dyn Read,
        policy: SpillPolicy<'_>,
        each: EachRow<'_>,
    ) -> Result<()> {
        let mut columns = Spool::new(policy);
        self.read_rows(reader, &mut |bytes| columns.extend(bytes.unwrap_or_default()))?;
        let (columns, rows, bytes) = (columns.finish()?, self.rows as usize, self.element.bytes);
        let mut row = vec![0; self.width as usize * bytes];
        for index in 0..rows {
            for (column, value) in row.chunks_exact_mut(bytes).enumerate() {
                value.copy_from_slice(&columns[(column * rows + index) * bytes..][..bytes]);
            }
            each(Ok(&row))?;
        }
        Ok(())
    }
}
