//! Data that break other EM libraries.

use serde_json::{Value, json};

use crate::support::*;

fn two_components(rows: &Rows) -> Value {
    json!({"model": {"components": 2}, "data": rows})
}

#[test]
fn constant_empty_and_collinear_columns_are_named_and_change_nothing() {
    let (app, rows) = (App::start(), data::faithful());
    let plain = app.fit(&two_components(&rows));
    type Extra = fn(&[f64]) -> f64;
    let extras: [(Extra, &str, &str); 4] = [
        (|_| 7.0, "constant_column", "`x3`"),
        (|_| f64::NAN, "not_identified", "`x3`"),
        (
            |row| 2.0 * row[0] - row[1] + 5.0,
            "collinear_columns",
            "`x3` is a linear function of `x1`, `x2`",
        ),
        (
            |row| (row[0] / 3.0) as f32 as f64,
            "collinear_columns",
            "`x3` is a linear function of `x1`;",
        ),
    ];
    for (extra, code, words) in extras {
        let wider = data::map_rows(&rows, |row| vec![row[0], row[1], extra(row)]);
        let model = app.fit(&two_components(&wider));
        assert_eq!(warning_codes(&model), [code]);
        assert!(warning(&model, code).contains(words), "{}", model["warnings"]);
        let scores = app.predict(&model, &wider);
        assert_near(&scores["probabilities"], &app.predict(&plain, &rows)["probabilities"], 1e-6);
        assert_near(
            &model["fit"]["log_likelihood"],
            numbers(&scores["log_density"]).iter().sum::<f64>(),
            1e-7,
        );
    }
}

#[test]
fn tight_clusters_far_apart_keep_their_own_covariance() {
    let (app, noise) = (App::start(), data::normals(200, 2, 1));
    let alone = app.fit(&json!({"model": {"components": 1}, "data": noise}));
    for apart in [1e3, 1e6, 1e9] {
        let rows =
            [noise.clone(), data::map_rows(&noise, |row| vec![row[0] + apart, row[1] + apart])]
                .concat();
        let model = app.fit(&two_components(&rows));
        assert_eq!(model["warnings"], json!([]));
        assert_near(
            &model["parameters"]["covariances"][1],
            &alone["parameters"]["covariances"][0],
            1e-6,
        );
    }
}

#[test]
fn a_spike_is_told_from_a_tight_cluster_and_from_a_small_one() {
    let app = App::start();
    let init =
        json!({"weights": [0.9, 0.1], "means": [[0, 0], [9, 9]], "variances": [[1, 1], [1, 1]]});
    for (count, thickness, is_collapsed) in
        [(5, 0.001, true), (5, 1.0, false), (60, 0.001, false), (60, 0.0, true)]
    {
        let extra = data::map_rows(&data::normals(count, 2, 3), |z| {
            vec![9.0 + z[0], 9.0 + thickness * z[1]]
        });
        let model =
            app.fit(&json!({"data": ([data::normals(200, 2, 2), extra].concat()), "init": init}));
        assert_eq!(
            warning_codes(&model) == ["component_collapsed"],
            is_collapsed,
            "{count} rows, {thickness} thick"
        );
        assert_eq!(app.predict(&model, [[9, 9], [0, 0]])["labels"], json!([1, 0]));
    }
}

#[test]
fn too_little_data_gives_a_finite_model_and_a_warning() {
    let app = App::start();
    for rows in [vec![vec![1.0, 2.0]], vec![vec![5.0]; 9], data::normals(6, 20, 4)] {
        let plain = app.fit(&json!({"data": rows, "options": {"regularise": false}}));
        assert!(warning(&plain, "component_collapsed").contains("component 0"));
        let regularised = app.fit(&json!({"data": rows}));
        assert!(
            regularised["fit"]["regularised"] == true && regularised["warnings"][0].is_object()
        );
        for model in [plain, regularised] {
            assert!(numbers(&app.predict(&model, &rows)).iter().all(|score| score.is_finite()));
        }
    }
}

