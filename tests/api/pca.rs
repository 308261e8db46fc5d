use serde_json::{Value, json};

use crate::support::*;

fn request(rows: &Rows, components: Value) -> Value {
    json!({"model": {"type": "pca", "components": components}, "data": rows, "options": {"tolerance": 1e-14}})
}

#[test]
fn what_has_no_meaning_for_pca_is_refused() {
    let (app, base) = (App::start(), request(&data::iris(), json!(2)));
    app.refuses(
        "/fit",
        &with(&base, json!({"model": {"components": 4}})),
        "/model/components",
        "columns",
    );
    app.refuses("/fit", &with(&base, json!({"model": {"folds": 1}})), "/model/folds", "2 to 100");
    app.refuses("/fit", &with(&base, json!({"labels": vec![0; 150]})), "/labels", "no clusters");
    app.refuses(
        "/fit",
        &with(&base, json!({"options": {"algorithm": "hard"}})),
        "/options/algorithm",
        "no clusters",
    );
}

#[test]
fn gaps_with_no_noise_are_reported_with_the_true_likelihood() {
    let rows = data::with_gaps(
        data::map_rows(&data::normals(100, 2, 8), |z| vec![z[0], z[1], 7.0]),
        0.2,
        8,
    );
    let app = App::start();
    let model = app.fit(&request(&rows, json!(2)));
    assert!(warning(&model, "component_collapsed").contains("no noise"));
    let total: f64 = numbers(&app.predict(&model, &rows)["log_density"]).iter().sum();
    assert_near(&model["fit"]["log_likelihood"], total, 1e-5);
}

#[test]
fn fixed_parameters_come_back_and_candidates_show_their_errors() {
    let (app, base) = (App::start(), request(&data::iris(), json!(2)));
    let init =
        json!({"mean": vec![0.1; 4], "loadings": data::normals(4, 2, 6), "noise_variance": 0.7});
    for pointer in ["/mean", "/loadings", "/noise_variance"] {
        let model = app.fit(&with(&base, json!({"init": init, "fixed": [pointer]})));
        assert_eq!(model["parameters"].pointer(pointer), init.pointer(pointer));
    }
    let choice = json!({"model": {"components": [1, 2, 4], "validation": "rows"}});
    let lines = &app.fit(&with(&base, choice))["candidates"];
    assert!(lines[0]["validation_error"].is_number() && lines[2]["status"] == "too_few_columns");
}
