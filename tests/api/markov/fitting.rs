//! The number of states, starts, held values, labels, and states that are degenerate.

use super::*;

#[test]
fn the_number_of_states_is_chosen() {
    let app = App::start();
    let model = app.fit(&request(levels(200, 8.0)));
    assert_eq!(model["model"]["components"], 2);
    assert_eq!(read::<Vec<Value>>(&model["candidates"]).len(), 9);
    assert_near(&model["parameters"]["means"], [0, 8], 0.2);
    assert_near(&model["parameters"]["transitions"], [[0.95, 0.05], [0.04, 0.96]], 0.001);
    let plain = with(&request(noise(200, 1)), json!({"model": {"components": [1, 2, 3]}}));
    assert_eq!(app.fit(&plain)["model"]["components"], 1);
}

#[test]
fn a_column_of_zeros_and_ones_has_its_two_states() {
    assert_eq!(App::start().fit(&request(path(200)))["model"]["components"], 2);
}

#[test]
fn the_trace_rises_and_acceleration_saves_iterations() {
    let (app, init) = (App::start(), json!({"means": [[-0.1], [0.1]], "variances": [[1], [1]]}));
    let [plain, fast] = [false, true].map(|accelerate| {
        let fields = json!({"init": init, "options": {"accelerate": accelerate}});
        let model = app.fit(&with(&request(levels(400, 0.8)), fields));
        let trace = numbers(&app.get_from(&model, "trace")["objective"]);
        assert!(trace.len() > 3 && trace.windows(2).all(|pair| pair[1] >= pair[0] - 1e-9));
        model["fit"].clone()
    });
    assert_near(&fast["objective"], &plain["objective"], 1e-6);
    assert!(read::<usize>(&fast["iterations"]) < read::<usize>(&plain["iterations"]));
}

#[test]
fn every_covariance_structure_finds_the_path() {
    let (app, rows) = (App::start(), json!({"x": levels(120, 8.0), "y": noise(120, 2)}));
    for name in "EII VII EEI VEI EVI VVI EEE VEE EVE VVE EEV VEV EVV VVV".split(' ') {
        let model = app.fit(&with(&two_states(&rows), json!({"model": {"covariance": name}})));
        assert_eq!(app.predict(&model, &rows)["labels"], json!(path(120)), "{name}");
    }
}

#[test]
fn the_families_of_amounts_find_the_path() {
    let app = App::start();
    let rows =
        Vec::from_iter(levels(120, 20.0).into_iter().map(|level| (0.3 * level + 1.0).exp().ceil()));
    for family in ["poisson", "exponential", "gamma", "lognormal"] {
        let model = app.fit(&with(&two_states(&rows), json!({"model": {"family": family}})));
        assert_eq!(model["parameters"]["components"][0]["x1"]["family"], family);
        assert_eq!(app.predict(&model, &rows)["labels"], json!(path(120)), "{family}");
    }
}

#[test]
fn a_held_transition_keeps_its_value_and_is_no_free_parameter() {
    let app = App::start();
    let init = json!({"transitions": [[0.8, 0.2, 0], [0, 0.8, 0.2], [0.3, 0, 0.7]]});
    let fixed = ["/transitions/0/2", "/transitions/1/0", "/transitions/2"];
    let model = app.fit(&with(&request(levels(200, 8.0)), json!({"init": init, "fixed": fixed})));
    let moves: Rows = read(&model["parameters"]["transitions"]);
    assert_eq!((moves[0][2], moves[1][0]), (0.0, 0.0));
    assert_eq!(moves[2], [0.3, 0.0, 0.7]);
    assert_near(moves[0].iter().sum::<f64>(), 1, 1e-12);
    // Two initial probabilities, two transitions, and three means and variances.
    assert_eq!(model["fit"]["free_parameters"], 10);
}

#[test]
fn a_state_that_is_never_left_is_a_warning_unless_it_was_meant() {
    let (app, fit) = (App::start(), two_states(levels(40, 8.0)));
    let model = app.fit(&fit);
    assert!(warning(&model, "state_never_left").contains("component 1"));
    assert_near(&model["parameters"]["transitions"], [[0.95, 0.05], [0.0, 1.0]], 1e-6);
    assert!(total(&app.predict(&model, [8, 0])).is_finite());
    let init = json!({"initial": [1, 0], "transitions": [[0.9, 0.1], [0, 1]]});
    let meant = app.fit(&with(&fit, json!({"init": init, "fixed": ["/transitions/1"]})));
    assert!(warning_codes(&meant).is_empty(), "{meant}");
    assert!(app.get_from(&meant, "describe").to_string().contains("it is never left"));
}

#[test]
fn a_state_that_empties_is_a_warning_with_a_finite_answer() {
    let (app, rows) = (App::start(), levels(200, 8.0));
    let init = json!({"means": [[0], [8], [1000]], "variances": [[1], [1], [1]]});
    let model = app.fit(&with(&request(&rows), json!({"init": init})));
    assert!(warning(&model, "component_empty").contains("component 2"));
    assert!(numbers(&model["parameters"]).iter().all(|own| own.is_finite()));
    assert_eq!(app.predict(&model, &rows)["labels"], json!(path(200)));
}

#[test]
fn a_few_labels_name_the_states() {
    let (app, mut labels) = (App::start(), vec![None; 200]);
    (labels[25], labels[45]) = (Some("busy"), Some("idle"));
    let model = app.fit(&with(&two_states(levels(200, 8.0)), json!({"labels": labels})));
    assert_eq!(app.predict(&model, [0, 0, 8])["names"], json!(["idle", "idle", "busy"]));
}

#[test]
fn labels_pin_rows_against_their_cells() {
    let (app, rows) = (App::start(), levels(80, 8.0));
    let labels = Vec::from_iter((0..80).map(|row| row % 2));
    let model = app.fit(&with(&two_states(&rows), json!({"labels": labels})));
    let mean = |first: usize| rows[first..].iter().step_by(2).sum::<f64>() / 40.0;
    assert_near(&model["parameters"]["means"], [mean(0), mean(1)], 1e-9);
    assert_near(&model["parameters"]["transitions"], [[0, 1], [1, 0]], 1e-9);
}

#[test]
fn a_fit_has_the_same_bits_at_any_thread_count() {
    let runs = Vec::from_iter((0..30_000).map(|row| row / 300));
    let signs =
        Vec::from_iter(noise(30_000, 2).iter().map(|&z| if z > 0.0 { "up" } else { "down" }));
    let rows = json!({"x": levels(30_000, 3.0), "sign": signs, "run": runs});
    let fit = with(&two_states(&rows), json!({"model": {"sequence": "run"}}));
    let [one, five] = ["--threads=1", "--threads=5"].map(|flag| {
        let app = App::with_flags(&[flag]);
        let model = app.fit(&fit);
        (model["parameters"].clone(), app.predict(&model, &rows))
    });
    assert_eq!(one.0, five.0);
    assert!(one.1 == five.1);
}
