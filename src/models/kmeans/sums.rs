//! Adds a block's rows to the statistics of their nearest centres.

use super::centres::{Centres, Nearest};
use crate::data::{BLOCK_ROWS, Block, UNLABELLED};
use crate::em::Expectation;
use crate::numeric::dot;

pub fn add_rows(block: &Block, centres: &Centres, near: &Nearest, sums: &mut Expectation) {
    if block.gaps.is_empty() && block.labels.is_empty() {
        return add_plain_rows(block, centres, near, sums);
    }
    let width = centres.width;
    let mut inertia = 0.0;
    for (row, &weight) in block.weights[..block.len()].iter().enumerate() {
        let owner =
            if is_labelled(block, row) { block.labels[row] as usize } else { near.index(row) };
        let own = &mut sums.statistics[owner * (1 + 2 * width)..][..1 + 2 * width];
        let (offsets, gaps) = own[1..].split_at_mut(width);
        let cells = block.panel.cells[row..].iter().step_by(block.panel.stride);
        let mut distance = 0.0;
        for (((sum, gap), cell), centre) in
            offsets.iter_mut().zip(gaps).zip(cells).zip(centres.get(owner))
        {
            let offset = cell - centre;
            if offset.is_nan() {
                *gap += weight;
            } else {
                *sum += weight * offset;
                distance += offset * offset;
            }
        }
        own[0] += weight;
        inertia += weight * distance;
    }
    sums.objective -= inertia / 2.0;
}

/// For rows with no gap and no label, whose distances are already known.
fn add_plain_rows(block: &Block, centres: &Centres, near: &Nearest, sums: &mut Expectation) {
    let (width, weights) = (centres.width, &block.weights[..block.len()]);
    let mut owners = [0; BLOCK_ROWS];
    for (row, (owner, weight)) in owners.iter_mut().zip(weights).enumerate() {
        *owner = near.index(row);
        sums.statistics[*owner * (1 + 2 * width)] += weight;
    }
    // Four columns at a time, whose sums lie side by side.
    let rows = (&owners[..weights.len()], weights);
    (0..width / 4)
        .for_each(|tile| add_offsets::<4>(block, 4 * tile, centres, rows, &mut sums.statistics));
    (width - width % 4..width)
        .for_each(|at| add_offsets::<1>(block, at, centres, rows, &mut sums.statistics));
    sums.objective -= dot(weights, &near.distances) / 2.0;
}

/// For the `N` columns from `first`.
fn add_offsets<const N: usize>(
    block: &Block,
    first: usize,
    centres: &Centres,
    (owners, weights): (&[usize], &[f64]),
    statistics: &mut [f64],
) {
    let (width, stride) = (centres.width, block.panel.stride);
    let columns: [_; N] =
        std::array::from_fn(|at| &block.panel.cells[(first + at) * stride..][..owners.len()]);
    for (row, (&owner, weight)) in owners.iter().zip(weights).enumerate() {
        let centre = &centres.cells[owner * width + first..][..N];
        let own = &mut statistics[owner * (1 + 2 * width) + 1 + first..][..N];
        for at in 0..N {
            own[at] += weight * (columns[at][row] - centre[at]);
        }
    }
}

pub fn is_labelled(block: &Block, row: usize) -> bool {
    block.labels.get(row).is_some_and(|&label| label != UNLABELLED)
}
