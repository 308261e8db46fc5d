//! The order of rows, and what predict, impute and sample make of it.

use super::*;

/// Rows of `x`, `run` and `step`, in sequences of eight.
fn short_runs() -> Vec<(f64, String, usize)> {
    let row = |(row, x): (usize, f64)| (x, format!("run {}", row / 8), row % 8);
    levels(400, 3.0).into_iter().enumerate().map(row).collect()
}

fn by_run(rows: impl Serialize) -> Value {
    let model = json!({"sequence": "run", "time": "step"});
    with(&two_states(rows), json!({"model": model, "columns": ["x", "run", "step"]}))
}

#[test]
fn shuffled_rows_give_the_same_fit_and_are_answered_in_the_order_sent() {
    let (app, rows) = (App::start(), short_runs());
    let order = Vec::from_iter((0..400_usize).map(|row| row * 173 % 400));
    let shuffled = Vec::from_iter(order.iter().map(|&row| &rows[row]));
    let (model, other) = (app.fit(&by_run(&rows)), app.fit(&by_run(&shuffled)));
    assert_near(&other["parameters"], &model["parameters"], 1e-3);
    let (straight, mixed) =
        (every_output(&app, &model, &rows), every_output(&app, &model, &shuffled));
    assert_near(total(&mixed), &model["fit"]["log_likelihood"], 1e-10);
    for output in ["labels", "probabilities", "filtered", "next_state", "log_density"] {
        let wanted = Vec::from_iter(order.iter().map(|&row| &straight[output][row]));
        assert_near(&mixed[output], wanted, 1e-12);
    }
    let alone = every_output(&app, &model, &rows[16..24]);
    assert_near(&alone["probabilities"][0], &straight["probabilities"][16], 1e-12);
}

#[test]
fn two_rows_of_a_sequence_at_one_time_are_named() {
    let (app, mut rows) = (App::start(), short_runs());
    let model = app.fit(&by_run(&rows));
    rows[14].2 = rows[11].2;
    let predicted = app.post_to(&model, "predict", &json!({"data": rows}));
    for answer in [app.post("/fit", &by_run(&rows)), predicted] {
        let detail: String = read(&answer.problem(422, "invalid_data")["detail"]);
        assert!(
            ["row 11", "row 14", "same time"].iter().all(|own| detail.contains(own)),
            "{detail}"
        );
    }
}

#[test]
fn the_outputs_are_those_of_a_sum_over_paths() {
    let (app, moves) = (App::start(), [[0.9_f64, 0.1], [0.2, 0.8]]);
    let density = |x: f64, state: usize| {
        (-0.5 * (x - 4.0 * state as f64).powi(2)).exp() / std::f64::consts::TAU.sqrt()
    };
    let joint = |a: usize, b: usize| 0.5 * density(1.5, a) * moves[a][b] * density(3.0, b);
    let whole: f64 = joint(0, 0) + joint(0, 1) + joint(1, 0) + joint(1, 1);
    let first: f64 = 0.5 * (density(1.5, 0) + density(1.5, 1));
    let filtered = [0, 1].map(|a| 0.5 * density(1.5, a) / first);
    let smoothed = [0, 1].map(|a| (joint(a, 0) + joint(a, 1)) / whole);
    let last = [0, 1].map(|b| (joint(0, b) + joint(1, b)) / whole);
    let next = |now: [f64; 2]| [0_usize, 1].map(|to| now[0] * moves[0][to] + now[1] * moves[1][to]);
    let answer = every_output(&app, &known(&app), [1.5, 3.0]);
    assert_near(&answer["filtered"], [filtered, last], 1e-12);
    assert_near(&answer["probabilities"], [smoothed, last], 1e-12);
    assert_near(&answer["next_state"], [next(filtered), next(last)], 1e-12);
    assert_near(&answer["log_density"], [first.ln(), (whole / first).ln()], 1e-12);
    // The likeliest path is not made of each row's likeliest state.
    assert!(smoothed[0] > 0.5 && joint(1, 1) > joint(0, 1));
    assert_eq!(answer["labels"], json!([1, 1]));
}

#[test]
fn a_long_sequence_with_a_far_row_does_not_underflow() {
    let (app, mut rows) = (App::start(), levels(50_000, 8.0));
    let model = app.fit(&two_states(&rows));
    assert_near(&model["parameters"]["transitions"], [[0.95, 0.05], [0.05, 0.95]], 1e-3);
    rows[25_030] = 1e6;
    let answer = app.predict(&model, &rows);
    assert!(total(&answer).is_finite() && total(&answer) < -1e11);
    assert_near(numbers(&answer["probabilities"]).iter().sum::<f64>(), 50_000, 1e-9);
    let (labels, wanted): (Vec<usize>, _) = (read(&answer["labels"]), path(50_000));
    assert!(labels[..25_030] == wanted[..25_030] && labels[25_031..] == wanted[25_031..]);
}

#[test]
fn a_gap_is_filled_from_its_neighbours_in_time() {
    let app = App::start();
    let (model, rows) = (known(&app), json!([8, null, 8, -4, null, -4]));
    let answer = app.post_to(&model, "impute", &json!({"data": rows})).expect(200);
    // The chances of the high state between two high rows, and between two low ones.
    let (high, low) = (0.8 * 0.8 / (0.8 * 0.8 + 0.2 * 0.1), 0.1 * 0.2 / (0.1 * 0.2 + 0.9 * 0.9));
    assert_near(&answer["data"], [8.0, 4.0 * high, 8.0, -4.0, 4.0 * low, -4.0], 1e-6);
    assert_near(&answer["variances"][1], [1.0 + 16.0 * high * (1.0 - high)], 1e-6);
    assert_near(&app.predict(&model, &rows)["log_density"][1], 0, 1e-12);
}

#[test]
fn a_sample_is_one_sequence() {
    let app = App::start();
    let drawn = app.get_from(&known(&app), "sample?n=5000");
    let labels: Vec<usize> = read(&drawn["labels"]);
    let changes = labels.windows(2).filter(|pair| pair[0] != pair[1]).count();
    assert_near(changes as f64 / 5000.0, 2.0 / 15.0, 0.02);
    let refit = app.fit(&two_states(&drawn["data"]));
    assert_near(&refit["parameters"]["transitions"], [[0.9, 0.1], [0.2, 0.8]], 0.03);
    assert_near(&refit["parameters"]["means"], [0, 4], 0.1);
}
