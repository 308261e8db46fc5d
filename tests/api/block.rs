//! Block models: their nodes, times and bins. Their numerics are tested beside the code.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn roles_are_found_and_a_new_player_is_placed() {
    let app = App::start();
    for corrected in [false, true] {
        let model = app.fit(&with(&passes(), json!({"model": {"degree_correction": corrected}})));
        assert_eq!(
            (&model["model"]["components"], &model["fit"]["bic"]),
            (&json!(3), &Value::Null)
        );
        let label = |name: String| {
            app.get_from(&model, &format!("predict?node={name}"))["labels"][0].clone()
        };
        let labels = ["guard", "wing", "post"]
            .map(|role| [1, 2, 3, 4].map(|number| label(format!("{role}{number}"))));
        assert!(
            labels.iter().all(|role| role.iter().all(|label| *label == role[0]))
                && labels[0] != labels[1]
                && labels[1] != labels[2]
        );

        let text = passes()["data"].to_string().replace("wing1", "rookie");
        let scores =
            app.predict(&app.import(&model), serde_json::from_str::<Value>(&text).unwrap());
        assert_eq!((&scores["nodes"], &scores["labels"][0]), (&json!(["rookie"]), &labels[1][0]));
    }
    app.get("/models/passes/predict?node=nobody").problem(422, "invalid_data");
}

#[test]
fn iso_times_fold_onto_a_day() {
    let window = ["2026-03-01", "2026-03-03T06:00:00Z"];
    let rows = [
        ["a", "b", "2026-03-01T03:00:00"],
        ["b", "a", "2026-03-02T14:00:00+05:00"],
        ["a", "b", "2026-03-02T20:00:00Z"],
        ["a", "a", "2026-03-03"],
    ];
    let model = json!({"type": "block_model", "components": 1, "window": window, "period": 86_400, "bins": 2});
    let model = App::start().fit(&json!({"model": model, "data": rows}));
    let per_hour: Vec<f64> =
        numbers(&model["parameters"]["rates"]).iter().map(|rate| 3600.0 * rate).collect();
    // Two ordered pairs, over 30 hours of mornings and 24 of evenings.
    assert_near(per_hour, [2.0 / 60.0, 1.0 / 48.0], 1e-12);
    assert!(warning(&model, "rows_ignored").contains("1 events"));
}

#[test]
fn lone_nodes_and_empty_bins_are_finite_and_bad_rows_are_refused() {
    let app = App::start();
    let base = json!({"model": {"type": "block_model", "components": 3, "bins": 6, "window": [0, 9]}, "data": [["a", "b", 1], ["b", "c", 9]]});
    let model = app.fit(&base);
    assert!(
        numbers(&model["parameters"]).iter().all(|number| number.is_finite())
            && model["fit"]["icl"].is_number()
    );
    for (change, pointer, words) in [
        (json!({"data": [["a", "b", 1], ["a", "b", 10]]}), "/data/1/2", "outside the window"),
        (json!({"data": [["a", "b", "noon"]]}), "/data/0/2", "ISO 8601"),
        (json!({"data": [["a", null, 1]]}), "/data/0/1", "missing"),
        (json!({"data": [["a", "b", 1]]}), "/model/components", "as many nodes"),
        (json!({"model": {"bins": [0, 5, 4, 9]}}), "/model/bins", "must rise"),
        (json!({"model": {"window": [3, 3]}}), "/model/window", "later end"),
        (json!({"options": {"criterion": "bic"}}), "/options/criterion", "`icl`"),
    ] {
        app.refuses("/fit", &with(&base, change), pointer, words);
    }
}

fn passes() -> Value {
    let row = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        json!([cells[0], cells[1], cells[2].parse::<f64>().unwrap()])
    };
    let rows = Vec::from_iter(data::file("examples/passes.csv").lines().skip(1).map(row));
    json!({"name": "passes", "model": {"type": "block_model", "window": [0, 24], "bins": 3}, "data": rows})
}

#[test]
fn fixed_rates_keep_their_bins() {
    let app = App::start();
    let first = app.fit(&with(&passes(), json!({"model": {"components": 2, "bins": [0, 2, 24]}})));
    let again = json!({"model": {"type": "block_model"}, "init": "passes", "fixed": ["/rates"], "data": passes()["data"]});
    let again = app.fit(&again);
    for field in ["bin_edges", "rates"] {
        assert_eq!(again["parameters"][field], first["parameters"][field]);
    }
}

#[test]
fn long_numbers_are_different_nodes_and_weight_zero_is_no_event() {
    let rows = json!([[9007199254740993_u64, 1, 1], [9007199254740992_u64, 1, 2], ["q", "r", 100]]);
    let request = json!({"model": {"type": "block_model", "components": 1}, "data": rows, "weights": [1, 1, 0]});
    let parameters = &App::start().fit(&request)["parameters"];
    assert_eq!(parameters["nodes"], json!(["9007199254740993", "1", "9007199254740992"]));
    assert_eq!(parameters["bin_edges"], json!([1.0, 2.0]));
}

#[test]
fn an_import_has_the_same_parameters() {
    let app = App::start();
    for (directed, corrected) in [(true, false), (true, true), (false, false), (false, true)] {
        let model = json!({"components": 2, "inference": "variational", "directed": directed, "degree_correction": corrected});
        let model = app.fit(&with(&passes(), json!({"model": model})));
        assert_eq!(app.import(&model)["parameters"], model["parameters"]);
    }
}
