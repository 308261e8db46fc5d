//! What the user already knows: `init`, `fixed`, `labels` and `mean_constraint`.

use serde_json::{Value, json};

use crate::support::naive::Mixture;
use crate::support::*;

fn init() -> Value {
    let covariances = [[[0.2, 0.9], [0.9, 36.1]], [[0.1, 0.4], [0.4, 33.3]]];
    json!({"weights": [0.7, 0.3], "means": [[4.1, 80.3], [2.2, 54.1]], "covariances": covariances})
}

/// No nudge of a free mean may raise the likelihood.
#[track_caller]
fn assert_means_are_best(model: &Value, rows: &Rows, nudges: &[&[(usize, usize, f64)]]) {
    let best = Mixture::read(&model["parameters"]).log_likelihood(rows);
    for (nudge, size) in nudges.iter().flat_map(|nudge| [(nudge, 1e-3), (nudge, -1e-3)]) {
        let mut mixture = Mixture::read(&model["parameters"]);
        nudge.iter().for_each(|&(k, column, slope)| mixture.means[k][column] += size * slope);
        assert!(mixture.log_likelihood(rows) < best, "{nudge:?}");
    }
}

#[test]
fn fixed_parameters_come_back_bit_for_bit_and_are_not_counted() {
    let (app, rows) = (App::start(), data::faithful());
    for (pointer, count) in [
        ("/weights", 1),
        ("/means", 4),
        ("/means/1", 2),
        ("/means/1/0", 1),
        ("/covariances", 6),
        ("/covariances/0", 3),
    ] {
        let model = app.fit(&json!({"data": rows, "init": init(), "fixed": [pointer], "options": {"tolerance": 1e-13}}));
        assert_eq!(model["parameters"].pointer(pointer), init().pointer(pointer));
        assert_eq!(model["fit"]["free_parameters"], 11 - count, "{pointer}");
        if pointer == "/means/1/0" {
            assert_means_are_best(&model, &rows, &[&[(1, 1, 1.0)], &[(0, 0, 1.0)]]);
        }
    }
}

#[test]
fn fixed_variances_follow_the_structure() {
    let app = App::start();
    let init = json!({"means": [[2, 55], [4, 80]], "variances": [[0.25, 30.0], [0.5, 40.0]]});
    let request = |name: &str, pointer: &str| json!({"model": {"covariance": name}, "data": data::faithful(), "init": init, "fixed": [pointer]});
    let shared = app.fit(&request("EEI", "/variances/1/0"));
    let variances: Rows = read(&shared["parameters"]["variances"]);
    assert!(variances[0] == variances[1] && variances[0][0] == 0.5 && variances[0][1] != 40.0);
    assert_eq!(shared["fit"]["free_parameters"], 6);
    assert_eq!(
        app.fit(&request("tied", "/covariances/0"))["parameters"]["variances"][1],
        init["variances"][0]
    );

    app.refuses("/fit", &request("spherical", "/variances"), "/fixed", "not the form");
    app.refuses("/fit", &request("tied", "/variances"), "/fixed", "not the form");
    assert_eq!(app.fit(&request("auto", "/variances"))["model"]["covariance"], "VVI");
    app.refuses("/fit", &request("VEV", "/variances/0"), "/fixed", "all covariances or none");
    app.refuses("/fit", &request("full", "/variances/0/0"), "/fixed/0", "part of a matrix");
    for nothing in ["/weights", "/means/2", "/means/0/0/0", "/mean", "/noise"] {
        app.refuses("/fit", &request("full", nothing), "/fixed/0", "points at nothing");
    }
}

#[test]
fn part_of_a_start_is_enough_and_its_order_is_kept() {
    let (app, rows) = (App::start(), data::faithful());
    for means in [json!([[4, 80], [2, 55]]), json!([[4, 80], null])] {
        let model = app.fit(&json!({"data": rows, "init": {"means": means}}));
        assert_near(&model["parameters"]["means"], [[4.2897, 79.9681], [2.0364, 54.4785]], 1e-4);
    }
    let model =
        app.fit(&json!({"data": rows, "init": {"weights": [0.64, 0.36]}, "fixed": ["/weights"]}));
    assert_near(&model["parameters"]["means"], [[4.29, 79.97], [2.04, 54.48]], 1e-2);
}

