//! The directions in which a Gaussian mixture may move and keep its structure.

use nalgebra::DMatrix;

use super::distribution::Gaussians;
use super::model::GaussianModel;
use super::structure::Part;
use crate::em::{Halt, Linear, Parameterisation};
use crate::numeric::Layout;
use crate::numeric::eigen::{decompose, to_matrix};

/// A change to a covariance `root * root'`, made between the two factors.
#[derive(Clone, Copy)]
enum Change {
    Volume,
    /// One cell, and its mirror image.
    Cell(usize, usize),
    /// Lengthens this axis and shortens the first, which keeps the volume.
    Contrast(usize),
    /// A rotation of the axes, which leaves their lengths.
    Turn(usize, usize),
}

/// A covariance as `axes * lengths^2 * axes'`. The axes are orthogonal only if they can rotate.
struct Root {
    axes: DMatrix<f64>,
    lengths: DMatrix<f64>,
    /// Where its cells start among the coordinates.
    start: usize,
}

pub struct Directions {
    /// The directions of the weights and the means.
    linear: Linear,
    /// The directions of the covariances, each with its component, or `None` for all.
    changes: Vec<(Option<usize>, Change)>,
    roots: Vec<Root>,
    layout: Layout,
    /// Whether the structure's covariances form a linear space. If not, determinants must be kept.
    is_flat: bool,
}

impl Directions {
    /// Extends `linear`, which has the weights' directions, for the components in the `interior`.
    pub fn new(
        model: &GaussianModel,
        gaussians: &Gaussians,
        mut linear: Linear,
        interior: &[bool],
    ) -> Result<Self, Halt> {
        let GaussianModel { constraints, structure, normals: components, width: d, .. } = *model;
        let (fixed, weights) = (&constraints.fixed, interior.len());
        let each = (linear.origin.len() - weights) / components;
        let mean_start = |k: usize| weights + k * each;
        let deviation = |k: usize, j: usize| gaussians.normals[k].variance(j).sqrt();
        if let Some(constraint) = &constraints.mean_constraint {
            let least = (0..components).map(|k| deviation(k, 0)).fold(f64::INFINITY, f64::min);
            let direction = |slopes: Vec<f64>| {
                slopes
                    .into_iter()
                    .enumerate()
                    .map(|(k, slope)| (mean_start(k), least * slope))
                    .collect()
            };
            linear.directions.extend(constraint.directions().map(direction));
        } else {
            for (k, j) in
                (0..components).filter(|&k| interior[k]).flat_map(|k| (0..d).map(move |j| (k, j)))
            {
                if fixed.mean(k).is_none_or(|flags| !flags[j]) {
                    linear.directions.push(vec![(mean_start(k) + j, deviation(k, j))]);
                }
            }
        }

        let turns = structure.layout() == Layout::Dense && structure.shape != structure.orientation;
        let root = |k: usize| {
            let matrix = gaussians.normals[k].matrix();
            let start = mean_start(k) + d;
            if !turns {
                return Some(Root {
                    axes: to_matrix(matrix).cholesky()?.l(),
                    lengths: DMatrix::identity(d, d),
                    start,
                });
            }
            let axes = gaussians
                .axes
                .as_deref()
                .cloned()
                .or_else(|| Some(decompose(to_matrix(matrix))?.vectors))?;
            let lengths = (axes.transpose() * to_matrix(matrix) * &axes).diagonal().map(f64::sqrt);
            Some(Root { axes, lengths: DMatrix::from_diagonal(&lengths), start })
        };
        Ok(Self {
            changes: changes(model, turns, interior),
            roots: (0..components).map(root).collect::<Option<_>>().ok_or(Halt::Breakdown)?,
            layout: structure.layout(),
            is_flat: structure.is_shared() || structure.is_separate(),
            linear,
        })
    }

    fn change(&self, direction: usize) -> Option<(Option<usize>, Change)> {
        Some(self.changes[direction.checked_sub(self.linear.dimensions())?])
    }

