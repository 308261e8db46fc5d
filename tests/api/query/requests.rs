//! The forms of a query and of its answer, and its refusals.

use serde_json::json;
use tempfile::TempDir;

use super::{path, shops, targets, triple};
use crate::client::run;
use crate::support::*;

#[test]
fn targets_may_be_named_in_any_form() {
    let app = App::start();
    let model = triple(&app);
    let want = targets(&app, &model, json!({"data": [{"a": 12}], "target": ["b", "apart"]}));
    assert_eq!(Vec::from_iter(want.as_object().unwrap().keys()), ["b", "apart"]);
    for query in [
        "a=12&target=b,apart",
        "row=12,,&target=B&target=apart&target=b",
        "a=12&target=[\"b\",\"apart\"]",
    ] {
        assert_eq!(app.get_from(&model, &format!("query?{query}"))["targets"], want, "{query}");
    }
    let by_file =
        app.upload(&path(&model, "query?target=b,apart"), "text/csv", "a\n12\n").expect(200);
    assert_eq!((&by_file["targets"], warning_codes(&by_file)), (&want, vec![]));
    let nothing_known = app.get_from(&model, "query?target=*&outputs=expected");
    assert_eq!(
        nothing_known["targets"],
        json!({"a": {"expected": [10.0]}, "b": {"expected": [20.0]}, "apart": {"expected": [0.0]}})
    );
}

#[test]
fn in_a_get_the_fields_win_over_columns_of_their_names() {
    let app = App::start();
    let model = app.fit(&json!({"model": {"components": 1}, "columns": ["target", "threshold"], "data": [[0, 1], [2, 2], [4, 6]]}));
    let answer =
        app.get_from(&model, "query?target=target&threshold=3&id=007&keep=id&outputs=expected");
    assert_near(&answer["targets"]["target"]["expected"], [2], 1e-6);
    assert_eq!(answer["kept"], json!({"id": ["007"]}));
}

#[test]
fn a_table_has_a_column_for_each_figure_beside_the_kept_ones() {
    let (app, folder) = (App::start(), TempDir::new().unwrap());
    std::fs::write(folder.path().join("shops.json"), shops(&app).to_string()).unwrap();
    let command = "query shops.json - --target site,calls --quantiles 0.5 --keep id \
        --outputs expected,quantiles,probabilities,drivers";
    let (table, _) = run(&folder, command, "id;floors;days\n007;10;1\n;;\n008;1;2\n", 0);
    let lines = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(';'))));
    let column = |name: &str| {
        let at = lines[0].iter().position(|own| *own == name).unwrap_or_else(|| panic!("{table}"));
        [1, 2, 3].map(|row| lines[row][at])
    };
    assert_eq!(column("id"), ["007", "", "008"]);
    assert_eq!(column("site_expected"), ["town", "", "road"]);
    assert_eq!(column("calls_quantile_0.5"), ["9", "", "2"]);
    assert_eq!(column("calls_driver_1"), ["floors is 10 (+6)", "", "floors is 1 (-4)"]);
    assert!(
        (column("site_probability_town")[0].replace(',', ".").parse::<f64>().unwrap() - 0.9).abs()
            < 1e-9
    );
    assert!(
        run(&folder, "query shops.json - --target sight", "floors\n1\n", 2)
            .1
            .contains("--target: unknown column")
    );
}

#[test]
fn mistakes_name_their_field() {
    let app = App::with_flags(&["--max-cells=2000"]);
    let model = triple(&app);
    for (fields, pointer, words) in [
        (json!({"target": "c"}), "/target", "unknown column `c`"),
        (json!({"target": []}), "/target", "empty"),
        (json!({"quantiles": [0.5, 95]}), "/quantiles", "95 is not"),
        (json!({"quantiles": 0}), "/quantiles", "above 0"),
        (json!({"outputs": []}), "/outputs", "empty"),
        (json!({"outputs": ["probabilities"]}), "/outputs", "for categories"),
        (json!({"outputs": ["labels"]}), "/outputs/0", "`drivers`"),
        (json!({"data": [{"a": "tall"}]}), "/data/0/a", "`tall`"),
    ] {
        app.refuses(
            &path(&model, "query"),
            &with(&json!({"data": [{"a": 1}]}), fields),
            pointer,
            words,
        );
    }
    let many = json!({"data": vec![[1, 2, 3]; 200]});
    app.post_to(&model, "query", &many).problem(422, "limit_exceeded");
    app.get(&path(&model, "query?quantiles=half")).problem(422, "invalid_field");
    app.get(&path(&model, "query?threshold=0.1")).problem(422, "unknown_field");
    app.get(&path(&model, "dependence")).problem(422, "unsupported");
    let centres = app.fit(&json!({"model": {"type": "kmeans", "components": 1}, "data": [1, 2]}));
    app.get(&path(&centres, "query?x1=1")).problem(422, "unsupported");
    assert_eq!(
        targets(&app, &model, json!({"data": [], "target": "a"}))["a"]["expected"],
        json!([])
    );
}

#[test]
fn auto_says_what_predicts_what() {
    let app = App::start();
    let rows = data::map_rows(&data::normals(600, 3, 5), |z| vec![z[0], z[0] + 0.5 * z[1], z[2]]);
    let model = app.fit(&json!({"model": {"purpose": "imputation"}, "data": rows}));
    let lines = &app.get_from(&model, "dependence")["columns"];
    assert_eq!(
        (&lines[1]["column"], &lines[1]["drivers"][0]["column"]),
        (&json!("x2"), &json!("x1"))
    );
    assert_near([&lines[1]["explained"], &lines[2]["explained"]], [0.8, 0.0], 0.06);
    let answer =
        app.get_from(&model, &format!("query?x1=1&target=x2&quantiles={}", super::normal_cdf(1.0)));
    assert_near(
        [&answer["targets"]["x2"]["expected"], &answer["targets"]["x2"]["quantiles"]],
        [1.0, 1.5],
        0.12,
    );
}