#[test]
fn a_stored_model_is_a_start_and_lends_its_columns() {
    let app = App::start();
    let parent = app.fit(&data::example("faithful"));
    let as_object = |row: &Vec<f64>| json!({"id": 1, "waiting": row[1], "eruptions": row[0]});
    for rows in [json!(data::faithful()), data::faithful().iter().map(as_object).collect()] {
        let child = app.fit(&json!({"data": rows, "init": "geyser"}));
        assert_eq!(child["columns"], parent["columns"]);
        assert_near(&child["parameters"], &parent["parameters"], 1e-4);
    }
    app.refuses("/fit", &json!({"data": [1, 2], "init": "nobody"}), "/init", "no model");
    app.refuses(
        "/fit",
        &json!({"model": {"type": "pca"}, "data": [[1, 2]], "init": "geyser"}),
        "/init",
        "is a pca",
    );
}

#[test]
fn a_few_labels_name_and_order_the_components() {
    let (app, rows) = (App::start(), data::iris());
    let label = |row: usize| row.is_multiple_of(10).then_some(["c", "b", "a"][row / 50]);
    let model = app.fit(&json!({"data": rows, "labels": Vec::from_iter((0..150).map(label))}));
    assert_eq!(model["component_names"], json!(["c", "b", "a"]));
    assert_eq!(
        app.predict(&model, [&rows[1], &rows[51], &rows[101]])["names"],
        model["component_names"]
    );

    let mixture = Mixture::read(&model["parameters"]);
    let objective = |(at, row): (usize, &Vec<f64>)| match label(at) {
        Some(_) => mixture.conditionals(row)[at / 50].joint.ln(),
        None => mixture.log_density(row),
    };
    assert_near(
        &model["fit"]["objective"],
        rows.iter().enumerate().map(objective).sum::<f64>(),
        1e-11,
    );
    assert_near(&model["fit"]["log_likelihood"], mixture.log_likelihood(&rows), 1e-11);
}

#[test]
fn with_every_label_the_means_are_those_of_the_classes() {
    let model = App::start().fit(&data::example("iris-classifier"));
    let mean = |class: &[Vec<f64>]| {
        Vec::from_iter((0..4).map(|j| class.iter().map(|row| row[j]).sum::<f64>() / 50.0))
    };
    assert_near(
        &model["parameters"]["means"],
        Vec::from_iter(data::iris().chunks(50).map(mean)),
        1e-13,
    );
}

#[test]
fn constrained_means_are_evenly_spaced_and_the_best_such() {
    let app = App::start();
    let peak = |(row, z): (usize, &Vec<f64>)| vec![z[0] + [10.0, 15.5, 20.0][row % 3]];
    let rows: Rows = data::normals(300, 1, 1).iter().enumerate().map(peak).collect();
    let constraint = json!({"offset": [0, 0, 0], "matrix": [[1, 0], [1, 1], [1, 2]]});
    let request = json!({"model": {"mean_constraint": constraint}, "data": rows, "options": {"tolerance": 1e-13}});
    let model = app.fit(&request);
    let means = numbers(&model["parameters"]["means"]);
    assert_near([means[0] + means[2], (means[2] - means[0]).abs()], [2.0 * means[1], 10.0], 0.03);
    assert_near(means[0] + means[2], 2.0 * means[1], 1e-13);
    assert_eq!(model["fit"]["free_parameters"], 2 + 2 + 3);
    assert_means_are_best(
        &model,
        &rows,
        &[&[(0, 0, 1.0), (1, 0, 1.0), (2, 0, 1.0)], &[(1, 0, 1.0), (2, 0, 2.0)]],
    );

    let dependent = json!({"model": {"mean_constraint": {"matrix": [[1, 2], [1, 2], [2, 4]]}}});
    app.refuses("/fit", &with(&request, dependent), "/model/mean_constraint/matrix", "depend");
    app.refuses(
        "/fit",
        &with(&request, json!({"data": data::faithful()})),
        "/model/mean_constraint",
        "one column",
    );
}
