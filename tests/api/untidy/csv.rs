//! Marks for gaps, and the lines around a table's rows.

use serde_json::json;

use super::*;

fn levels(model: &Value, column: &str) -> Vec<String> {
    let levels = model["parameters"]["components"][0][column]["probabilities"].as_object();
    levels.unwrap().keys().cloned().collect()
}

#[test]
fn marks_are_gaps_and_dashes_only_among_numbers() {
    let app = App::start();
    for (number, word) in [("?", "?"), ("-", ""), (".", "N/A"), ("None", "#REF!")] {
        let marked =
            CLEAN.replace(",,", &format!(",{number},")).replace(",\n", &format!(",{word}\n"));
        assert!(assert_twin(&app, MIXTURE, ("t.csv", marked), CLEAN).contains("read as a gap"));
    }
    let signs = "x,sign\n1,+\n2,-\n4,None\n8,?\n";
    assert_eq!(levels(&fit(&app, MIXTURE, "t.csv", signs), "sign"), ["+", "-", "None"]);
    assert_eq!(
        levels(&fit(&app, &format!("{MIXTURE}&missing=-"), "t.csv", signs), "sign").len(),
        3
    );
}

#[test]
fn a_level_of_the_model_wins_over_a_mark() {
    let app = App::start();
    let answers = ["?", "NA", "", "yes", "yes", "yes", "yes", "yes"];
    let stored =
        app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": {"a": answers}}));
    let scores =
        send(&app, &route(&stored, "predict"), "t.csv", "a,b\n?,1\nNA,1\nnull,1\n").expect(200);
    assert_near(&scores["log_density"], [-(7_f64.ln()), -(7_f64.ln()), 0.0], 1e-12);
}

#[test]
fn quotes_make_text_of_a_word_only_where_gaps_have_none() {
    let app = App::start();
    let from_r = "\"x\",\"area\"\n1,\"NA\"\n2,NA\n4,\"EU\"\n8,\"EU\"\n";
    let model = fit(&app, MIXTURE, "t.csv", from_r);
    assert_eq!(levels(&model, "area").len(), 2);
    let scores = send(&app, &route(&model, "predict"), "t.csv", from_r).expect(200);
    assert_near(
        numbers(&scores["log_density"]).iter().sum::<f64>(),
        &model["fit"]["log_likelihood"],
        1e-12,
    );
    let all_quoted = "\"x\",\"area\"\n\"1\",\"NA\"\n\"NA\",\"US\"\n\"4\",\"EU\"\n";
    assert!(!levels(&fit(&app, MIXTURE, "t.csv", all_quoted), "area").contains(&"NA".into()));
}

#[test]
fn what_databases_and_markdown_draw_is_passed_over() {
    let (app, piped) = (App::start(), CLEAN.replace(',', " | "));
    let (head, rows) = piped.split_once('\n').unwrap();
    let framed = |lines: &str| String::from_iter(lines.lines().map(|line| format!("| {line} |\n")));
    let frame = "+-----+-----+-----+\n";
    for text in [
        format!(" {head}\n-----+-----+-----\n{rows}(5 rows)\n\n"),
        format!("{frame}{}{frame}{}{frame}5 rows in set (0.01 sec)\n", framed(head), framed(rows)),
        format!("{}|---:|:---|---|\n{}", framed(head), framed(rows)),
    ] {
        assert_twin(&app, MIXTURE, ("t.txt", text), CLEAN);
    }
}

#[test]
fn units_sums_and_index_levels_are_left_out_with_a_word() {
    let (app, (head, rows)) = (App::start(), CLEAN.split_once('\n').unwrap());
    let indexed =
        String::from_iter(rows.lines().zip(1..).map(|(row, at)| format!("a,{at},{row}\n")));
    for (text, words) in [
        (format!("{head}\n$,kg,\n{rows}"), "units"),
        (format!("{head}\n,(kg),\n{rows}"), "units"),
        (format!("{CLEAN}18.75,284,\n"), "sums"),
        (format!("{CLEAN}18.8,,all\n"), "sums"),
        (format!(",,{head}\n{indexed}"), "index"),
    ] {
        assert!(assert_twin(&app, MIXTURE, ("t.csv", text), CLEAN).contains(words));
    }
    // A large last row is data, and so is one cell that happens to be a sum.
    for last in ["50,999,north\n", "18.75,,north\n", "18.75,60,\n"] {
        assert_eq!(fit(&app, MIXTURE, "t.csv", CLEAN.to_owned() + last)["fit"]["rows"], 6.0);
    }
    let slip =
        send(&app, "/fit", "t.csv", CLEAN.replace("2.5", "two")).problem(422, "invalid_data");
    assert!(["`missing`", "`use`"].iter().all(|word| slip["detail"].to_string().contains(word)));
}

#[test]
fn currency_signs_survive_a_windows_code_page() {
    let app = App::start();
    for (before, after) in [(&b"\xa3"[..], &b""[..]), (b"", b" \x80"), (b"\xa5", b"")] {
        let rows = ["3.5", "12", "7.25"]
            .map(|amount| [before, amount.as_bytes(), after, b",1\n"].concat());
        let text = [b"fee,n\n".to_vec(), rows.concat()].concat();
        assert_twin(&app, MIXTURE, ("t.csv", text), "fee,n\n3.5,1\n12,1\n7.25,1\n");
    }
}

#[test]
fn a_role_finds_its_column_in_any_case() {
    let (app, table) = (App::start(), "Size,COUNT\n1,3\n5,1\n");
    let model = fit(&app, "components=1&weights=count", "t.csv", table);
    assert_near(&model["parameters"]["means"], [[2.0]], 1e-12);
    let updated = send(&app, &route(&model, "update?weights=Count"), "t.csv", table).expect(201);
    assert_eq!(updated["fit"]["rows"], 8.0);
    let used = fit(&app, "components=1&use=SIZE", "t.csv", table);
    assert_near(&used["parameters"]["means"], [[3.0]], 1e-12);
}
