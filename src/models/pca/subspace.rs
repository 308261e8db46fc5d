//! The parameters: `x = mean + loadings * z + noise`, with `z` standard normal.

use nalgebra::DMatrix;

use crate::numeric::eigen::decompose;
use crate::numeric::{Layout, Symmetric, arg_max};

/// Initial values of the parameters, whole or in part.
pub struct InitialValues {
    pub mean: Option<Vec<f64>>,
    /// `[d][r]`
    pub loadings: Option<Vec<Vec<f64>>>,
    pub noise_variance: Option<f64>,
}

/// Which parameters are held at their initial values.
#[derive(Clone, Copy, Default)]
pub struct FixedMask {
    pub mean: bool,
    pub loadings: bool,
    pub noise_variance: bool,
}

#[derive(Clone, Debug)]
pub struct Subspace {
    pub mean: Vec<f64>,
    /// `[d][r]`
    pub loadings: Vec<f64>,
    pub noise_variance: f64,
    /// `[r][d]`
    pub transposed: Vec<f64>,
    /// `loadings' loadings`
    pub gram: Symmetric,
}

impl Subspace {
    pub fn new(mean: Vec<f64>, loadings: Vec<f64>, noise_variance: f64) -> Self {
        let (width, rank) = (mean.len(), loadings.len() / mean.len());
        let mut gram = Symmetric::zeros(rank, Layout::Dense);
        loadings.chunks_exact(rank).for_each(|row| gram.add_outer(1.0, row));
        let transposed =
            (0..rank * width).map(|at| loadings[at % width * rank + at / width]).collect();
        Self { mean, loadings, noise_variance, transposed, gram }
    }

    /// The same distribution, with the sign flipped of each direction that passes `test`.
    pub fn reflected(self, test: impl Fn(usize, &[f64]) -> bool) -> Self {
        let directions = self.transposed.chunks_exact(self.width()).enumerate();
        let signs = Vec::from_iter(
            directions.map(|(at, direction)| if test(at, direction) { -1.0 } else { 1.0 }),
        );
        let loadings = self.loadings.iter().zip(signs.iter().cycle());
        Self::new(
            self.mean,
            loadings.map(|(loading, sign)| loading * sign).collect(),
            self.noise_variance,
        )
    }

    pub fn width(&self) -> usize {
        self.mean.len()
    }

    pub fn rank(&self) -> usize {
        self.gram.size()
    }

    /// `[r]`
    pub fn loadings_of(&self, column: usize) -> &[f64] {
        &self.loadings[column * self.rank()..][..self.rank()]
    }

    /// This distribution on its principal axes, each with its largest entry positive.
    pub fn on_principal_axes(&self) -> Option<Self> {
        let rank = self.rank();
        let turn = decompose(DMatrix::from_row_slice(rank, rank, self.gram.cells()))?.vectors;
        let mut axes = DMatrix::from_row_slice(self.width(), rank, &self.loadings) * turn;
        for mut axis in axes.column_iter_mut() {
            axis *= axis[arg_max(axis.iter().map(|entry| entry.abs()))].signum();
        }
        Some(Self::new(
            self.mean.clone(),
            axes.transpose().as_slice().to_vec(),
            self.noise_variance,
        ))
    }
}
