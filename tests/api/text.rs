//! Documents: reading them, multinomial mixtures and LDA.

use rand::RngExt;
use serde_json::{Value, json};

use crate::ascent::assert_bound_is_between;
use crate::gaussian::textbook;
use crate::support::*;

fn request(kind: &str, components: Value, documents: impl serde::Serialize) -> Value {
    json!({"model": {"type": kind, "components": components}, "data": documents})
}

/// Rows of counts over `10 * topics` terms. Document `i` takes its own share of its words from the
/// ten terms of topic `i % topics`, and the rest from all.
pub fn simulated(documents: usize, topics: usize, words: usize, own_share: f64) -> Rows {
    let mut random = data::random(1);
    let document = |index: usize| {
        let mut counts = vec![0.0; 10 * topics];
        for _ in 0..words {
            let topic = if random.random_bool(own_share) {
                index % topics
            } else {
                random.random_range(0..topics)
            };
            counts[10 * topic + random.random_range(0..10)] += 1.0;
        }
        counts
    };
    (0..documents).map(document).collect()
}

#[track_caller]
fn assert_sorted_in_turns(labels: &Value, topics: usize) {
    let labels: Vec<usize> = read(labels);
    let first: std::collections::BTreeSet<_> = labels[..topics].iter().collect();
    assert!(
        first.len() == topics && labels.chunks(topics).all(|turn| *turn == labels[..topics]),
        "{labels:?}"
    );
}

#[test]
fn text_objects_and_rows_give_one_model() {
    let app = App::start();
    let fit = |documents: Value, extra: Value| {
        app.fit(&with(&request("multinomial_mixture", json!(1), documents), extra))
    };
    let plain = fit(json!(["Été, été; GOAL!", "goal"]), json!({}));
    assert_eq!(plain["parameters"]["vocabulary"], json!(["été", "goal"]));
    assert_near(&plain["parameters"]["probabilities"], [0.5, 0.5], 1e-15);
    for (documents, extra) in [
        (json!([{"été": 2, "goal": 1}, {"goal": 1}]), json!({})),
        (json!([[2, 1], [0, 1]]), json!({"columns": ["été", "goal"]})),
        (
            json!([{"id": 7, "body": "été été goal", "n": 1}, {"body": "Goal", "n": 1}]),
            json!({"weights": "n"}),
        ),
    ] {
        let model = fit(documents, extra);
        assert_eq!(
            (&model["parameters"], &model["fit"]["log_likelihood"]),
            (&plain["parameters"], &plain["fit"]["log_likelihood"])
        );
    }
    assert_eq!(
        app.get_from(&plain, "predict?text=goal+%C3%89t%C3%A9"),
        app.predict(&plain, [[1, 1]])
    );
    app.refuses(
        "/fit",
        &request("lda", json!(1), json!([{"a": 1}, {"a/b": -1}])),
        "/data/1/a~1b",
        "a count is",
    );
    app.refuses(
        "/fit",
        &request("lda", json!(1), json!([[1, 2], [3]])),
        "/data/1",
        "1 cells where 2",
    );
    app.refuses("/fit", &request("lda", json!(1), json!(["", "?!"])), "/data", "no terms");
}

#[test]
fn filters_shape_the_vocabulary_and_unseen_words_are_counted() {
    let app = App::start();
    let filters =
        json!({"model": {"stop_words": ["Red"], "min_documents": 2, "max_document_share": 0.9}});
    for kind in ["multinomial_mixture", "lda"] {
        let model = app.fit(&with(
            &request(kind, json!(2), ["the red fox ran", "the red fox", "the hen", "the hen sat"]),
            filters.clone(),
        ));
        assert_eq!(model["parameters"]["vocabulary"], json!(["fox", "hen"]));
        let scores = app.predict(&app.import(&model), json!(["red zebra zebra fox", "", null]));
        assert_eq!(
            (&scores["unseen_terms"], warning_codes(&scores)),
            (&json!([2.0, 0.0, 0.0]), vec!["unseen_terms".to_owned()])
        );
        let prior =
            numbers(model["parameters"].get("weights").unwrap_or(&model["parameters"]["alpha"]));
        assert_near(
            &scores["probabilities"][1],
            Vec::from_iter(prior.iter().map(|mass| mass / prior.iter().sum::<f64>())),
            1e-12,
        );
        assert_near(&scores["log_density"][1], 0.0, 1e-9);
    }
}

