//! Recovers the end of a log after a crash, before a new writer appends to it.

use super::{Log, Reader};
use crate::error::{Error, Result};

/// How much of a tail is copied at once.
const COPY_BYTES: u64 = 1 << 20;

impl Log {
    /// Readies the log for a new writer, once `reader` has read all of it.
    ///
    /// After a failed sync the kernel may show bytes that it will never write. So the records above
    /// the mark are written again before the mark passes them.
    pub(crate) fn repair(&self, reader: &Reader<'_>) -> Result<()> {
        let end = reader.position;
        if reader.size_bytes == reader.synced_bytes {
            return Ok(());
        }
        self.file.truncate(end.offset_bytes).map_err(Error::io("truncate", &self.path))?;
        let mut bytes = Vec::new();
        for offset in (reader.synced_bytes..end.offset_bytes).step_by(COPY_BYTES as usize) {
            bytes.resize(COPY_BYTES.min(end.offset_bytes - offset) as usize, 0);
            self.file.read_at(offset, &mut bytes).map_err(Error::io("read", &self.path))?;
            self.write_at(offset, &bytes)?;
        }
        self.commit(end)
    }
}
