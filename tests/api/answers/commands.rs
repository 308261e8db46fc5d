//! `estep cluster`, `anomalies`, `fill` and `describe`.

use tempfile::TempDir;

use crate::client::run;
use crate::support::*;

/// The penguins with a ring number each, and one bird of 40 kg in row 3.
fn ringed_penguins() -> String {
    let text = data::file("examples/penguins.csv").replacen(",3250,", ",40000,", 1);
    let line = |(at, line): (usize, &str)| match at {
        0 => format!("ring,{line}\n"),
        _ => format!("{at:05},{line}\n"),
    };
    text.lines().enumerate().map(line).collect()
}

#[track_caller]
fn assert_extends(table: &str, sent: &str, added: &str) {
    assert_eq!(table.lines().count(), sent.lines().count());
    assert!(
        table.lines().zip(sent.lines()).all(|(got, sent)| got.starts_with(&format!("{sent},")))
    );
    assert!(table.lines().next().unwrap().ends_with(&format!(",sex,{added}")), "{table}");
}

#[test]
fn cluster_labels_the_table_and_describes_the_groups() {
    let (folder, sent) = (TempDir::new().unwrap(), ringed_penguins());
    let (table, summary) =
        run(&folder, "cluster - --plot groups.svg --save-model model.json", &sent, 0);
    assert_extends(&table, &sent, "label,label_probability");
    for words in ["3 groups", "species is mostly Gentoo", "Columns left out:\n  ring: "] {
        assert!(summary.contains(words), "{summary}");
    }
    assert!(folder.path().join("groups.svg").is_file());
    assert!(run(&folder, "describe model.json", "", 0).0.contains("species is mostly Gentoo"));
    assert_extends(
        &run(&folder, "cluster - --type kmeans --components 2", &sent, 0).0,
        &sent,
        "label",
    );
}

#[test]
fn cluster_and_describe_tell_of_a_column_that_the_model_did_not_see() {
    let (folder, sent) = (TempDir::new().unwrap(), data::file("examples/penguins.csv"));
    let fit = "cluster - --use bill_depth_mm,flipper_length_mm --components 2 --save-model m.json";
    let (table, summary) = run(&folder, fit, &sent, 0);
    assert!(summary.contains("species is mostly Gentoo"), "{summary}");
    // The summary counts rows from 1, so a row's number is its line's index after the header.
    let typical = summary.lines().filter_map(|line| line.strip_prefix("    typical rows: "));
    assert_eq!(typical.clone().count(), 2, "{summary}");
    for (label, rows) in typical.enumerate() {
        for row in rows.split(", ") {
            let line = table.lines().nth(row.parse().unwrap()).unwrap();
            assert_eq!(line.split(',').nth(7).unwrap(), label.to_string(), "{line}");
        }
    }
    assert!(summary.starts_with(run(&folder, "describe m.json -", &sent, 0).0.trim_end()));
    assert!(!run(&folder, "describe m.json", "", 0).0.contains("species"));
    assert!(run(&folder, "describe m.json --weights n", "", 2).1.contains("FILE"));

    let lines = "cluster FAITHFUL --type regression_mixture --response waiting --components 2";
    let summary = run(&folder, lines, "", 0).1;
    assert!(summary.contains("waiting rises by") && summary.contains(" rows, "), "{summary}");
}

#[test]
fn anomalies_flags_the_table_and_tells_the_oddest_row_first() {
    let (folder, sent) = (TempDir::new().unwrap(), ringed_penguins());
    let (nothing, summary) = run(&folder, "anomalies - --out odd.csv --threshold 0.02", &sent, 0);
    let table = std::fs::read_to_string(folder.path().join("odd.csv")).unwrap();
    assert_extends(
        &table,
        &sent,
        "is_anomaly,anomaly_score,tail_probability,reason_1,reason_2,reason_3",
    );
    assert!(nothing.is_empty() && table.lines().nth(3).unwrap().contains(",true,"));
    let oddest = summary.lines().nth(1).unwrap();
    assert!(oddest.starts_with("  row 3: body_mass_g is 40000, expected about 3"), "{summary}");
}

#[test]
fn fill_reads_the_file_as_the_fit_did_and_leaves_no_nameless_model() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    let sent = data::file("examples/penguins.csv").replace("NA", "?").replace(",,", ",?,");
    let fill = |rest: &str| {
        run(&folder, &format!("fill - --missing ? --server {}{rest}", app.url), &sent, 0)
    };
    let (table, summary) = fill("");
    assert!(summary.starts_with("Filled 19 cells") && summary.contains("sex: 11"), "{summary}");
    for (got, sent) in table.lines().zip(sent.lines()) {
        let cells = Vec::from_iter(got.split(',').zip(sent.split(',')));
        assert!(
            cells.iter().all(|&(got, sent)| (got == sent) != ["?", ""].contains(&sent)),
            "{got}"
        );
        assert!(!cells[5].0.contains('.'), "{got}");
    }
    assert_eq!(app.get("/models").expect(200)["items"], serde_json::json!([]));
    fill(" --name birds");
    app.get("/models/birds").expect(200);
}

#[test]
fn a_wrong_flag_or_path_costs_no_fit() {
    let folder = TempDir::new().unwrap();
    for (line, code, words) in [
        ("anomalies FAITHFUL --threshold 5", 2, "from 0 to 1"),
        ("cluster FAITHFUL --out a --save-model a", 2, "two outputs"),
        ("fill FAITHFUL --out FAITHFUL", 1, "it is the input"),
    ] {
        assert!(run(&folder, line, "", code).1.contains(words), "{line}");
    }
}

#[test]
fn the_summary_and_the_warnings_do_not_depend_on_the_form_of_the_table() {
    let folder = TempDir::new().unwrap();
    let sent = data::file("examples/penguins.csv");
    let european = sent.replace(',', ";").replace('.', ",");
    for command in ["cluster", "anomalies", "fill"] {
        let line = format!("{command} - --components 3 --max-iterations 1");
        let (_, summary) = run(&folder, &line, &sent, 0);
        assert!(summary.contains("\nwarning: "), "{summary}");
        let (table, same) = run(&folder, &line, &european, 0);
        assert!(table.starts_with("species;island;") && same == summary, "{same}");
        for flags in ["--json", "--out answer.xlsx"] {
            assert_eq!(run(&folder, &format!("{line} {flags}"), &sent, 0).1, summary);
        }
    }
}
