//! Shows the library's events on standard error, for `-v`.

use std::io::{self, Write};

use tracing::{Dispatch, Level};

/// Writes each event as a note, which keeps a path or a label from steering the terminal.
struct Notes;

impl Write for Notes {
    /// An event is written in one call.
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        super::note(String::from_utf8_lossy(event).trim_end());
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `verbosity` is the number of times that `-v` was given.
pub(crate) fn event_subscriber(verbosity: u8) -> Dispatch {
    let level = match verbosity {
        0 => return Dispatch::none(),
        1 => Level::INFO,
        _ => Level::DEBUG,
    };
    tracing_subscriber::fmt().with_max_level(level).with_target(false).with_writer(|| Notes).into()
}
