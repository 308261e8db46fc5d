//! How rare each cell is in its own column, whatever the rest of its row holds.
//!
//! A joint density forgives a row that is extreme in many correlated columns at once, since that is
//! one step along their common direction. The sum over single columns does not.

use super::joint::Joint;
use crate::data::Block;
use crate::models::inspection::marginals::normal_density;
use crate::models::mixture::Mixture;
use crate::numeric::{dot, nearest_index};

/// The grid of z-scores: its points on each side of 0, and their distance.
const REACH: usize = 96;
const SPACING: f64 = 0.125;
/// The variance by which a column's density is smoothed, so that repeated values make no spikes.
const SMOOTHING: f64 = 0.02;
/// The density that every z-score has at least, which bounds the say of one column.
const FLOOR: f64 = 1e-3;

/// Minus the log of each column's marginal density in a mixture. A missing cell gets the mean.
#[derive(Clone)]
pub struct Rarity {
    axes: Vec<Grid>,
    /// For each category, by code.
    categories: Vec<Vec<f64>>,
}

impl Rarity {
    pub fn new(mixture: &Mixture<Joint>) -> Self {
        let joint = &mixture.components;
        let marginal = |of: &dyn Fn(usize) -> f64| -> f64 {
            mixture.weights.iter().enumerate().map(|(k, weight)| weight * of(k)).sum()
        };
        let of_axis = |axis: usize| {
            let density = |point: usize| {
                marginal(&|k| {
                    let (mean, variance) = joint.marginals(k).axes[axis];
                    normal_density(
                        (mean, variance + SMOOTHING),
                        (point as f64 - REACH as f64) * SPACING,
                    )
                })
            };
            let (rarities, mean) = rarities((0..=2 * REACH).map(density).collect());
            Grid::new(&rarities, mean * SPACING)
        };
        let of_category = |column: usize| {
            let levels = 0..joint.dependencies.nodes[column].levels();
            let shares =
                levels.map(|level| marginal(&|k| joint.marginals(k).levels[column][level]));
            let (rarities, mean) = rarities(shares.collect());
            [mean].into_iter().chain(rarities).collect()
        };
        Self {
            axes: (0..joint.axes()).map(of_axis).collect(),
            categories: (0..joint.dependencies.nodes.len()).map(of_category).collect(),
        }
    }

    /// Adds the rarities of each row's cells to its score, times `factor`.
    pub fn add(&self, block: &Block, factor: f64, scores: &mut [f64]) {
        let mut columns = block.panel.cells.chunks_exact(block.panel.stride);
        for (grid, cells) in self.axes.iter().zip(columns.by_ref()) {
            for (score, cell) in scores.iter_mut().zip(cells) {
                *score += factor * grid.at(*cell);
            }
        }
        for (by_code, codes) in self.categories.iter().zip(columns) {
            for (score, &code) in scores.iter_mut().zip(codes) {
                *score += factor * by_code[nearest_index(code)];
            }
        }
    }
}

/// The rarity at each of these `densities`, and the sum of the products of the two.
fn rarities(densities: Vec<f64>) -> (Vec<f64>, f64) {
    let rarities = Vec::from_iter(densities.iter().map(|density| -(density + FLOOR).ln()));
    let sum = dot(&densities, &rarities);
    (rarities, sum)
}

/// One axis's rarity at each point of the grid, and its rise to the next. A byte indexes it, which
/// needs no check, and the last place is that of a missing cell.
#[derive(Clone)]
struct Grid([[f64; 2]; 256]);

impl Grid {
    fn new(rarities: &[f64], mean: f64) -> Self {
        Self(std::array::from_fn(|point| match rarities.get(point) {
            Some(&rarity) => [rarity, rarities.get(point + 1).unwrap_or(&rarity) - rarity],
            None => [mean, 0.0],
        }))
    }

    #[inline]
    fn at(&self, cell: f64) -> f64 {
        let place = (cell / SPACING + REACH as f64).clamp(0.0, 2.0 * REACH as f64);
        let place = if cell.is_nan() { 255.0 } else { place };
        // A whole number may fall on either side, where the two lines meet.
        let left = nearest_index(place + 0.5).saturating_sub(1) as u8;
        let [rarity, rise] = self.0[usize::from(left)];
        rarity + (place - f64::from(left)) * rise
    }
}
