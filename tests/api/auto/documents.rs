//! Export and import.

use serde_json::{Value, json};

use super::simulated::{orders, with_gaps};
use super::{PURPOSES, fit, fit_of_size, output, share};
use crate::support::*;

#[test]
fn a_copy_answers_as_the_model_does() {
    let (app, rows) = (App::start(), json!({"data": with_gaps(orders(30, 1), 0.2, 1)}));
    for purpose in PURPOSES {
        let model = fit(&app, purpose, orders(150, 2));
        let copy = app.import(&model);
        assert_eq!(model["format_version"], 3);
        assert_eq!(
            with(&copy, json!({"id": model["id"], "created_at": model["created_at"]})),
            model
        );
        for route in ["predict", "impute"] {
            let [got, want] =
                [&copy, &model].map(|model| app.post_to(model, route, &rows).expect(200));
            assert_eq!(got, want, "{route} for {purpose}");
        }
        assert_eq!(app.get_from(&copy, "sample"), app.get_from(&model, "sample"));
        let [got, want] =
            [&copy, &model].map(|model| app.post_to(model, "update", &rows).expect(201));
        assert_eq!(got["parameters"], want["parameters"]);
    }
}

#[test]
fn bare_parameters_score_alike_and_rank_by_their_own_draws() {
    let (app, fresh) = (App::start(), orders(900, 3));
    let model = fit_of_size(&app, 3, orders(450, 4));
    let bare = app.import(&json!({"model": {"type": "auto"}, "parameters": model["parameters"]}));
    assert_eq!(bare["columns"], model["columns"]);
    for name in ["log_density", "anomaly_score"] {
        assert_eq!(output(&app, &bare, name, &fresh), output(&app, &model, name, &fresh));
    }
    assert_near(
        share(&output(&app, &bare, "tail_probability", &fresh), |&tail| tail < 0.2),
        0.2,
        0.1,
    );
}

/// The fixture holds stored documents, rows, and the scores that they got. They never change.
#[test]
fn stored_documents_of_format_2_score_as_they_did() {
    let app = App::start();
    let fixtures: Vec<Value> =
        serde_json::from_str(&data::file("tests/fixtures/format-2-auto.json")).unwrap();
    assert_eq!(fixtures.len(), 2);
    for fixture in fixtures {
        let model = app.import(&fixture["model"]);
        for field in ["model", "column_report", "parameters", "tail_table"] {
            assert_eq!(model[field], fixture["model"][field], "{field}");
        }
        let scores = super::all_scores(&app, &model, &json!({"data": fixture["rows"]}));
        for (name, want) in fixture["scores"].as_object().unwrap() {
            // A tail that was 0, beyond the oddest training row, now goes on falling.
            let was_zero = |want: f64| name == "tail_probability" && want == 0.0;
            for (got, want) in numbers(&scores[name]).into_iter().zip(numbers(want)) {
                assert!(
                    if was_zero(want) {
                        got > 0.0 && got < 0.01
                    } else {
                        (got - want).abs() <= 1e-10 * want.abs().max(1.0)
                    },
                    "{name}: {got} for {want}"
                );
            }
            assert_eq!(numbers(&scores[name]).len(), numbers(want).len());
        }
        app.post_to(&model, "update", &json!({"data": fixture["rows"]})).expect(201);
    }
}

#[test]
fn spoiled_parameters_are_refused_where_they_are_wrong() {
    let app = App::start();
    let model = fit_of_size(&app, 2, orders(150, 5));
    for (at, value, pointer) in [
        ("/weights", json!([0.5, 0.6]), "/weights"),
        ("/means/1", json!([0]), "/means/1"),
        ("/covariances", json!([]), "/covariances"),
        ("/covariances/1/0/0", json!(-1), "/covariances/1"),
        ("/probabilities/0", json!([]), "/probabilities/0"),
        ("/probabilities/1/0", json!([1]), "/probabilities/1/0"),
        ("/probabilities/1/0", json!([1, 0]), "/probabilities/1/0"),
        ("/encodings", json!([]), "/encodings"),
        ("/encodings/1/name", json!("amount"), "/encodings"),
        ("/encodings/0/transform/spread", json!(0), "/encodings/0"),
        ("/encodings/0/transform/power", json!(-1), "/encodings/0"),
        ("/encodings/1/range/lowest", json!(1e9), "/encodings/1"),
        ("/encodings/3/range/step", json!(0), "/encodings/3"),
        ("/encodings/4/levels", json!(["a", "a", "b"]), "/encodings/4"),
    ] {
        let mut spoiled = model.clone();
        *spoiled["parameters"].pointer_mut(at).expect(at) = value;
        let problem = app.post("/models", &spoiled).expect(422);
        let found: String = read(&problem["pointer"]);
        assert!(found.starts_with(&format!("/parameters{pointer}")), "{at}: {problem}");
    }
    let members = with(&model, json!({"parameters": {"members": [1, 2]}}));
    app.refuses("/models", &members, "/parameters/members", "`weights`");
    let renamed = with(&model, json!({"columns": ["a", "b", "c", "d", "e", "f"]}));
    app.refuses("/models", &renamed, "/columns", "`amount`");
}

/// The pointer of every number below `value`, but of only the first and the last of a list of them.
fn number_pointers(value: &Value, at: &str) -> Vec<String> {
    let below = |(key, value): (String, &Value)| number_pointers(value, &format!("{at}/{key}"));
    match value {
        Value::Number(_) => vec![at.to_owned()],
        Value::Object(fields) => {
            fields.iter().map(|(key, own)| (key.clone(), own)).flat_map(below).collect()
        }
        Value::Array(items) => {
            let is_taken = |&(index, item): &(usize, &Value)| {
                item.is_object() || index == 0 || index + 1 == items.len()
            };
            items
                .iter()
                .enumerate()
                .filter(is_taken)
                .map(|(index, own)| (index.to_string(), own))
                .flat_map(below)
                .collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn whatever_one_number_is_changed_to_the_answer_is_a_working_model_or_a_422() {
    let (app, rows) = (App::start(), with_gaps(orders(90, 6), 0.1, 6));
    let spec = json!({"purpose": "anomalies", "components": 2});
    let model = app.fit(&json!({"model": spec, "data": rows, "use": ["amount", "tip", "channel"]}));
    let (batch, mut accepted) = (json!({"data": rows[..12]}), 0);
    let pointers = ["parameters", "update_state"]
        .map(|part| number_pointers(&model[part], &format!("/{part}")));
    for at in pointers.concat() {
        for value in [-1e300, 0.0, 1e300] {
            // The test's output names the case when an assertion fails.
            println!("{at} = {value:e}");
            let mut spoiled = model.clone();
            *spoiled.pointer_mut(&at).unwrap() = value.into();
            let answer = app.post("/models", &spoiled);
            if answer.status == 422 {
                continue;
            }
            let copy = answer.expect(201);
            assert_eq!(output(&app, &copy, "log_density", &rows[..12]).len(), 12);
            app.post_to(&copy, "impute", &batch).expect(200);
            app.get_from(&copy, "sample?n=5");
            let answer = app.post_to(&copy, "update", &batch);
            assert!(matches!(answer.status, 201 | 422), "{}", answer.body);
            accepted += 1;
        }
    }
    assert!(accepted > 10, "{accepted}");
}
