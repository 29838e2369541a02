//! NumPy's npz: a zip archive of npy files.

use std::fs::File;
use std::io::{BufReader, Read};

use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use super::archive::{self, Archive, Array, Block, EachRow, Item};
use super::npy::Npy;
use crate::input::bytes::{SpillPolicy, Unpacked};
use crate::input::formats::options::Options;
use crate::input::table::Sink;

struct Npz<'a> {
    zip: ZipArchive<BufReader<File>>,
    /// Where each array is in `zip`.
    members: Vec<usize>,
    policy: SpillPolicy<'a>,
}

pub(in crate::input::formats) fn read(
    file: File,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let zip = ZipArchive::new(BufReader::new(file))
        .context("the file is cut off, or is no npz archive")?;
    let (mut npz, mut arrays) =
        (Npz { zip, members: Vec::new(), policy: options.policy }, Vec::new());
    for index in 0..npz.zip.len() {
        let name = npz.zip.by_index(index)?.name()?.into_owned();
        ensure!(
            !name.ends_with(".pkl"),
            "it holds a pickle, as torch.save writes, which is never read: use numpy.save or safetensors"
        );
        let Some(name) = name.strip_suffix(".npy").map(str::to_owned) else { continue };
        npz.members.push(index);
        arrays.push(match npz.open(arrays.len()) {
            Ok(npy) => npy.array(name, options),
            Err(error) => Array { name, item: Item::Other(error.to_string()), shape: Vec::new() },
        });
    }
    ensure!(
        !arrays.is_empty(),
        "it is a zip archive with no npy file: unzip it, or save a workbook as CSV"
    );
    archive::read(&mut npz, arrays, None, options, sink)
}

impl<'a> Npz<'a> {
    fn open(&mut self, array: usize) -> Result<Npy<'a, impl Read>> {
        Npy::open(BufReader::new(Unpacked(self.zip.by_index(self.members[array])?)), self.policy)
    }
}

impl Archive for Npz<'_> {
    fn rows(&mut self, array: usize, block: Block, each: EachRow<'_>) -> Result<()> {
        self.open(array)?.rows(0, block, each)
    }

    fn texts(&mut self, array: usize) -> Result<Vec<String>> {
        self.open(array)?.texts(0)
    }
}
