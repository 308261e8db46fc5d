//! The covariances of a given structure that best fit the components' scatters.
//!
//! Each structure rotates the scatters into the frame of its axes, fits volumes and shapes there,
//! and rotates back. Where shape and orientation are both equal or both varying, they act as one
//! matrix and need no rotation, which also keeps those fits free of the columns' units. Structures
//! with no closed form improve on the current covariances, which is all that EM needs.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::floor::Floor;
use super::structure::{Part, Structure};
use crate::em::{Control, Halt};
use crate::numeric::eigen::{compose, decompose, to_matrix};
use crate::numeric::{Cholesky, Layout, Symmetric};

/// Alternations within one M-step, for the structures with no closed form.
const INNER_STEPS: usize = 3;

/// One component's scatter, count and current covariance.
pub struct Spread<'a> {
    pub scatter: Symmetric,
    pub count: f64,
    pub current: &'a Cholesky,
}

#[derive(Clone)]
pub struct Covariance {
    pub factored: Arc<Cholesky>,
    pub floored: bool,
}

/// Orthonormal columns that all components share.
pub type Axes = Arc<DMatrix<f64>>;

pub struct CovarianceStep<'a> {
    pub structure: Structure,
    pub floor: &'a Floor,
    pub control: &'a Control,
}

/// A matrix that is not yet factored, and whether the floor widened it.
type Unfactored = (Symmetric, bool);

