//! `/describe`

use serde_json::{Value, json};

use super::fit_example;
use crate::support::*;

fn traits(app: &App, model: &Value) -> Vec<Vec<Value>> {
    let components: Vec<Value> = read(&app.get_from(model, "describe")["components"]);
    components.iter().map(|component| read(&component["traits"])).collect()
}

#[test]
fn a_trait_has_the_figures_of_its_distributions() {
    let app = App::start();
    let component = |wide: f64, spend: f64, gold: f64| {
        json!({
            "noise": {"family": "gaussian", "mean": wide, "variance": 1e6},
            "spend": {"family": "gaussian", "mean": spend, "variance": 4},
            "plan": {"family": "categorical", "probabilities": {"basic": 1.0 - gold, "gold": gold}}
        })
    };
    let model = app.import(&json!({
        "model": {"type": "mixture"}, "columns": ["noise", "spend", "plan"],
        "parameters": {"weights": [0.25, 0.75], "components": [component(50.0, 29.0, 0.6), component(0.0, 25.0, 0.1)]}
    }));
    let first = &traits(&app, &model)[0];
    let texts = Vec::from_iter(first.iter().map(|own| read::<String>(&own["text"])));
    let want = [
        "spend is high: typically 29, against 25 in the rest",
        "plan is mostly gold: 60%, against 10% in the rest",
    ];
    assert_eq!(texts, want);
    // Normals that lie two deviations apart differ in total variation by the mass within one.
    assert_near(&first[0]["strength"], libm::erf(std::f64::consts::FRAC_1_SQRT_2), 0.025);
    assert_near(
        [&first[1]["strength"], &first[1]["typical"], &first[1]["rest"]],
        [0.5, 0.6, 0.1],
        1e-9,
    );
}

#[test]
fn a_group_between_the_others_and_one_around_them_are_told_as_such() {
    let app = App::start();
    let describe = |means: [f64; 3], variances: [f64; 3]| {
        let parameters = json!({"weights": [0.3, 0.4, 0.3], "means": means.map(|own| [own]), "covariances": variances.map(|own| [[own]])});
        let model =
            app.import(&json!({"model": {"type": "gaussian_mixture"}, "parameters": parameters}));
        Vec::from_iter(traits(&app, &model).iter().map(|own| read::<String>(&own[0]["text"])))
    };
    let texts = describe([0.0, 10.0, 20.0], [1.0; 3]);
    let starts = ["x1 is low", "x1 is in the middle: mostly 8.72 to 11.3", "x1 is high"];
    assert!(texts.iter().zip(starts).all(|(text, start)| text.starts_with(start)), "{texts:?}");
    assert!(describe([0.0; 3], [1.0, 1.0, 100.0])[2].starts_with("x1 varies widely"));
}

#[test]
fn auto_describes_in_the_units_of_the_data_also_when_imported() {
    let app = App::start();
    let model = app.fit(
        &json!({"model": {"type": "auto", "components": 3}, "data": crate::auto::orders(600, 1)}),
    );
    let label = &app.predict(&model, json!([{"amount": 1100, "distance": 10}]))["labels"][0];
    for model in [&app.import(&model), &model] {
        let traits = traits(&app, model).swap_remove(read(label));
        let amount = traits[..2].iter().find(|own| own["column"] == "amount").unwrap();
        assert_near(&amount["typical"], 1100, 0.07);
        assert!(
            traits.iter().all(|own| own["column"] != "gift" && own["column"] != "tip"),
            "{traits:?}"
        );
    }
}

#[test]
fn k_means_has_the_shares_of_its_rows() {
    let app = App::start();
    let model = fit_example(&app, "faithful.csv", "type=kmeans&components=2");
    let first = &app.get_from(&model, "describe")["components"][0];
    assert_near(&first["weight"], 100.0 / 272.0, 1e-9);
    assert_eq!(first["traits"][0]["column"], "waiting");
}

#[test]
fn every_type_but_the_block_model_is_described() {
    let app = App::start();
    for example in data::described_examples() {
        let model = app.fit(&example);
        let answer = app.get(&format!("/models/{}/describe", read::<String>(&model["id"])));
        if example["model"]["type"] == "block_model" {
            answer.problem(422, "unsupported");
            continue;
        }
        for component in read::<Vec<Value>>(&answer.expect(200)["components"]) {
            let text: String = read(&component["traits"][0]["text"]);
            assert!(
                (0.0..=1.0).contains(&read::<f64>(&component["weight"])) && !text.contains("NaN"),
                "{component}"
            );
        }
    }
}

#[test]
fn close_figures_get_the_digits_that_tell_them_apart() {
    let app = App::start();
    let model = app.import(&json!({
        "model": {"type": "gaussian_mixture", "covariance": "diag"}, "columns": ["longitude"],
        "parameters": {"weights": [0.5, 0.5], "means": [[-73.984], [-73.992]], "variances": [[1e-6], [1e-6]]}
    }));
    let want = "longitude is high: typically -73.984, against -73.992 in the rest";
    assert_eq!(traits(&app, &model)[0][0]["text"], want);
    assert_eq!(app.get_from(&model, "table")["rows"][0][2], "-73.984 ± 0.001");

    let lines = app.import(&json!({
        "model": {"type": "regression_mixture", "response": "y"}, "columns": ["x", "y"],
        "parameters": {"weights": [0.5, 0.5], "variances": [1, 1], "coefficients": [
            {"(intercept)": 0, "x": 10.012}, {"(intercept)": 5, "x": 10.038}
        ]}
    }));
    let want = "y rises by 10.01 for each unit of x; in the rest it rises by 10.04";
    assert_eq!(traits(&app, &lines)[0][0]["text"], want);
}
