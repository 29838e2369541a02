//! fbin, u8bin and i8bin: the number of rows and the dimension as `u32`, then the values.

use anyhow::{Result, ensure};

use super::arrays::{Block, Names};
use super::element::Element;
use super::{CUT_IN_HEADER, read_up_to};
use crate::input::collector::Collector;
use crate::input::source::Source;

pub(in crate::input) fn read(
    mut source: Source,
    element: Element,
    rows: &mut Collector<'_>,
) -> Result<()> {
    let mut header = [0; 8];
    ensure!(read_up_to(&mut source.reader, &mut header)? == header.len(), CUT_IN_HEADER);
    let [count, dimension] = bytemuck::cast::<_, [u32; 2]>(header).map(u64::from);
    let block = Block { count, dimension, element, is_by_column: false };
    let rest_bytes = source.size_bytes().map(|size| size.saturating_sub(8));
    block.read(&mut source.reader, rest_bytes, &Names::default(), rows)
}
