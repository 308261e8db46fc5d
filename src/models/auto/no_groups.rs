//! Tests whether rows have any groups.
//!
//! Reference tables keep each column's values, the correlations of their ranks and each row's distance
//! from the centre, and are otherwise random: an elliptical copula. Rows have groups if k-means leaves
//! clearly less of their variance than of those tables'.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::starts::Views;
use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Halt};
use crate::models::components::categories::Codes;
use crate::numeric::eigen::decompose;
use crate::numeric::{low_discrepancy, random, standard_normals};

const MOST_ROWS: usize = 1_000;
/// The widest table that is tested, since the work grows with the cube of the width.
const MOST_COLUMNS: usize = 400;
const REFERENCES: usize = 12;
const SIZES: [usize; 3] = [2, 4, 12];
/// By how many of the references' standard deviations the rows must lead at some size.
const LEAST_LEAD: f64 = 5.0;
/// The least lead in the log of the variance, below which the references are too rough to tell.
const LEAST_GAIN: f64 = 0.04;

/// The rows of a `column` in ascending order.
fn ascending(column: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..column.len());
    order.sort_by(|&a, &b| column[a].total_cmp(&column[b]));
    order
}

/// Each column's ranks as standardised scores that are about normal. Ties share their mean rank.
fn normal_scores(table: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut scores, count) = (table.clone(), table.nrows() as f64);
    for (mut out, column) in scores.column_iter_mut().zip(table.as_slice().chunks(table.nrows())) {
        let mut below = 0.0;
        for tied in ascending(column).chunk_by(|&a, &b| column[a] == column[b]) {
            let share = (below + tied.len() as f64 / 2.0) / count;
            // Tukey's lambda distribution, at the shape that is nearest to a normal.
            tied.iter().for_each(|&row| out[row] = share.powf(0.14) - (1.0 - share).powf(0.14));
            below += tied.len() as f64;
        }
        out.add_scalar_mut(-out.mean());
        out /= out.variance().sqrt().max(1e-9);
    }
    scores
}

fn correlations(scores: &DMatrix<f64>) -> DMatrix<f64> {
    scores.transpose() * scores / scores.nrows() as f64
}

/// The rows of `table` in units in which they are uncorrelated, without directions that have no variance.
fn whitened(table: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let eigen = decompose(correlations(table))?;
    let mut turned = table
        * eigen.vectors.columns(0, eigen.values.iter().filter(|&&value| value > 1e-6).count());
    turned.column_iter_mut().zip(eigen.values).for_each(|(mut axis, value)| axis /= value.sqrt());
    Some(turned)
}

/// A table with the values of `table`, whose rows lie at these `radii` under these `correlations`.
fn reference(
    table: &DMatrix<f64>,
    correlations: &DMatrix<f64>,
    radii: &[f64],
    seed: (u64, u64),
) -> Option<DMatrix<f64>> {
    let (eigen, (count, width)) = (decompose(correlations.clone())?, table.shape());
    let mut directions = whitened(&DMatrix::from_vec(
        count,
        width,
        standard_normals(count * width, &mut random(seed.0, seed.1)),
    ))?;
    directions.row_iter_mut().zip(radii).for_each(|(mut row, radius)| row *= radius / row.norm());
    directions
        .column_iter_mut()
        .zip(&eigen.values)
        .for_each(|(mut axis, value)| axis *= value.max(0.0).sqrt());
    let mut drawn = &directions * eigen.vectors.columns(0, directions.ncols()).transpose();
    for (drawn, own) in drawn.as_mut_slice().chunks_mut(count).zip(table.as_slice().chunks(count)) {
        ascending(drawn)
            .into_iter()
            .zip(ascending(own))
            .for_each(|(row, source)| drawn[row] = own[source]);
    }
    Some(drawn)
}

/// Whether the encoded `rows`, which have so many `axes` and then these `codes`, have groups.
pub fn has_groups(
    rows: &Rows,
    axes: usize,
    codes: &Codes,
    seed: u64,
    control: &Control,
) -> Result<bool, Halt> {
    let share = MOST_ROWS as f64 / rows.len() as f64;
    let positions = Vec::from_iter((0..rows.len()).filter(|&at| low_discrepancy(at) < share));
    let (count, width) = (positions.len(), axes + codes.columns());
    if count < 5 * SIZES[1] || width > MOST_COLUMNS {
        return Ok(false);
    }
    let table = DMatrix::from_fn(count, width, |row, column| {
        Some(rows.cell(positions[row], column)).filter(|cell| !cell.is_nan()).unwrap_or(0.0)
    });
    // The log of the share of the variance that k-means leaves, at each size.
    let left = |table: &DMatrix<f64>| {
        let rows = Rows::new(&Vec::from_iter(table.as_slice().chunks(count)), None, None);
        let views = Views::new(&rows, axes, codes, 1, None, false);
        let (points, total) = (views.points(), views.points().norm_squared().max(1e-300));
        let of_size = |size: usize| {
            let (mut sums, mut counts) =
                (DMatrix::<f64>::zeros(size, points.ncols()), vec![0.0_f64; size]);
            for (row, cluster) in
                views.partition(size, 0, &mut random(seed, 0), control)?.into_iter().enumerate()
            {
                sums.set_row(cluster, &(sums.row(cluster) + points.row(row)));
                counts[cluster] += 1.0;
            }
            let between: f64 = sums
                .row_iter()
                .zip(counts)
                .map(|(sums, count)| sums.norm_squared() / count.max(1.0))
                .sum();
            Ok((1.0 - between / total).max(1e-9).ln())
        };
        SIZES
            .into_iter()
            .filter(|size| 5 * size <= count)
            .map(of_size)
            .collect::<Result<Vec<_>, Halt>>()
    };
    let scores = normal_scores(&table);
    let (Some(whitened), wanted) = (whitened(&scores), correlations(&scores)) else {
        return Ok(false);
    };
    let radii = Vec::from_iter(whitened.row_iter().map(|row| row.norm()));
    // Ties weaken the correlations, so the references aim as much higher as a first one fell short.
    let Some(trial) = reference(&table, &wanted, &radii, (seed, u64::MAX)) else {
        return Ok(false);
    };
    let aim = 2.0 * &wanted - correlations(&normal_scores(&trial));
    let of_reference = |stream: usize| {
        left(&reference(&table, &aim, &radii, (seed, stream as u64)).ok_or(Halt::Breakdown)?)
    };
    let references: Vec<_> =
        (0..REFERENCES).into_par_iter().map(of_reference).collect::<Result<_, Halt>>()?;
    let leads = |(at, own): (usize, f64)| {
        let others =
            ColumnSummary::of(&Vec::from_iter(references.iter().map(|left| left[at])), None);
        others.mean - own > LEAST_GAIN.max(LEAST_LEAD * others.variance.sqrt())
    };
    Ok(left(&table)?.into_iter().enumerate().any(leads))
}
