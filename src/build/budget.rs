//! Fits a build into the memory that it is allowed.
//!
//! The codes and the search graph are read at random, and must stay in memory. The ranked graph is
//! only read in order, so it can go to files, and what is made from it can be made in parts.

use super::{Input, Settings};
use crate::cells::Codebook;
use crate::distance::{CodeLine, LANES, Metric};
use crate::error::{Error, Result};
use crate::graph::{Bands, Ranking, SEEDS, Shortlist};
use crate::set::{Set, Split};

/// The program and its buffers.
const FIXED_BYTES: usize = 48 << 20;

/// What a build needs is an estimate, and passing the process's limit is fatal. So that limit must
/// leave this share more.
const MARGIN_DIVISOR: usize = 8;

/// Without a limit, the radii and the reverse lists are made whole, beside the ranked lists.
const UNLIMITED_FACTOR: usize = 2;

/// By default a build takes half of what the process has left, unless it needs more. The rest is for
/// the program around it, and for the pages of its files.
const SHARE_DIVISOR: u64 = 2;

/// By default it also takes at most this much more than it needs. Larger lists cost little more time
/// in files, whose pages the kernel keeps while it has room.
const MOST_SPARE_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// Whether the ranked graph goes to files.
    pub(crate) spills: bool,
    /// What one part of the vectors, the radii or the reverse lists may take.
    pub(crate) room_bytes: usize,
}

impl Budget {
    /// Keeps within the `available_bytes` that the process has left, and within `asked_bytes`.
    pub(crate) fn new(
        asked_bytes: Option<u64>,
        available_bytes: u64,
        input: Input<'_>,
        settings: &Settings,
        threads: usize,
    ) -> Result<Budget> {
        let (split, dimension) = (input.split(), input.dimension());
        let (rows, shape) = (split.rows(), settings.shape.among(split));
        let needed = needed_bytes(split, dimension, settings, threads);
        let lists = split.count(Set::Members) * 4 * (shape.length + shape.head);
        let unlimited = UNLIMITED_FACTOR * (needed + lists)
            + Ranking::most_extra_bytes(split.count(Set::Members));
        let share_bytes = available_bytes / SHARE_DIVISOR;
        if asked_bytes.is_none() && lists <= MOST_SPARE_BYTES && unlimited as u64 <= share_bytes {
            return Ok(Budget { spills: false, room_bytes: usize::MAX });
        }
        let least_bytes = Budget::least_bytes(split, dimension, settings, threads);
        if available_bytes < least_bytes {
            return Err(Error::NoMemory {
                needed_bytes: least_bytes,
                allowed_bytes: available_bytes,
            });
        }
        let share_bytes = share_bytes.clamp(needed as u64, (needed + MOST_SPARE_BYTES) as u64);
        let most_bytes = available_bytes - (least_bytes - needed as u64);
        let allowed_bytes = asked_bytes.unwrap_or(share_bytes).min(most_bytes);
        let Some(spare) = (allowed_bytes as usize).checked_sub(needed) else {
            return Err(Error::NoMemory { needed_bytes: needed as u64, allowed_bytes });
        };
        let spills = spare < lists;
        // The codes and the search graph are gone by then. Half is left for the files' pages.
        let room_bytes = (rows * (code_bytes(dimension, settings) + 9 * settings.links)
            + if spills { spare } else { 0 })
            / 2;
        Ok(Budget { spills, room_bytes })
    }

    /// The least memory that the process must have left for a build.
    pub(crate) fn least_bytes(
        split: Split,
        dimension: usize,
        settings: &Settings,
        threads: usize,
    ) -> u64 {
        let needed = needed_bytes(split, dimension, settings, threads);
        (needed + needed / MARGIN_DIVISOR) as u64
    }

    pub(crate) fn is_limited(self) -> bool {
        self.room_bytes < usize::MAX
    }
}

/// A row's code, with its statistics.
fn code_bytes(dimension: usize, settings: &Settings) -> usize {
    dimension.next_multiple_of(size_of::<CodeLine>())
        + if settings.metric == Metric::Dot { 16 } else { 8 }
}

/// What a build takes if all that can go to files does.
fn needed_bytes(split: Split, dimension: usize, settings: &Settings, threads: usize) -> usize {
    let (rows, shape) = (split.rows(), settings.shape.among(split));
    // For descent: the seeds, and both ends of an edge to each of them and to about half of the
    // links.
    let descent = 4 * SEEDS + 8 * (SEEDS + settings.links / 2) + 8;
    let names = 48 + 8 * Bands::new(settings.shape.length).count();
    // The cells are laid out once those edges are gone, with two copies of their radii.
    let columns = Codebook::ranks_for(settings.max_k, settings.shape.head).len();
    let cells = 2 * (Codebook::bits_for(dimension) / 8 + 12) + 6 * columns;
    let graph = rows * (9 * settings.links + descent.max(names).max(cells));
    // The lists are ranked before there is a search graph.
    let ranking = Ranking::bytes(split.count(Set::Members), shape);
    let thread = 4 * rows + LANES * (Shortlist::bytes(shape) + 8 * dimension);
    FIXED_BYTES
        + rows * (code_bytes(dimension, settings) + 48)
        + graph.max(ranking)
        + threads * thread
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{PackOptions, Vectors};

    #[test]
    fn lists_of_over_a_gibibyte_go_to_files_unless_the_caller_allows_more() {
        let spills = |rows: usize, asked_bytes: Option<u64>| {
            let (values, settings) = (vec![0.0; rows], PackOptions::new().settings().unwrap());
            let input = Input { items: &Vectors::new(&values, 1).unwrap(), audience: None };
            Budget::new(asked_bytes, 1 << 40, input, &settings, 2).unwrap().spills
        };
        assert!(!spills(1_000_000, None));
        assert!(spills(2_000_000, None));
        assert!(!spills(2_000_000, Some(8 << 30)));
    }
}
