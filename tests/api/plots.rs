//! Plots, and the table of components.

use serde_json::{Value, json};

use crate::support::*;

/// The plot's texts and its count of dots. It must be well-formed, and hold only finite numbers.
fn plot(app: &App, model: &Value, query: &str) -> (Vec<String>, usize) {
    let answer = app.get(&format!("/models/{}/plot.svg?{query}", read::<String>(&model["id"])));
    assert_eq!(answer.headers["content-type"], "image/svg+xml", "{}", answer.body);
    let svg: String = read(&answer.body);
    assert!(!svg.contains("NaN") && svg.len() < 1 << 20);
    let tree = roxmltree::Document::parse(&svg).unwrap();
    let named = |name: &'static str| tree.descendants().filter(move |node| node.has_tag_name(name));
    assert_eq!(named("script").count(), 0);
    (
        named("text").filter_map(|node| Some(node.text()?.trim().to_owned())).collect(),
        named("circle").count(),
    )
}

#[track_caller]
pub fn assert_shows(app: &App, model: &Value, query: &str, wanted: &[&str]) {
    let (texts, _) = plot(app, model, query);
    wanted.iter().for_each(|words| {
        assert!(texts.iter().any(|text| text.contains(words)), "no {words:?} in {texts:?}")
    });
}

fn fit_file(app: &App, name: &str, query: &str) -> Value {
    let kind = if name.ends_with(".txt") { "text/plain" } else { "text/csv" };
    app.upload(&format!("/fit?{query}"), kind, data::file(&format!("examples/{name}"))).expect(201)
}

#[test]
fn the_fit_plot_suits_the_type() {
    let app = App::start();
    let geyser = fit_file(&app, "faithful.csv", "components=2");
    assert_shows(&app, &geyser, "", &["eruptions", "waiting", "component 1", "95%"]);
    assert_eq!(plot(&app, &geyser, "kind=fit&x=waiting&y=eruptions").1, 272 + 2 * 2);
    assert_shows(&app, &geyser, "x=waiting", &["waiting", "density", "data"]);
    for (name, query, wanted) in [
        (
            "lung.csv",
            "type=mixture&family=exponential&event=died&components=1",
            &["days", "survival"][..],
        ),
        ("penguins.csv", "type=mixture&components=3", &["Adelie", "share of rows", "body_mass_g"]),
        ("tickets.txt", "type=lda&components=3", &["Top terms", "parcel"]),
        ("passes.csv", "type=block_model&components=3", &["from group 2", "time", "rate"]),
    ] {
        assert_shows(&app, &fit_file(&app, name, query), "", wanted);
    }
}

#[test]
fn every_type_has_plots_and_a_table_also_when_imported() {
    let app = App::start();
    for example in data::described_examples() {
        let model = app.fit(&example);
        // A series runs EM once for each baseline, and keeps no trace.
        if example["model"]["type"] != "series" {
            assert_shows(&app, &model, "kind=trace", &["log-likelihood", "lower bound", "step"]);
        }
        for model in [&app.import(&model), &model] {
            assert!(plot(&app, model, "").0.len() > 5);
            let table = app.get_from(model, "table");
            let (header, rows): (Vec<String>, Vec<Vec<String>>) =
                (read(&table["header"]), read(&table["rows"]));
            assert!(
                !rows.is_empty()
                    && rows.iter().all(|row| row.len() == header.len() && !row[1].is_empty()),
                "{table}"
            );
        }
    }
}

#[test]
fn the_selection_plot_shows_what_chose() {
    let app = App::start();
    let by_bic = fit_file(&app, "faithful.csv", "components=1,2,3&covariance=full,tied");
    assert_shows(&app, &by_bic, "kind=selection", &["BIC", "components", "tied"]);
    assert_shows(&app, &by_bic, "kind=selection&y=icl", &["ICL"]);
    assert_shows(
        &app,
        &app.fit(&data::example("iris-pca")),
        "kind=selection",
        &["cross-validation error"],
    );
    assert_shows(
        &app,
        &fit_file(&app, "tickets.txt", "type=lda&components=2,3"),
        "kind=selection",
        &["perplexity"],
    );
    app.import(&app.fit(&data::example("faithful")));
    for (query, words) in [
        ("kind=selection", "not chosen among others"),
        ("kind=trace", "has no trace"),
        ("kind=pie", "`pie`"),
        ("x=nothing", "unknown column `nothing`"),
        ("kind=trace&x=waiting", "no columns to choose"),
    ] {
        let problem = app.get(&format!("/models/geyser/plot.svg?{query}")).expect(422);
        assert!(read::<String>(&problem["detail"]).contains(words), "{query}: {problem}");
    }
}

#[test]
fn the_sample_is_bounded_never_exported_and_may_be_declined() {
    let app = App::start();
    let request = json!({"model": {"components": 1}, "data": data::normals(3000, 20, 1)});
    let (kept, declined) =
        (app.fit(&request), app.fit(&with(&request, json!({"options": {"keep_sample": false}}))));
    assert_shows(&app, &kept, "", &["1000 of 3000 rows"]);
    assert_eq!(
        [&kept, &declined, &app.import(&kept)].map(|model| plot(&app, model, "").1),
        [1000, 0, 0]
    );
}

#[test]
fn odd_names_and_numbers_stay_harmless() {
    let app = App::start();
    let name = "</text><script>&\u{1}";
    for (offset, unit) in [(1.7e15, 1.0), (0.0, 1e-90), (0.0, 1e90), (5.0, 0.0)] {
        let rows = data::map_rows(&data::faithful(), |row| vec![offset + unit * row[1], row[0]]);
        let model =
            app.fit(&json!({"model": {"components": 2}, "columns": [name, "y"], "data": rows}));
        assert_shows(&app, &model, "", &["</text><script>&\u{fffd}"]);
        assert_shows(&app, &model, "x=</text><script>%26%01", &["density"]);
    }
    for (family, cells) in [
        ("poisson", json!([0, 0])),
        ("poisson", json!([3, 1e11])),
        ("poisson", json!([0, ">0"])),
        ("gamma", json!([1e-9, 1, 9])),
        ("lognormal", json!(["<1", 2, "3..5"])),
    ] {
        let model = app.fit(&json!({"model": {"type": "mixture", "family": family, "components": 1}, "data": cells}));
        assert_shows(&app, &model, "", &["x1"]);
    }
}
