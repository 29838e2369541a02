//! Links most rows into the bottom layer from their ranked lists, with no search.
//!
//! HNSW links a new row to the nearest of those that came before it. Once a fair share of the rows
//! has come, a row's ranked list holds enough of those, and misses fewer of them than a search
//! would. The early rows, which give the graph its long links, still search.

use rayon::prelude::*;

use super::select::{link_back, select};
use super::{Beam, Hnsw, Linking, Node, Placement, capacity};
use crate::bits::{bits, ones};
use crate::distance::{LANES, Neighbour, Space};
use crate::error::Result;
use crate::graph::Ranked;
use crate::progress::Stage;
use crate::row::Row;

/// How many rows must search before a ranked list holds about `links` earlier ones.
pub(super) fn searched_rows(ranked: &Ranked, links: usize) -> usize {
    let items = ranked.split.items;
    (items * links).div_ceil(ranked.shape.length.max(1)).min(items)
}

impl Hnsw {
    /// Links the `late` rows, which are of the bottom layer alone, as if they came in that order.
    pub(super) fn link_from_lists(
        &mut self,
        space: &impl Space,
        ranked: &Ranked,
        late: &[Row],
        beam_width: usize,
        stage: &Stage<'_>,
    ) -> Result<()> {
        // For each row, its turn, which is 0 for all that are linked already.
        let mut turns = vec![0u32; ranked.split.items];
        (1..).zip(late).for_each(|(turn, row)| turns[row.index()] = turn);
        let choose = |beam: &mut Beam, row: Row, list: &[Row]| {
            let (turn, mut earlier) = (turns[row.index()], Vec::with_capacity(list.len()));
            for part in list.chunks(LANES) {
                let flags = bits(part.iter().map(|other| turns[other.index()] < turn));
                earlier.extend(ones(flags).map(|place| part[place]));
                if earlier.len() >= beam_width {
                    earlier.truncate(beam_width);
                    break;
                }
            }
            if earlier.is_empty() {
                let (node, linking) =
                    (Node { row, level: 0 }, Linking { links: self.links, beam_width });
                return Ok(Placement::find(space, &*self, beam, node, linking, &[])?.into_bottom());
            }
            earlier.iter().for_each(|&other| space.prefetch_code(other));
            let (point, mut nearest) = (space.point(row)?, Vec::with_capacity(earlier.len()));
            for other in earlier {
                nearest.push(Neighbour::new(point.estimate_key(space, other)?, other));
            }
            select(space, &nearest, self.links)
        };
        let of_block = |beam: &mut Beam, block: usize| {
            let mut chosen = Vec::new();
            ranked.each_list(block..block + 1, |row, list| {
                chosen
                    .extend((turns[row.index()] > 0).then(|| Ok((row, choose(beam, row, list)?))));
            })?;
            stage.advance(chosen.len()).and_then(|()| chosen.into_iter().collect())
        };
        let blocks = (0..ranked.blocks()).into_par_iter().map_init(Beam::default, of_block);
        let chosen: Vec<Vec<(Row, Vec<Row>)>> = blocks.collect::<Result<_>>()?;
        let (width, mut back_links) = (capacity(self.links, 0), Vec::new());
        for (row, links) in chosen.into_iter().flatten() {
            self.bottom[row.index() * width..][..links.len()].copy_from_slice(&links);
            back_links
                .extend(links.into_iter().map(|owner| u64::from(owner.0) << 32 | u64::from(row.0)));
        }
        back_links.par_sort_unstable();
        self.bottom.par_chunks_mut(width).enumerate().try_for_each(|(owner, slots)| {
            let later = &back_links[back_links.partition_point(|link| link >> 32 < owner as u64)..];
            let added = later.iter().take_while(|&link| link >> 32 == owner as u64);
            let links = link_back(
                space,
                Row::at(owner),
                slots,
                added.map(|&link| Row(link as u32)),
                width,
            )?;
            slots.fill(Row::NONE);
            slots[..links.len()].copy_from_slice(&links);
            Ok(())
        })
    }
}
