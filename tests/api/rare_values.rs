//! Values that the subsample of a large table lacks, and columns that have none.

use serde_json::{Value, json};

use crate::support::*;

const ROWS: usize = 9000;

/// Checks the share or rate at `pointer` of a column that has `rare` in one row.
fn check(family: &str, common: Value, rare: Value, pointer: &str, want: f64) {
    let (app, amounts) = (App::start(), tables::wide(ROWS, 1, 1));
    for (seed, place) in [(0, 17), (1, 4444), (2, 8999)] {
        let cell = |at: usize| if at == place { &rare } else { &common };
        let rows = Vec::from_iter((0..ROWS).map(|at| json!([amounts[at][0], cell(at)])));
        let model = json!({"type": "mixture", "components": [1, 2], "families": {"x2": family}});
        let model = app.fit(&json!({"model": model, "data": rows, "options": {"seed": seed}}));
        assert_eq!(model["model"]["components"], 2);
        let parameters = &model["parameters"];
        let part = |k: usize| {
            let estimate = parameters["components"][k]["x2"].pointer(pointer).unwrap();
            read::<f64>(&parameters["weights"][k]) * read::<f64>(estimate)
        };
        assert_near((part(0) + part(1)) * ROWS as f64, want, 1e-3);
        assert!(app.predict(&model, [&rows[place]])["log_density"][0].is_f64());
    }
}

#[test]
fn a_rare_category_keeps_its_share() {
    check("categorical", json!("card"), json!("cheque"), "/probabilities/cheque", 1.0);
}

#[test]
fn a_rare_count_keeps_its_rate() {
    check("poisson", json!(0), json!(3), "/rate", 3.0);
}

#[test]
fn a_rare_boolean_keeps_its_share() {
    check("bernoulli", json!(false), json!(true), "/probability", 1.0);
    check("bernoulli", json!(true), json!(false), "/probability", ROWS as f64 - 1.0);
}

#[test]
fn an_empty_column_of_any_family_is_a_warning_in_any_place() {
    let (app, amounts) = (App::start(), tables::wide(60, 1, 2));
    for family in ["categorical", "bernoulli", "poisson", "gaussian", "gamma"] {
        for columns in [["amount", "note"], ["note", "amount"]] {
            let row = |row: &Vec<f64>| columns.map(|name| (name == "amount").then_some(row[0]));
            let rows = Vec::from_iter(amounts.iter().map(row));
            let model = json!({"type": "mixture", "components": 2, "families": {"note": family}});
            let model = app.fit(&json!({"model": model, "columns": columns, "data": rows}));
            assert!(warning(&model, "not_identified").contains("`note`"), "{family}");
            assert!(tables::purity(&app.predict(&model, &rows)["labels"]) > 0.95);
            assert_eq!(app.import(&model)["parameters"], model["parameters"]);
        }
    }
}
