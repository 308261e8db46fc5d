//! Warnings of what the data, or the sizes that were tried, leave open.

use serde_json::{Value, json};

use crate::support::*;

fn warns(model: &Value, code: &str) -> bool {
    warning_codes(model).iter().any(|found| found == code)
}

#[test]
fn columns_that_are_never_seen_together_are_named() {
    let (app, mut rows) = (App::start(), data::clusters(200, 3, 1, 1));
    rows.iter_mut().enumerate().for_each(|(at, row)| row[1 + at % 2] = f64::NAN);
    for model in [
        json!({"components": 1}),
        json!({"components": 2, "covariance": "tied"}),
        json!({"components": 1, "prior": true}),
    ] {
        let message = warning(&app.fit(&json!({"model": model, "data": rows})), "not_identified");
        assert!(message.contains("`x2` and `x3`") && !message.contains("`x1`"), "{message}");
    }
    let diagonal = json!({"model": {"components": 1, "covariance": "diag"}, "data": rows});
    assert!(!warns(&app.fit(&diagonal), "not_identified"));

    rows.extend(data::clusters(10, 3, 1, 2));
    let request = json!({"model": {"components": 1}, "data": rows});
    assert!(!warns(&app.fit(&request), "not_identified"));
    let weights = Vec::from_iter((0..210).map(|at| u8::from(at < 200)));
    assert!(warns(&app.fit(&with(&request, json!({"weights": weights}))), "not_identified"));
}

#[test]
fn a_winner_that_is_the_largest_tried_says_so() {
    let app = App::start();
    let spread = |(at, z): (usize, &Vec<f64>)| vec![z[0] + 20.0 * (at % 3) as f64, z[1]];
    let rows = Vec::from_iter(data::normals(300, 2, 3).iter().enumerate().map(spread));
    for kind in ["gaussian_mixture", "mixture", "kmeans"] {
        let fit =
            |sizes| app.fit(&json!({"model": {"type": kind, "components": sizes}, "data": rows}));
        assert!(warning(&fit(json!([1, 2])), "search_ceiling").contains("2 components"));
        assert!(!warns(&fit(json!([2, 3, 4])), "search_ceiling"), "{kind}");
        assert!(!warns(&fit(json!(2)), "search_ceiling"), "{kind}");
    }
}

#[test]
fn the_default_sizes_have_a_ceiling_too() {
    let spread = |(at, z): (usize, &Vec<f64>)| z[0] + 30.0 * (at % 12) as f64;
    let cells = Vec::from_iter(data::normals(360, 1, 4).iter().enumerate().map(spread));
    let model = App::start().fit(&json!({"data": cells}));
    assert!(warning(&model, "search_ceiling").contains("9 components"));
}

/// Three columns have no rank above 2, so there is nothing larger to advise.
#[test]
fn the_largest_size_that_can_exist_is_no_ceiling() {
    let plane = |z: &[f64]| vec![5.0 * z[0], 5.0 * z[1], 3.0 * (z[0] + z[1]) + 0.01 * z[2]];
    let rows = data::map_rows(&data::normals(200, 3, 5), plane);
    let model = App::start().fit(&json!({"model": {"type": "pca"}, "data": rows}));
    assert_eq!(model["model"]["components"], 2);
    assert!(!warns(&model, "search_ceiling"), "{}", model["warnings"]);
}
