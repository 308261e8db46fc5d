//! Samples with `given` cells and with `gaps`.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{path, shops, triple};
use crate::client::run;
use crate::support::*;

fn column(sample: &Value, at: usize) -> Vec<Value> {
    read::<Vec<Vec<Value>>>(&sample["data"])
        .into_iter()
        .map(|mut row| row.swap_remove(at))
        .collect()
}

fn moments(cells: &[Value]) -> [f64; 2] {
    let cells = Vec::from_iter(cells.iter().map(read::<f64>));
    let mean = cells.iter().sum::<f64>() / cells.len() as f64;
    [
        mean,
        (cells.iter().map(|cell| (cell - mean).powi(2)).sum::<f64>() / cells.len() as f64).sqrt(),
    ]
}

#[test]
fn a_normal_is_drawn_from_its_conditional_however_far_out_that_is() {
    let app = App::start();
    let model = triple(&app);
    let sample = app.get_from(&model, "sample?n=4000&given=a:-10");
    assert_eq!(moments(&column(&sample, 0)), [-10.0, 0.0]);
    assert_near(moments(&column(&sample, 1)), [-10, 2], 0.04);
    assert_eq!(sample, app.get_from(&model, "sample?n=4000&given={\"a\":-10}"));
    assert_eq!(
        app.get_from(&model, "sample?n=1&given=a:1,b:2&given=apart:3")["data"],
        json!([[1.0, 2.0, 3.0]])
    );
    assert_eq!(app.get_from(&model, "sample?n=0&given=a:1")["data"], json!([]));

    let pca = app.fit(&json!({"model": {"type": "pca", "components": 1}, "data": data::iris()}));
    let filled = app.post_to(&pca, "impute", &json!({"data": [{"x3": 6}]})).expect(200);
    let want = [read(&filled["data"][0][0]), read::<f64>(&filled["variances"][0][0]).sqrt()];
    assert_near(moments(&column(&app.get_from(&pca, "sample?n=4000&given=x3:6"), 0)), want, 0.02);
}

#[test]
fn components_are_drawn_by_their_posterior() {
    let app = App::start();
    let model = shops(&app);
    let sample = app.get_from(&model, "sample?n=4000&given=site:town,days:2");
    assert_eq!(sample["columns"], json!(["calls", "site", "floors", "days"]));
    assert!(column(&sample, 1).iter().all(|site| site == "town") && column(&sample, 3)[0] == 2.0);
    assert_near(
        [moments(&read::<Vec<_>>(&sample["labels"]))[0], moments(&column(&sample, 0))[0]],
        [0.6, 11.6],
        0.04,
    );
    let censored = app.get_from(&model, "sample?given=calls:%3E20");
    assert!(column(&censored, 0).iter().all(|calls| read::<f64>(calls) > 20.0));
}

#[test]
fn a_cell_that_cannot_be_given_is_refused_by_name() {
    let app = App::start();
    let (normal, shops) = (triple(&app), shops(&app));
    for (model, given, words) in [
        (&shops, "site:moon", "unknown level `moon`"),
        (&shops, "sight:town", "unknown column `sight`"),
        (&shops, "calls:1.5", "no count"),
        (&shops, "site", "no pair"),
        (&shops, "site:town,site:road", "twice"),
        (&normal, "a:tall", "`tall`"),
        (&normal, "a:", "`a` takes a number"),
        (&normal, "{\"a\":null}", "`a` takes a number"),
        (&normal, "a:1e300", "impossible"),
    ] {
        let problem =
            app.get(&path(model, &format!("sample?given={given}"))).problem(422, "invalid_field");
        assert!(read::<String>(&problem["detail"]).contains(words), "{problem}");
    }
    app.get(&path(&normal, "sample?gaps=true")).problem(422, "unsupported");
    app.get(&path(&normal, "sample?gaps=some")).problem(400, "malformed_request");
}

#[test]
fn gaps_are_as_common_as_they_were_even_in_a_rows_first_cell() {
    let app = App::start();
    let rows = data::with_gaps(data::normals(1000, 3, 3), 0.3, 3);
    for spec in [json!({"components": 1}), json!({"purpose": "imputation"})] {
        let sample = app.get_from(
            &app.fit(&json!({"model": spec, "data": rows})),
            "sample?n=2000&gaps=true&given=x3:0.5",
        );
        let share =
            |at| column(&sample, at).iter().filter(|cell| cell.is_null()).count() as f64 / 2000.0;
        assert_near([0, 1].map(share), [0.3, 0.3], 0.06);
        assert_eq!(share(2), 0.0);
    }
}

#[test]
fn the_command_draws_from_a_saved_model() {
    let (folder, birds) = (TempDir::new().unwrap(), data::file("examples/penguins.csv"));
    run(&folder, "fit - --purpose imputation --out birds.json", &birds, 0);
    let (table, _) = run(&folder, "sample birds.json -n 50 --given species:gentoo", "", 0);
    assert_eq!((table.lines().count(), table.lines().next()), (51, birds.lines().next()));
    for cells in table.lines().skip(1).map(|line| Vec::from_iter(line.split(','))) {
        assert!(
            cells[0] == "Gentoo"
                && cells[2].len() <= "45.5".len()
                && cells[4].parse::<u32>().unwrap() > 190,
            "{cells:?}"
        );
    }
    assert!(run(&folder, "sample birds.json --given species:Dodo", "", 1).1.contains("`Dodo`"));
}

#[test]
fn a_timestamp_is_given_drawn_and_expected_as_text() {
    let app = App::start();
    let row = |at: usize| json!({"at": format!("2026-03-{:02} {:02}:15:00", 1 + at % 28, 9 + at % 3), "kg": at % 17});
    let model = app.fit(
        &json!({"model": {"purpose": "imputation"}, "data": Value::from_iter((0..400).map(row))}),
    );
    let is_morning = |cell: &Value| {
        read::<String>(cell).starts_with("2026-03-")
            && ("09".."12").contains(&&read::<String>(cell)[11..13])
    };
    assert!(
        column(&app.get_from(&model, "sample?n=100"), 0)
            .iter()
            .filter(|cell| is_morning(cell))
            .count()
            > 90
    );
    assert_eq!(
        column(&app.get_from(&model, "sample?n=1&given=at:2026-03-02T10:15:00"), 0),
        ["2026-03-02T10:15:00"]
    );
    assert!(is_morning(
        &app.get_from(&model, "query?kg=3&target=at")["targets"]["at"]["expected"][0]
    ));
    app.get(&path(&model, "sample?given=at:noon")).problem(422, "invalid_field");
}
