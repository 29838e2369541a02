//! Groups a change's entries by row.
//!
//! Entries of one row keep their order, which the edits of a list rely on. The time is linear.

use crate::row::Row;

/// A stable radix sort, since a replay sorts millions of entries.
pub(super) fn sort_by_row<T: Copy + Default>(values: &mut Vec<T>, row: impl Fn(&T) -> Row) {
    const DIGIT_BITS: u32 = 9;
    let used_bits =
        u32::BITS - values.iter().fold(0, |bits, value| bits | row(value).0).leading_zeros();
    let mut sorted = vec![T::default(); values.len()];
    for shift in (0..used_bits).step_by(DIGIT_BITS as usize) {
        let digit = |value: &T| (row(value).0 >> shift) as usize % (1 << DIGIT_BITS);
        let mut places = [0; 1 << DIGIT_BITS];
        values.iter().for_each(|value| places[digit(value)] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        for value in values.iter() {
            sorted[places[digit(value)]] = *value;
            places[digit(value)] += 1;
        }
        std::mem::swap(values, &mut sorted);
    }
}
