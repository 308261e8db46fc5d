//! The estimator of `auto`'s mixtures: normals and categories, each shrunk toward the pooled ones.

use std::sync::Arc;

use super::dependencies::Dependencies;
use super::purpose::{Purpose, Settings};
use crate::data::Rows;
use crate::models::components::categories::{Categories, CategoryModel, Codes};
use crate::models::components::gaussian::{GaussianModel, Gaussians, Shrinkage};
use crate::models::encoder::Encoding;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{ComponentModel, Mixture, MixtureEm, Product};
use crate::numeric::{Layout, Symmetric};

/// The pseudo-count that keeps a category's levels at their pooled shares in every component.
const POOLED: f64 = 1e3;

/// A mixture of [residual rows](Dependencies::write_residuals).
pub type Parameters = Mixture<Product<Gaussians, Categories>>;
pub type Estimator<'a> = MixtureEm<'a, Product<GaussianModel<'a>, CategoryModel>>;

/// What the estimators of all sizes share.
pub struct Priors {
    settings: Settings,
    /// Whether the covariances are all but equal.
    pub is_tied: bool,
    shrinkage: Shrinkage,
    rounding: Vec<f64>,
    pub codes: Arc<Codes>,
    pseudo_counts: Vec<Vec<f64>>,
    /// The numbers of axes with numbers, and of free probabilities, in one component.
    real_axes: usize,
    pub free_levels: usize,
}

impl Priors {
    pub fn new(
        encoding: &Encoding,
        dependencies: &Dependencies,
        rounding: Vec<f64>,
        purpose: Purpose,
    ) -> Self {
        let (settings, categories) = (purpose.settings(), encoding.categories());
        let [base, each] = settings.level_shrinkage;
        let free = |category: usize| {
            let has_reserved = categories[category].1;
            dependencies.group_shares(category).len().saturating_sub(1 + usize::from(has_reserved))
        };
        let of_category = |category: usize| {
            // Where all but lone rows have one level, a component could only learn those rows by heart.
            let count =
                if free(category) == 0 { POOLED } else { base + each * categories.len() as f64 };
            Vec::from_iter(dependencies.group_shares(category).iter().map(|share| share * count))
        };
        let pseudo_counts = Vec::from_iter((0..categories.len()).map(of_category));
        Self {
            settings,
            is_tied: false,
            shrinkage: Shrinkage::new(rounding.clone()),
            rounding,
            codes: dependencies.codes.clone(),
            real_axes: encoding.real_axes(),
            free_levels: (0..categories.len()).map(free).sum(),
            pseudo_counts,
        }
    }

    /// The pseudo-counts that shrink a covariance toward the pooled one, where a component has so many `rows`.
    fn covariance_pseudo_counts(&self, width: usize, rows: f64) -> f64 {
        2.0 + self.settings.shrinkage * width as f64 + if self.is_tied { 1e3 * rows } else { 0.0 }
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
            second: CategoryModel::new(size, &self.codes, &self.pseudo_counts),
        };
        MixtureEm::new(model, rows, assignment)
    }

    /// Shrinks the covariances of `em` toward the one within its components, which `statistics` under
    /// the parameters `at` show. That one is itself shrunk a little toward its diagonal.
    pub fn pool<'a>(&'a self, em: &mut Estimator<'a>, at: &Parameters, statistics: &[f64]) {
        let (normals, total) = (&em.model.first, em.model.counts(statistics).iter().sum::<f64>());
        let pooled = normals.pooled_covariance(
            &at.components.first,
            &statistics[..normals.statistics_len()],
            total,
        );
        let correlated = total / (total + self.settings.diagonal_shrinkage * normals.width as f64);
        let common = Symmetric::from_fn(normals.width, Layout::Dense, |i, j| match i == j {
            true => pooled.get(i, i).max(self.rounding[i]),
            false => correlated.min(1.0 - 1e-6) * pooled.get(i, j),
        });
        let rows = self.covariance_pseudo_counts(normals.width, total / normals.normals as f64);
        em.model.first = self.shrinkage.model(normals.normals, common, rows);
    }

    /// The number of parameters, where a covariance counts by the part that its own rows decide.
    pub fn effective_parameters(&self, weights: &[f64], total_weight: f64) -> usize {
        let (size, axes) = (weights.len(), self.real_axes);
        let pseudo_counts = self.covariance_pseudo_counts(axes, total_weight / size as f64);
        let own: f64 = weights
            .iter()
            .map(|weight| weight * total_weight / (weight * total_weight + pseudo_counts))
            .sum();
        let covariances = 1.0 + own * (size - 1) as f64 / size as f64;
        size * (1 + axes + self.free_levels) - 1
            + (covariances * (axes * (axes + 1) / 2) as f64).round() as usize
    }
}
