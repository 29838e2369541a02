//! Hides the soft links of HDF5's older groups.
//!
//! A soft link is a second name for an object that is listed anyway. `hdf5_pure` skips those of newer groups.
//! In an older one it takes the link for an object, and then cannot list the group at all.

use hdf5_pure::{FormatError, Source};

/// A symbol table node is a header and its entries. These are their sizes where an address has 8 bytes.
const HEADER_BYTES: usize = 8;
const ENTRY_BYTES: usize = 40;

/// An entry's bytes 8 to 20 are its object's address and its cache type. A soft link has no address, and
/// type 2.
const SOFT_LINK: [u8; 12] = [255, 255, 255, 255, 255, 255, 255, 255, 2, 0, 0, 0];

pub(super) struct WithoutSoftLinks<S>(pub(super) S);

impl<S: Source> Source for WithoutSoftLinks<S> {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        self.0.read_at(offset, buffer)
    }

    fn read_metadata_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let bytes = self.0.read_metadata_at(offset, length)?;
        let Some(([b'S', b'N', b'O', b'D', 1, _, low, high], entries)) = bytes.split_first_chunk()
        else {
            return Ok(bytes);
        };
        if entries.len() != usize::from(u16::from_le_bytes([*low, *high])) * ENTRY_BYTES {
            return Ok(bytes);
        }
        let kept: Vec<&[u8]> =
            entries.chunks(ENTRY_BYTES).filter(|entry| entry[8..20] != SOFT_LINK).collect();
        let count = (kept.len() as u16).to_le_bytes();
        let mut node = [&bytes[..HEADER_BYTES - 2], &count, &kept.concat()].concat();
        node.resize(length, 0);
        Ok(node)
    }
}
