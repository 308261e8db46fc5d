//! Missing cells: fitting, scoring and imputing.

use serde_json::json;

use crate::support::*;

const GAP: f64 = f64::NAN;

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
