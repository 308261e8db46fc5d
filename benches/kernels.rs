//! Times each vector kernel on one core, on a block that is in cache. `kernels.py` runs it.

#![allow(dead_code, unused_imports, reason = "only the kernels are called")]

#[path = "../src/numeric/mod.rs"]
mod numeric;

use std::hint::black_box;
use std::time::Instant;

use numeric::*;

const ROWS: usize = 128;
const CENTRES: usize = 32;

/// Prints the nanoseconds for a row, and the operations that a plain formula spends on it.
fn time(kernel: &str, width: usize, operations: usize, mut run: impl FnMut()) {
    let repeats = 100_000 / operations + 10;
    let once = |_| {
        let started = Instant::now();
        (0..repeats).for_each(|_| run());
        started.elapsed().as_secs_f64() * 1e9 / (repeats * ROWS) as f64
    };
    let least = (0..50).map(once).fold(f64::INFINITY, f64::min);
    println!("{kernel}\t{width}\t{operations}\t{least:.3}");
}

fn main() {
    let forced = std::env::var("ESTEP_VECTORS").unwrap_or_default();
    Isa::available().into_iter().filter(|isa| isa.name() == forced).for_each(Isa::force);
    let (isa, random) = (Isa::best(), &mut random(0, 0));
    let [mut cells, mut scratch, mut out, mut other, mut all, mut some] =
        [(); 6].map(|()| Aligned::zeros(ROWS));
    all.fill(0.5);
    some.iter_mut().step_by(8).for_each(|weight| *weight = 0.5);
    for d in [2, 16, 64] {
        cells.first(d * ROWS).copy_from_slice(&standard_normals(d * ROWS, random));
        let panel = black_box(Panel { cells: &cells[..d * ROWS], stride: ROWS });
        let (centres, sums) =
            (standard_normals(CENTRES * d, random), &mut vec![0.0; 1 + d * (d + 3)]);
        let mean = &centres[..d];
        for (name, layout, operations) in
            [("full", Layout::Dense, d * (d + 4)), ("diagonal", Layout::Diagonal, 4 * d)]
        {
            let matrix = Symmetric::from_fn(d, layout, |i, j| if i == j { 1.0 } else { 0.1 });
            let covariance = Cholesky::new(matrix).expect("its diagonal outweighs the rest");
            time(&format!("density, {name}"), d, operations, || {
                density::add_normal(
                    isa,
                    panel,
                    mean,
                    &covariance,
                    0.0,
                    &mut scratch,
                    black_box(&mut out),
                );
            });
        }
        for (rows, weights) in [("", &all), (", an eighth of the rows", &some)] {
            time(&format!("moments, full{rows}"), d, d * (d + 4), || {
                moments::dense(isa, panel, mean, weights, &mut scratch, black_box(sums));
            });
            time(&format!("moments, diagonal{rows}"), d, 5 * d, || {
                squares::diagonal(isa, panel, mean, weights, black_box(sums))
            });
        }
        time("nearest of 32 centres", d, 3 * CENTRES * d, || {
            nearest::nearest(isa, panel, &centres, false, black_box(&mut out), &mut other);
        });
        let sums = &mut vec![0.0; CENTRES * (1 + 2 * d)];
        time("offsets from the nearest", d, 5 * d, || {
            black_box(nearest::add_offsets(isa, panel, &centres, &other, &all, black_box(sums)));
        });
        // An exponential counts as 30 operations.
        time("softmax over d components", d, 35 * d, || {
            black_box(softmax::softmax(isa, panel.cells, &all, scratch.first(d * ROWS), &mut out));
        });
    }
}
