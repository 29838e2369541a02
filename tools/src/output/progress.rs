//! A progress bar, which is drawn only on a terminal.

use std::io::Read;
use std::ops::ControlFlow;

use hrnn::Progress;
use indicatif::{ProgressBar, ProgressStyle};

use crate::interrupt;

/// Clears itself when it is dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new() -> Bar {
        let style = ProgressStyle::with_template("{msg:26} [{bar:30}] {percent:>3}%  {eta} left");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        // With `-v` the bar is hidden, since events would be printed over it.
        let is_hidden = tracing::dispatcher::has_been_set();
        Bar(if is_hidden { ProgressBar::hidden() } else { ProgressBar::no_length() }
            .with_style(style))
    }

    pub(crate) fn show(&self, stage: &'static str, done: usize, total: usize) {
        show(&self.0, stage, done as u64, total as u64);
    }

    /// A callback for the library's long calls, which stops them after Ctrl-C.
    pub(crate) fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let bar = self.0.clone();
        move |progress| {
            show(&bar, progress.stage, progress.done, progress.total);
            interrupt::callback(progress)
        }
    }

    /// Like [`Bar::callback`], but ignores this `stage`. The caller makes many calls, and shows its
    /// progress over all of them.
    pub(crate) fn callback_beside(
        &self,
        stage: &'static str,
    ) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let callback = self.callback();
        move |at| if at.stage == stage { interrupt::callback(at) } else { callback(at) }
    }

    /// Follows the bytes that are taken from `reader`.
    pub(crate) fn reading<R: Read>(&self, reader: R, size_bytes: u64) -> impl Read + use<R> {
        show(&self.0, "reading", 0, size_bytes);
        self.0.wrap_read(reader)
    }

    /// Takes the bar off the screen while `write` writes there.
    pub(crate) fn hide<T>(&self, write: impl FnOnce() -> T) -> T {
        self.0.suspend(write)
    }
}

fn show(bar: &ProgressBar, stage: &'static str, done: u64, total: u64) {
    if done == 0 || bar.length() != Some(total) {
        bar.reset();
        bar.set_length(total);
        bar.set_message(stage);
    }
    bar.set_position(done);
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