impl CovarianceStep<'_> {
    /// `axes` carries a shared orientation from one step to the next.
    pub fn fit(
        &self,
        spreads: Vec<Spread>,
        axes: &mut Option<Axes>,
    ) -> Result<Vec<Covariance>, Halt> {
        let Structure { shape, orientation, .. } = self.structure;
        let components = spreads.len();
        let mut isotropic = None;
        let floor = match shape {
            Part::Identity => isotropic.insert(self.floor.isotropic()),
            _ => self.floor,
        };
        let matrices = match (shape, orientation) {
            (Part::Equal, Part::Varying) => self.in_own_axes(spreads)?,
            (Part::Varying, Part::Equal) => self.in_shared_axes(spreads, axes)?,
            _ => self.volumes_and_shapes(spreads, floor)?,
        };
        // The rounding floor would break any other structure, so only the prior keeps those wide.
        let takes_rounding = [Part::Identity, shape].contains(&orientation)
            && shape == self.structure.volume
            || matrices[0].0.size() == 1;
        let finish = |(matrix, was_floored): Unfactored| {
            self.control.check()?;
            let matrix = if takes_rounding { self.floor.lift(matrix)? } else { matrix };
            let (factored, floored) = floor.apply(matrix)?;
            Ok(Covariance { factored: Arc::new(factored), floored: floored || was_floored })
        };
        let mut covariances = matrices.into_iter().map(finish).collect::<Result<Vec<_>, _>>()?;
        if covariances.len() < components {
            covariances = vec![covariances.swap_remove(0); components];
        }
        Ok(covariances)
    }

    /// Returns a single matrix where all components share it.
    fn volumes_and_shapes(
        &self,
        mut spreads: Vec<Spread>,
        floor: &Floor,
    ) -> Result<Vec<Unfactored>, Halt> {
        let Structure { volume, mut shape, .. } = self.structure;
        let size = spreads[0].scatter.size() as f64;
        let total: f64 = spreads.iter().map(|spread| spread.count).sum();
        let volume_of = |matrix: &Cholesky| (matrix.log_determinant() / size).exp();
        if shape == Part::Identity {
            for Spread { scatter, .. } in &mut spreads {
                let mean = scatter.trace() / size;
                scatter.cells_mut().fill(mean);
            }
            shape = volume;
        }
        let covariance = |spread: Spread| spread.scatter.scaled(spread.count.recip());

        match (volume, shape) {
            (Part::Varying, Part::Varying) => {
                Ok(spreads.into_iter().map(|spread| (covariance(spread), false)).collect())
            }
            (Part::Varying, _) => {
                // Volumes are relative to the shared matrix, so that it stays in the floor's units.
                let mut volumes: Vec<f64> =
                    spreads.iter().map(|spread| volume_of(spread.current)).collect();
                let mut matrices = Vec::new();
                for _ in 0..INNER_STEPS {
                    self.control.check()?;
                    let sum: f64 = volumes
                        .iter()
                        .zip(&spreads)
                        .map(|(volume, spread)| volume * spread.count)
                        .sum();
                    let pooled = pool(&spreads, |k| sum / total / volumes[k] / total);
                    let (form, floored) = floor.apply(pooled)?;
                    for (volume, spread) in volumes.iter_mut().zip(&spreads) {
                        let distance = form.inverse().trace_of_product(&spread.scatter);
                        *volume = (distance / (size * spread.count)).max(1e-30);
                    }
                    let scaled = |&volume: &f64| (form.matrix().clone().scaled(volume), floored);
                    matrices = volumes.iter().map(scaled).collect();
                }
                Ok(matrices)
            }
            (_, Part::Varying) => {
                let mut shared_volume = 0.0;
                let mut forms = Vec::new();
                for spread in spreads {
                    self.control.check()?;
                    let share = spread.count / total;
                    let (form, floored) = floor.apply(covariance(spread))?;
                    shared_volume += share * volume_of(&form);
                    forms.push((form, floored));
                }
                let rescale = |(form, floored): (Cholesky, bool)| {
                    (form.matrix().clone().scaled(shared_volume / volume_of(&form)), floored)
                };
                Ok(forms.into_iter().map(rescale).collect())
            }
            _ => Ok(vec![(pool(&spreads, |_| total.recip()), false)]),
        }
    }

    /// Each component lies along the eigenvectors of its own scatter, longest first.
    fn in_own_axes(&self, mut spreads: Vec<Spread>) -> Result<Vec<Unfactored>, Halt> {
        let mut axes = Vec::new();
        for spread in &mut spreads {
            self.control.check()?;
            let eigen = decompose(to_matrix(&spread.scatter)).ok_or(Halt::Breakdown)?;
            spread.scatter =
                Symmetric::from_diagonal(eigen.values.iter().map(|value| value.max(0.0)).collect());
            axes.push(eigen.vectors);
        }
        let matrices = self.volumes_and_shapes(spreads, &self.floor.isotropic())?;
        let turn_back = |(axes, (lengths, floored)): (_, &Unfactored)| {
            self.control.check().map(|()| (compose(axes, lengths.cells()), *floored))
        };
        axes.iter().zip(matrices.iter().cycle()).map(turn_back).collect()
    }

    /// Alternates between the lengths along shared axes, and plane rotations of those axes.
    fn in_shared_axes(
        &self,
        spreads: Vec<Spread>,
        axes: &mut Option<Axes>,
    ) -> Result<Vec<Unfactored>, Halt> {
        let mut frame = match axes {
            Some(axes) => DMatrix::clone(axes),
            // Covariances with common axes have the same axes as their sum.
            None => {
                let sum = spreads
                    .iter()
                    .map(|spread| to_matrix(spread.current.matrix()) * spread.count)
                    .sum();
                decompose(sum).ok_or(Halt::Breakdown)?.vectors
            }
        };
        let turn = |spread: &Spread| {
            self.control.check().map(|()| frame.transpose() * to_matrix(&spread.scatter) * &frame)
        };
        let mut turned = spreads.iter().map(turn).collect::<Result<Vec<_>, _>>()?;
        let floor = self.floor.isotropic();
        let lengths = |turned: &[DMatrix<f64>]| {
            let along = |(spread, turned): (&Spread<'_>, &DMatrix<f64>)| {
                let diagonal =
                    (0..turned.nrows()).map(|j| turned[(j, j)].max(1e-200 * spread.count));
                Symmetric::from_diagonal(diagonal.collect())
            };
            let scatters = spreads.iter().zip(turned).map(along);
            let spreads =
                spreads.iter().zip(scatters).map(|(spread, scatter)| Spread { scatter, ..*spread });
            self.volumes_and_shapes(spreads.collect(), &floor)
        };
        let mut matrices = lengths(&turned)?;
        for _ in 0..INNER_STEPS {
            for first in 0..frame.nrows() {
                self.control.check()?;
                (0..first)
                    .for_each(|second| rotate(&mut frame, &mut turned, &matrices, first, second));
            }
            matrices = lengths(&turned)?;
        }
        let turn_back = |(lengths, floored): Unfactored| {
            self.control.check().map(|()| (compose(&frame, lengths.cells()), floored))
        };
        let matrices = matrices.into_iter().map(turn_back).collect();
        *axes = Some(Arc::new(frame));
        matrices
    }
}

