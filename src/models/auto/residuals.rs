//! Passes over encoded rows: their counts, their completions, and what the dependencies leave of them.

use std::sync::Arc;

use rayon::prelude::*;

use super::completions::{Guide, open_categories};
use super::dependencies::Dependencies;
use super::folds::fold_of;
use crate::data::{BLOCK_ROWS, Block, MissingRun, Rows};
use crate::em::{Control, Halt};
use crate::models::components::gaussian::{Gaussians, Normal};
use crate::models::encoder::EncodedRow;
use crate::models::mixture::Components;
use crate::numeric::nearest_index;

/// The weight of the rows that have each code in a `column`, up to the highest.
pub fn weights_by_code(rows: &Rows, column: usize) -> Vec<f64> {
    let mut sums = Vec::new();
    for block in rows.blocks() {
        for (&code, weight) in block.column(column).iter().zip(block.weights) {
            let code = nearest_index(code);
            if sums.len() <= code {
                sums.resize(code + 1, 0.0);
            }
            sums[code] += weight;
        }
    }
    sums
}

/// `[rows][axes]`: the axes of the `rows`, with each missing one at its conditional mean under `normal`.
pub fn filled(rows: &Rows, normal: &Normal, control: &Control) -> Result<Vec<f64>, Halt> {
    let (one, axes) = (Gaussians::new(vec![normal.clone()], None), normal.mean.len());
    let mut cells = vec![0.0; rows.len() * axes];
    let fill = |scratch: &mut <Gaussians as Components>::Scratch,
                (block, out): (Block, &mut [f64])| {
        let block = &block.split_at(axes).0;
        if !block.missing_runs.is_empty() {
            scratch.missing.begin(block, 1);
            scratch.missing.condition(0, &one.normals[0], block, control)?;
        }
        let panel = scratch.missing.completed(0, block);
        for (axis, column) in panel.cells.chunks_exact(panel.stride).enumerate() {
            out.iter_mut()
                .skip(axis)
                .step_by(axes)
                .zip(column)
                .for_each(|(out, cell)| *out = *cell);
        }
        Ok(())
    };
    rows.par_blocks()
        .zip(cells.par_chunks_mut(BLOCK_ROWS * axes))
        .try_for_each_init(Default::default, fill)?;
    Ok(cells)
}

/// The encoded `rows`, with a level drawn for each gap that other cells depend on. `seed` takes a
/// row with its position.
pub fn completed_rows(
    rows: &Rows,
    dependencies: &Dependencies,
    guide: &Guide,
    seed: impl Fn(usize, &EncodedRow) -> u64 + Sync,
) -> Rows {
    rows.map(rows.width(), |first, block, out| {
        out.copy_from_slice(block.panel.cells);
        let mut row = EncodedRow::default();
        for at in 0..block.len() {
            row.read(block, at, guide.normal.mean.len());
            if open_categories(dependencies, &row.codes).next().is_some() {
                let completions = guide.complete(dependencies, &row, 1, seed(first + at, &row));
                let columns = out[row.axes.len() * block.panel.stride + at..]
                    .iter_mut()
                    .step_by(block.panel.stride);
                columns.zip(&completions[0].codes).for_each(|(out, &code)| *out = code as f64);
            }
        }
    })
}

/// [`Dependencies::write_residuals`] of all `rows`, with the effects of each row's fold if there are `folds`.
pub fn residual_rows(
    rows: &Rows,
    completed: &Rows,
    dependencies: &Dependencies,
    folds: &[Arc<Dependencies>],
) -> Rows {
    if dependencies.is_empty() {
        return rows.clone();
    }
    rows.map(
        rows.width() - dependencies.nodes.len() + dependencies.codes.width(),
        |first, block, out| {
            let effects = |row: usize| {
                folds.get(fold_of(block.origins[row])).map_or(dependencies, |fold| fold)
            };
            dependencies.write_residuals(block, &completed.block(first / BLOCK_ROWS), effects, out);
        },
    )
}

/// Each axis that some rows have and others lack, with the weight of those that have it.
pub fn observed_weights(rows: &Rows) -> Vec<(usize, f64)> {
    let mut lacking = vec![(0, 0.0); rows.width()];
    for block in rows.blocks() {
        for MissingRun { rows: run, missing } in block.missing_runs {
            let weight: f64 = block.weights[run.clone()].iter().sum();
            for &axis in missing {
                lacking[axis] = (lacking[axis].0 + run.len(), lacking[axis].1 + weight);
            }
        }
    }
    let partly =
        lacking.into_iter().enumerate().filter(|(_, (count, _))| (1..rows.len()).contains(count));
    let observed = partly.map(|(axis, (_, weight))| (axis, rows.total_weight() - weight));
    observed.filter(|&(_, weight)| weight > 0.0).collect()
}
