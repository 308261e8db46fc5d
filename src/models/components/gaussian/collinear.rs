//! Finds columns that are exact linear functions of earlier ones.

use std::borrow::Cow;

use crate::data::Rows;
use crate::models::fitting::numeric_data::NumericData;
use crate::models::fitting::set_aside::{Dependence, SetAside, Term};
use crate::numeric::cholesky::{append_row, finish_row};
use crate::numeric::moments::{self, packed};
use crate::numeric::{Aligned, Isa};

/// A column may be collinear if earlier ones leave under this share of its variance unexplained.
const UNEXPLAINED: f64 = 1e-10;
/// A collinear column's residuals must be below this share of the step between its neighbouring
/// values. That rules out tight clusters far apart, which also lie near a line.
const OF_RESOLUTION: f64 = 0.02;

/// How well a dependence holds over the rows where its column is observed.
pub struct Residuals {
    /// The weighted sum of squares, and the weight, of rows that have every term.
    pub squares: f64,
    pub weight: f64,
    /// Whether some row has the column but lacks a term.
    pub lacks_terms: bool,
}

impl Residuals {
    pub fn of(dependence: &Dependence, data: &NumericData) -> Self {
        let mut found = Self { squares: 0.0, weight: 0.0, lacks_terms: false };
        for (row, value) in data.columns[dependence.column].iter().enumerate() {
            let weight = data.batch.weight(row);
            if value.is_nan() || weight == 0.0 {
                continue;
            }
            let residual = value - dependence.predict(|column| data.columns[column][row]);
            found.lacks_terms |= residual.is_nan();
            if !residual.is_nan() {
                found.squares += weight * residual * residual;
                found.weight += weight;
            }
        }
        found
    }
}

/// Looks among the columns at `varying`. With too few complete rows any column would fit exactly,
/// and none is reported.
pub fn find(data: &NumericData, varying: &[usize]) -> Vec<Dependence> {
    let width = varying.len();
    let Some((centres, covariances)) = standardised_moments(data, varying) else {
        return Vec::new();
    };
    let scale = |at: usize| data.summaries[varying[at]].scale();
    let centre = |at: usize| data.summaries[varying[at]].mean + centres[at] * scale(at);

    let (mut kept, mut found) = (Vec::new(), Vec::new());
    let mut inverse = vec![0.0; width * width];
    for at in 0..width {
        let (earlier, rest) = inverse.split_at_mut(kept.len() * width);
        let row = &mut rest[..width];
        for (cell, &other) in row.iter_mut().zip(kept.iter().chain([&at])) {
            *cell = covariances[packed(at, other)];
        }
        let unexplained = append_row(earlier, row, kept.len());
        if unexplained < UNEXPLAINED {
            let terms = kept.iter().zip(row.iter()).filter(|(_, slope)| slope.abs() > 1e-6);
            let term = |(&other, slope): (&usize, &f64)| Term {
                column: varying[other],
                centre: centre(other),
                slope: -slope * scale(at) / scale(other),
            };
            let dependence = Dependence {
                column: varying[at],
                centre: centre(at),
                terms: terms.map(term).collect(),
            };
            let Residuals { squares, weight, .. } = Residuals::of(&dependence, data);
            let allowed = (OF_RESOLUTION * data.summaries[varying[at]].resolution).powi(2);
            if !dependence.terms.is_empty()
                && squares <= weight * allowed.min(UNEXPLAINED * scale(at).powi(2))
            {
                found.push(dependence);
                continue;
            }
        }
        finish_row(row, kept.len(), unexplained.max(UNEXPLAINED));
        kept.push(at);
    }
    found
}

/// Lays out the `kept` columns, and fills each missing cell that a collinear column in `set_aside`
/// determines. Also returns whether some row has such a column but lacks several of its terms.
pub fn lay_out_completed(
    data: &NumericData,
    kept: &[usize],
    set_aside: &[SetAside],
) -> (Rows, bool) {
    let mut columns: Vec<Cow<[f64]>> = data.columns.iter().map(|&cells| cells.into()).collect();
    let (mut lacks_terms, mut has_changed) = (false, true);
    while std::mem::take(&mut has_changed) {
        lacks_terms = false;
        for SetAside { dependence, .. } in set_aside.iter().filter(|column| column.is_collinear()) {
            let cells = data.columns[dependence.column].iter().enumerate();
            for (row, value) in cells.filter(|(_, value)| !value.is_nan()) {
                let mut missing =
                    dependence.terms.iter().filter(|term| columns[term.column][row].is_nan());
                match (missing.next(), missing.next()) {
                    (Some(term), None) => {
                        let cell =
                            |j: usize| if j == term.column { term.centre } else { columns[j][row] };
                        let solved = term.centre + (value - dependence.predict(cell)) / term.slope;
                        columns[term.column].to_mut()[row] = solved;
                        has_changed |= !solved.is_nan();
                    }
                    (_, second) => lacks_terms |= second.is_some(),
                }
            }
        }
    }
    let kept: Vec<&[f64]> = kept.iter().map(|&column| &columns[column][..]).collect();
    (Rows::new(&kept, data.batch.weights, data.batch.labels), lacks_terms)
}

/// The means and packed covariances of a sample of complete rows, in standard deviations.
fn standardised_moments(data: &NumericData, varying: &[usize]) -> Option<(Vec<f64>, Vec<f64>)> {
    let width = varying.len();
    let is_complete = |&row: &usize| {
        data.batch.weight(row) > 0.0 && varying.iter().all(|&j| !data.columns[j][row].is_nan())
    };
    let step = (data.row_count() / (2 * width).max(2048)).max(1);
    let sampled: Vec<usize> = (0..data.row_count()).step_by(step).filter(is_complete).collect();
    if width < 2 || sampled.len() <= width {
        return None;
    }
    let standardise = |&column: &usize| {
        let (mean, scale) = (data.summaries[column].mean, data.summaries[column].scale());
        sampled.iter().map(|&row| (data.columns[column][row] - mean) / scale).collect()
    };
    let columns: Vec<Vec<f64>> = varying.iter().map(standardise).collect();
    let rows = Rows::new(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), None, None);
    if rows.distinct(0..rows.len(), width + 1) <= width {
        return None;
    }

    let mut sums = vec![0.0; 1 + width + packed(width, 0)];
    let (origin, mut scratch) = (vec![0.0; width], Aligned::default());
    for block in rows.blocks() {
        moments::dense(Isa::best(), block.panel, &origin, block.weights, &mut scratch, &mut sums);
    }
    let means: Vec<f64> = sums[1..=width].iter().map(|sum| sum / sums[0]).collect();
    let pairs = (0..width).flat_map(|row| (0..=row).map(move |column| (row, column)));
    let covariances =
        pairs.zip(&sums[1 + width..]).map(|((i, j), sum)| sum / sums[0] - means[i] * means[j]);
    let covariances = covariances.collect();
    Some((means, covariances))
}
