//! Mixtures of exponential families, on cells that were seen exactly.

use serde_json::{Value, json};

use crate::ascent::assert_bound_is_between;
use crate::gaussian::textbook;
use crate::support::*;

/// Two components, with a column of every family.
pub fn truth() -> Value {
    let component = |shift: f64, probability: f64| {
        json!({
            "height": {"family": "gaussian", "mean": 10.0 + 2.0 * shift, "variance": 1.0 + shift},
            "faults": {"family": "poisson", "rate": 0.5 + shift},
            "wait": {"family": "exponential", "rate": 0.2 + shift},
            "claim": {"family": "gamma", "shape": 2.0 + 3.0 * shift, "rate": 0.5},
            "dose": {"family": "lognormal", "log_mean": shift, "log_variance": 0.5},
            "passed": {"family": "bernoulli", "probability": probability},
            "hits": {"family": "binomial", "probability": 1.0 - probability},
            "site": {"family": "categorical", "probabilities": {"a/b": probability, "7": 0.1, "NA": 0.9 - probability}},
        })
    };
    json!({
        "model": {"type": "mixture", "exposure": "months", "trials": "shots"},
        "parameters": {"weights": [0.4, 0.6], "components": [component(0.0, 0.2), component(1.0, 0.7)]},
    })
}

/// A request to fit rows drawn from [`truth`], with its families and none of its parameters.
pub fn drawn(app: &App, rows: usize) -> Value {
    let sample =
        app.get_from(&app.import(&truth()), &format!("sample?n={rows}&months=2.5&shots=6"));
    let columns = truth()["parameters"]["components"][0].as_object().unwrap().clone();
    let families: Value =
        columns.into_iter().map(|(name, column)| (name, column["family"].clone())).collect();
    let model = with(&truth()["model"], json!({"components": 2, "families": families}));
    json!({"model": model, "columns": sample["columns"], "data": sample["data"]})
}

fn request(family: &str, rows: Value, extra: Value) -> Value {
    with(
        &json!({"model": {"type": "mixture", "family": family, "components": 1}, "data": rows}),
        extra,
    )
}

#[test]
fn steps_raise_the_bound_and_the_likelihood_is_that_of_the_parameters() {
    let app = App::start();
    let mut base = drawn(&app, 200);
    for (index, row) in base["data"].as_array_mut().unwrap().iter_mut().enumerate() {
        row[index % 8] = Value::Null;
        row[[0, 1, 2, 4][index % 4]] = json!([">1", "<12", "1..9", "2", "3"][index % 5]);
    }
    let weights = Vec::from_iter((0..200).map(|row| f64::from(row % 3)));
    let labels = Vec::from_iter((0..200).map(|row| (row % 20 == 1).then_some(row / 20 % 2)));
    let shape = "/components/0/claim/shape";
    for extra in [
        json!({}),
        json!({"options": {"algorithm": "hard"}}),
        json!({"labels": labels}),
        json!({"init": truth()["parameters"], "fixed": [shape, "/components/1/claim/rate", "/components/0/height/mean", "/components/1/site/probabilities/a~1b"]}),
    ] {
        let request = with(
            &with(
                &base,
                json!({"weights": weights, "options": with(&textbook(8), json!({"starts": 2}))}),
            ),
            extra,
        );
        let model = app.fit(&request);
        assert_bound_is_between(&app.get_from(&model, "trace"), 8);
        let densities = numbers(&app.predict(&model, &base["data"])["log_density"]);
        assert_near(
            &model["fit"]["log_likelihood"],
            densities.iter().zip(&weights).map(|(log, w)| log * w).sum::<f64>(),
            1e-12,
        );
        for pointer in request["fixed"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|pointer| pointer.as_str().unwrap())
        {
            assert_eq!(
                model["parameters"].pointer(pointer),
                truth()["parameters"].pointer(pointer)
            );
        }
    }
}

