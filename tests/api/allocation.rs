//! Counts each thread's allocations.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use hrnn::{PackOptions, Query};

use crate::data::{Place, clusters};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_warm_query_allocates_only_its_result() {
    let rows = clusters(1, 5000, 16);
    let place = Place::packed(&rows, &PackOptions::new());
    let snapshot = place.snapshot();
    // Stored vectors tie with radii, which takes the path through the ranked lists.
    let queries = [clusters(2, 100, 16), rows[..100].to_vec()].concat();
    for query in [Query::new(10), Query::new(100).proxies(50), Query::new(10).recall(1.0)] {
        queries.iter().for_each(|vector| drop(snapshot.query(vector, &query).unwrap()));
        for vector in &queries {
            let before = ALLOCATIONS.get();
            let answers = snapshot.query(vector, &query).unwrap();
            assert_eq!(ALLOCATIONS.get() - before, usize::from(!answers.is_empty()));
        }
    }
}
