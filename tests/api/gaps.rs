//! Missing cells: fitting, scoring and imputing.

use serde_json::json;

use crate::support::naive::Mixture;
use crate::support::*;

const GAP: f64 = f64::NAN;

#[test]
fn scores_and_imputations_match_the_conditional_normal() {
    let app = App::start();
    // More than 64 columns take more than one word of a pattern's mask.
    for (columns, covariance) in [(3, "full"), (3, "diag"), (70, "tied")] {
        let whole = data::clusters(400, columns, 2, 1);
        let model = app.fit(&json!({"model": {"components": 2, "covariance": covariance}, "data": whole, "options": {"starts": 1}}));
        let (mixture, rows) =
            (Mixture::read(&model["parameters"]), data::with_gaps(whole[..40].to_vec(), 0.4, 1));
        let request = json!({"data": rows, "outputs": ["log_density", "probabilities"]});
        let scores = app.post_to(&model, "predict", &request).expect(200);
        let filled = app.post_to(&model, "impute", &json!({"data": rows})).expect(200);
        for (at, row) in rows.iter().enumerate() {
            let (shares, parts) = (mixture.posterior(row), mixture.conditionals(row));
            assert_near(&scores["log_density"][at], mixture.log_density(row), 1e-10);
            assert_near(&scores["probabilities"][at], &shares, 1e-9);
            for (j, cell) in row.iter().enumerate() {
                let mean: f64 = (0..2).map(|k| shares[k] * parts[k].mean[j]).sum();
                let spread = |k: usize| {
                    shares[k] * (parts[k].covariance[(j, j)] + (parts[k].mean[j] - mean).powi(2))
                };
                let got = [&filled["data"][at][j], &filled["variances"][at][j]];
                assert_near(got, [mean, spread(0) + spread(1)], 1e-9);
                assert!(cell.is_nan() || got == [&json!(cell), &json!(0.0)]);
            }
        }
    }
}

#[test]
fn draws_have_the_conditional_moments_and_follow_their_seed() {
    let app = App::start();
    for spec in [
        json!({"components": 2}),
        json!({"components": 1, "noise": true}),
        json!({"type": "pca", "components": 2}),
    ] {
        let model = app.fit(&json!({"model": spec, "data": data::iris()}));
        let request = json!({"data": [[GAP, 3.0, GAP, GAP]], "draws": 20_000, "seed": 1});
        let filled = app.post_to(&model, "impute", &request).expect(200);
        let draws = numbers(&filled["draws"]);
        for column in 0..4 {
            let values = || draws.iter().skip(column).step_by(4);
            let mean = values().sum::<f64>() / 20_000.0;
            let variance = values().map(|value| (value - mean).powi(2)).sum::<f64>() / 20_000.0;
            assert_near(
                [mean, variance],
                [&filled["data"][0][column], &filled["variances"][0][column]],
                0.04,
            );
        }
        assert_eq!(filled, app.post_to(&model, "impute", &request).expect(200));
        assert_ne!(
            filled,
            app.post_to(&model, "impute", &with(&request, json!({"seed": 2}))).expect(200)
        );
    }
}

/// lavaan 0.6.14 gives these by full-information maximum likelihood.
#[test]
fn air_quality_matches_lavaan() {
    let model = App::start().fit(&data::example("airquality"));
    assert_near(&model["parameters"]["means"], [41.87117, 184.84681, 9.95752, 77.88235], 1e-4);
    assert_near(&model["fit"]["log_likelihood"], -2326.69738, 1e-8);
}

/// Murray (1977): zero correlation is a saddle, between maxima at a half and at minus a half.
#[test]
fn a_saddle_is_not_taken_for_a_maximum() {
    let complete = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]];
    let halves = [[2.0, GAP], [-2.0, GAP], [GAP, 2.0], [GAP, -2.0]];
    let request = json!({"data": ([complete, halves, halves].concat()), "init": {"means": [[0, 0]]}, "fixed": ["/means"]});
    let covariance = numbers(&App::start().fit(&request)["parameters"]["covariances"]);
    assert_near([covariance[0], covariance[1].abs()], [8.0 / 3.0, 4.0 / 3.0], 1e-3);
}

#[test]
fn a_row_with_gaps_is_ranked_on_what_it_shows() {
    let app = App::start();
    let model = app
        .import(&json!({"parameters": {"means": [[0, 0]], "covariances": [[[1, 0.9], [0.9, 1]]]}}));
    let scores = app.predict(&model, [[1.96, GAP], [1.0, 1.0], [GAP, GAP], [GAP, 0.674]]);
    // For two columns, the tail is exp(-distance / 2).
    assert_near(&scores["tail_probability"], [0.05, (-1.0_f64 / 1.9).exp(), 1.0, 0.5], 0.015);
    assert_eq!(scores["log_density"][2], 0.0);
}
