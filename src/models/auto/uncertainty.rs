//! The model's own uncertainty, which multiple imputation must carry for Rubin's rules to hold.
//!
//! Each copy of the table is drawn under one [`Doubt`]. That picks one member of the ensemble, and
//! moves each column's regression on the others by as much as its standard errors allow.

use rand::RngExt;

use super::fitted::AutoMixture;
use super::support::Support;
use crate::limits::{Exceeded, Limits};
use crate::models::encoder::Cells;
use crate::models::scoring::impute::Draws;
use crate::numeric::{add_scaled, dot, random, standard_normals};

/// How much less sure a regression is than a straight line's standard errors say, since a mixture
/// also chooses its shape. Simulated intervals cover their 95% with this.
const MIXTURE_FACTOR: f64 = 1.25;

/// One plausible change of the model.
pub struct Doubt {
    /// Uniform from 0 to 1.
    position: f64,
    /// By axis: the change of its intercept and slopes, in conditional standard deviations.
    regressions: Vec<(f64, Vec<f64>)>,
    /// By category and level: a factor for its probability.
    factors: Vec<Vec<f64>>,
}

impl Doubt {
    /// The member to draw from, where they have these `weights`.
    pub fn member(&self, weights: &[f64]) -> usize {
        let mut left = self.position;
        let passed = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        passed.unwrap_or(weights.len() - 1)
    }

    /// The change of an axis's conditional mean, in a row whose whitened residual is `place`.
    pub fn shift(&self, axis: usize, place: &[f64]) -> f64 {
        let (intercept, slopes) = &self.regressions[axis];
        intercept + dot(slopes, place)
    }

    pub fn factor(&self, category: usize, level: usize) -> f64 {
        self.factors[category].get(level).copied().unwrap_or(1.0)
    }
}

/// One [`Doubt`] for each copy of the table.
pub struct Doubts(Vec<Doubt>);

impl Doubts {
    /// Only the columns in which the `cells` have gaps get their part.
    pub fn new(
        model: &AutoMixture,
        cells: &Cells,
        draws: Draws,
        limits: &Limits,
    ) -> Result<Self, Exceeded> {
        let (encoding, nodes, axes) =
            (&model.encoding, &model.joint().dependencies.nodes, model.joint().axes());
        let gappy =
            Vec::from_iter((0..cells.len()).filter(|&column| {
                draws.count > 0 && cells[column].iter().any(|cell| cell.is_nan())
            }));
        let levels: usize = gappy
            .iter()
            .flat_map(|&column| encoding.categories_of(column))
            .map(|at| nodes[at].levels())
            .sum();
        limits.check_memory(
            8.0 * draws.count as f64 * (axes * (4 + gappy.len()) + 3 * nodes.len() + levels) as f64,
        )?;
        let rows = draws.training_rows.max(1.0);
        let doubt = |copy: usize| {
            let seed = random(!draws.seed, copy as u64).random();
            let mut doubt = Doubt {
                position: random(seed, u64::MAX).random(),
                regressions: vec![(0.0, Vec::new()); axes],
                factors: vec![Vec::new(); nodes.len()],
            };
            for &column in &gappy {
                // Each column has its own stream, so that its draws do not depend on the gaps of other rows.
                let random = &mut random(seed, column as u64);
                if let Some(axis) =
                    encoding.measure_of(column).filter(|_| encoding.projection.is_none())
                {
                    let support =
                        model.refinements.supports.iter().find(|support| support.axis == axis);
                    doubt.regressions[axis] =
                        regression(standard_normals(axes + 1, random), support, rows);
                }
                for category in encoding.categories_of(column) {
                    let seen = rows
                        * (1.0 - model.refinements.gaps.get(column).map_or(0.0, |gaps| gaps.share));
                    let noise = standard_normals(nodes[category].levels(), random).into_iter();
                    let factor =
                        |(noise, share): (f64, &f64)| (noise / (1.0 + seen * share).sqrt()).exp();
                    doubt.factors[category] = noise
                        .zip(model.joint().dependencies.shares(category))
                        .map(factor)
                        .collect();
                }
            }
            doubt
        };
        Ok(Self((0..draws.count).map(doubt).collect()))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Doubt> {
        self.0.iter()
    }
}

/// The error of a regression on whitened predictors, made of these standard `normals`. It was fitted
/// to the `support` among so many `rows`.
fn regression(mut normals: Vec<f64>, support: Option<&Support>, rows: f64) -> (f64, Vec<f64>) {
    let error = MIXTURE_FACTOR
        * (rows * support.map_or(1.0, |support| support.share)).max(1.0).sqrt().recip();
    normals.iter_mut().for_each(|normal| *normal *= error);
    let (mut intercept, mut slopes) = (normals.pop().unwrap_or_default(), normals);
    if let Some(Support { centre, deviation, .. }) = support {
        let along = dot(&slopes, centre) / dot(centre, centre).max(1e-12);
        add_scaled(&mut slopes, along * (deviation.recip() - 1.0), centre);
        intercept -= dot(&slopes, centre);
    }
    (intercept, slopes)
}
