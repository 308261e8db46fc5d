//! Adds a block's rows to the statistics of their nearest centres.

use super::centres::{Centres, Nearest};
use crate::data::{Block, UNLABELLED};
use crate::em::Expectation;
use crate::numeric::Isa;
use crate::numeric::nearest::add_offsets;

pub fn add_rows(block: &Block, centres: &Centres, near: &Nearest, sums: &mut Expectation) {
    if block.missing_runs.is_empty() && block.labels.is_empty() {
        let weights = &block.weights[..block.len()];
        let inertia = add_offsets(
            Isa::best(),
            block.panel,
            &centres.cells,
            &near.indices,
            weights,
            &mut sums.statistics,
        );
        sums.objective -= inertia / 2.0;
        return;
    }
    let width = centres.width;
    let mut inertia = 0.0;
    for (row, &weight) in block.weights[..block.len()].iter().enumerate() {
        let owner =
            if is_labelled(block, row) { block.labels[row] as usize } else { near.index(row) };
        let cluster = &mut sums.statistics[owner * (1 + 2 * width)..][..1 + 2 * width];
        let (offsets, missing) = cluster[1..].split_at_mut(width);
        let cells = block.panel.cells[row..].iter().step_by(block.panel.stride);
        let mut distance = 0.0;
        for (((sum, missing), cell), centre) in
            offsets.iter_mut().zip(missing).zip(cells).zip(centres.get(owner))
        {
            let offset = cell - centre;
            if offset.is_nan() {
                *missing += weight;
            } else {
                *sum += weight * offset;
                distance += offset * offset;
            }
        }
        cluster[0] += weight;
        inertia += weight * distance;
    }
    sums.objective -= inertia / 2.0;
}

pub fn is_labelled(block: &Block, row: usize) -> bool {
    block.labels.get(row).is_some_and(|&label| label != UNLABELLED)
}
