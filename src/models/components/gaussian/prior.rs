//! Conjugate priors: that of Fraley and Raftery (2007), and a weak one that stops a collapse.
//!
//! Each is added to a component's moments as pseudo-observations, so the M-step needs no change.

use super::distribution::Gaussians;
use super::moments::Moments;
use super::structure::{Part, Structure};
use crate::numeric::{Layout, Symmetric};

/// The weight of the pseudo-observation at the mean of the data.
const SHRINKAGE: f64 = 0.01;

/// The regularising prior's number of pseudo-observations, for a diagonal covariance.
const PSEUDO_OBSERVATIONS: f64 = 3.0;

/// One component's share of the prior.
#[derive(Clone)]
pub struct Prior {
    moments: Moments,
    /// The columns that the prior covers, where that is not all.
    columns: Option<Vec<usize>>,
}

impl Prior {
    /// Fraley and Raftery's prior, with the defaults of mclust. `data` are the moments of all rows.
    /// With no more rows than columns their covariance is singular, and only its diagonal is used.
    pub fn new(structure: Structure, components: usize, data: &Moments, rows: usize) -> Self {
        let size = data.scatter.size();
        let d = size as f64;
        let unbiased = if data.count >= 2.0 { data.count - 1.0 } else { data.count };
        let shrunk = (components as f64).powf(-2.0 / d) / unbiased;
        let freedom = d + 2.0;
        let mean_variance = data.scatter.trace() / d;
        let sphere = |variance: f64| Symmetric::from_diagonal(vec![variance; size]);
        let (scale, count) = match (structure.layout(), structure.shape) {
            (Layout::Dense, _) if rows > size => (data.scatter.clone(), freedom + d + 1.0),
            (Layout::Dense, _) => {
                let diagonal = data.scatter.with_layout(Layout::Diagonal);
                (diagonal.with_layout(Layout::Dense), freedom + d + 1.0)
            }
            // One inverse gamma for the variance that all axes share.
            (_, Part::Identity) => (sphere(mean_variance / d), (freedom + 2.0) / d),
            _ => (sphere(mean_variance), freedom + 2.0),
        };
        let share = if structure.is_shared() { (components as f64).recip() } else { 1.0 };
        let mut moments = Moments::new(1.0, data.mean(), scale.scaled(shrunk * share));
        // The mean's normal prior has a determinant too, which adds 1 to the scatter's count.
        (moments.count, moments.mean_count, moments.scatter_count) =
            (0.0, SHRINKAGE, count * share + 1.0);
        Self { moments, columns: None }
    }

    /// Pseudo-observations with uncorrelated columns of these `variances`, to keep a small
    /// component wide. A dense covariance needs more of them. The prior says nothing of the means.
    pub fn regularising(structure: Structure, components: usize, variances: &[f64]) -> Self {
        let rows = match structure.layout() {
            Layout::Dense => PSEUDO_OBSERVATIONS + variances.len() as f64,
            Layout::Diagonal => PSEUDO_OBSERVATIONS,
        };
        let count = if structure.is_shared() { rows / components as f64 } else { rows };
        let covariance =
            Symmetric::from_diagonal(variances.to_vec()).with_layout(structure.layout());
        Self::of_covariance(covariance, count)
    }

    /// `rows` pseudo-observations with this `covariance`, wherever a component's mean is.
    pub fn of_covariance(covariance: Symmetric, rows: f64) -> Self {
        let mut moments = Moments::new(rows, vec![0.0; covariance.size()], covariance);
        (moments.count, moments.mean_count) = (0.0, 0.0);
        Self { moments, columns: None }
    }

    /// This prior applied to the `kept` columns of components that have other columns too.
    pub fn within(&self, kept: &[usize]) -> Self {
        Self { columns: Some(kept.to_vec()), ..self.clone() }
    }

    pub fn add_to(&self, moments: &mut Moments) {
        moments.merge(&self.moments);
    }

    /// The log of the prior's density, less its normalising constant.
    pub fn log_density(&self, gaussians: &Gaussians) -> f64 {
        let total = |gaussians: &Gaussians| {
            gaussians.normals.iter().map(|normal| self.moments.expected_log_density(normal)).sum()
        };
        match &self.columns {
            Some(columns) => gaussians.of_columns(columns).as_ref().map_or(f64::NAN, total),
            None => total(gaussians),
        }
    }
}
