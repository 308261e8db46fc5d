//! An import keeps the name of its covariance structure only where the numbers bear it out.

use serde_json::{Value, json};

use crate::gaussian::STRUCTURES;
use crate::support::naive::Mixture;
use crate::support::*;

/// Fits and updates each structure, and imports the `part` of both documents.
fn assert_names_hold(rows: &Rows, part: impl Fn(&Value) -> Value) {
    let (app, mut changed) = (App::start(), Vec::new());
    for name in STRUCTURES {
        let model = json!({"components": 2, "covariance": name});
        let model = app.fit(&json!({"model": model, "data": rows, "options": {"starts": 2}}));
        let next = app.post_to(&model, "update", &json!({"data": rows[..40]})).expect(201);
        for (origin, model) in [("fit", model), ("update", next)] {
            let copy = app.import(&part(&model));
            let is_warned = warning_codes(&copy).contains(&"covariance_changed".to_owned());
            if is_warned || copy["model"]["covariance"] != name {
                changed.push(format!("{name} {origin}"));
            }
        }
    }
    assert!(changed.is_empty(), "{changed:?}");
}

fn with_third(cell: fn(&[f64]) -> f64) -> Rows {
    data::map_rows(&data::clusters(160, 2, 2, 1), |row| vec![row[0], row[1], cell(row)])
}

#[test]
fn every_fitted_structure_imports_under_its_name() {
    let rows = data::clusters(160, 3, 2, 1);
    assert_names_hold(&rows, Value::clone);
    assert_names_hold(
        &rows,
        |model| json!({"model": model["model"], "parameters": model["parameters"]}),
    );
}

#[test]
fn a_constant_column_changes_no_name() {
    assert_names_hold(&with_third(|_| 7.0), Value::clone);
}

#[test]
fn a_collinear_column_changes_no_name() {
    assert_names_hold(&with_third(|row| row[0] - 2.0 * row[1]), Value::clone);
}

#[test]
fn a_regularised_fit_changes_no_name() {
    assert_names_hold(&tables::flagged(2), Value::clone);
}

#[test]
fn a_false_name_becomes_full_and_the_numbers_stay() {
    let (app, rows) = (App::start(), data::faithful());
    let fitted = app.fit(&json!({"model": {"components": 2}, "data": rows}));
    let want = Mixture::read(&fitted["parameters"]).log_density(&rows[0]);
    let names = STRUCTURES.into_iter().filter(|&name| name != "VVV");
    for name in names.chain(["spherical", "diag", "tied"]) {
        let model = json!({"covariance": name});
        let copy = app.import(&json!({"model": model, "parameters": fitted["parameters"]}));
        assert!(warning(&copy, "covariance_changed").contains(name));
        assert_eq!(copy["model"]["covariance"], "full");
        assert_near(&app.predict(&copy, &rows[..1])["log_density"], want, 1e-10);
        assert_eq!(app.import(&copy)["warnings"], copy["warnings"]);
    }
}
