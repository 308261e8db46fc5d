//! What a synthetic table keeps of the real one, and what it does not.

use std::collections::HashSet;

use jiff::ToSpan;
use jiff::civil::{DateTime, date};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::parcels;
use crate::client::run;
use crate::support::*;

const STAMP: &str = "%d.%m.%Y %H:%M";

/// Parcels as a German spreadsheet saves them. They are sent on weekdays from 8 to 16, in order,
/// and arrive within a day.
fn ledger() -> String {
    let line = |(row, [code, route, hub, kg, fee]): (usize, [String; 5])| {
        let (day, row) = (row as i64 / 10, row as i64);
        let sent = date(2025, 1, 6).at(8, 0, 0, 0)
            + (day / 5 * 7 + day % 5).days()
            + (row % 10 * 48 + row % 7).minutes();
        let arrived = sent + (60 + row * 131 % 1200).minutes();
        let kg = if row % 5 == 0 { "NA".to_owned() } else { kg.replace('.', ",") };
        format!(
            "{code};{};{};{route};{hub};{kg};{} €;p{row}@example.org;left at door {row};Süd;{}\r\n",
            sent.strftime(STAMP),
            arrived.strftime(STAMP),
            fee.replace('.', ","),
            if row % 4 == 0 { "x" } else { "" }
        )
    };
    let lines = parcels(600).into_iter().enumerate().map(line);
    "parcel;sent;arrived;route;hub;kg;fee;contact;note;region;fragile\r\n".to_owned()
        + &String::from_iter(lines)
}

#[test]
fn the_copy_has_the_tables_columns_formats_and_habits() {
    let (folder, real) = (TempDir::new().unwrap(), ledger());
    let encoding = encoding_rs::WINDOWS_1252;
    std::fs::write(folder.path().join("real.csv"), encoding.encode(&real).0).unwrap();
    let (_, summary) = run(&folder, "synthesize real.csv --out copy.csv", "", 0);
    for words in [
        "no formal guarantee of privacy",
        "Fresh identifiers: parcel.",
        "Left empty: contact, note.",
    ] {
        assert!(summary.contains(words), "{summary}");
    }
    let copy =
        encoding.decode(&std::fs::read(folder.path().join("copy.csv")).unwrap()).0.into_owned();
    assert_eq!(copy.split("\r\n").next(), real.split("\r\n").next());
    let rows = Vec::from_iter(copy.lines().skip(1).map(|line| Vec::from_iter(line.split(';'))));
    let share =
        |test: &dyn Fn(&[&str]) -> bool| rows.iter().filter(|row| test(row)).count() as f64 / 600.0;
    let moment = |text: &str| DateTime::strptime(STAMP, text).unwrap();
    let decimals = |text: &str| text.split_once(',').map(|parts| parts.1.len());

    assert_eq!(HashSet::<&str>::from_iter(rows.iter().map(|row| row[0])).len(), 600);
    assert_eq!(
        share(&|row| row[0].len() == 6 && row[0].starts_with("P-") && !real.contains(row[0])),
        1.0
    );
    assert!(rows.iter().map(|row| moment(row[1])).is_sorted());
    assert_eq!(
        share(&|row| (60..1260).contains(&moment(row[2]).duration_since(moment(row[1])).as_mins())),
        1.0
    );
    assert_eq!(
        share(&|row| moment(row[1]).weekday().to_monday_zero_offset() < 5
            && (8..16).contains(&moment(row[1]).hour())),
        1.0
    );
    assert!(
        share(&|row| row[3][6..].parse::<u8>().unwrap() % 4 == row[4][4..].parse::<u8>().unwrap())
            > 0.95
    );
    assert_eq!(
        share(&|row| (row[5] == "NA" || decimals(row[5]) == Some(1))
            && decimals(row[6]) == Some("00 €".len())),
        1.0
    );
    assert_eq!(share(&|row| row[7..10] == ["", "", "Süd"] && ["", "x"].contains(&row[10])), 1.0);
    assert_near([share(&|row| row[5] == "NA"), share(&|row| row[10] == "x")], [0.2, 0.25], 0.06);
}