#[test]
fn a_mixture_step_is_the_textbook_one() {
    let (app, rows) = (App::start(), [[3.0, 0.0, 1.0], [1.0, 2.0, 2.0], [0.0, 0.0, 7.0_f64]]);
    let (weights, chances) = ([0.3, 0.7], [[0.5, 0.3, 0.2], [0.1, 0.1, 0.8_f64]]);
    let init =
        json!({"weights": weights, "vocabulary": ["x1", "x2", "x3"], "probabilities": chances});
    let joint = |row: &[f64; 3], k: usize| {
        weights[k] * (0..3).map(|v| chances[k][v].powf(row[v])).product::<f64>()
    };
    let share = |row: &[f64; 3], k| joint(row, k) / (joint(row, 0) + joint(row, 1));
    let smoothed =
        |k| [0, 1, 2].map(|v| 0.5 + rows.iter().map(|row| share(row, k) * row[v]).sum::<f64>());
    let extra = json!({"model": {"smoothing": 0.5}, "init": init, "options": textbook(1)});
    let model = app.fit(&with(&request("multinomial_mixture", json!(2), rows), extra));
    assert_near(
        &model["parameters"]["probabilities"],
        [0, 1].map(|k| smoothed(k).map(|count| count / smoothed(k).iter().sum::<f64>())),
        1e-14,
    );

    let imported =
        app.import(&json!({"model": {"type": "multinomial_mixture"}, "parameters": init}));
    assert_near(
        &app.predict(&imported, [rows[1]])["log_density"],
        (30.0 * (joint(&rows[1], 0) + joint(&rows[1], 1))).ln(),
        1e-14,
    );
}

#[test]
fn long_documents_do_not_freeze_the_start() {
    let (app, rows) = (App::start(), simulated(96, 8, 3000, 0.03));
    let plain = request("multinomial_mixture", json!(8), &rows);
    // The signal is so faint that even the true parameters mislabel a document now and then.
    let truth = app.fit(&with(&plain, json!({"labels": Vec::from_iter((0..96).map(|at| at % 8))})));
    let objective = |request: &Value| read::<f64>(&app.fit(request)["fit"]["objective"]);
    assert!(objective(&plain) >= objective(&with(&plain, json!({"init": truth["id"]}))) - 1e-3);
}

#[test]
fn only_the_text_of_a_row_counts() {
    let app = App::start();
    let rows = json!([{"id": 7, "body": null}, {"body": "late parcel", "id": 8, "score": -1}]);
    let model = app.fit(&request("multinomial_mixture", json!(1), &rows));
    assert_eq!(model["parameters"]["vocabulary"], json!(["late", "parcel"]));
    let scores = app.predict(&model, json!([{"score": -1, "tags": ["a"], "id": 7, "Body": null}]));
    assert_eq!(scores["unseen_terms"], json!([0.0]));
    let misspelt = app.post_to(&model, "predict", &json!({"data": [{"bod": "late"}]}));
    assert!(misspelt.problem(422, "invalid_data")["detail"].to_string().contains("`bod`"));
}

#[test]
fn use_weights_and_shares_choose_the_terms() {
    let app = App::start();
    let terms = |extra| {
        let base = request("multinomial_mixture", json!(1), json!(null));
        app.fit(&with(&base, extra))["parameters"]["vocabulary"].clone()
    };
    assert_eq!(terms(json!({"use": ["x1", "x2"], "data": [[1, 0, 100]]})), json!(["x1", "x2"]));
    assert_eq!(terms(json!({"data": ["a b", "c"], "weights": [1, 0]})), json!(["a", "b"]));
    let at_the_limit =
        json!({"model": {"max_document_share": 0.7}, "data": ["a", "b"], "weights": [63, 27]});
    assert_eq!(terms(at_the_limit), json!(["a", "b"]));
}

#[test]
fn a_few_labels_make_a_classifier_and_top_terms_skip_stop_words() {
    let app = App::start();
    let labels = Vec::from_iter(
        (0..36).map(|at| (at % 12 < 2).then_some(["billing", "login", "delivery"][at / 12])),
    );
    let model = app.fit(&json!({"model": {"type": "multinomial_mixture"}, "data": Vec::from_iter(data::file("examples/tickets.txt").lines()), "labels": labels}));
    let names = &app
        .predict(&model, ["refund my invoice", "password reset", "the courier lost my parcel"])["names"];
    assert_eq!(names, &json!(["billing", "login", "delivery"]));
    let top: Vec<Vec<String>> = read(&model["top_terms"]);
    for (terms, telling) in top.iter().zip(["invoice", "password", "parcel"]) {
        assert!(
            terms[..3].contains(&telling.to_owned())
                && !terms.iter().any(|term| term == "the" || term == "my"),
            "{top:?}"
        );
    }
}

