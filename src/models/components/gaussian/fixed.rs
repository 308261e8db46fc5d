//! The parameters that are held at their initial values.

use super::covariance::has_form;
use super::initial::InitialValues;
use super::structure::{Part, Structure};
use crate::numeric::Layout;

/// A flag for each parameter that is fixed. Empty lists fix nothing.
#[derive(Clone, Default)]
pub struct FixedMask {
    /// `[K]`
    pub weights: Vec<bool>,
    pub noise_weight: bool,
    /// Whether the noise's box must keep its initial value.
    pub noise_box: bool,
    /// `[K][d]`
    pub means: Vec<Vec<bool>>,
    /// `[K][d]`. A whole covariance is fixed when all its variances are.
    pub variances: Vec<Vec<bool>>,
}

/// Why a structure cannot keep the fixed covariances exactly.
#[derive(Clone, Copy)]
pub enum FixedConflict {
    HasCorrelations,
    OtherForm,
    PartlyShared,
    PartOfSphere,
    SharedButDifferent,
}

impl FixedMask {
    pub fn none(components: usize, width: usize) -> Self {
        let cells = vec![vec![false; width]; components];
        Self {
            weights: vec![false; components],
            means: cells.clone(),
            variances: cells,
            ..Self::default()
        }
    }

    /// Refuses what `structure` cannot keep exactly.
    pub fn check(
        &self,
        structure: Structure,
        initial: &InitialValues,
    ) -> Result<(), FixedConflict> {
        let whole = (0..self.variances.len()).filter(|&k| self.covariance(k));
        let whole: Vec<_> = whole.filter_map(|k| initial.covariance(k)).collect();
        let touched = || (0..self.variances.len()).filter(|&k| self.variances[k].contains(&true));
        let first = touched().next();
        let conflict = if structure.layout() == Layout::Diagonal
            && touched().filter_map(|k| initial.covariance(k)).any(|matrix| !matrix.is_diagonal())
        {
            FixedConflict::HasCorrelations
        } else if !has_form(structure, &whole) {
            FixedConflict::OtherForm
        } else if first.is_none() || self.every_covariance() {
            return Ok(());
        } else if !structure.is_shared() && !structure.is_separate() {
            FixedConflict::PartlyShared
        } else if structure.shape == Part::Identity && touched().any(|k| !self.covariance(k)) {
            FixedConflict::PartOfSphere
        } else if structure.is_shared()
            && touched().any(|k| initial.covariance(k) != first.and_then(|k| initial.covariance(k)))
        {
            FixedConflict::SharedButDifferent
        } else {
            return Ok(());
        };
        Err(conflict)
    }

    pub fn flag_count(components: usize, width: usize) -> usize {
        1 + components * (1 + 2 * width)
    }

    /// The flags as a stored model lists them: the noise, the weights, the means, the variances.
    pub fn flags(&self) -> impl Iterator<Item = &bool> {
        let cells = self.means.iter().chain(&self.variances).flatten();
        std::iter::once(&self.noise_weight).chain(&self.weights).chain(cells)
    }

    pub fn from_flags(flags: &[bool], components: usize) -> Self {
        let (weights, cells) = flags[1..].split_at(components);
        let mut means: Vec<_> =
            cells.chunks(cells.len() / components / 2).map(<[bool]>::to_vec).collect();
        let variances = means.split_off(components);
        Self {
            noise_weight: flags[0],
            weights: weights.to_vec(),
            noise_box: false,
            means,
            variances,
        }
    }

    /// The mask of the columns at `kept` alone.
    pub fn of_columns(&self, kept: &[usize]) -> Self {
        let select = |flags: &Vec<bool>| kept.iter().map(|&column| flags[column]).collect();
        Self {
            means: self.means.iter().map(select).collect(),
            variances: self.variances.iter().map(select).collect(),
            ..self.clone()
        }
    }

    /// The flags of the mixing weights: one for each of the `normals`, and then the noise's.
    pub fn mixing_weights(&self, normals: usize) -> Vec<bool> {
        (0..normals)
            .map(|k| self.weights.get(k) == Some(&true))
            .chain([self.noise_weight])
            .collect()
    }

    /// The flags of a component's mean, one for each column. `None` if none is set.
    pub fn mean(&self, component: usize) -> Option<&[bool]> {
        self.means.get(component).map(Vec::as_slice).filter(|flags| flags.contains(&true))
    }

    pub fn covariance(&self, component: usize) -> bool {
        self.variances.get(component).is_some_and(|flags| !flags.contains(&false))
    }

    pub fn every_covariance(&self) -> bool {
        !self.variances.is_empty() && (0..self.variances.len()).all(|k| self.covariance(k))
    }

    /// The component whose fixed variance in `column` also applies to `component`, if any.
    pub fn variance_source(
        &self,
        structure: Structure,
        component: usize,
        column: usize,
    ) -> Option<usize> {
        let is_fixed = |k: &usize| self.variances.get(*k).is_some_and(|flags| flags[column]);
        let others = 0..if structure.is_shared() { self.variances.len() } else { 0 };
        std::iter::once(component).chain(others).find(is_fixed)
    }

    pub fn any_mean(&self) -> bool {
        self.means.iter().flatten().any(|&flag| flag)
    }

    pub fn any_variance(&self) -> bool {
        self.variances.iter().flatten().any(|&flag| flag)
    }

    pub fn free_means(&self, components: usize, width: usize) -> usize {
        components * width - self.means.iter().flatten().filter(|&&flag| flag).count()
    }

    pub fn free_covariances(&self, structure: Structure, components: usize, width: usize) -> usize {
        if !self.any_variance() {
            return structure.free_parameters(components, width);
        }
        let of_one = |k: usize| match (0..width)
            .filter(|&j| self.variance_source(structure, k, j).is_some())
            .count()
        {
            fixed if fixed == width => 0,
            fixed => structure.free_parameters(1, width).saturating_sub(fixed),
        };
        (0..if structure.is_shared() { 1 } else { components }).map(of_one).sum()
    }
}
