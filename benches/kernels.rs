//! Runs one kernel a number of times, so that `scripts/instructions.py` can count what it executes.
//!
//! Usage: `kernels KERNEL REPEATS`. It prints the rows of one repeat. `HRNN_KERNELS` chooses the kind.

// The kernels are private to the library, so their source is compiled in here.
#![allow(dead_code, unused_imports, unreachable_pub)]

#[path = "../src/bits.rs"]
mod bits;
#[path = "../src/distance/mod.rs"]
mod distance;
#[path = "../src/error/mod.rs"]
mod error;
#[path = "../src/row.rs"]
mod row;
#[path = "../src/scratch.rs"]
mod scratch;
#[path = "../src/set.rs"]
mod set;

use std::hint::black_box;

use bytemuck::{Zeroable, zeroed_vec};
use distance::{
    BLOCK_ROWS, Code, CodeLine, CodePanel, Kernels, LANES, Metric, Radii, ScanBlock, Tables, Terms,
    Weights,
};

const DIMENSION: usize = 384;
const LINES: usize = DIMENSION / 64;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kernel, repeats] = &arguments[..] else {
        println!("this is run by scripts/instructions.py");
        return Ok(());
    };
    let (kernels, repeats) = (Kernels::selected()?, repeats.parse()?);
    let repeat = |rows: usize, work: &mut dyn FnMut()| {
        (0..repeats).for_each(|_: usize| work());
        println!("{rows}");
    };
    let mut lines = vec![CodeLine([0; 64]); LANES * LINES];
    fastrand::Rng::with_seed(0).fill(bytemuck::cast_slice_mut(&mut lines));
    let codes: Vec<&[CodeLine]> = lines.chunks(LINES).collect();
    let values = black_box([0.5; DIMENSION]);

    let tables = &Tables { lines: zeroed_vec(DIMENSION / 16), ..Tables::default() };
    let signs = bytemuck::cast_slice(&lines[..DIMENSION / 16]);
    let block = ScanBlock { signs, terms: &Terms::UNUSED, radii: &Radii::ZERO, squared: 1.0 };
    let blocks = [block; 8];
    let (weights, mut passed, mut sums) = ([Weights::zeroed(); LINES], [0; 8], [0; LANES]);
    match &**kernel {
        "scan" => {
            repeat(8 * BLOCK_ROWS, &mut || kernels.screen(tables, &blocks, black_box(&mut passed)))
        }
        "centroids" => repeat(LANES, &mut || {
            kernels.products(black_box(&weights), black_box(&lines), black_box(&mut sums))
        }),
        "codes" => repeat(LANES, &mut || {
            codes.iter().for_each(|code| _ = black_box(kernels.code_distance(code, codes[0])));
        }),
        "tile" => {
            // No pair is near, which is the rule in a build.
            let mut panel = CodePanel::new(kernels, &codes);
            (0..LANES).for_each(|lane| panel.set_reach(lane, Some(0.0)));
            let row = Code::on_grid(kernels, &[CodeLine([128; 64]); LINES]);
            repeat(12 * LANES, &mut || {
                _ = black_box(panel.scan(12, |_| Ok((row, 0.0)), |_| Ok(())))
            });
        }
        "floats" => repeat(1, &mut || {
            black_box(Metric::L2.distance(
                kernels,
                black_box(&values),
                black_box(&values),
                [None; 2],
            ));
        }),
        _ => return Err("no such kernel".into()),
    }
    Ok(())
}
