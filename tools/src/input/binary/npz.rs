//! NumPy's npz: a zip archive of npy files.

use std::fs::File;
use std::io::BufReader;

use anyhow::{Context, Result, bail};
use zip::ZipArchive;

use super::arrays::{Array, choose};
use super::npy::Header;
use crate::input::collector::Collector;
use crate::input::columns::Kind;
use crate::input::source::Unpacked;

pub(in crate::input) fn read(file: File, rows: &mut Collector<'_>) -> Result<()> {
    let mut archive = ZipArchive::new(BufReader::new(file))
        .context("the file is cut off, or is no npz archive")?;
    let (mut members, mut arrays) = (Vec::new(), Vec::new());
    for index in 0..archive.len() {
        let mut member = archive.by_index(index)?;
        let name = member.name()?.into_owned();
        if name.ends_with(".pkl") {
            bail!("it holds a pickle, as torch.save writes, which is never read: use numpy.save");
        }
        let Some(name) = name.strip_suffix(".npy").map(str::to_owned) else { continue };
        members.push(index);
        arrays.push(match Header::read(&mut member) {
            Ok(header) => Array { name, kind: header.kind(), shape: header.shape },
            Err(_) => Array { name, kind: Kind::Other("records, or damaged"), shape: Vec::new() },
        });
    }
    if arrays.is_empty() {
        bail!("it is a zip archive with no npy file: unzip it, or save a workbook as CSV");
    }
    let (chosen, names) = choose(&arrays, rows, |array| {
        let mut member = BufReader::new(Unpacked(archive.by_index(members[array])?));
        Header::read(&mut member)?.read_list(&mut member)
    })?;
    let member = archive.by_index(members[chosen])?;
    let size_bytes = member.size();
    let mut reader = BufReader::new(rows.bar.reading(Unpacked(member), size_bytes));
    Header::read(&mut reader)?.block()?.read(&mut reader, None, &names, rows)
}