#[test]
fn an_outlier_that_blocks_the_choice_is_reported_and_noise_takes_it() {
    let (app, mut rows) = (App::start(), data::faithful());
    rows[0] = vec![1e6, 1e6];
    let request = json!({"model": {"components": [1, 2]}, "data": rows});
    let plain = app.fit(&with(&request, json!({"options": {"regularise": false}})));
    assert!(warning(&plain, "candidates_collapsed").contains("noise"));
    let regularised = app.fit(&request);
    assert_eq!(app.predict(&regularised, &rows[..3])["labels"], json!([1, 0, 0]));
    assert!(warning(&regularised, "candidates_collapsed").contains("`regularise`"));
    assert_eq!(
        app.fit(&with(&request, json!({"model": {"noise": true}})))["model"]["components"],
        2
    );
}

#[test]
fn a_start_far_from_the_data_recovers_or_is_reported() {
    let (app, rows) = (App::start(), data::faithful());
    let best = app.fit(&json!({"model": {"components": 1}, "data": rows}));
    let far =
        app.fit(&json!({"data": rows, "init": {"means": [[1e9, 1e9]], "variances": [[1, 1]]}}));
    assert_near(&far["parameters"], &best["parameters"], 1e-10);

    let init =
        json!({"weights": [0.5, 0.5], "means": [[3, 70], [1e5, 0]], "variances": [[1, 1], [1, 1]]});
    let model = app.fit(&json!({"data": rows, "init": init}));
    assert!(warning(&model, "component_empty").contains("component 1"));
    assert_near(&model["fit"]["log_likelihood"], &best["fit"]["log_likelihood"], 1e-12);
}

#[test]
fn gaps_do_not_hide_a_spike() {
    let app = App::start();
    for (rows, columns, seed) in [(150, 4, 0), (60, 4, 1), (300, 6, 2)] {
        let rows = data::with_gaps(data::normals(rows, columns, seed), 0.2, seed);
        assert_eq!(
            app.fit(&json!({"model": {"components": [1, 2]}, "data": rows}))["model"]["components"],
            1
        );
    }
    let tight =
        data::map_rows(&data::normals(100, 10, 3), |z| z.iter().map(|z| 9.0 + 1e-3 * z).collect());
    let rows = data::with_gaps([data::normals(200, 10, 4), tight].concat(), 0.25, 3);
    let model = app.fit(&json!({"model": {"components": 2, "covariance": "diag"}, "data": rows}));
    assert_eq!(model["warnings"], json!([]));
}

#[test]
fn columns_are_set_aside_beside_gaps_noise_and_fixed_means() {
    let app = App::start();
    let mut summed = data::map_rows(&data::faithful(), |row| vec![row[0], row[1], row[0] + row[1]]);
    summed[0][0] = f64::NAN;
    let model = app.fit(&json!({"model": {"components": [1, 2]}, "data": summed}));
    assert_eq!(
        (&model["model"]["components"], warning_codes(&model)),
        (&json!(2), ["collinear_columns", "search_ceiling"].map(String::from).to_vec())
    );
    let total: f64 = numbers(&app.predict(&model, &summed)["log_density"]).iter().sum();
    assert_near(
        [&model["fit"]["log_likelihood"], &model["candidates"][1]["log_likelihood"]],
        [total, total],
        1e-10,
    );
    app.refuses("/fit", &json!({"model": {"noise": true}, "data": summed}), "/model/noise", "`x3`");

    let constant = data::map_rows(&data::faithful(), |row| vec![row[0], row[1], 7.0]);
    let request = json!({"model": {"components": 2, "noise": true}, "data": constant, "options": {"algorithm": "hard"}});
    let parent = app.fit(&request);
    let fixed_mean =
        json!({"data": constant, "init": {"means": [[2, 54, 7], null]}, "fixed": ["/means/0"]});
    for request in [with(&request, json!({"init": parent["id"]})), fixed_mean] {
        assert_eq!(warning_codes(&app.fit(&request)), ["constant_column"]);
    }
}
