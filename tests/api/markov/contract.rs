//! Mixed columns, stored models, descriptions, the command line, and what is refused.

use super::*;
use crate::client::run;
use crate::plots::assert_shows;

fn pumps(app: &App) -> Value {
    let path = "/fit?type=hidden_markov&sequence=pump&time=at&components=3&families=alarms:poisson";
    app.upload(path, "text/csv", data::file("examples/pumps.csv")).expect(201)
}

fn on_pumps(app: &App, model: &Value, action: &str) -> Value {
    let path = format!("/models/{}/{action}", read::<String>(&model["id"]));
    app.upload(&path, "text/csv", data::file("examples/pumps.csv")).expect(200)
}

#[test]
fn mixed_columns_with_gaps_give_back_the_model_that_made_them() {
    let app = App::start();
    let model = pumps(&app);
    assert!(warning_codes(&model).is_empty(), "{model}");
    assert_eq!(model["columns"], json!(["flow", "vibration", "alarms", "valve"]));
    let parameters = &model["parameters"];
    assert_near(&parameters["means"], [[5.0, 0.6], [33.0, 3.2], [40.0, 2.0]], 0.03);
    let moves = [[0.92, 0.0, 0.08], [0.12, 0.85, 0.03], [0.02, 0.04, 0.94]];
    assert_near(&parameters["transitions"], moves, 0.04);
    let states = [0, 1, 2].map(|state: usize| &parameters["components"][state]);
    assert_near(states.map(|own| &own["alarms"]["rate"]), [0.05, 2.0, 0.2], 0.12);
    assert_near(states.map(|own| &own["valve"]["probabilities"]["open"]), [0.1, 0.9, 0.95], 0.05);
    assert_near(total(&on_pumps(&app, &model, "predict")), &model["fit"]["log_likelihood"], 1e-10);
}

#[test]
fn an_import_answers_as_its_export_does() {
    let app = App::start();
    let model = pumps(&app);
    let copy = app.import(&model);
    assert_eq!(copy["parameters"], model["parameters"]);
    for action in ["predict", "impute"] {
        assert!(on_pumps(&app, &copy, action) == on_pumps(&app, &model, action), "{action}");
    }
    assert_eq!(app.get_from(&copy, "sample"), app.get_from(&model, "sample"));
}

#[test]
fn a_refit_with_like_keeps_the_numbers_of_the_states() {
    let (app, rows) = (App::start(), levels(200, 8.0));
    let old = app.fit(&with(&request(&rows), json!({"init": {"means": [[8], [0]]}})));
    let new = app.fit(&json!({"like": old["id"], "data": &rows[..120]}));
    assert_eq!(new["model"], old["model"]);
    assert_near(&new["parameters"]["means"], [8, 0], 0.3);
}

#[test]
fn a_description_says_how_long_a_state_lasts_and_which_follows() {
    let app = App::start();
    let answer = app.get_from(&known(&app), "describe");
    for (state, rows) in [(0_usize, 10), (1, 5)] {
        let traits: Vec<Value> = read(&answer["components"][state]["traits"]);
        let about = |column: &str| traits.iter().find(|own| own["column"] == column).unwrap();
        assert_near(&about("duration")["typical"], rows, 1e-9);
        assert_eq!(about("next_state")["level"], (1 - state).to_string());
    }
}

#[test]
fn the_plot_shows_a_sequence_by_state_and_the_transitions() {
    let app = App::start();
    let model = pumps(&app);
    assert_shows(
        &app,
        &model,
        "",
        &["flow", "state 2", "likeliest path", "probability of the next row"],
    );
    assert_shows(&app, &app.import(&model), "", &["flow", "drawn from the model"]);
}

#[test]
fn the_command_line_fits_and_scores() {
    let (folder, file) = (tempfile::tempdir().unwrap(), data::file("examples/pumps.csv"));
    std::fs::write(folder.path().join("pumps.csv"), file).unwrap();
    let fit =
        "fit pumps.csv --type hidden_markov --sequence pump --time at --components 3 --out m.json";
    let (table, _) = run(&folder, fit, "", 0);
    assert!(table.contains("to 2"), "{table}");
    let (words, _) = run(&folder, "describe m.json", "", 0);
    assert_eq!(words.matches("it lasts about").count(), 3, "{words}");
    let (rows, _) = run(&folder, "predict m.json pumps.csv --outputs labels,next_state", "", 0);
    assert_eq!(rows.lines().next(), Some("label,next_state_0,next_state_1,next_state_2"));
    assert_eq!(rows.lines().count(), 801);
}

#[test]
fn mistakes_are_named() {
    let (app, fit) = (App::start(), two_states(json!({"x": levels(40, 8.0)})));
    for (fields, pointer, reason) in [
        (json!({"model": {"time": "t"}}), "/model/time", "unknown column"),
        (json!({"model": {"time": "x"}}), "/data", "no column to model"),
        (json!({"data": {"x": vec![1; 40]}}), "/data", "no column that varies"),
        (
            json!({"init": {"transitions": [[0.5, 0.4], [0, 1]]}}),
            "/init/transitions/0",
            "add up to 1",
        ),
        (json!({"init": {"initial": [1, 0]}, "fixed": ["/transitions"]}), "/fixed/0", "at nothing"),
    ] {
        app.refuses("/fit", &with(&fit, fields), pointer, reason);
    }
}

#[test]
fn what_cannot_work_is_unsupported() {
    let (app, rows) = (App::start(), Vec::from_iter(levels(40, 8.0).iter().map(|x| x + 4.0)));
    for fields in [
        json!({"weights": vec![1; 40]}),
        json!({"model": {"family": "weibull"}}),
        json!({"model": {"family": "binomial"}}),
        json!({"options": {"algorithm": "hard"}}),
        json!({"options": {"algorithm": "incremental"}}),
        json!({"options": {"standard_errors": "bootstrap"}}),
    ] {
        app.post("/fit", &with(&two_states(&rows), fields)).problem(422, "unsupported");
    }
    let (model, batch) = (known(&app), json!({"data": rows}));
    for (action, fields) in [
        ("query", json!({"target": "x"})),
        ("predict", json!({"outputs": ["tail_probability"]})),
        ("drift", json!({})),
        ("update", json!({})),
        ("statistics", json!({})),
    ] {
        app.post_to(&model, action, &with(&batch, fields)).problem(422, "unsupported");
    }
    for action in ["sample?given=x:1", "dependence", "plot.svg?kind=anomalies"] {
        let path = format!("/models/{}/{action}", read::<String>(&model["id"]));
        app.get(&path).problem(422, "unsupported");
    }
}