#[test]
fn gaussian_columns_give_the_diagonal_gaussian_mixture() {
    let (app, rows) = (App::start(), data::with_gaps(data::faithful(), 0.1, 1));
    let far = data::map_rows(&rows, |row| vec![row[0] + 1e9, row[1]]);
    let diagonal =
        app.fit(&json!({"model": {"components": 2, "covariance": "diag"}, "data": rows}));
    let mixture = app.fit(&json!({"model": {"type": "mixture", "components": 2}, "data": far}));
    assert_near(&mixture["fit"]["bic"], &diagonal["fit"]["bic"], 1e-7);
}

#[test]
fn families_are_inferred_and_an_identifier_is_left_out() {
    let app = App::start();
    let size = |at: usize| if at == 3 { json!("<0.5") } else { json!(at % 7) };
    let rows = Vec::from_iter((0..60).map(|at| json!({"id": format!("u{at}"), "size": size(at), "ok": at % 3 == 0, "zip": format!("0{}", at % 2)})));
    let model = app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": rows}));
    let component = &model["parameters"]["components"][0];
    assert_eq!(
        ["size", "ok", "zip"].map(|name| component[name]["family"].clone()),
        ["gaussian", "bernoulli", "categorical"]
    );
    assert!(warning(&model, "column_ignored").contains("`id`"));

    assert_near(
        &app.get_from(&model, "predict?zip=01&ok=true")["log_density"],
        (0.5_f64 / 3.0).ln(),
        1e-14,
    );
    let unseen = app.predict(&model, json!([{"size": null, "ok": false, "zip": "99"}]));
    assert_near(&unseen["log_density"], (2.0_f64 / 3.0).ln(), 1e-14);
    assert!(warning(&unseen, "unseen_level").contains("zip: 99"));
}

#[test]
fn a_gap_is_filled_by_its_mean_or_its_likeliest_level() {
    let app = App::start();
    let model = app.import(&truth());
    let request = json!({"data": [{"passed": true, "months": 2, "shots": 10}], "draws": 1});
    let filled = app.post_to(&model, "impute", &request).expect(200);
    // The posterior is 0.4 * 0.2 against 0.6 * 0.7.
    let (first, second) = (0.16, 0.84);
    assert_near(
        [&filled["data"][0][1], &filled["data"][0][6]],
        [first * 1.0 + second * 3.0, first * 8.0 + second * 3.0],
        1e-13,
    );
    assert_eq!(filled["data"][0][7], "a/b");
    assert_near(&filled["variances"][0][7], 1.0 - first * 0.2 - second * 0.7, 1e-13);
    assert!(filled["draws"][0][0][7].is_string() && filled["draws"][0][0][5] == 1.0);
    app.post_to(&model, "impute", &json!({"data": [{"passed": true}]}))
        .problem(422, "invalid_data");
}

#[test]
fn counts_are_chosen_among_and_zeros_can_be_inflated() {
    let app = App::start();
    let poissons = |rates: [f64; 2]| json!({"weights": [0.3, 0.7], "components": rates.map(|rate| json!({"x1": {"family": "poisson", "rate": rate}}))});
    let source =
        app.import(&json!({"model": {"type": "mixture"}, "parameters": poissons([0.0, 4.0])}));
    let rows = app.get_from(&source, "sample?n=5000")["data"].clone();
    let chosen = app.fit(&request("poisson", rows.clone(), json!({"model": {"components": null}})));
    assert_near(&chosen["parameters"], poissons([0.0, 4.0]), 0.03);

    let init = json!({"components": [{"x1": {"rate": 0}}, null]});
    let inflated = app.fit(&request(
        "poisson",
        rows,
        json!({"model": {"components": 2}, "init": init, "fixed": ["/components/0"]}),
    ));
    assert_eq!(
        (
            &inflated["parameters"]["components"][0]["x1"]["rate"],
            &inflated["fit"]["free_parameters"]
        ),
        (&json!(0.0), &json!(2))
    );
    assert_near(&inflated["parameters"], poissons([0.0, 4.0]), 0.03);
}

