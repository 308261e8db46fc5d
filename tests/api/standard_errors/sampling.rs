//! Survey weights: their scale does not matter, and their errors are those of a weighted sample.

use serde_json::{Value, json};

use super::{assert_ratios, by};
use crate::support::*;

const METHODS: [(&str, f64); 2] = [("information", 1e-5), ("bootstrap", 0.15)];

/// Weights on a population's scale, which differ about tenfold.
fn survey_weights(rows: usize, seed: u64) -> Vec<f64> {
    data::normals(rows, 1, !seed).iter().map(|z| 4e4 * (0.6 * z[0]).exp()).collect()
}

fn sampled(model: Value, rows: impl serde::Serialize, weights: &[f64]) -> Value {
    json!({"model": model, "data": rows, "weights": weights, "weights_are": "sampling"})
}

/// The textbook standard error of a weighted mean, for rows that were drawn independently.
fn error_of_mean(values: &[f64], weights: &[f64]) -> f64 {
    let (each, count) = (|| values.iter().zip(weights), values.len() as f64);
    let total: f64 = weights.iter().sum();
    let mean = each().map(|(value, weight)| weight * value).sum::<f64>() / total;
    let squares: f64 = each().map(|(value, weight)| (weight * (value - mean)).powi(2)).sum();
    (squares * count / (count - 1.0)).sqrt() / total
}

#[test]
fn a_weighted_mean_has_its_closed_form_in_every_type() {
    let (app, weights) = (App::start(), survey_weights(2500, 1));
    // Nearly all rows are repeats, which a `mixture` would otherwise merge.
    let values = Vec::from_iter(weights.iter().map(|weight| f64::from(*weight > 5e4)));
    let (rows, error) = (values.iter().map(|value| [value]), error_of_mean(&values, &weights));
    let (rows, one) = (json!(Vec::from_iter(rows)), json!({"components": 1}));
    let poisson = with(&one, json!({"type": "mixture", "family": "poisson"}));
    let line =
        with(&one, json!({"type": "regression_mixture", "response": "x1", "predictors": []}));
    let grouped = json!({"type": "grouped_multinomial", "categories": {"0": "u", "1": "t"}});
    for (model, pointer) in [
        (one, "/means"),
        (poisson, "/components"),
        (line, "/coefficients"),
        (grouped, "/proportions/t"),
    ] {
        for (method, within) in METHODS {
            let model = app.fit(&by(method, &sampled(model.clone(), &rows, &weights)));
            assert_ratios(model["standard_errors"].pointer(pointer).unwrap(), error, within);
        }
    }
}

#[test]
fn a_labelled_share_and_a_mean_of_groups_have_theirs() {
    let (app, weights) = (App::start(), survey_weights(300, 2));
    let (values, labels) = (data::normals(300, 1, 2).concat(), [0, 0, 1].repeat(100));
    let flags = Vec::from_iter(labels.iter().map(|&label| f64::from(label)));
    let labelled =
        with(&sampled(json!({"components": 2}), &values, &weights), json!({"labels": labels}));
    // A group that is one row twice says no more than that row.
    let twice = Vec::from_iter((0..600).map(|row| json!({"y": values[row / 2], "id": row / 2})));
    let model =
        json!({"type": "regression_mixture", "response": "y", "group": "id", "components": 1});
    let grouped = sampled(model, twice, &Vec::from_iter((0..600).map(|row| weights[row / 2])));
    for (method, within) in METHODS {
        let errors = |request| app.fit(&by(method, request))["standard_errors"].clone();
        assert_ratios(&errors(&labelled)["weights"][0], error_of_mean(&flags, &weights), within);
        assert_ratios(&errors(&grouped)["coefficients"], error_of_mean(&values, &weights), within);
    }
}

