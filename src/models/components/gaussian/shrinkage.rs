//! Normals whose covariances are shrunk toward a common one. The strength of the shrinkage spans
//! the range from `full` to `tied`.

use std::sync::Arc;

use super::distribution::Gaussians;
use super::fixed::FixedMask;
use super::floor::Floor;
use super::m_step::Constraints;
use super::model::{GaussianModel, StartData};
use super::normal::Normal;
use super::prior::Prior;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::em::Halt;
use crate::numeric::{Layout, Symmetric};

/// What the models of such normals share, whatever the number of components.
pub struct Shrinkage {
    constraints: Constraints,
    starts: StartData,
    reduction: Reduction,
}

impl Shrinkage {
    /// No normal is thinner than these `rounding` variances, one for each column.
    pub fn new(rounding: Vec<f64>) -> Self {
        let width = rounding.len();
        let constraints = Constraints {
            floor: Floor::none(width).with_rounding(rounding),
            fixed: FixedMask::from_flags(&vec![false; FixedMask::flag_count(1, width)], 1),
            mean_constraint: None,
            noise: None,
        };
        Self {
            constraints,
            starts: StartData::default(),
            reduction: Reduction::new(Vec::new(), width),
        }
    }

    /// A model of `normals` components, each with `rows` pseudo-observations of `common`.
    pub fn model(&self, normals: usize, common: Symmetric, rows: f64) -> GaussianModel<'_> {
        let Self { constraints, starts, reduction } = self;
        GaussianModel {
            normals,
            width: common.size(),
            structure: Structure::from_letters("VVV"),
            prior: Some(Arc::new(Prior::of_covariance(common, rows))),
            constraints,
            starts,
            reduction,
            reduced: None,
        }
    }
}

impl GaussianModel<'_> {
    /// Standard normals, all alike.
    pub fn blank(&self) -> Result<Gaussians, Halt> {
        let identity = Symmetric::from_diagonal(vec![1.0; self.width]);
        Ok(Gaussians::new(vec![Normal::new(vec![0.0; self.width], identity)?; self.normals], None))
    }

    /// The covariance within the normals, from `statistics` that were taken under `gaussians`.
    pub fn pooled_covariance(
        &self,
        gaussians: &Gaussians,
        statistics: &[f64],
        total_weight: f64,
    ) -> Symmetric {
        let moments = self.statistics().moments(gaussians, statistics, total_weight);
        let (mut pooled, count) = (
            Symmetric::zeros(self.width, Layout::Dense),
            moments.iter().map(|moments| moments.scatter_count).sum::<f64>(),
        );
        moments.iter().for_each(|moments| pooled.add_scaled(count.recip(), &moments.scatter));
        pooled
    }
}
