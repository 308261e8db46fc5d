//! Which cells `/check` lists.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{as_csv, parcels};
use crate::client::run;
use crate::support::*;

fn listed(answer: &Value) -> Vec<(usize, String)> {
    read::<Vec<Value>>(&answer["data"])
        .iter()
        .map(|line| (read(&line[0]), read(&line[2])))
        .collect()
}

#[test]
fn a_clean_table_has_a_short_list_that_the_threshold_lengthens() {
    let (app, table) = (App::start(), as_csv(&parcels(600)));
    let answer = app.upload("/check", "text/csv", table.clone()).expect(200);
    assert!(listed(&answer).len() <= 4, "{answer}");
    assert_eq!(
        (&answer["summary"]["cells"], &answer["summary"]["threshold"]),
        (&json!(2400), &json!(0.0004))
    );
    assert!(answer["summary"]["unchecked"]["parcel"].is_string());
    let longer = app.upload("/check?threshold=0.05", "text/csv", table).expect(200);
    assert!((15..150).contains(&listed(&longer).len()), "{}", longer["summary"]);
    assert!(
        read::<Vec<Value>>(&longer["data"]).iter().map(|line| -read::<f64>(&line[5])).is_sorted()
    );
}

#[test]
fn the_wrong_cell_is_listed_and_not_those_that_it_makes_look_wrong() {
    let (app, mut rows) = (App::start(), parcels(800));
    let (fee, hub) = (rows[20][4].clone(), rows[30][2].clone());
    rows[10][3] = "2000".into();
    rows[20][4] = "910.25".into();
    rows[30][2] = if hub == "hub 0" { "hub 1" } else { "hub 0" }.into();
    rows[40][3] = "heavy".into();
    let route = |row: &[String; 5]| row[1][6..].parse::<usize>().unwrap();
    rows[50][1] = format!("route {}", (route(&rows[50]) + 6) % 12);
    let answer = app.upload("/check", "text/csv", as_csv(&rows)).expect(200);
    assert_eq!(
        answer["columns"],
        json!(["row", "parcel", "column", "value", "expected", "surprise"])
    );
    let mut found = listed(&answer);
    found.retain(|cell| cell.0 % 10 == 0 && (10..=50).contains(&cell.0));
    found.sort();
    let want = [(10, "kg"), (20, "fee"), (30, "hub"), (40, "kg"), (50, "route")];
    assert_eq!(found, want.map(|(row, column)| (row, column.to_owned())), "{answer}");
    let line = |row: usize| {
        read::<Vec<Value>>(&answer["data"]).into_iter().find(|line| line[0] == row).unwrap()
    };
    assert_eq!([&line(30)[1], &line(30)[4], &line(40)[3]], ["P-0030", &hub, "heavy"]);
    assert_near([&line(20)[3], &line(20)[4]], [910.25, fee.parse().unwrap()], 0.05);
}

#[test]
fn many_errors_of_one_kind_do_not_hide_each_other() {
    let (app, mut rows) = (App::start(), parcels(500));
    for row in rows.iter_mut().step_by(60) {
        row[3] = row[3].replace('.', "");
    }
    let found = listed(&app.upload("/check", "text/csv", as_csv(&rows)).expect(200));
    assert!((0..500).step_by(60).all(|row| found.contains(&(row, "kg".to_owned()))), "{found:?}");
    assert!(found.len() <= 9 + 5, "{found:?}");
}

#[test]
fn a_word_that_many_cells_have_was_meant() {
    let (app, mut rows) = (App::start(), parcels(300));
    rows.iter_mut().step_by(10).for_each(|row| row[4] = "waived".into());
    rows[7][4] = "wiaved".into();
    let answer = app.upload("/check?threshold=0", "text/csv", as_csv(&rows)).expect(200);
    assert_eq!(listed(&answer), [(7, "fee".to_owned())]);
}

#[test]
fn the_command_answers_in_the_files_dialect_and_counts_its_blank_rows() {
    let (folder, mut rows) = (TempDir::new().unwrap(), parcels(300));
    rows[99][4] = "7000.50".into();
    rows.insert(5, Default::default());
    let sent = as_csv(&rows).replace(',', ";").replace('.', ",");
    let (table, summary) = run(&folder, "check - --threshold 0.00001", &sent, 0);
    assert!(
        table.starts_with("row;parcel;column;value;expected;surprise\n100;P-0099;fee;7000,50;"),
        "{table}"
    );
    assert!(
        summary.contains("of 1200 cells") && summary.contains("Not checked: parcel."),
        "{summary}"
    );
    assert!(run(&folder, "check - --threshold 2", &sent, 2).1.contains("--threshold"));
}
