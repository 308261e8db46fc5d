//! The centres of many small groups of a wide table's rows.
//!
//! A sentence of an unseen topic lies between the known topics. It is ordinary along the principal
//! directions, and hardly farther across them than others, but it is far from each centre.

use nalgebra::DMatrix;

use crate::em::Control;
use crate::models::anonymity::LEAST_ROWS;
use crate::models::fitting::lloyd::Points;
use crate::numeric::Random;

/// The fewest rows that there are for each centre, on average.
const ROWS_PER_CENTRE: usize = 5;
const STEPS: usize = 8;

#[derive(Clone, Debug)]
pub struct Centres {
    /// `[columns][centres]`, in z-scores.
    pub means: DMatrix<f64>,
    /// The mean squared distance of a cell from that of its row's centre.
    pub variance: f64,
}

impl Centres {
    /// Up to `most` centres of the `rows` of z-scores, by k-means along the `directions`. `None` where
    /// the rows are too few.
    pub fn fit(
        rows: &DMatrix<f64>,
        directions: &DMatrix<f64>,
        most: usize,
        random: &mut Random,
    ) -> Option<Self> {
        let count = Some(most.min(rows.nrows() / ROWS_PER_CENTRE)).filter(|&count| count > 1)?;
        let (cells, weights) = (&(rows * directions), &vec![1.0; rows.nrows()]);
        let seeds = rand::seq::index::sample(random, rows.nrows(), count).into_iter();
        let mut seeds = Vec::from_iter(seeds.map(|row| cells.row(row).iter().copied().collect()));
        let points = Points { cells, weights };
        let clusters = points.lloyd(&mut seeds, STEPS, &Control::default()).ok()?;
        let sizes = points.counts(&clusters, count);
        let shares = DMatrix::from_fn(rows.nrows(), count, |row, centre| {
            f64::from(clusters[row] == centre) / sizes[centre].max(1.0)
        });
        // The centre of a lone row would store that row, and would make it look ordinary.
        let kept = Vec::from_iter((0..count).filter(|&at| sizes[at] > LEAST_ROWS as f64));
        let mut centres =
            Self { means: rows.transpose() * shares.select_columns(&kept), variance: 1.0 };
        let total: f64 = centres.surprises(rows).iter().sum();
        centres.variance = (total / rows.len() as f64).max(1e-6);
        Some(centres)
    }

    /// For each of the `rows` of z-scores, its squared distance from the nearest centre, in variances.
    pub fn surprises(&self, rows: &DMatrix<f64>) -> Vec<f64> {
        let lengths = self.means.map(|cell| cell * cell).row_sum();
        let (products, squares) = (rows * &self.means, rows.map(|cell| cell * cell).column_sum());
        let surprise = |row: usize| {
            let each = lengths.iter().zip(products.row(row));
            let least =
                each.map(|(length, product)| length - 2.0 * product).fold(f64::MAX, f64::min);
            (squares[row] + least) / self.variance
        };
        (0..rows.nrows()).map(surprise).collect()
    }
}
