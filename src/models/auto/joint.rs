//! The components of a fitted model, as distributions of an encoded row.

use std::sync::{Arc, OnceLock};

use super::completions::{Guide, seed_of};
use super::dependencies::Dependencies;
use super::priors::Parameters;
use super::residuals::{completed_rows, residual_rows};
use super::tables::Tables;
use crate::data::Rows;
use crate::models::components::categories::{Categories, normalised};
use crate::models::components::gaussian::Normal;
use crate::numeric::{Layout, Symmetric, add_scaled, difference};

#[derive(Clone)]
pub struct Joint {
    pub dependencies: Arc<Dependencies>,
    /// The mixture of what the dependencies leave.
    pub residual: Parameters,
    tables: OnceLock<Arc<Tables>>,
    guide: OnceLock<Guide>,
    marginals: Vec<OnceLock<ComponentMarginals>>,
}

/// One component's distribution of each axis and category alone.
#[derive(Clone)]
pub struct ComponentMarginals {
    /// The mean and variance of each axis. The effects of different categories count as independent.
    pub axes: Vec<(f64, f64)>,
    /// The probability of each level of each category.
    pub levels: Vec<Vec<f64>>,
}

impl Joint {
    pub fn new(dependencies: Arc<Dependencies>, residual: Parameters) -> Self {
        let marginals = vec![OnceLock::new(); residual.weights.len()];
        Self { dependencies, residual, tables: OnceLock::new(), guide: OnceLock::new(), marginals }
    }

    pub fn normals(&self) -> &[Normal] {
        &self.residual.components.first.normals
    }

    pub fn categories(&self) -> &Categories {
        &self.residual.components.second
    }

    pub fn axes(&self) -> usize {
        self.residual.components.split
    }

    pub fn tables(&self) -> &Tables {
        self.tables.get_or_init(|| Arc::new(Tables::new(&self.residual)))
    }

    /// Its normal has the mean and covariance of the whole residual mixture.
    pub fn guide(&self) -> &Guide {
        self.guide.get_or_init(|| {
            let each = || self.normals().iter().zip(self.residual.weights.iter().copied());
            let (mut mean, mut covariance) =
                (vec![0.0; self.axes()], Symmetric::zeros(self.axes(), Layout::Dense));
            each().for_each(|(normal, weight)| add_scaled(&mut mean, weight, &normal.mean));
            for (normal, weight) in each() {
                covariance.add_scaled(weight, &normal.matrix().with_layout(Layout::Dense));
                covariance.add_outer(weight, &difference(&normal.mean, &mean));
            }
            Guide::new(
                &self.dependencies,
                Normal::new(mean, covariance).unwrap_or_else(|_| self.normals()[0].clone()),
            )
        })
    }

    pub fn marginals(&self, component: usize) -> &ComponentMarginals {
        self.marginals[component].get_or_init(|| {
            let (dependencies, normal) = (&self.dependencies, &self.normals()[component]);
            let mut axes = Vec::from_iter(
                (0..self.axes()).map(|axis| (normal.mean[axis], normal.variance(axis))),
            );
            let (mut levels, mut row) = (vec![Vec::new(); dependencies.nodes.len()], Vec::new());
            for &category in &dependencies.order {
                let node = &dependencies.nodes[category];
                let (parents, mut own) = (
                    dependencies.parent(category).map_or(&[1.0][..], |parent| &levels[parent]),
                    vec![0.0; node.levels()],
                );
                if dependencies.is_plain(category) {
                    own.copy_from_slice(self.categories().of(component, category));
                } else if parents.len() * node.levels() > 1 << 12 && node.parent.is_some() {
                    // A large table takes too long for each component, and they tilt it little.
                    own.copy_from_slice(dependencies.shares(category));
                } else {
                    for (parent, &share) in parents.iter().enumerate() {
                        dependencies.write_weights(
                            (self.categories(), component),
                            category,
                            parent,
                            &mut row,
                        );
                        row = normalised(row);
                        add_scaled(&mut own, share, &row);
                    }
                }
                for (axis, (mean, variance)) in axes.iter_mut().enumerate() {
                    let moment = |power| {
                        node.effects
                            .iter()
                            .zip(&own)
                            .map(|(effect, share)| share * effect[axis].powi(power))
                            .sum::<f64>()
                    };
                    (*mean, *variance) =
                        (*mean + moment(1), *variance + (moment(2) - moment(1).powi(2)).max(0.0));
                }
                levels[category] = own;
            }
            ComponentMarginals { axes, levels }
        })
    }

    /// The encoded `rows`, with a level drawn for each gap that other cells depend on.
    pub fn completed_rows(&self, rows: &Rows) -> Rows {
        match self.dependencies.is_empty() {
            true => rows.clone(),
            false => completed_rows(rows, &self.dependencies, self.guide(), |_, row| seed_of(row)),
        }
    }

    /// The encoded `rows` as the residual mixture learns from them.
    pub fn residual_rows(&self, rows: &Rows) -> Rows {
        residual_rows(rows, &self.completed_rows(rows), &self.dependencies, &[])
    }
}
