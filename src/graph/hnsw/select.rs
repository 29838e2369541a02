//! Chooses a row's links so that they lead in different directions.
//!
//! This is the heuristic of HNSW's paper. It measures each candidate against the links that are
//! taken already.

use crate::distance::{Code, Key, Measured, Neighbour, Space};
use crate::error::Result;
use crate::row::Row;

/// Takes up to `limit` of `nearest`, which is in order. A row is passed over when a link already
/// taken is nearer to it than the owner is, or is a copy of it: copies would fill every slot and
/// trap searches.
pub(crate) fn select(space: &impl Space, nearest: &[Neighbour], limit: usize) -> Result<Vec<Row>> {
    let mut links: Vec<(Row, Code<'_>)> = Vec::with_capacity(limit);
    let of_copies = Key::new(space.quantizer().metric.least_distance());
    'rows: for neighbour in nearest {
        if links.len() == limit {
            break;
        }
        let (row, code) = (neighbour.row(), space.code(neighbour.row())?);
        for &(link, of_link) in &links {
            let between = estimate_key(space, [row, link], [code, of_link])?;
            if between < neighbour.key() || between == of_copies {
                continue 'rows;
            }
        }
        links.push((row, code));
    }
    Ok(links.into_iter().map(|link| link.0).collect())
}

/// [`Point::estimate_key`](crate::distance::Point::estimate_key) between two `rows` that have these
/// `codes`. It seldom needs to look for their vectors.
#[inline(always)]
fn estimate_key(space: &impl Space, rows: [Row; 2], codes: [Code<'_>; 2]) -> Result<Key> {
    let squared_steps = space.quantizer().kernels.code_distance(codes[0].lines, codes[1].lines);
    let estimate = Measured::between(space.quantizer(), codes[0], codes[1], rows[1], squared_steps);
    if estimate.is_coarse() {
        space.point(rows[0])?.estimate_key(space, rows[1])
    } else {
        Ok(Key::new(estimate.distance))
    }
}

/// The links of `owner` once `added` have joined `old`, chosen anew if they pass `limit`.
pub(crate) fn link_back(
    space: &impl Space,
    owner: Row,
    old: &[Row],
    added: impl Iterator<Item = Row>,
    limit: usize,
) -> Result<Vec<Row>> {
    let links: Vec<Row> =
        old.iter().copied().filter(|&row| row != Row::NONE).chain(added).collect();
    if links.len() <= limit {
        return Ok(links);
    }
    links.iter().for_each(|&row| space.prefetch_code(row));
    let point = space.point(owner)?;
    let measure = |&row: &Row| Ok(Neighbour::new(point.estimate_key(space, row)?, row));
    let mut nearest = links.iter().map(measure).collect::<Result<Vec<_>>>()?;
    nearest.sort_unstable();
    select(space, &nearest, limit)
}
