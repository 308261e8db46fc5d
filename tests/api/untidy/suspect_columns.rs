//! Columns that are not what they seem.

use serde_json::json;

use super::*;

/// A measurement `x`, beside a column of this `name`.
fn beside(name: &str, cell: impl Fn(usize) -> String) -> String {
    let rows = (0..30).map(|row| format!("{}.5,{}\n", row * 7 % 11, cell(row)));
    format!("x,{name}\n{}", String::from_iter(rows))
}

#[test]
fn the_released_types_warn_and_auto_mends() {
    let app = App::start();
    type Cells = fn(usize) -> String;
    let cases: [(&str, Cells, &str, &str); 6] = [
        ("n", |row| (row + 100).to_string(), "an identifier", "ignored"),
        ("zip", |row| (90210 + row % 3 * 50).to_string(), "a code", "category"),
        ("area", |row| format!("0{}", row % 3), "a code", "category"),
        ("day", |row| format!("{} Mar 2026", 1 + row % 4), "dates", "ignored"),
        ("took", |row| format!("{}ms", row * row), "durations", "number"),
        ("city", |row| ["Oslo", "OSLO", "Bern"][row % 3].into(), "spelling", "category"),
    ];
    for (name, cell, words, kind) in cases {
        // A `mixture` takes digits with leading zeros as levels, which is right.
        let query = if name == "area" { "components=1" } else { MIXTURE };
        let model = fit(&app, query, "t.csv", beside(name, cell));
        let said = warning(&model, "column_suspect");
        assert!(said.contains(name) && said.contains(words), "{said}");
        assert_eq!(fit(&app, AUTO, "t.csv", beside(name, cell))["column_report"][1]["kind"], kind);
    }
    let named = fit(
        &app,
        &format!("{MIXTURE}&families=zip:categorical"),
        "t.csv",
        beside("zip", cases[1].1),
    );
    assert_eq!(warning_codes(&named), [""; 0]);
}

#[test]
fn auto_reads_durations_in_any_unit_and_fills_them_in_kind() {
    let (app, seconds) = (App::start(), beside("took", |row| (row * row * 15).to_string()));
    let spelled = beside("took", |row| match row % 4 {
        0 => format!("{} min", row * row / 4),
        _ => format!("{} ms", row * row * 15_000),
    });
    assert_twin(&app, AUTO, ("t.csv", &spelled), &seconds);
    let model = fit(&app, AUTO, "t.csv", &spelled);
    assert_eq!(model["column_report"][1]["unit"], "seconds");
    assert_eq!(app.predict(&model, json!([[1, "00:01:30"]])), app.predict(&model, [[1, 90]]));
    let filled =
        app.post_to(&model, "impute", &json!({"data": [[1, "00:01:30"], [2, null]], "keep": "*"}));
    let filled = filled.expect(200)["data"].clone();
    assert!(filled[0][1] == "00:01:30" && read::<String>(&filled[1][1]).matches(':').count() == 2);
}

#[test]
fn auto_reads_quoted_numbers_with_many_marks() {
    let cell = |row: usize| {
        if row.is_multiple_of(2) { "?".to_owned() } else { format!("{}.25", row * row) }
    };
    let rows = Vec::from_iter(
        (0..30).map(|row| json!({"x": format!("{}.5", row * 7 % 11), "y": cell(row)})),
    );
    assert_twin(&App::start(), AUTO, ("t.json", json!(rows).to_string()), &beside("y", cell));
}

#[test]
fn spellings_are_one_level_unless_they_are_to_be_exact() {
    let app = App::start();
    let varied =
        beside("drink", |row| ["café au lait", "Cafe\u{301}  au lait", "tea"][row % 3].into());
    let clean = beside("drink", |row| ["café au lait", "café au lait", "tea"][row % 3].into());
    assert!(assert_twin(&app, AUTO, ("t.csv", &varied), &clean).contains("exact_category"));
    let scores = |query: &str| {
        let rows =
            json!([[1, "café au lait"], [1, "Cafe\u{301}  au lait"], [1, " TEA"], [1, "tea"]]);
        numbers(&app.predict(&fit(&app, query, "t.csv", &varied), rows)["log_density"])
    };
    let (merged, exact) = (scores(AUTO), scores(&format!("{AUTO}&kinds=drink:exact_category")));
    assert!(merged[0] == merged[1] && merged[2] == merged[3] && merged[0] > merged[2] + 0.5);
    assert_near(exact[0], exact[3], 1e-9);
}