#[test]
fn components_may_differ_in_family_and_in_support() {
    let app = App::start();
    let parameters = json!({"weights": [0.5, 0.5], "components": [
        {"x1": {"family": "exponential", "rate": 0.2}}, {"x1": {"family": "gaussian", "mean": -1, "variance": 1}},
    ]});
    let rows = app.get_from(
        &app.import(&json!({"model": {"type": "mixture"}, "parameters": parameters})),
        "sample?n=5000",
    )["data"]
        .clone();
    let request = |families| json!({"model": {"type": "mixture", "component_families": families}, "data": rows});
    let model = app.fit(&request(["exponential", "gaussian"]));
    assert_near(&model["parameters"], parameters, 0.06);
    assert_eq!(app.predict(&model, [-0.1])["probabilities"], json!([[0.0, 1.0]]));
    app.refuses(
        "/fit",
        &request(["poisson", "gaussian"]),
        "/model/component_families",
        "mass and the other a density",
    );
}

#[test]
fn an_impossible_row_is_null_and_an_unobserved_column_keeps_its_start() {
    let app = App::start();
    let extra = json!({"init": {"components": [{"x2": {"rate": 0.25}}]}});
    let model = app.fit(&request("poisson", json!([[0, null], [0, null]]), extra));
    assert_eq!(numbers(&model["parameters"]["components"]), [0.0, 0.25]);
    assert!(warning(&model, "not_identified").contains("`x2`"));
    assert_eq!(app.predict(&model, [[0, 0], [1, 0]])["log_density"], json!([-0.25, null]));
}

#[test]
fn a_cell_outside_its_family_is_refused_by_row_and_column() {
    let app = App::start();
    let exposure = || json!({"model": {"exposure": "x2"}});
    for (family, rows, extra, pointer, words) in [
        ("poisson", json!([1, -2]), json!({}), "/data/1", "row 1, column `x1`: -2 is negative"),
        ("poisson", json!([1, 2.5]), json!({}), "/data/1", "no count"),
        ("poisson", json!([[0, 0], [3, 0]]), exposure(), "/data/1/0", "exposure is 0"),
        ("poisson", json!([[1, 1], [3, null]]), exposure(), "/data/1/1", "missing"),
        ("poisson", json!([1, "<0"]), json!({}), "/data/1", "no possible value"),
        ("exponential", json!([0, -1]), json!({}), "/data/1", "negative"),
        ("exponential", json!([1, "7..3"]), json!({}), "/data/1", "reversed"),
        (
            "exponential",
            json!([[1, 0], [2, 2]]),
            json!({"model": {"event": "x2"}}),
            "/data/1/1",
            "1 for observed",
        ),
        ("gaussian", json!([1, "five"]), json!({}), "/data/1", "no number"),
        ("lognormal", json!([1, 0]), json!({}), "/data/1", "limit of detection"),
        ("bernoulli", json!([1, ">0"]), json!({}), "/data/1", "no censored"),
        ("bernoulli", json!([1, 2]), json!({}), "/data/1", "more than"),
        ("binomial", json!([1, 2]), json!({}), "/model/trials", "go together"),
        ("gaussian", json!([[1, 1], [2, 2]]), exposure(), "/model/exposure", "no column has one"),
        (
            "poisson",
            json!([1, 2]),
            json!({"model": {"families": {"x": "gamma"}}}),
            "/model/families/x",
            "nearest is `x1`",
        ),
        (
            "poisson",
            json!([1, 2]),
            json!({"init": {"components": [{"x1": {"rat": 1}}]}}),
            "/init/components/0/x1/rat",
            "nearest is `rate`",
        ),
    ] {
        app.refuses("/fit", &request(family, rows, extra), pointer, words);
    }
}

#[test]
fn a_query_states_levels_flags_and_censored_cells_as_a_row_does() {
    let app = App::start();
    let model = app.import(&truth());
    let row = json!({"site": "NA", "passed": false, "dose": "1..2", "height": "<-50", "faults": ">30", "months": 2});
    let query = "predict?site=NA&passed=false&dose=1..2&height=<-50&faults=>30&months=2";
    assert_eq!(
        app.get_from(&model, query)["log_density"],
        app.predict(&model, [row])["log_density"]
    );
    assert_near(&app.get_from(&model, "predict?site=NA")["log_density"], 0.4_f64.ln(), 1e-13);
}
