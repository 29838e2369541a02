//! Exports as npy and fbin.

use std::io::{self, Write};

use anyhow::Result;

use super::rows::{Lists, Rows};

/// NumPy aligns the values to this.
const ALIGNMENT: usize = 64;

const EDGE: &str = "[('id', '<u8'), ('rank', '<u4'), ('neighbour', '<u8'), ('distance', '<f8')]";

pub(super) fn fbin(rows: &Rows<'_>, out: &mut impl Write) -> Result<()> {
    let header = [rows.ids.len() as u32, rows.set.snapshot.dimension() as u32];
    out.write_all(bytemuck::cast_slice(&header))?;
    values(rows, out)
}

pub(super) fn npy(rows: &Rows<'_>, out: &mut impl Write) -> Result<()> {
    npy_header(out, "'<f4'", &format!("({}, {})", rows.ids.len(), rows.set.snapshot.dimension()))?;
    values(rows, out)
}

/// Writes the edges as a structured NumPy array, with one record for each.
pub(super) fn graph(lists: &Lists<'_>, out: &mut impl Write) -> Result<()> {
    npy_header(out, EDGE, &format!("({},)", lists.count()))?;
    lists.members.each(|row| {
        lists.edges(row).try_for_each(|edge| {
            out.write_all(&lists.members.ids[edge.from].to_le_bytes())?;
            out.write_all(&edge.rank.to_le_bytes())?;
            out.write_all(&lists.items.ids[edge.to].to_le_bytes())?;
            Ok(out.write_all(&edge.distance.to_le_bytes())?)
        })
    })
}

fn values(rows: &Rows<'_>, out: &mut impl Write) -> Result<()> {
    rows.each(|row| Ok(out.write_all(bytemuck::cast_slice(&rows.vector(row)?))?))
}

fn npy_header(out: &mut impl Write, descr: &str, shape: &str) -> io::Result<()> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    let fields = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}, }}");
    let before = START.len() + size_of::<u16>();
    let length = (before + fields.len() + 1).next_multiple_of(ALIGNMENT) - before;
    out.write_all(START)?;
    out.write_all(&(length as u16).to_le_bytes())?;
    writeln!(out, "{fields:<0$}", length - 1)
}
