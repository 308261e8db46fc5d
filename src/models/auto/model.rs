//! The mixture behind `auto`: normals that are drawn toward a common covariance, times categories.

use super::encoding::Encoding;
use super::purpose::Purpose;
use crate::data::Rows;
use crate::models::components::categories::{Categories, CategoryModel};
use crate::models::components::gaussian::{GaussianModel, Gaussians, Shrinkage};
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{ComponentModel, Mixture, MixtureEm, Product, Scratch};
use crate::numeric::{Layout, Symmetric};

/// The made-up rows that a category's levels share in each component. The level for unseen values
/// gets a part of what another level gets.
const MADE_UP_ROWS: f64 = 1.0;
const RESERVED: f64 = 0.1;

pub type Parameters = Mixture<Product<Gaussians, Categories>>;
pub type WorkingMemory = Scratch<Product<Gaussians, Categories>>;
pub type Estimator<'a> = MixtureEm<'a, Product<GaussianModel<'a>, CategoryModel>>;

/// What the estimators of all sizes share.
pub struct Priors {
    pub purpose: Purpose,
    /// Whether the covariances are all but equal.
    pub is_tied: bool,
    shrinkage: Shrinkage,
    rounding: Vec<f64>,
    pseudo_counts: Vec<Vec<f64>>,
    /// The numbers of axes with numbers, and of free probabilities, in one component.
    real_axes: usize,
    free_levels: usize,
}

impl Priors {
    pub fn new(encoding: &Encoding, rounding: Vec<f64>, purpose: Purpose) -> Self {
        let categories = || encoding.variables.iter().filter_map(|variable| variable.levels());
        let of_category = |(levels, has_reserved): (usize, bool)| {
            let mut counts =
                vec![MADE_UP_ROWS / (levels - usize::from(has_reserved)).max(1) as f64; levels];
            counts[levels - 1] *= if has_reserved { RESERVED } else { 1.0 };
            counts
        };
        Self {
            purpose,
            is_tied: false,
            shrinkage: Shrinkage::new(rounding.clone()),
            rounding,
            pseudo_counts: categories().map(of_category).collect(),
            real_axes: encoding.real_axes(),
            free_levels: categories()
                .map(|(levels, has_reserved)| levels.saturating_sub(1 + usize::from(has_reserved)))
                .sum(),
        }
    }

    /// The rows that draw a covariance toward the common one, where a component has so many `rows`.
    fn made_up_rows(&self, width: usize, rows: f64) -> f64 {
        self.purpose.shrinkage(width) + if self.is_tied { 1e3 * rows } else { 0.0 }
    }

    /// The number of a row's axes and categories.
    pub fn cells(&self) -> f64 {
        (self.real_axes + self.pseudo_counts.len()) as f64
    }

    pub fn tied(self) -> Self {
        Self { is_tied: true, ..self }
    }

    pub fn least_deviations(&self) -> Vec<f64> {
        self.rounding.iter().map(|variance| variance.sqrt()).collect()
    }

    /// An estimator of this `size` with next to no shrinkage, for when nothing is known yet.
    pub fn loose<'a>(
        &'a self,
        size: usize,
        rows: &'a Rows,
        assignment: Assignment,
    ) -> Estimator<'a> {
        let first = self.shrinkage.model(
            size,
            Symmetric::from_diagonal(vec![1.0; self.rounding.len()]).with_layout(Layout::Dense),
            1e-3,
        );
        let model = Product {
            split: first.width,
            first,
            second: CategoryModel::new(size, &self.pseudo_counts),
        };
        MixtureEm::new(model, rows, assignment)
    }

    /// Draws the covariances of `em` toward the one within its components, which `statistics` under
    /// the parameters `at` show. That one is itself drawn a little toward its diagonal.
    pub fn pool<'a>(&'a self, em: &mut Estimator<'a>, at: &Parameters, statistics: &[f64]) {
        let (normals, total) = (&em.model.first, em.model.counts(statistics).iter().sum::<f64>());
        let pooled = normals.pooled_covariance(
            &at.components.first,
            &statistics[..normals.statistics_len()],
            total,
        );
        let correlated = total / (total + self.purpose.diagonal_rows() * normals.width as f64);
        let common = Symmetric::from_fn(normals.width, Layout::Dense, |i, j| match i == j {
            true => pooled.get(i, i).max(self.rounding[i]),
            false => correlated.min(1.0 - 1e-6) * pooled.get(i, j),
        });
        let rows = self.made_up_rows(normals.width, total / normals.normals as f64);
        em.model.first = self.shrinkage.model(normals.normals, common, rows);
    }

    /// The number of parameters, where a covariance counts by the part that its own rows decide.
    pub fn effective_parameters(&self, weights: &[f64], total_weight: f64) -> usize {
        let (size, axes) = (weights.len(), self.real_axes);
        let made_up = self.made_up_rows(axes, total_weight / size as f64);
        let own: f64 = weights
            .iter()
            .map(|weight| weight * total_weight / (weight * total_weight + made_up))
            .sum();
        let covariances = 1.0 + own * (size - 1) as f64 / size as f64;
        size * (1 + axes + self.free_levels) - 1
            + (covariances * (axes * (axes + 1) / 2) as f64).round() as usize
    }
}
