//! Brings back a column that was constant or never observed, once new rows show it varying.
//!
//! Its variance and floor were stand-ins, which must not pass for something that was seen.

use std::sync::Arc;

use super::expectation::EStep;
use super::mixture::Mixture;
use super::set_aside::SetAside;
use crate::data::{ColumnSummary, Rows};
use crate::em::Halt;
use crate::models::update::UpdateState;
use crate::numeric::Factored;

/// Rewrites the model and the old rows' statistics for the columns that the batch wakes.
/// Returns the change in the log-density of an old row.
pub fn by_batch(
    e_step: EStep,
    mixture: &mut Mixture,
    state: &mut UpdateState,
) -> Result<f64, Halt> {
    let mut change = 0.0;
    for own in std::mem::take(&mut state.set_aside) {
        if own.is_collinear() {
            state.set_aside.push(own);
            continue;
        }
        let column = own.dependence.column;
        let constant = (!own.is_empty).then_some(own.dependence.centre);
        let seen = summary(e_step.rows, column, constant);
        if seen.is_empty() || seen.is_constant() && !own.is_empty {
            state.set_aside.push(own);
            continue;
        }
        // The old rows lay at their constant. Where they had gaps, they are taken to be like the new.
        let (mean, spread) = constant.map_or((seen.mean, seen.variance), |centre| (centre, 0.0));
        let variance = (seen.variance + (seen.mean - mean).powi(2)).max(seen.least_variance());
        for normal in &mut mixture.normals {
            let mut matrix = normal.covariance.matrix().clone();
            (normal.mean[column], *matrix.diagonal_mut(column)) = (mean, variance);
            normal.covariance = Arc::new(Factored::new(matrix).ok_or(Halt::Breakdown)?);
        }
        if let Some(noise) = &mut mixture.noise {
            let reach = if seen.is_constant() { variance.sqrt() } else { 0.0 };
            noise.set_side(column, seen.lowest - reach, seen.highest + reach);
        }
        change += constant.map_or(0.0, |_| (own.variance / variance).ln() / 2.0);
        e_step.replace_column(column, spread, &mut state.statistics);
        state.least_deviations[column] = seen.least_variance().sqrt();
        state
            .set_aside
            .extend(seen.is_constant().then(|| SetAside::constant(column, mean, variance)));
    }
    Ok(change)
}

/// The same where there are only summed `statistics`. A column has woken if its mean has moved.
pub fn by_statistics(
    e_step: EStep,
    mixture: &Mixture,
    statistics: &[f64],
    state: &mut UpdateState,
) {
    if state.set_aside.is_empty() {
        return;
    }
    let each = e_step.unpack(mixture, statistics).0;
    state.set_aside.retain(|own| {
        if own.is_collinear() {
            return true;
        }
        let (column, centre) = (own.dependence.column, own.dependence.centre);
        let moved = each.iter().map(|own| (own.mean()[column] - centre).abs()).fold(0.0, f64::max);
        let stays = moved <= 4.0 * f64::EPSILON * centre.abs() && own.holds_for(&each);
        if !stays && moved > 0.0 {
            let least = &mut state.least_deviations[column];
            *least = least.min(1e-6 * moved).max(1e-125);
        }
        stays
    });
}

/// Of a column's cells, with the old rows' `constant` among them at next to no weight.
fn summary(rows: &Rows, column: usize, constant: Option<f64>) -> ColumnSummary {
    let cells = (0..rows.len()).map(|position| rows.cell(position, column)).chain(constant);
    let weights = [rows.weights(), &[1e-30]].concat();
    ColumnSummary::of(&Vec::from_iter(cells), Some(&weights))
}