/// Whether fitting `structure` to these covariances gives them back, to three digits.
pub fn has_form(structure: Structure, covariances: &[&Symmetric]) -> bool {
    let factor = |matrix: &&Symmetric| Cholesky::new(matrix.with_layout(structure.layout()));
    let Some(factored) = covariances.iter().map(factor).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let is_uncorrelated = |matrix: &&Symmetric| {
        let is_small =
            |i, j| matrix.get(i, j).powi(2) <= 1e-6 * matrix.get(i, i) * matrix.get(j, j);
        matrix.layout() == Layout::Diagonal
            || (0..matrix.size()).all(|i| (0..i).all(|j| is_small(i, j)))
    };
    if structure.layout() == Layout::Diagonal && !covariances.iter().all(is_uncorrelated) {
        return false;
    } else if factored.is_empty() || structure.is_separate() && structure.shape != Part::Identity {
        return true;
    }
    // Unequal counts keep the sum of two mirrored ellipses from being a circle.
    let spread = |(k, current): (usize, &Cholesky)| {
        (1.0 + k as f64, current.matrix().clone().scaled(1.0 + k as f64))
    };
    let spreads = factored.iter().enumerate().map(spread).zip(&factored);
    let spreads =
        spreads.map(|((count, scatter), current)| Spread { scatter, count, current }).collect();
    let step = CovarianceStep {
        structure,
        floor: &Floor::none(factored[0].matrix().size()),
        control: &Control::default(),
    };
    let is_same = |(fitted, given): (&Covariance, &Cholesky)| {
        let (a, b) = (fitted.factored.matrix(), given.matrix());
        let is_near =
            |i, j| (a.get(i, j) - b.get(i, j)).abs() <= 1e-3 * (b.get(i, i) * b.get(j, j)).sqrt();
        (0..b.size()).all(|i| (0..=i).all(|j| is_near(i, j)))
    };
    step.fit(spreads, &mut None).is_ok_and(|fitted| fitted.iter().zip(&factored).all(is_same))
}

fn pool(spreads: &[Spread], factor: impl Fn(usize) -> f64) -> Symmetric {
    let mut sum = Symmetric::zeros(spreads[0].scatter.size(), spreads[0].scatter.layout());
    spreads.iter().enumerate().for_each(|(k, spread)| sum.add_scaled(factor(k), &spread.scatter));
    sum
}

/// Rotates axes `p` and `q` by the angle that best suits the `lengths` along them. The loss is
/// `a cos(2 angle) + b sin(2 angle)` plus a constant, so its minimum has a closed form.
fn rotate(
    frame: &mut DMatrix<f64>,
    turned: &mut [DMatrix<f64>],
    lengths: &[Unfactored],
    p: usize,
    q: usize,
) {
    let (mut a, mut b) = (0.0, 0.0);
    for (scatter, (lengths, _)) in turned.iter().zip(lengths) {
        let contrast = lengths.cells()[p].recip() - lengths.cells()[q].recip();
        a += contrast * (scatter[(p, p)] - scatter[(q, q)]) / 2.0;
        b += contrast * scatter[(p, q)];
    }
    if b == 0.0 || !(a + b).is_finite() {
        return;
    }
    let (sin, cos) = (f64::atan2(-b, -a) / 2.0).sin_cos();
    let mix = |matrix: &mut DMatrix<f64>, at_p: (usize, usize), at_q: (usize, usize)| {
        let (x, y) = (matrix[at_p], matrix[at_q]);
        (matrix[at_p], matrix[at_q]) = (cos * x + sin * y, cos * y - sin * x);
    };
    let size = frame.nrows();
    (0..size).for_each(|row| mix(frame, (row, p), (row, q)));
    for scatter in turned {
        (0..size).for_each(|row| mix(scatter, (row, p), (row, q)));
        (0..size).for_each(|column| mix(scatter, (p, column), (q, column)));
    }
}
