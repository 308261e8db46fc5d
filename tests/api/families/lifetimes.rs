//! Cure fractions, events as R codes them, and the chance to survive.

use serde_json::{Value, json};

use super::{example_rows, fit_to_a_maximum};
use crate::support::*;

pub fn cured() -> Value {
    let components =
        json!([{"t": {"family": "weibull", "shape": 2, "scale": 10}}, {"t": {"family": "never"}}]);
    json!({"model": {"type": "mixture", "event": "seen"}, "parameters": {"weights": [0.7, 0.3], "components": components}})
}

fn survival(time: f64) -> f64 {
    0.3 + 0.7 * (-(time / 10.0).powi(2)).exp()
}

#[test]
fn a_cure_fraction_is_found_among_times_that_were_cut_short() {
    let app = App::start();
    let times = app.get_from(&app.import(&cured()), "sample?n=1500");
    let row = |(index, row): (usize, Vec<Option<f64>>)| {
        assert_eq!(row[0].is_none(), times["labels"][index] == 1);
        let (time, end) = (row[0].unwrap_or(f64::INFINITY), 5.0 + (index % 30) as f64);
        json!([time.min(end), time < end])
    };
    let data = Vec::from_iter(read::<Vec<_>>(&times["data"]).into_iter().enumerate().map(row));
    let model =
        json!({"type": "mixture", "component_families": ["weibull", "never"], "event": "x2"});
    let model = fit_to_a_maximum(&app, &json!({"model": model, "data": data}));
    assert_eq!((&model["warnings"], &model["fit"]["free_parameters"]), (&json!([]), &json!(3)));
    assert_near(&model["parameters"]["weights"], [0.7, 0.3], 0.04);
}

#[test]
fn survival_is_given_what_the_row_has_survived() {
    let app = App::start();
    let model = app.import(&cured());
    let data =
        json!([{}, {"t": 8, "seen": 0}, {"t": ">8"}, {"t": 8, "seen": 1}, {"t": 13}, {"t": ">20"}]);
    let answer =
        app.post_to(&model, "predict", &json!({"data": data, "survive_to": 12})).expect(200);
    let later = survival(12.0) / survival(8.0);
    assert_near(&answer["survival"], [survival(12.0), later, later, 0.0, 1.0, 1.0], 1e-12);
    assert_near(
        &app.get_from(&model, "predict?survive_to=12&outputs=survival")["survival"],
        [survival(12.0)],
        1e-12,
    );
    assert_eq!(app.predict(&model, &data).get("survival"), None);

    let late = app.import(&with(&cured(), json!({"model": {"entry": "since"}})));
    assert_near(&app.get_from(&late, "predict?since=8&survive_to=12")["survival"], [later], 1e-12);
    let path = format!("/models/{}/predict", model["id"].as_str().unwrap());
    app.refuses(
        &path,
        &json!({"data": data, "outputs": ["survival"]}),
        "/survive_to",
        "needs `survive_to`",
    );
}

#[test]
fn a_lifetime_that_may_never_end_is_filled_with_null() {
    let app = App::start();
    let answer = app
        .post_to(&app.import(&cured()), "impute", &json!({"data": [[8, 0], [8, 1]], "draws": 40}))
        .expect(200);
    assert_eq!(answer["data"], json!([[null], [8.0]]));
    let draws =
        Vec::from_iter(answer["draws"].as_array().unwrap().iter().map(|draw| draw[0][0].as_f64()));
    assert!(
        draws.contains(&None)
            && draws.iter().any(Option::is_some)
            && draws.iter().flatten().all(|&time| time > 8.0)
    );
}

#[test]
fn events_of_one_and_two_are_read_as_r_reads_them_from_then_on() {
    let app = App::start();
    let model =
        json!({"type": "mixture", "family": "exponential", "components": 1, "event": "died"});
    let shifted = |mut row: Value| {
        row["died"] = json!(read::<f64>(&row["died"]) + 1.0);
        row
    };
    let plain = app.fit(&json!({"model": model, "data": example_rows("lung")}));
    let coded = app.fit(&json!({"model": model, "data": Vec::from_iter(example_rows("lung").into_iter().map(shifted))}));
    assert_eq!((&coded["parameters"], &plain["warnings"]), (&plain["parameters"], &json!([])));
    assert!(warning(&coded, "event_coding").contains("2 is observed"));

    // A later batch with no 2 in it keeps the coding, in an import too.
    let coded = app.import(&coded);
    assert_eq!(
        app.predict(&coded, [[100, 1]])["log_density"],
        app.predict(&plain, [[100, 0]])["log_density"]
    );
    for (action, field) in [("statistics", "statistics"), ("update", "parameters")] {
        let [ours, theirs] = [(&coded, 1), (&plain, 0)]
            .map(|(model, running)| app.post_to(model, action, &json!({"data": [[100, running]]})));
        assert!(!ours.body[field].is_null());
        assert_eq!(ours.body[field], theirs.body[field]);
    }
    app.post_to(&coded, "predict", &json!({"data": [[100, 0]]})).problem(422, "invalid_data");
    app.refuses(
        "/fit",
        &json!({"model": model, "columns": ["days", "died"], "data": [[1, 0], [2, 1], [3, 2]]}),
        "/data/2/1",
        "an event is 1",
    );
}

#[test]
fn times_with_an_event_or_an_entry_and_no_family_are_weibull() {
    let (app, model) = (App::start(), json!({"type": "mixture", "components": 1}));
    let rows = json!([[9, 1], [6, 0], ["<0.5", 1], [0, 0], [4, 1], [">8", 1], [14, 1]]);
    let request = json!({"model": with(&model, json!({"event": "x2"})), "data": rows});
    let entries =
        json!({"model": with(&model, json!({"entry": "x2"})), "data": [[9, 4], [6, 0], [4, -1]]});
    for request in [&request, &entries] {
        let named = with(request, json!({"model": {"family": "weibull"}}));
        assert_eq!(app.fit(request)["parameters"], app.fit(&named)["parameters"]);
    }
    for (time, words) in [(0, "like \"<0.5\""), (-3, "-3 is negative")] {
        let data = json!({"data": [[9, 1], [time, 1], [4, 0]]});
        app.refuses("/fit", &with(&request, data), "/data/1/0", words);
    }

    // A normal stays one where the request or an earlier model says so, or nothing marks a lifetime.
    let normal = app.fit(&with(&request, json!({"model": {"family": "gaussian"}})));
    for fields in [
        json!({"like": normal["id"]}),
        json!({"init": normal["id"]}),
        json!({"init": {"components": [{"x1": {"mean": 8, "variance": 9}}]}}),
        json!({"model": {"event": null}, "use": ["x1"]}),
    ] {
        let model = app.fit(&with(&request, fields));
        assert_eq!(model["parameters"]["components"][0]["x1"]["family"], "gaussian");
    }
}
