//! `/statistics` of shards, and `/update` with their sum.

use serde_json::{Value, json};

use crate::support::*;

pub fn summed(app: &App, model: &Value, rows: &[Value], weights: &[f64]) -> Value {
    let shard = |from: usize, to: usize| {
        let request = json!({"data": rows[from..to], "weights": weights[from..to]});
        app.post_to(model, "statistics", &request).expect(200)
    };
    let shards = [shard(0, 1), shard(1, 1), shard(1, 150), shard(150, rows.len())];
    let add = |field: &str| {
        let each = shards.iter().map(|shard| numbers(&shard[field]));
        each.reduce(|sum, term| sum.iter().zip(term).map(|(a, b)| a + b).collect()).unwrap()
    };
    json!({
        "model_id": shards[0]["model_id"],
        "rows": add("rows")[0],
        "log_likelihood": add("log_likelihood")[0],
        "statistics": add("statistics"),
    })
}

/// A model and its rows for each type, with gaps, censoring and data far from zero.
pub fn cases(count: usize) -> Vec<(Value, Vec<Value>)> {
    let near = data::map_rows(&data::clusters(count, 3, 2, 3), |row| {
        row.iter().map(|cell| cell % 6.0).collect()
    });
    let far = data::map_rows(&near, |row| vec![row[0] + 1e7, row[1], row[2]]);
    let gappy: Vec<Value> = read(&json!(data::with_gaps(far, 0.1, 3)));
    let cells = |(n, row): (usize, &Vec<f64>)| {
        let time = row[1].abs() + 0.1;
        let time = if n % 5 == 0 { json!(format!(">{time}")) } else { json!(time) };
        let level = ["a", "b", "c"][n % 2 + n % 7 / 6];
        json!([
            (n % 9 != 0).then_some(row[0] + 1e7),
            time,
            row[2].abs().round(),
            row[1].exp(),
            level
        ])
    };
    let families = json!({"x2": "exponential", "x3": "poisson", "x4": "gamma"});
    let words =
        |n: usize| json!({"a": n % 2 * 2 + n % 3, "b": 1 + n % 5, "c": (n + 1) % 2 + n % 7 / 5});
    let mut cases = vec![
        (json!({"type": "kmeans"}), gappy.clone()),
        (json!({"noise": true}), gappy.clone()),
        (json!({"prior": true}), read(&json!(near))),
        (
            json!({"type": "mixture", "families": families}),
            near.iter().enumerate().map(cells).collect(),
        ),
        (json!({"type": "multinomial_mixture"}), (0..count).map(words).collect()),
    ];
    cases.extend(
        ["full", "tied", "diag", "VEI", "EVE", "VEV"]
            .map(|name| (json!({"covariance": name}), gappy.clone())),
    );
    cases.into_iter().map(|(model, rows)| (with(&model, json!({"components": 2})), rows)).collect()
}

#[test]
fn an_update_with_the_shards_sum_is_one_iteration() {
    let (app, weights) =
        (App::start(), Vec::from_iter((0..400).map(|row| 1.0 + (row % 3) as f64 / 4.0)));
    let once = json!({"max_iterations": 1, "tolerance": 0, "accelerate": false, "starts": 1});
    for (model, rows) in cases(400) {
        let request = json!({"model": model, "data": rows, "weights": weights, "options": once});
        let start = app.fit(&request);
        let want = app.fit(&with(&request, json!({"init": start["id"]})));
        let sum = summed(&app, &start, &rows, &weights);
        let field = if model["type"] == "kmeans" { "objective" } else { "log_likelihood" };
        assert_near(&sum["log_likelihood"], &start["fit"][field], 1e-11);
        assert_near(&sum["statistics"], &start["update_state"]["statistics"], 1e-9);
        let next = app.post_to(&start, "update", &sum).expect(201);
        assert_near(&next["parameters"], &want["parameters"], 1e-9);
        let bound = &app.get_from(&want, "trace")["lower_bound"][0];
        assert_near(&next["fit"]["objective"], bound, 1e-8);

        // Whatever one number is changed to, the answer is a model or a 422.
        for at in 0..numbers(&sum["statistics"]).len().min(12) {
            for value in [-1e300, 0.0, 1e300] {
                let mut wrong = sum.clone();
                wrong["statistics"][at] = value.into();
                let answer = app.post_to(&start, "update", &wrong);
                assert!(matches!(answer.status, 201 | 422), "{model}, {at}: {}", answer.body);
            }
        }
        let negated =
            Vec::from_iter(numbers(&sum["statistics"]).iter().map(|statistic| -statistic));
        app.post_to(&start, "update", &with(&sum, json!({"statistics": negated})))
            .problem(422, "invalid_field");
    }
}

#[test]
fn statistics_are_the_weight_and_moments_about_the_mean() {
    let app = App::start();
    let model = app
        .import(&json!({"name": "m", "parameters": {"means": [[10, 0]], "variances": [[1, 4]]}}));
    let sum = app.post("/models/m/statistics", &json!({"data": [[11, 2], [13, null]]})).expect(200);
    assert_eq!(sum["statistics"], json!([2.0, 4.0, 2.0, 10.0, 2.0, 8.0, 0.0]));

    let nothing =
        app.post("/models/m/statistics", &json!({"data": [[1, 2]], "weights": [0]})).expect(200);
    assert_eq!(numbers(&nothing), [0.0; 9]);

    let path = "/models/m/update";
    for (change, pointer, words) in [
        (json!({"statistics": [1, 2]}), "/statistics", "have 7"),
        (json!({"statistics": [2, 4, 2, 7, 2, 8, 0]}), "/statistics", "negative variance"),
        (json!({"statistics": [2, 4, 2, 10, 9, 8, 0]}), "/statistics", "negative variance"),
        (json!({"rows": 3}), "/statistics", "hold 2 rows"),
        (json!({"rows": 0}), "/rows", "above 0"),
        (json!({"decay": 0.5}), "/decay", "does not go with"),
    ] {
        app.refuses(path, &with(&sum, change), pointer, words);
    }
    let next = app.post(path, &sum).expect(201);
    assert_near(&next["parameters"]["covariances"], [1.0, -1.0, -1.0, 3.0], 1e-12);
    // The name has moved on, and the old version still takes its own.
    app.post(path, &sum).problem(409, "update_conflict");
    app.post_to(&model, "update", &sum).expect(201);
}

#[test]
fn an_impossible_row_is_named() {
    let app = App::start();
    app.fit(&json!({"name": "m", "model": {"type": "mixture", "components": 1}, "data": [false, false]}));
    app.refuses(
        "/models/m/statistics",
        &json!({"data": [false, true]}),
        "/data",
        "row 1 is impossible",
    );
}

#[test]
fn sums_that_no_rows_near_any_centres_could_give_are_refused() {
    let app = App::start();
    let model = app.import(
        &json!({"name": "m", "model": {"type": "kmeans"}, "parameters": {"means": [[1], [101]]}}),
    );
    let sum = |statistics| json!({"model_id": model["id"], "rows": 6, "log_likelihood": -1, "statistics": statistics});
    app.refuses("/models/m/update", &sum([3, 30, 0, 3, 0, 0]), "/log_likelihood", "negative");
    app.refuses("/models/m/update", &sum([3, 1, 3, 3, 0, 0]), "/statistics", "component 0");
}