#[test]
fn intervals_cover_the_truth_95_times_in_100() {
    let app = App::start();
    for method in ["information", "bootstrap"] {
        let covered = |seed: u64| {
            let weights = survey_weights(300, seed);
            let row =
                |(index, z): (usize, &Vec<f64>)| z[0] + if index % 2 == 0 { 0.0 } else { 4.0 };
            let rows = Vec::from_iter(data::normals(300, 1, seed).iter().enumerate().map(row));
            let request = with(
                &sampled(json!({"components": 2}), rows, &weights),
                json!({"init": {"means": [[0], [4]], "variances": [[1], [1]], "weights": [0.5, 0.5]}}),
            );
            let replicates = (method == "bootstrap").then_some(50);
            let options = json!({"options": {"standard_errors": method, "replicates": replicates}});
            let model = app.fit(&with(&request, options));
            let [means, errors] =
                ["parameters", "standard_errors"].map(|part| numbers(&model[part]["means"]));
            (0..2).filter(|&k| (means[k] - 4.0 * k as f64).abs() < 1.96 * errors[k]).count()
        };
        // 400 intervals put the share within 0.033 of its chance, at three standard deviations.
        let share = (0..200).map(covered).sum::<usize>() as f64 / 400.0;
        assert!((0.917..0.983).contains(&share), "{method}: {share}");
    }
}

#[test]
fn the_scale_of_the_weights_changes_nothing() {
    let (app, rows, weights) = (App::start(), data::clusters(200, 2, 2, 3), survey_weights(200, 3));
    let fits = |method, scale: f64| {
        let weights = Vec::from_iter(weights.iter().map(|weight| scale * weight));
        let model = json!({"components": [1, 2, 3], "covariance": "full", "prior": true});
        let model = app.fit(&by(method, &sampled(model, &rows, &weights)));
        let batch = json!({"data": rows[..20], "weights": weights[..20]});
        [app.post_to(&model, "update", &batch).expect(201), model]
    };
    for (method, _) in METHODS {
        let ([updated, large], [small_updated, small]) = (fits(method, 1.0), fits(method, 1e-9));
        assert_eq!((&large["model"]["components"], &small["warnings"]), (&json!(2), &json!([])));
        for part in ["/parameters", "/standard_errors", "/fit/bic", "/fit/aic"] {
            assert_near(large.pointer(part), small.pointer(part), 1e-5);
        }
        assert_near(&updated["parameters"], &small_updated["parameters"], 1e-5);
        let sum = |rows: usize, power| weights[..rows].iter().map(|w| w.powi(power)).sum::<f64>();
        let effective = sum(200, 1).powi(2) / sum(200, 2);
        assert_near(&large["fit"]["rows"], effective, 1e-9);
        assert_near(&updated["fit"]["rows"], effective * (1.0 + sum(20, 1) / sum(200, 1)), 1e-9);
    }
}

#[test]
fn weights_that_are_not_whole_must_say_what_they_are() {
    let (app, values, weights) = (App::start(), [1.0, 2.0, 6.0], [10.5, 20.0, 30.0]);
    let plain = json!({"model": {"components": 1}, "data": values});
    let request = by("information", &with(&plain, json!({"weights": weights})));
    app.refuses("/fit", &request, "/weights_are", "not whole numbers");
    let error = |path, fields| {
        app.post(path, &with(&request, fields)).expect(201)["standard_errors"]["means"].clone()
    };
    for (path, fields) in [
        ("/fit", json!({"weights_are": "sampling"})),
        ("/fit", json!({"options": {"weights_are": "sampling"}})),
        ("/fit?weights_are=sampling", json!({})),
    ] {
        assert_ratios(&error(path, fields), error_of_mean(&values, &weights), 1e-5);
    }
    let variance = 1170.5 / 60.5 - f64::powi(230.5 / 60.5, 2);
    assert_ratios(&error("/fit?weights_are=counts", json!({})), (variance / 60.5).sqrt(), 1e-5);

    let both = json!({"weights_are": "counts", "options": {"weights_are": "sampling"}});
    app.refuses("/fit", &with(&request, both), "/weights_are", "twice");
    app.refuses("/fit?weights_are=sampling", &plain, "/weights_are", "give `weights` too");
}
