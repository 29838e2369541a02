//! Turns the flat values of a Parquet column back into nested lists.
//!
//! Each value or null has two levels. Its repetition level is the depth of the list that it goes on with, and
//! 0 at the start of a row. Its definition level counts the optional and repeated fields above it that exist.

use crate::input::table::Cell;

#[derive(Clone, Copy)]
pub(super) struct List {
    /// The definition level from which it has an item.
    pub(super) item_level: i16,
    /// Its items have several fields.
    pub(super) is_of_records: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Levels<'a> {
    pub(super) definitions: &'a [i16],
    pub(super) repetitions: &'a [i16],
    /// The definition level of a value that is not null.
    pub(super) present: i16,
}

impl<'a> Levels<'a> {
    /// A cell for each row. `lists` are those that the values lie in, from the outermost.
    pub(super) fn assemble(
        self,
        lists: &[List],
        values: &mut (impl Iterator<Item = Cell<'static>> + Clone),
    ) -> Vec<Cell<'static>> {
        self.items(0).map(|row| row.cell(lists, 0, values)).collect()
    }

    /// Cuts the levels where an item of the list at `depth` starts.
    fn items(self, depth: i16) -> impl Iterator<Item = Levels<'a>> {
        let mut rest = self.definitions;
        self.repetitions.chunk_by(move |_, &next| next > depth).map(move |repetitions| {
            let definitions;
            (definitions, rest) = rest.split_at(repetitions.len());
            Levels { definitions, repetitions, ..self }
        })
    }

    fn cell(
        self,
        lists: &[List],
        depth: i16,
        values: &mut (impl Iterator<Item = Cell<'static>> + Clone),
    ) -> Cell<'static> {
        let level = self.definitions[0];
        let Some((list, inner)) = lists.split_first() else {
            return if level == self.present {
                values.next().unwrap_or_default()
            } else {
                Cell::Null
            };
        };
        if level < list.item_level {
            return if level + 1 < list.item_level {
                Cell::Null
            } else {
                Cell::Numbers(Vec::new())
            };
        }
        // Nearly every list is one of numbers, which needs no cell for each.
        if inner.is_empty()
            && !list.is_of_records
            && self.definitions.iter().all(|&level| level == self.present)
        {
            let (mut ahead, mut numbers) =
                (values.clone(), Vec::with_capacity(self.definitions.len()));
            numbers.extend(
                ahead.by_ref().take(self.definitions.len()).map_while(|value| value.exact()),
            );
            if numbers.len() == self.definitions.len() {
                *values = ahead;
                return Cell::Numbers(numbers);
            }
        }
        let items = self.items(depth + 1).map(|item| item.cell(inner, depth + 1, values)).collect();
        if list.is_of_records { Cell::Each(items) } else { Cell::List(items) }
    }
}
