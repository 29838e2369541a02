//! Remembers where each kept row came from, to number it and to name it in an error.

use std::fmt;

/// A row's place in its file. Rows count from 0, as ids do, and lines from 1, as editors do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) row: usize,
    pub(super) line: Option<usize>,
}

impl Place {
    fn later(self, rows: usize) -> Place {
        Place { row: self.row + rows, line: self.line.map(|line| line + rows) }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "row {} (line {line})", self.row),
            None => write!(f, "row {}", self.row),
        }
    }
}

struct File {
    name: String,
    /// The rows of earlier files, skipped ones included.
    rows_before: usize,
}

/// Kept rows that follow each other in one file.
struct Run {
    first_kept: usize,
    file: usize,
    place: Place,
}

#[derive(Default)]
pub(super) struct Origins {
    files: Vec<File>,
    runs: Vec<Run>,
    pub(super) kept: usize,
    /// The rows that were read, skipped ones included.
    pub(super) seen: usize,
}

impl Origins {
    pub(super) fn start_file(&mut self, name: String) {
        self.files.push(File { name, rows_before: self.seen });
    }

    pub(super) fn file_name(&self) -> &str {
        self.files.last().map_or("", |file| &file.name)
    }

    pub(super) fn rows_in_file(&self) -> usize {
        self.seen - self.files.last().map_or(0, |file| file.rows_before)
    }

    /// Counts the next row of the current file.
    pub(super) fn see(&mut self, line: Option<usize>) -> Place {
        let row = self.rows_in_file();
        self.seen += 1;
        Place { row, line }
    }

    pub(super) fn keep(&mut self, place: Place) {
        let file = self.files.len() - 1;
        let goes_on =
            |run: &Run| run.file == file && run.place.later(self.kept - run.first_kept) == place;
        if !self.runs.last().is_some_and(goes_on) {
            self.runs.push(Run { first_kept: self.kept, file, place });
        }
        self.kept += 1;
    }

    fn find(&self, kept: usize) -> (&File, Place) {
        let run = &self.runs[self.runs.partition_point(|run| run.first_kept <= kept) - 1];
        (&self.files[run.file], run.place.later(kept - run.first_kept))
    }

    /// The number of a kept row in the whole input.
    pub(super) fn number(&self, kept: usize) -> usize {
        let (file, place) = self.find(kept);
        file.rows_before + place.row
    }

    pub(super) fn describe(&self, kept: usize) -> String {
        let (file, place) = self.find(kept);
        format!("{}: {place}", file.name)
    }
}
