//! Nearest centres proved by the search in single precision, so the E-step can skip the distances.

use super::centres::{Centres, Nearest};
use crate::data::{BLOCK_ROWS, Block};
use crate::numeric::{arg_max, squared_distance};

/// With more of a block's rows in doubt, the vector kernel for all is quicker.
const MOST_IN_DOUBT: usize = BLOCK_ROWS / 8;

pub struct Screening {
    pub centres: Centres,
    /// By position: each row's nearest centre, and a lower bound on how much farther the rest are.
    pub nearest: Vec<(u32, f32)>,
    /// The unit of the margins in `nearest`, in the units of the rows.
    pub unit: f64,
}

impl Screening {
    /// Writes the nearest of `centres` for the block at `index`, without the distances. Returns
    /// false if the centres have moved so far that the margins leave too many rows in doubt.
    pub fn label(
        &self,
        index: usize,
        block: &Block,
        centres: &Centres,
        near: &mut Nearest,
    ) -> bool {
        let shift = |k: usize| squared_distance(centres.get(k), self.centres.get(k));
        let greatest = (0..centres.count()).map(shift).fold(0.0, f64::max).sqrt();
        // The row's own centre may have moved away by that much, and another as much towards it.
        let is_in_doubt = |margin: f32| f64::from(margin) * self.unit <= 2.0 * greatest;
        let known = &self.nearest[index * BLOCK_ROWS..][..block.len()];
        if known.iter().filter(|(_, margin)| is_in_doubt(*margin)).count() > MOST_IN_DOUBT {
            return false;
        }
        let measure = |row: usize| {
            let cells = Vec::from_iter((0..centres.width).map(|column| block.cell(row, column)));
            arg_max((0..centres.count()).map(|k| -squared_distance(&cells, centres.get(k))))
        };
        let indices = near.indices.first(block.panel.stride);
        for (row, (out, &(label, margin))) in indices.iter_mut().zip(known).enumerate() {
            *out = if is_in_doubt(margin) { measure(row) as f64 } else { label.into() };
        }
        true
    }
}
