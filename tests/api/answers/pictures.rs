//! The plots that show what was found.

use serde_json::json;

use super::fit_example;
use crate::plots::assert_shows;
use crate::support::*;

#[test]
fn the_default_plot_takes_the_columns_that_part_the_groups() {
    let app = App::start();
    let row = |(at, z): (usize, Vec<f64>)| {
        let [first, second] = [1, 2].map(|group| 9.0 * f64::from(at % 3 == group));
        [z[0], z[1], z[2] + first, z[3], (0.4 * (z[4] + second)).exp()]
    };
    let rows = Vec::from_iter(data::normals(450, 5, 1).into_iter().enumerate().map(row));
    for kind in ["auto", "gaussian_mixture"] {
        let model = app.fit(&json!({"model": {"type": kind, "components": 3}, "data": rows}));
        assert_shows(&app, &model, "", &["x3", "x5 (log scale)", "2 of 5 columns"]);
        assert_shows(&app, &model, "x=x2&y=x1", &["x1", "x2"]);
    }
}

#[test]
fn groups_that_no_two_columns_part_are_projected() {
    let app = App::start();
    let row = |(at, z): (usize, Vec<f64>)| {
        Vec::from_iter(
            z.iter().enumerate().map(|(column, z)| z + 1.5 * f64::from(column % 3 == at % 3)),
        )
    };
    let rows = Vec::from_iter(data::normals(300, 30, 2).into_iter().enumerate().map(row));
    let model = app.fit(&json!({"model": {"type": "kmeans", "components": 3}, "data": rows}));
    assert_shows(&app, &model, "", &["first direction", "30 columns"]);
}

#[test]
fn the_profile_the_anomalies_and_the_scores_have_plots() {
    let app = App::start();
    let penguins = fit_example(&app, "penguins.csv", "type=auto&components=3");
    assert_shows(
        &app,
        &app.import(&penguins),
        "kind=profile",
        &["% with species", "flipper_length_mm", "44%"],
    );

    let mut rows = data::normals(400, 4, 3);
    (rows[0][1], rows[1][3], rows[2][3]) = (9.0, -8.0, 11.0);
    let model = app.fit(&json!({"model": {"components": 1}, "data": rows}));
    assert_shows(
        &app,
        &model,
        "kind=anomalies",
        &["x2", "x4", "3 have a tail probability under 1%"],
    );
    assert_shows(&app, &model, "kind=anomalies&x=x1", &["x1", "minus log10"]);

    let pca = app.fit(&data::example("iris-pca"));
    assert_shows(&app, &pca, "kind=scores", &["score 0", "score 1"]);
    for (model, kind) in [(&pca, "profile"), (&model, "scores"), (&app.import(&model), "anomalies")]
    {
        let path = format!("/models/{}/plot.svg?kind={kind}", read::<String>(&model["id"]));
        app.get(&path).problem(422, "unsupported");
    }
}
