//! Calibrates the components' probabilities of a model of labelled rows. A joint model tends to be too
//! sure of a label, since it never catches all that the columns have in common.

use super::calibration::raised;
use super::fitted::AutoMixture;
use super::folds::fold_of;
use super::predictor::Predictor;
use super::problem::Examples;
use crate::numeric::{add_scaled, arg_max};

/// The power under which the labels of the `examples` are likeliest in the models of their `folds`.
/// `None` unless it is below 1.
pub fn label_power(
    folds: &[AutoMixture],
    Examples { rows, cells, weights, labels }: &Examples,
) -> Option<f64> {
    let (mut predictors, size) =
        (Vec::from_iter(folds.iter().map(Predictor::new)), folds[0].mixture().weights.len());
    let unit = weights.iter().sum::<f64>() / weights.len() as f64;
    let forecast = |at: usize| {
        let (label, predictor) =
            (labels[at].filter(|&label| label < size)?, &mut predictors[fold_of(rows[at])]);
        predictor.set(cells[at].iter().copied());
        predictor.condition(None);
        let mut probabilities = vec![0.0; size];
        predictor
            .posterior
            .weights(0..size)
            .chunks(size)
            .for_each(|weights| add_scaled(&mut probabilities, 1.0, weights));
        Some((probabilities, label, weights[at] / unit))
    };
    let forecasts = Vec::from_iter((0..rows.len()).filter_map(forecast));
    let log_power = |step: usize| step as f64 / -7.0;
    let score = |step: usize| {
        // A label may itself be wrong, so no row counts for more than a few nats.
        let of_row = |(probabilities, label, weight): &(Vec<f64>, usize, f64)| {
            weight * (raised(probabilities, log_power(step).exp())[*label] + 1e-4).ln()
        };
        // The log of the power has a normal prior, which keeps it near 1 where labels are few.
        forecasts.iter().map(of_row).sum::<f64>() - 4.0 * log_power(step).powi(2)
    };
    Some(arg_max((0..20).map(score))).filter(|&step| step > 0).map(|step| log_power(step).exp())
}
