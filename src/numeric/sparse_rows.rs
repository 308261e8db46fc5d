//! Reads and writes scattered rows of a table, such as those of a document's terms.

use pulp::Simd;

use super::Isa;
use super::simd::with_simd;

/// Rows are transposed in square tiles of this size.
const TILE: usize = 4;

/// Copies the rows of `table` (`[..][width]`) that `entries` name to the lanes of `panel`
/// (`[width][stride]`). Later lanes keep their values, or repeat the last row.
pub fn transpose(isa: Isa, table: &[f64], width: usize, entries: &[(u32, f64)], panel: &mut [f64]) {
    with_simd!(isa, |_simd| transpose_in_tiles(table, width, entries, panel))
}

#[inline(always)]
fn transpose_in_tiles(table: &[f64], width: usize, entries: &[(u32, f64)], panel: &mut [f64]) {
    let panel = panel.as_chunks_mut::<TILE>().0;
    let (groups, tiles) = (panel.len() / width, width / TILE);
    for (group, entries) in entries.chunks(TILE).enumerate() {
        let row = |lane: usize| {
            &table[entries[lane.min(entries.len() - 1)].0 as usize * width..][..width]
        };
        let [a, b, c, d] = [row(0), row(1), row(2), row(3)];
        let [a_tiles, b_tiles, c_tiles, d_tiles] =
            [a.as_chunks::<TILE>().0, b.as_chunks().0, c.as_chunks().0, d.as_chunks().0];
        for tile in 0..tiles {
            let [a, b, c, d] = [a_tiles[tile], b_tiles[tile], c_tiles[tile], d_tiles[tile]];
            let out = &mut panel[tile * TILE * groups + group..][..=(TILE - 1) * groups];
            for column in 0..TILE {
                out[column * groups] = [a[column], b[column], c[column], d[column]];
            }
        }
        for column in tiles * TILE..width {
            panel[column * groups + group] = [a[column], b[column], c[column], d[column]];
        }
    }
}

/// For each row and its scale, adds `scale * table[row] * factors` to `sums[row]`. Both tables are
/// as wide as `factors`.
pub fn add_products(
    isa: Isa,
    rows: impl Iterator<Item = (usize, f64)>,
    table: &[f64],
    factors: &[f64],
    sums: &mut [f64],
) {
    with_simd!(isa, |simd| products_in_vectors(simd, rows, table, factors, sums))
}

#[inline(always)]
fn products_in_vectors<S: Simd>(
    simd: S,
    rows: impl Iterator<Item = (usize, f64)>,
    table: &[f64],
    factors: &[f64],
    sums: &mut [f64],
) {
    let (width, (factors, last_factors)) = (factors.len(), S::as_simd_f64s(factors));
    for (row, scale) in rows {
        let (cells, last_cells) = S::as_simd_f64s(&table[row * width..][..width]);
        let (sums, last_sums) = S::as_mut_simd_f64s(&mut sums[row * width..][..width]);
        for ((sum, &cell), &factor) in sums.iter_mut().zip(cells).zip(factors) {
            *sum = simd.mul_add_e_f64s(simd.mul_f64s(simd.splat_f64s(scale), factor), cell, *sum);
        }
        for ((sum, cell), factor) in last_sums.iter_mut().zip(last_cells).zip(last_factors) {
            *sum += scale * factor * cell;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    const ROWS: [usize; 11] = [3, 0, 11, 4, 5, 9, 1, 7, 10, 2, 8];
    const WIDTHS: [usize; 4] = [1, 3, 8, 21];

    #[test]
    fn each_row_becomes_a_lane() {
        for width in WIDTHS {
            let table = standard_normals(12 * width, &mut random(1, 0));
            let mut panel = vec![0.0; 32 * width];
            transpose(Isa::best(), &table, width, &ROWS.map(|row| (row as u32, 1.0)), &mut panel);
            for (lane, row) in ROWS.into_iter().enumerate() {
                assert!(panel[lane..].iter().step_by(32).eq(&table[row * width..][..width]));
            }
        }
    }

    #[test]
    fn products_are_added_to_the_given_rows_alone() {
        for (isa, width) in Isa::available().into_iter().flat_map(|isa| WIDTHS.map(|w| (isa, w))) {
            let [table, factors] =
                [12, 1].map(|rows| standard_normals(rows * width, &mut random(rows as u64, 0)));
            let mut sums = vec![1.0; table.len()];
            let rows = ROWS.into_iter().map(|row| (row, 0.5 + row as f64));
            add_products(isa, rows, &table, &factors, &mut sums);
            for (at, got) in sums.into_iter().enumerate() {
                let scale =
                    if ROWS.contains(&(at / width)) { 0.5 + (at / width) as f64 } else { 0.0 };
                let want = 1.0 + scale * table[at] * factors[at % width];
                assert!((got - want).abs() < 1e-13, "{}: {got}, not {want}", isa.name());
            }
        }
    }
}
