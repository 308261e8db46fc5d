//! `POST /describe`

use rand::RngExt;
use serde_json::{Value, json};

use super::fit_example;
use crate::support::*;

/// A model that labels a row by the nearest of 0, 10 and 20 in its column `x`.
fn three_steps(app: &App) -> Value {
    app.import(&json!({
        "model": {"type": "gaussian_mixture"}, "columns": ["x"],
        "parameters": {"weights": [0.3, 0.3, 0.4], "means": [[0], [10], [20]], "covariances": [[[1]], [[1]], [[1]]]}
    }))
}

/// Row `i` is in group `i % 3`. `cells` gives its other columns from `i` and four normal draws.
fn rows(count: usize, cells: impl Fn(usize, &[f64]) -> Value) -> Vec<Value> {
    let row = |(at, z): (usize, &Vec<f64>)| {
        with(&json!({"x": 10.0 * (at % 3) as f64 + z[4]}), cells(at, z))
    };
    data::normals(count, 5, 9).iter().enumerate().map(row).collect()
}

#[track_caller]
fn described(app: &App, model: &Value, rows: &[Value]) -> Vec<Value> {
    read(&app.post_to(model, "describe", &json!({"data": rows})).expect(200)["components"])
}

fn upload(app: &App, model: &Value, query: &str, kind: &str, body: &str) -> Answer {
    app.upload(&format!("/models/{}/describe{query}", read::<String>(&model["id"])), kind, body)
}

fn columns(component: &Value) -> Vec<String> {
    read::<Vec<Value>>(&component["traits"]).iter().map(|own| read(&own["column"])).collect()
}

#[track_caller]
fn trait_of<'a>(component: &'a Value, column: &str) -> &'a Value {
    let place = columns(component).iter().position(|own| own == column);
    &component["traits"][place.unwrap_or_else(|| panic!("no {column} in {component}"))]
}

#[track_caller]
fn assert_says(component: &Value, column: &str, words: &str) {
    let text: String = read(&trait_of(component, column)["text"]);
    assert!(text.contains(words), "no {words:?} in {text:?}");
}

fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    (numbers[(numbers.len() - 1) / 2] + numbers[numbers.len() / 2]) / 2.0
}

#[test]
fn every_figure_is_that_of_the_rows() {
    let app = App::start();
    let model = three_steps(&app);
    let sent = rows(601, |at, z| {
        let group = (at % 3) as f64;
        json!({
            "spend": (at % 11 != 0).then(|| (z[0] + group).exp()),
            "visits": (z[1] - 1.5 * group).round(),
            "plan": (at % 13 != 0).then(|| if z[2] + group > 1.2 { "pro" } else { "free" }),
        })
    });
    let mut checked = 0;
    for (label, component) in described(&app, &model, &sent).iter().enumerate() {
        assert_eq!(component["rows"], if label == 0 { 201 } else { 200 });
        assert_near(&component["weight"], read::<f64>(&component["rows"]) / 601.0, 1e-12);
        for found in read::<Vec<Value>>(&component["traits"]) {
            let cells = |is_own: bool| {
                let side = sent.iter().enumerate().filter(|(at, _)| (at % 3 == label) == is_own);
                let cells = side.map(|(_, row)| &row[read::<String>(&found["column"])]);
                Vec::from_iter(cells.filter(|cell| !cell.is_null()))
            };
            let [own, rest] = [cells(true), cells(false)];
            let share = |cells: &[&Value], test: &dyn Fn(&Value) -> bool| {
                cells.iter().filter(|cell| test(cell)).count() as f64 / cells.len() as f64
            };
            let (figures, strength) = if let Some(level) = found.get("level") {
                let shares = [&own, &rest].map(|cells| share(cells, &|cell| cell == level));
                (shares, shares[0] - shares[1])
            } else {
                let excess = |limit: &&Value| {
                    let is_below = |cell: &Value| cell.as_f64() <= limit.as_f64();
                    share(&own, &is_below) - share(&rest, &is_below)
                };
                let excesses = Vec::from_iter(own.iter().chain(&rest).map(excess));
                let greatest =
                    |sign: f64| excesses.iter().fold(0.0, |top, own| (sign * own).max(top));
                let medians = [&own, &rest]
                    .map(|cells| median(cells.iter().map(|cell| read(cell)).collect()));
                (medians, greatest(1.0) + greatest(-1.0))
            };
            assert_near([&found["typical"], &found["rest"]], figures, 1e-12);
            assert_near(&found["strength"], strength, 1e-12);
            checked += 1;
        }
    }
    assert!(checked >= 10, "{checked}");
}

