//! How fast one core can read memory, in order and in the scattered pieces that a query reads.
//!
//! `cargo bench --bench memory`

use std::hint::black_box;
use std::time::Instant;

const LINE_BYTES: usize = 64;

/// The lines that one turn reads.
const LINES: usize = 1 << 22;
const TURNS: usize = 7;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(u64);

/// The best gigabytes a second over pieces of `piece_lines`. No load waits for another.
fn rate(memory: &[Line], piece_lines: usize) -> f64 {
    let (mut random, pieces) = (fastrand::Rng::with_seed(0), memory.len() / piece_lines);
    let turn = |_| {
        let piece = |_| (random.usize(..pieces) * piece_lines) as u32;
        let starts = (0..LINES.div_ceil(piece_lines)).map(piece);
        let lines: Vec<u32> = starts.flat_map(|start| start..start + piece_lines as u32).collect();
        let start = Instant::now();
        black_box(lines.iter().fold(0, |sum, &line| sum ^ memory[line as usize].0));
        (lines.len() * LINE_BYTES) as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    (0..TURNS).map(turn).fold(0.0, f64::max)
}

fn main() {
    println!("GB/s from  in order  pieces of 64 B  128 B  384 B  832 B");
    // The smallest size fits in a server's third-level cache.
    for megabytes in [8, 64, 512] {
        let memory = vec![Line(black_box(1)); (megabytes << 20) / LINE_BYTES];
        let [all, a, b, c, d] = [memory.len(), 1, 2, 6, 13].map(|lines| rate(&memory, lines));
        println!("{megabytes:>6} MB {all:>9.1} {a:>15.1} {b:>6.1} {c:>6.1} {d:>6.1}");
    }
}
