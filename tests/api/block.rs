//! Block models, against exact enumeration on a tiny network.

use serde_json::{Value, json};

use crate::ascent::assert_bound_is_between;
use crate::gaussian::textbook;
use crate::support::*;

const NODES: usize = 5;
/// Over a window of 0 to 2, in two bins.
const EVENTS: [(usize, usize, f64); 9] = [
    (0, 1, 0.2),
    (1, 2, 0.4),
    (2, 3, 1.5),
    (3, 4, 1.1),
    (0, 1, 0.7),
    (4, 3, 1.9),
    (1, 0, 0.5),
    (3, 4, 0.3),
    (2, 0, 1.2),
];
const WEIGHTS: [f64; 2] = [0.4, 0.6];

fn rates(directed: bool) -> [[[f64; 2]; 2]; 2] {
    [[[0.8, 0.2], [0.1, 0.3]], [if directed { [0.2, 0.1] } else { [0.1, 0.3] }, [0.2, 0.5]]]
}

fn tiny(directed: bool, inference: &str, extra: Value) -> Value {
    let model = json!({"type": "block_model", "window": [0, 2], "directed": directed, "inference": inference});
    with(
        &json!({"model": model, "data": EVENTS, "init": {"weights": WEIGHTS, "rates": rates(directed)}}),
        extra,
    )
}

/// Every way to group the nodes, with its joint probability with the events.
fn groupings(directed: bool) -> Vec<([usize; NODES], f64)> {
    let joint = |groups: [usize; NODES]| {
        let rate = |i: usize, j: usize| rates(directed)[groups[i]][groups[j]];
        let expected: f64 = pairs(directed).map(|(i, j)| rate(i, j)[0] + rate(i, j)[1]).sum();
        let seen: f64 = EVENTS.iter().map(|&(i, j, time)| rate(i, j)[time as usize]).product();
        (
            groups,
            groups.iter().map(|&group| WEIGHTS[group]).product::<f64>() * seen * (-expected).exp(),
        )
    };
    (0..1 << NODES).map(|bits: usize| joint(std::array::from_fn(|node| bits >> node & 1))).collect()
}

fn pairs(directed: bool) -> impl Iterator<Item = (usize, usize)> {
    (0..NODES)
        .flat_map(|i| (0..NODES).map(move |j| (i, j)))
        .filter(move |(i, j)| if directed { i != j } else { i < j })
}

fn posterior_mean(directed: bool, of: impl Fn(&[usize; NODES]) -> f64) -> f64 {
    let all = groupings(directed);
    all.iter().map(|(groups, joint)| joint * of(groups)).sum::<f64>()
        / all.iter().map(|(_, joint)| joint).sum::<f64>()
}

#[test]
fn both_kinds_of_inference_agree_with_enumeration() {
    let app = App::start();
    for directed in [true, false] {
        let exact = groupings(directed).iter().map(|(_, joint)| joint).sum::<f64>().ln();
        let memberships = Vec::from_iter((0..NODES).map(|node| {
            [0, 1].map(|k| posterior_mean(directed, |groups| f64::from(groups[node] == k)))
        }));
        for (inference, within) in [("gibbs", 0.03), ("variational", 0.2)] {
            let model =
                app.fit(&tiny(directed, inference, json!({"fixed": ["/weights", "/rates"]})));
            assert_near(&model["parameters"]["memberships"], &memberships, within);
            let gap = exact - read::<f64>(&model["fit"]["log_likelihood"]);
            assert!((0.0..0.6).contains(&gap), "{inference}: {gap}");
            assert_eq!(model["fit"]["stop_reason"], "converged");
        }
    }
}

#[test]
fn a_sampled_step_uses_the_joint_probabilities() {
    let model = App::start().fit(&tiny(true, "gibbs", json!({"options": textbook(1)})));
    for (k, l, bin) in (0..8).map(|at| (at / 4, at / 2 % 2, at % 2)) {
        let in_block =
            |groups: &[usize; NODES], i: usize, j: usize| groups[i] == k && groups[j] == l;
        let events = posterior_mean(true, |groups| {
            EVENTS.iter().filter(|e| in_block(groups, e.0, e.1) && e.2 as usize == bin).count()
                as f64
        });
        let pairs = posterior_mean(true, |groups| {
            pairs(true).filter(|&(i, j)| in_block(groups, i, j)).count() as f64
        });
        assert_near(&model["parameters"]["rates"][k][l][bin], events / pairs, 0.04);
    }
}

#[test]
fn mean_field_steps_raise_the_bound() {
    let app = App::start();
    for (directed, corrected) in [(true, false), (true, true), (false, false), (false, true)] {
        let model = app.fit(&tiny(
            directed,
            "variational",
            json!({"model": {"degree_correction": corrected}, "options": textbook(10)}),
        ));
        assert_bound_is_between(&app.get_from(&model, "trace"), 10);
        assert_eq!(app.import(&model)["parameters"], model["parameters"]);
    }
}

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

pub fn passes() -> Value {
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