#[test]
fn columns_beside_the_model_are_told_unless_they_are_identifiers_vectors_or_chance() {
    let app = App::start();
    let model = three_steps(&app);
    let sent = rows(900, |at, z| {
        let (group, is_last) = (at % 3, at % 3 == 2);
        json!({
            "order_id": 10_000 * group + at,
            "ref": format!("G{group}-{at}"),
            "mail": format!("user{}@site{group}.org", at % 30),
            "place": [group as f64 + z[0] / 9.0, z[1]],
            "dice": z[2],
            "coin": z[3] > 0.0,
            "fraud": u8::from(is_last && at % 30 == 2),
            "voucher": (group == 1).then_some("ticked"),
            "score": (!is_last).then_some(z[1]),
            "joined": format!("{}.03.{}", 1 + at % 28, 2020 + 2 * group),
            "seen": format!("2026-04-{:02}T{:02}:30:00", 1 + at / 3 % 28, if is_last { 2 } else { 14 }),
        })
    });
    let groups = described(&app, &model, &sent);
    for column in groups.iter().flat_map(columns) {
        let told = ["x", "fraud", "voucher", "score", "joined", "seen"];
        assert!(told.contains(&&*column), "{column}");
    }
    assert_says(&groups[2], "fraud", "is more often 1: 10%, against 0%");
    assert_says(&groups[1], "voucher", "is mostly ticked: 100%, against 0%");
    assert_says(&groups[2], "score", "is mostly blank: 100%, against 0%");
    assert_says(&groups[0], "joined", "is early: typically 2020-03-1");
    assert_says(&groups[2], "seen", "is mostly between 00:00 and 06:00: 100%");
}

#[test]
fn a_weak_column_beside_the_model_keeps_a_place_among_many_strong_ones() {
    let app = App::start();
    let row = |(at, z): (usize, &Vec<f64>)| {
        let cells =
            z.iter().zip('a'..).map(|(z, name)| (name.into(), json!(z + 9.0 * (at % 2) as f64)));
        Value::Object(cells.collect())
    };
    let mut sent = Vec::from_iter(data::normals(400, 12, 2).iter().enumerate().map(row));
    let model = app.fit(&json!({"model": {"type": "kmeans", "components": 2}, "data": sent}));
    for (at, row) in sent.iter_mut().enumerate() {
        row["renewed"] = json!(at / 2 % 10 < [2, 6][at % 2]);
    }
    let high = &described(&app, &model, &sent)[1];
    assert_eq!(columns(high).len(), 8);
    assert_eq!(high["traits"][7]["text"], "renewed is mostly true: 60%, against 20% in the rest");
}

#[test]
fn a_share_is_rounded_to_all_or_none_only_if_it_is_and_a_second_level_is_named() {
    let app = App::start();
    let sent = rows(900, |at, _| {
        let day = if at % 3 == 0 { ["Sat", "Sun", "Sat", "Sun", "Sat"][at / 3 % 5] } else { "Mon" };
        json!({"tier": if (at % 3 == 0) == (at > 1) { "gold" } else { "tin" }, "day": day})
    });
    let first = &described(&app, &three_steps(&app), &sent)[0];
    assert_says(first, "tier", "gold: over 99%, against under 1% in the rest");
    assert_says(first, "day", "Sat: 60%, against 0% in the rest; then Sun: 40%, against 0%");
}

