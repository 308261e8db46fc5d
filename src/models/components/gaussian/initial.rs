//! Initial values of the parameters, whole or in part.

use crate::numeric::Symmetric;

#[derive(Clone, Default)]
pub struct InitialValues {
    /// The number of normals, where any list was given.
    pub components: Option<usize>,
    /// The mixing weights of the normals.
    pub weights: Option<Vec<f64>>,
    pub has_noise: bool,
    /// The mixing weight of the noise. With noise, it is given whenever `weights` are.
    pub noise_weight: Option<f64>,
    /// Empty, or an entry for each normal. The same holds for `covariances`.
    pub means: Vec<Option<Vec<f64>>>,
    pub covariances: Vec<Option<Symmetric>>,
}

impl InitialValues {
    pub fn mean(&self, component: usize) -> Option<&Vec<f64>> {
        self.means.get(component)?.as_ref()
    }

    pub fn covariance(&self, component: usize) -> Option<&Symmetric> {
        self.covariances.get(component)?.as_ref()
    }

    pub fn has_all_means(&self) -> bool {
        !self.means.is_empty() && self.means.iter().all(Option::is_some)
    }

    pub fn has_all_covariances(&self) -> bool {
        self.covariances.iter().all(Option::is_some)
    }

    pub fn is_whole(&self) -> bool {
        let has_weights = self.weights.is_some() || self.components == Some(1) && !self.has_noise;
        self.has_all_means() && self.has_all_covariances() && has_weights
    }

    /// Noise that starts at weight 0 would stay there, so it takes a little from the normals whose
    /// weights are not `fixed`.
    pub fn revive_noise(&mut self, fixed: &[bool]) {
        const SHARE: f64 = 0.01;
        if self.noise_weight == Some(0.0) {
            let free =
                self.weights.iter_mut().flatten().zip(fixed).filter(|(_, is_fixed)| !**is_fixed);
            let taken = free
                .map(|(weight, _)| SHARE * std::mem::replace(weight, *weight * (1.0 - SHARE)))
                .sum();
            self.noise_weight = self.weights.is_some().then_some(taken);
        }
    }

    /// The initial values of the columns at `kept` alone.
    pub fn of_columns(&self, kept: &[usize]) -> Self {
        let select = |values: &Vec<f64>| kept.iter().map(|&column| values[column]).collect();
        Self {
            means: self.means.iter().map(|mean| mean.as_ref().map(select)).collect(),
            covariances: self
                .covariances
                .iter()
                .map(|matrix| Some(matrix.as_ref()?.select(kept)))
                .collect(),
            ..self.clone()
        }
    }
}