    /// The covariance after these `moves`, exact to second order, which is all that a Hessian sees.
    fn covariance(&self, root: &Root, moves: impl Iterator<Item = (Change, f64)>) -> DMatrix<f64> {
        let d = root.axes.nrows();
        let (mut stretch, mut turn) = (DMatrix::zeros(d, d), DMatrix::zeros(d, d));
        for (change, distance) in moves {
            let add = |matrix: &mut DMatrix<f64>, at: (usize, usize), sign: f64| {
                matrix[at] += sign * distance
            };
            match change {
                Change::Volume => (0..d).for_each(|j| add(&mut stretch, (j, j), 1.0)),
                Change::Cell(i, j) => {
                    [(i, j), (j, i)].into_iter().for_each(|at| add(&mut stretch, at, 0.5))
                }
                Change::Contrast(j) => [(j, 1.0), (0, -1.0)]
                    .into_iter()
                    .for_each(|(j, sign)| add(&mut stretch, (j, j), sign)),
                Change::Turn(i, j) => [((i, j), 1.0), ((j, i), -1.0)]
                    .into_iter()
                    .for_each(|(at, sign)| add(&mut turn, at, sign)),
            }
        }
        let exp = |matrix: DMatrix<f64>| {
            DMatrix::identity(d, d)
                + &matrix * &matrix * (if self.is_flat { 0.0 } else { 0.5 })
                + matrix
        };
        let factor = &root.axes * exp(turn) * &root.lengths;
        &factor * exp(stretch) * factor.transpose()
    }
}

fn changes(model: &GaussianModel, turns: bool, interior: &[bool]) -> Vec<(Option<usize>, Change)> {
    let GaussianModel { constraints, structure, normals: components, width: d, .. } = *model;
    let fixed = &constraints.fixed;
    let pairs = || (0..d).flat_map(|i| (0..i).map(move |j| (i, j)));
    let mut parts = Vec::new();
    if structure.shape != Part::Identity && (structure.is_shared() || structure.is_separate()) {
        parts.extend((0..d).map(|j| (structure.shape, Change::Cell(j, j))));
    } else {
        parts.push((structure.volume, Change::Volume));
        parts.extend((1..d).map(|j| (structure.shape, Change::Contrast(j))));
    }
    parts.extend(pairs().map(|(i, j)| {
        (structure.orientation, if turns { Change::Turn(i, j) } else { Change::Cell(i, j) })
    }));

    let is_free = |component: usize, change: Change| {
        let column = if let Change::Cell(j, _) = change { j } else { 0 };
        fixed.variance_source(structure, component, column).is_none()
    };
    let mut changes = Vec::new();
    for (part, change) in parts {
        match part {
            Part::Identity => {}
            Part::Equal => changes.extend(is_free(0, change).then_some((None, change))),
            Part::Varying => changes.extend(
                (0..components)
                    .filter(|&k| interior[k] && is_free(k, change))
                    .map(|k| (Some(k), change)),
            ),
        }
    }
    changes
}

impl Parameterisation for Directions {
    fn dimensions(&self) -> usize {
        self.linear.dimensions() + self.changes.len()
    }

    fn point(&self, moves: &[(usize, f64)]) -> Vec<f64> {
        let linear: Vec<_> = moves
            .iter()
            .copied()
            .filter(|&(direction, _)| self.change(direction).is_none())
            .collect();
        let mut point = self.linear.point(&linear);
        for (component, root) in self.roots.iter().enumerate() {
            let applies = |&(direction, distance): &(usize, f64)| {
                let (owner, change) = self.change(direction)?;
                owner.is_none_or(|owner| owner == component).then_some((change, distance))
            };
            if moves.iter().any(|step| applies(step).is_some()) {
                let matrix = self.covariance(root, moves.iter().filter_map(applies));
                let cells = if self.layout == Layout::Dense {
                    matrix.as_slice().to_vec()
                } else {
                    matrix.diagonal().as_slice().to_vec()
                };
                point[root.start..][..cells.len()].copy_from_slice(&cells);
            }
        }
        point
    }

    fn bends(&self, first: usize, second: usize) -> bool {
        let owners = self.change(first).zip(self.change(second)).map(|(a, b)| (a.0, b.0));
        !self.is_flat && owners.is_some_and(|(a, b)| a.is_none() || b.is_none() || a == b)
    }
}