#[test]
fn a_group_that_only_lacks_a_tail_is_not_called_low() {
    let app = App::start();
    let sent = rows(900, |at, _| {
        let step = (at / 3 % 100) as f64;
        json!({"size": if at % 3 == 0 { step.min(55.0) - 2.0 } else { step }})
    });
    assert_says(&described(&app, &three_steps(&app), &sent)[0], "size", "is in the middle");
}

#[test]
fn embeddings_are_told_by_their_text_and_by_the_rows_nearest_their_centre() {
    let (app, mut random) = (App::start(), data::random(3));
    let subjects = [["oven", "dough"], ["tyre", "brake"]];
    let vectors = data::normals(200, 40, 6);
    let row = |(at, z): (usize, &Vec<f64>)| {
        // The first six rows lie ten times as near to their centres as the others.
        let scale = if at < 6 { 0.03 } else { 0.3 };
        let vector = Vec::from_iter(z.iter().map(|z| scale * z + (at % 2) as f64));
        let [often, seldom] = subjects[at % 2];
        let seldom = if random.random_bool(0.5) { seldom } else { "thing" };
        json!({"vector": vector, "says": format!("Question {at}: is the {often} or the {seldom} broken")})
    };
    let sent = Vec::from_iter(vectors.iter().enumerate().map(row));
    let request =
        json!({"model": {"type": "kmeans", "components": 2}, "use": ["vector"], "data": sent});
    let model = app.fit(&request);
    for (label, group) in described(&app, &model, &sent).iter().enumerate() {
        assert_eq!(columns(group), ["says"]);
        let found = &group["traits"][0];
        assert_eq!(found["terms"], json!(subjects[label]));
        assert_near([&found["typical"], &found["rest"]], [1, 0], 1e-12);
        let mut examples: Vec<usize> = read(&group["examples"]);
        assert_eq!(
            group["excerpts"],
            json!(Vec::from_iter(examples.iter().map(|&at| &sent[at]["says"])))
        );
        examples.sort_unstable();
        assert_eq!(examples, [label, label + 2, label + 4]);
    }

    let bare = json!({"data": Vec::from_iter(sent.iter().map(|row| &row["vector"]))});
    let model = app.fit(&with(&bare, json!({"model": request["model"]})));
    let answer = app.post_to(&model, "describe", &bare).expect(200);
    assert_eq!(answer["components"][0]["traits"], json!([]));
    assert!(warning(&answer, "column_ignored").contains("only examples"));
}

#[test]
fn a_text_model_is_described_by_its_words_and_by_the_columns_beside_them() {
    let app = App::start();
    let model = fit_example(&app, "tickets.txt", "type=multinomial_mixture&components=3");
    let text = data::file("examples/tickets.txt");
    let answer = upload(&app, &model, "", "text/plain", &text).expect(200);
    let terms = read::<Vec<Value>>(&answer["components"]).into_iter();
    let mut firsts = Vec::from_iter(terms.map(|own| read::<String>(&own["traits"][0]["terms"][0])));
    firsts.sort();
    assert_eq!(firsts, ["invoice", "parcel", "password"]);

    let row =
        |(at, line): (usize, &str)| json!({"body": line, "desk": (["pay", "it", "post"][at / 12])});
    let sent = Vec::from_iter(text.lines().enumerate().map(row));
    let spec = json!({"type": "multinomial_mixture", "components": 3});
    let model = app.fit(&json!({"model": spec, "use": ["body"], "data": sent}));
    for group in described(&app, &model, &sent) {
        assert!(trait_of(&group, "body")["terms"].is_array());
        assert_says(&group, "desk", "is mostly");
    }
}

