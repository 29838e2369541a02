//! Reads every record of a damaged log whose checksums hold, on both sides of the damage.
//!
//! After a bad record it tries each later offset in turn, so it costs up to one small checksum for
//! every damaged byte.

use std::path::Path;

use super::{FILE_HEADER, FRAME_BYTES, Frame, Header, Position};
use crate::error::{Error, Result};
use crate::file_header::placed_checksum;

/// The salt that the log's header gives, if that is sound. A later version's log is refused.
pub(crate) fn salt_of(path: &Path, file: &[u8]) -> Result<Option<u64>> {
    match FILE_HEADER.decode::<Header>(path, file) {
        Err(Error::Damaged { .. }) => Ok(None),
        opened => Ok(Some(opened?.fields.salt)),
    }
}

/// The offset and the body of each sound record, in order, and an error for each run of lost ones.
/// A torn tail is no loss, where the header is there to show that it is one.
pub(crate) fn salvage_records<'a>(
    path: &Path,
    file: &'a [u8],
    salt: u64,
) -> Vec<Result<(u64, &'a [u8])>> {
    let header = FILE_HEADER
        .decode::<Header>(path, file)
        .ok()
        .map(|opened| opened.fields)
        .filter(|header| header.salt == salt);
    let mark = header.map(|header| header.synced_bytes);
    let lost = |end: Position, which: String| {
        let cause =
            format!("{which} lost: what they inserted is missing, and what they deleted is back");
        Err(Error::damaged(path, "record", end.offset_bytes, cause))
    };
    let (mut found, mut end) = (Vec::new(), Position::START);
    while let Some((offset_bytes, frame, body)) =
        (end.offset_bytes..file.len() as u64).find_map(|at| record_at(file, at, salt))
    {
        if offset_bytes > end.offset_bytes {
            if mark.is_some_and(|mark| end.offset_bytes >= mark) {
                break;
            }
            found.push(lost(
                end,
                format!("the batches from {} to {} are", end.records + 1, frame.number - 1),
            ));
        }
        found.push(Ok((offset_bytes + FRAME_BYTES, body)));
        end = Position::after(offset_bytes, frame);
    }
    if mark.is_none_or(|mark| end.offset_bytes < mark)
        && (mark.is_some() || end.offset_bytes != file.len() as u64)
    {
        found.push(lost(end, format!("any batches from {} on are", end.records + 1)));
    }
    found
}

/// A record's checksums hold only at its own offset, so trying every offset finds no false one.
fn record_at(file: &[u8], offset_bytes: u64, salt: u64) -> Option<(u64, Frame, &[u8])> {
    let (frame, rest) = file[offset_bytes as usize..].split_at_checked(FRAME_BYTES as usize)?;
    let frame: Frame = bytemuck::pod_read_unaligned(frame);
    let body = rest.get(..frame.body_bytes as usize)?;
    let is_sound = (1..=offset_bytes).contains(&frame.number.into())
        && frame.checksum == frame.expected_checksum(salt, offset_bytes)
        && frame.body_checksum == placed_checksum(salt, offset_bytes + FRAME_BYTES, body);
    is_sound.then_some((offset_bytes, frame, body))
}