#[test]
fn real_rows_are_repeated_no_more_often_than_they_repeat_each_other() {
    let app = App::start();
    // The 150 real rows take up a third of all 450 that there could be, and none comes twice.
    let real =
        Vec::from_iter((0..150).map(|at| at * 197 % 450).map(|at| [at % 9, at / 9 % 10, at / 90]));
    let answer = app.post("/synthesize", &json!({"data": real, "n": 400})).expect(200);
    let drawn: Vec<[usize; 3]> = read(&answer["data"]);
    assert!(drawn.len() == 400 && !drawn.iter().any(|row| real.contains(row)));
    assert_eq!(answer["summary"]["repeated_share"], json!({"synthetic": 0.0, "real": 0.0}));

    let coins = Vec::from_iter(
        (0..200).map(|at| [["heads", "tails"][at % 2], ["red", "red", "blue"][at % 3]]),
    );
    let answer = app.post("/synthesize", &json!({"data": coins})).expect(200);
    assert_eq!(
        (&answer["summary"]["repeated_share"]["synthetic"], warning_codes(&answer)),
        (&json!(1.0), vec![])
    );

    let every_pair =
        Vec::from_iter((0..9).map(|at| [["a", "b", "c"][at % 3], ["x", "y", "z"][at / 3]]));
    let answer = app.post("/synthesize", &json!({"data": every_pair})).expect(200);
    assert!(warning(&answer, "rows_repeated").starts_with("9 more rows"));
}

#[test]
fn the_summary_measures_the_rows_that_were_made() {
    let app = App::start();
    let request = json!({"data": data::with_gaps(data::clusters(800, 2, 2, 3), 0.1, 3)});
    let answer = app.post("/synthesize", &request).expect(200);
    let (summary, rows) = (&answer["summary"], read::<Vec<Vec<Value>>>(&answer["data"]));
    let gaps = rows.iter().filter(|row| row[0].is_null()).count() as f64 / 800.0;
    assert_near(&summary["columns"][0]["gaps"]["synthetic"], gaps, 1e-12);
    // Two samples of 800 over ten bins differ by about 10 sqrt(0.09 / 400 / 2 pi).
    assert_near(
        [&summary["column_distance"]["synthetic"], &summary["column_distance"]["real"]],
        [0.06, 0.06],
        0.035,
    );
    let crude = app.post("/synthesize?components=1&purpose=clusters", &request).expect(200);
    assert!(
        read::<f64>(&crude["summary"]["pair_distance"]["synthetic"])
            > 1.5 * read::<f64>(&summary["pair_distance"]["synthetic"])
    );
}

#[test]
fn json_keeps_its_types_a_series_its_steps_and_a_key_its_repeats() {
    let app = App::start();
    let row = |at: i64| {
        let month = (date(2001, 1, 1) + at.months()).last_of_month();
        json!({"month": format!("{month}T00:00:00.000"), "shop_id": 1000 + at % 30 * 271, "open": at % 3 == 0, "sales": {"units": at * at % 41}, "secret": at % 2, "sale": (at % 4 == 0).then_some("x")})
    };
    let request = json!({"data": Value::from_iter((0..120).map(row)), "model": {"kinds": {"secret": "ignored"}}});
    let answer = app.post("/synthesize", &request).expect(200);
    assert_eq!(
        answer["columns"],
        json!(["month", "shop_id", "open", "sales.units", "secret", "sale"])
    );
    let rows: Vec<(String, u64, bool, u64, (), Option<String>)> = read(&answer["data"]);
    assert_eq!(
        HashSet::<_>::from_iter(rows.iter().map(|row| row.5.as_deref())),
        HashSet::from([None, Some("x")])
    );
    assert!(rows.iter().enumerate().all(|(at, row)| request["data"][at]["month"] == row.0));
    let shops = HashSet::<u64>::from_iter(rows.iter().map(|row| row.1));
    assert!(
        shops.len() == 30
            && shops
                .iter()
                .all(|id| (1000..10_000).contains(id) && (0..30).all(|at| *id != 1000 + at * 271))
    );
}