#[test]
fn a_whole_weight_counts_as_so_many_rows() {
    let app = App::start();
    let model = three_steps(&app);
    let mut sent = rows(
        150,
        |at, z| json!({"y": z[0] + (at % 3) as f64, "far": z[1] > (at % 3) as f64 - 1.0}),
    );
    let copies = sent.iter().enumerate().flat_map(|(at, row)| vec![row.clone(); at % 4]);
    let repeated = described(&app, &model, &Vec::from_iter(copies));
    sent.iter_mut().enumerate().for_each(|(at, row)| row["n"] = json!(at % 4));
    let weighted =
        app.post_to(&model, "describe", &json!({"data": sent, "weights": "n"})).expect(200);
    for (got, want) in read::<Vec<Value>>(&weighted["components"]).iter().zip(&repeated) {
        assert_eq!((&got["traits"], &got["weight"]), (&want["traits"], &want["weight"]));
        assert!(
            got["rows"] == 50 && read::<Vec<usize>>(&got["examples"]).iter().all(|at| at % 4 > 0)
        );
    }
}

#[test]
fn examples_count_the_rows_as_predict_does_and_an_empty_group_has_none() {
    let app = App::start();
    let model = three_steps(&app);
    let file = "x,kg\n0.5,1\n,\n19,7\n20,8\n21,9\n22,10\n18,6\nTotal,41\n";
    let groups = &upload(&app, &model, "", "text/csv", file).expect(200)["components"];
    assert_eq!((&groups[0]["examples"], &groups[2]["examples"][0]), (&json!([0]), &json!(3)));
    assert_eq!(groups[1], json!({"weight": 0.0, "rows": 0, "traits": [], "examples": []}));
    assert_says(&groups[2], "kg", "is high: typically 8, against 1 in the rest");

    let alone = &described(&app, &model, &[json!([9]), json!([10]), json!([12])])[1]["traits"][0];
    assert_eq!(alone["text"], "x is typically 10, and mostly 9 to 12");
    assert!(alone.get("rest").is_none());
}

#[test]
fn a_column_beside_the_model_that_cannot_be_read_only_warns() {
    let app = App::start();
    let (model, file) = (three_steps(&app), "x;price\n0;1.250\n1;1.500\n20;7.125\n21;8.250\n");
    let answer = upload(&app, &model, "", "text/csv", file).expect(200);
    assert!(warning(&answer, "column_ignored").contains("`price`"));
    assert_eq!(columns(&answer["components"][0]), ["x"]);
    let answer = upload(&app, &model, "?decimal=point", "text/csv", file).expect(200);
    assert_says(&answer["components"][0], "price", "typically 1.38");
    upload(&app, &model, "", "text/csv", "y,z\n1,2\n").problem(422, "invalid_data");
    app.post_to(&model, "describe", &json!({"data": []})).problem(422, "invalid_data");
}

#[test]
fn every_type_that_labels_rows_describes_them() {
    let app = App::start();
    for example in data::described_examples() {
        let model = app.fit(&example);
        let rows = json!({"data": example["data"], "columns": example["columns"]});
        let answer = app.post_to(&model, "describe", &rows);
        if ["pca", "grouped_multinomial", "block_model", "series"]
            .contains(&&*read::<String>(&model["model"]["type"]))
        {
            answer.problem(422, "unsupported");
            continue;
        }
        let labels = with(&rows, json!({"outputs": ["labels"]}));
        let labels: Vec<i32> = read(&app.post_to(&model, "predict", &labels).expect(200)["labels"]);
        for (label, group) in (0..).zip(read::<Vec<Value>>(&answer.expect(200)["components"])) {
            assert_eq!(group["rows"], labels.iter().filter(|&&own| own == label).count());
            let examples: Vec<usize> = read(&group["examples"]);
            assert_eq!(examples.len(), read::<usize>(&group["rows"]).min(3));
            assert!(examples.iter().all(|&row| labels[row] == label), "{group}");
            assert!(
                !group.to_string().contains("NaN") && !group.to_string().contains("null"),
                "{group}"
            );
        }
    }
}
