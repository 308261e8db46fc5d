//! Choosing among candidates, and finding the best optimum.

use serde_json::{Value, json};

use crate::support::*;

fn column(model: &Value, field: &str) -> Vec<Value> {
    model["candidates"].as_array().unwrap().iter().map(|line| line[field].clone()).collect()
}

/// The winner and its BIC are those of mclust 6.0.0. Under VVE a spike would win.
#[test]
fn old_faithful_has_three_tied_components() {
    let request =
        json!({"model": {"components": [2, 3], "covariance": "auto"}, "data": data::faithful()});
    let model = App::start().fit(&request);
    assert_eq!(
        model["model"],
        json!({"type": "gaussian_mixture", "components": 3, "covariance": "EEE"})
    );
    assert_near(&model["fit"]["bic"], 2314.296, 1e-5);
    let scores = numbers(&column(&model, "bic").into());
    assert_eq!(
        (scores.len(), scores.iter().copied().fold(f64::MAX, f64::min)),
        (28, read(&model["fit"]["bic"]))
    );
}

#[test]
fn the_criterion_picks_and_the_winner_is_spelled_as_asked() {
    let app = App::start();
    let request = json!({"model": {"components": [3, 2], "covariance": ["tied", "diag"]}, "data": data::faithful()});
    assert_eq!(
        app.fit(&request)["model"],
        json!({"type": "gaussian_mixture", "components": 3, "covariance": "tied"})
    );
    assert_eq!(
        app.fit(&with(&request, json!({"options": {"criterion": "icl"}})))["model"]["components"],
        2
    );
}

#[test]
fn data_alone_are_enough_whether_small_or_large() {
    let app = App::start();
    for rows in [120, 12_000] {
        let model = app.fit(&json!({"data": data::clusters(rows, 2, 3, 1)}));
        assert_eq!(
            (&model["model"]["components"], &model["fit"]["stop_reason"]),
            (&json!(3), &json!("converged"))
        );
        assert_eq!(column(&model, "components"), Vec::from_iter(1..=9));
    }
}

#[test]
fn a_rare_far_cluster_is_found_in_large_data() {
    let mut rows = data::clusters(30_000, 2, 2, 2);
    rows[..15].iter_mut().for_each(|row| row[0] += 60.0);
    let model = App::start().fit(&json!({"model": {"components": 3}, "data": rows}));
    assert_near(&model["parameters"]["weights"][2], 15.0 / 30_000.0, 1e-6);
}

#[test]
fn long_clusters_side_by_side_are_told_apart() {
    let slant = |(index, z): (usize, &Vec<f64>)| {
        let across = z[1] + 8.0 * (index % 2) as f64;
        vec![100.0 * z[0] + across, 100.0 * z[0] - across]
    };
    let (app, rows): (_, Rows) =
        (App::start(), data::normals(400, 2, 3).iter().enumerate().map(slant).collect());
    let labels = numbers(
        &app.predict(&app.fit(&json!({"model": {"components": 2}, "data": rows})), &rows)["labels"],
    );
    assert!(labels.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn candidates_that_drop_out_are_listed_and_cannot_win() {
    let app = App::start();
    let request = json!({"model": {"components": [1, 3, 4]}, "data": ([1, 2, 3].repeat(20))});
    let model = app.fit(&with(&request, json!({"options": {"regularise": false}})));
    assert_eq!(column(&model, "status"), ["converged", "collapsed", "too_few_rows"]);
    assert_eq!(
        (&model["model"]["components"], &model["candidates"][1]["bic"]),
        (&json!(1), &Value::Null)
    );

    let options = json!({"time_limit_ms": 1});
    let model = app.fit(&json!({"model": {"covariance": "auto"}, "data": data::clusters(3000, 4, 3, 4), "options": options}));
    assert_eq!(
        (&model["fit"]["stop_reason"], &column(&model, "status")[125]),
        (&json!("time_limit"), &json!("not_tried"))
    );
    assert!(warning(&model, "candidates_skipped").contains(" more"));
}

#[test]
fn flat_components_on_a_handful_of_rows_do_not_win() {
    let request = json!({"model": {"components": [1, 8], "covariance": "EEV"}, "data": data::normals(32, 4, 5)});
    assert_eq!(App::start().fit(&request)["model"]["components"], 1);
}