#[test]
fn both_types_raise_their_bound_and_report_what_predict_gives() {
    let (app, rows) = (App::start(), simulated(300, 3, 20, 0.3));
    let weights = Vec::from_iter((0..300).map(|row| f64::from(row % 3)));
    for kind in ["multinomial_mixture", "lda"] {
        let model = app.fit(&with(
            &request(kind, json!(4), &rows),
            json!({"weights": weights, "options": with(&textbook(25), json!({"starts": 1}))}),
        ));
        assert_bound_is_between(&app.get_from(&model, "trace"), 25);
        let densities = numbers(&app.predict(&model, &rows)["log_density"]);
        assert_near(
            &model["fit"]["log_likelihood"],
            densities.iter().zip(&weights).map(|(log, w)| log * w).sum::<f64>(),
            1e-11,
        );
        assert!(
            (20.0..30.0).contains(&read::<f64>(&model["fit"]["perplexity"])),
            "{}",
            model["fit"]
        );
    }
}

#[test]
fn the_bound_of_lda_is_just_below_the_integral() {
    let (app, topics) = (App::start(), [[0.9, 0.09, 0.01], [0.01, 0.09, 0.9_f64]]);
    let parameters = json!({"vocabulary": ["a", "b", "c"], "topics": topics, "alpha": [2, 1]});
    let scores = app.predict(
        &app.import(&json!({"model": {"type": "lda"}, "parameters": parameters})),
        ["a a a b c"],
    );
    let density = |share: f64| {
        let chance = |term: usize| share * topics[0][term] + (1.0 - share) * topics[1][term];
        20.0 * chance(0).powi(3) * chance(1) * chance(2) * 2.0 * share
    };
    let integral = |of: &dyn Fn(f64) -> f64| {
        (0..10_000).map(|at| of((f64::from(at) + 0.5) / 1e4) / 1e4).sum::<f64>()
    };
    let gap = integral(&density).ln() - numbers(&scores["log_density"])[0];
    assert!((0.0..0.2).contains(&gap), "{gap}");
    assert_near(
        &scores["probabilities"][0][0],
        integral(&|share| share * density(share)) / integral(&density),
        0.02,
    );
}

/// The documents have enough counts to be started by collapsed sweeps, in more than one shard.
#[test]
fn lda_finds_the_topics_of_a_large_corpus_at_any_thread_count() {
    let rows = simulated(400, 5, 40, 0.8);
    let request = request("lda", json!(5), &rows);
    let [one, three] = ["--threads=1", "--threads=3"].map(|flag| App::with_flags(&[flag]));
    let model = one.fit(&request);
    assert_sorted_in_turns(&one.predict(&model, &rows)["labels"], 5);
    assert_eq!(three.fit(&request)["parameters"], model["parameters"]);

    // Weights and `eta` in another unit state the same problem.
    let scaled = json!({"model": {"eta": 1e-7}, "weights": vec![1e-6; rows.len()]});
    let scaled = one.fit(&with(&request, scaled));
    assert_near(&scaled["fit"]["perplexity"], &model["fit"]["perplexity"], 1e-3);
}

#[test]
fn lda_chooses_its_topics_and_learns_alpha() {
    let (app, rows) = (App::start(), simulated(300, 3, 60, 0.8));
    let model = app.fit(&request("lda", json!([1, 2, 3]), &rows));
    assert_eq!((&model["model"]["components"], &model["fit"]["bic"]), (&json!(3), &Value::Null));
    assert!(
        read::<f64>(&model["candidates"][2]["perplexity"])
            < 0.9 * read::<f64>(&model["candidates"][1]["perplexity"])
    );
    assert_sorted_in_turns(&app.predict(&model, &rows)["labels"], 3);
    assert!(numbers(&model["parameters"]["alpha"]).iter().all(|&alpha| alpha < 0.45));
    let fixed = app.fit(&with(&request("lda", json!(3), &rows), json!({"model": {"alpha": 0.7}})));
    assert_eq!(fixed["parameters"]["alpha"], json!([0.7, 0.7, 0.7]));
}
