//! CSV as people save it.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::support::*;

const CLEAN: &str = "größe,cost\n3.6,1079\n1.8,954\n3.333,\n2.25,1062.5\n4.5,12085\n-2.875,55\n";
const FIT: &str = "/fit?components=1";

fn essentials(model: &Value) -> Value {
    json!([model["columns"], model["parameters"], model["fit"]["rows"]])
}

fn european() -> String {
    CLEAN.replace(',', ";").replace('.', ",")
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    CLEAN.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn cells(app: &App, query: &str, text: &str) -> Value {
    let report = app.upload(&format!("/inspect?{query}"), "text/csv", text).expect(200);
    let column = |profile: &Value| (read(&profile["name"]), profile["examples"].clone());
    Value::Object(report["columns"].as_array().unwrap().iter().map(column).collect())
}

#[test]
fn every_way_of_saving_gives_the_same_model() {
    let app = App::start();
    let rows =
        json!([[3.6, 1079], [1.8, 954], [3.333, null], [2.25, 1062.5], [4.5, 12085], [-2.875, 55]]);
    let want = essentials(
        &app.fit(&json!({"model": {"components": 1}, "columns": ["größe", "cost"], "data": rows})),
    );
    let quoted = |line: &str| format!("\"{}\"", line.replace(',', "\",\""));
    let index = |at: usize, name: &str| if at == 0 { name.to_owned() } else { at.to_string() };
    let mut texts = vec![
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', ";"),
        european(),
        european().replace(';', "\t"),
        format!("sep=;\r\n{}", european()),
        european().replace("1062,", "1.062,").replace("12085", "12.085"),
        european().replace("1062,", "1\u{a0}062,").replace("12085", "12 085"),
        CLEAN.replace("1062.5", "\"1,062.5\"").replace("12085", "\"12,085\""),
        CLEAN.replace('-', "\u{2212}"),
        each_line(|_, line| format!("  {} ", line.replace(',', " ,\t"))),
        each_line(|_, line| quoted(line)),
        each_line(|_, line| quoted(line).replace(',', ", ")),
        each_line(|_, line| format!("{line},")),
        each_line(|at, line| format!("{},{line}", index(at, ""))),
        each_line(|at, line| format!("\"{}\",{line}", index(at, ""))),
        each_line(|at, line| format!("{},{line}", index(at, "Unnamed: 0"))),
        each_line(|at, line| format!("{} {}", index(at, ""), line.replace(',', " ")))
            .replace("3.333 ", "3.333 NA"),
        format!("Sales report\n{CLEAN}"),
        format!("Sales report,\n,\n{CLEAN}"),
        format!("Sales, all shops, 2026\nExported,today\n\n{CLEAN}"),
        format!("{CLEAN}Total,15235.5\n"),
        CLEAN.replace(",1", " mm,1").replace(",9", " mm,9").replace(",5", " mm,5"),
        format!("# made by a script\n# {CLEAN}"),
        format!("\n\n{}\n,\n,\n", CLEAN.replace("954\n", "954\n\n,\n  \n")),
    ];
    texts.extend(
        ["NA", "NaN", "N/A", "null", "#N/A", "\"\""]
            .map(|gap| CLEAN.replace(",\n", &format!(",{gap}\n"))),
    );
    let mut files: Vec<Vec<u8>> = texts.into_iter().map(String::into_bytes).collect();
    files.extend([
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        european().chars().map(|c| c as u8).collect(),
    ]);
    for file in files {
        let answer = app.upload(FIT, "text/csv", file.clone());
        assert_eq!(
            essentials(&answer.body),
            want,
            "{:?}: {}",
            String::from_utf8_lossy(&file),
            answer.body
        );
    }
    let bare = CLEAN.split_once('\n').unwrap().1;
    assert_eq!(
        essentials(&app.upload(&format!("{FIT}&columns=größe,cost"), "text/csv", bare).body),
        want
    );
    assert_eq!(app.upload(FIT, "text/csv", bare).body["columns"], json!(["x1", "x2"]));
}

#[test]
fn a_guess_is_reported_and_an_option_overrules_it() {
    let app = App::start();
    let file = b"\xf6\xe5\xed\xe0\n1\n2\n4\n".to_vec();
    assert!(
        warning(&app.upload(FIT, "text/csv", file.clone()).body, "file_assumption")
            .contains("`encoding`")
    );
    for (path, kind) in
        [("/fit?components=1&encoding=cp1251", "text/csv"), (FIT, "text/csv; charset=windows-1251")]
    {
        let model = app.upload(path, kind, file.clone()).expect(201);
        assert_eq!((&model["columns"], &model["warnings"]), (&json!(["цена"]), &json!([])));
    }
    assert_eq!(cells(&app, "", "a,b\n\"1,234\",7\n"), json!({"a": ["1234"], "b": ["7"]}));
    assert_eq!(
        cells(&app, "decimal=comma", "a,b\n\"1,234\",7\n"),
        json!({"a": ["1.234"], "b": ["7"]})
    );
    assert_eq!(
        cells(&app, "missing=-999,?", "a,b\n-999,NA\n?,x\n1,y\n"),
        json!({"a": ["1"], "b": ["NA", "x", "y"]})
    );
    let mixed = [b"a\n\xff\n", "ö\nß\n".as_bytes()].concat();
    assert_eq!(app.upload(FIT, "text/csv", mixed).problem(422, "ambiguous_file")["line"], 2);
    assert_eq!(cells(&app, "skip=1", "Title\nx\n1\n2\n"), json!({"x": ["1", "2"]}));
}

#[test]
fn headers_and_single_columns_are_told_apart() {
    let app = App::start();
    for (text, want) in [
        ("x\n3,6\n1,8\n4\n", json!({"x": ["3.6", "1.8", "4"]})),
        ("3,6\n1,8\n", json!({"x1": ["3", "1"], "x2": ["6", "8"]})),
        (",0,1\n0,5,6\n1,7,8\n", json!({"0": ["5", "7"], "1": ["6", "8"]})),
        ("0,1\n0.5,1.5\n2.5,3.5\n", json!({"0": ["0.5", "2.5"], "1": ["1.5", "3.5"]})),
        ("0,1\n5,6\n", json!({"x1": ["0", "5"], "x2": ["1", "6"]})),
        (
            "land,2025,2026\na,5,6\nb,7,8\n",
            json!({"land": ["a", "b"], "2025": ["5", "7"], "2026": ["6", "8"]}),
        ),
        ("y,n\nn,y\ny,n\n", json!({"x1": ["y", "n", "y"], "x2": ["n", "y", "n"]})),
        ("v,w\nn,y\ny,n\n", json!({"v": ["n", "y"], "w": ["y", "n"]})),
        ("id,ok\n007,TRUE\n12,False\n", json!({"id": ["007", "12"], "ok": ["true", "false"]})),
        ("p,q\n$1.50,5%\n($2.00),7%\n", json!({"p": ["1.5", "-2"], "q": ["5", "7"]})),
    ] {
        assert_eq!(cells(&app, "", text), want, "{text:?}");
    }
}

#[test]
fn an_unclear_file_names_the_option_that_settles_it() {
    let app = App::start();
    for (text, option) in [
        ("a;b\n1.234;5\n2.345;6\n", "decimal="),
        ("a\tb\n1,234\t5\n2,345\t6\n", "decimal="),
        ("3,6\n4\n1,8\n", "delimiter="),
        ("3.6x,79\n1.8,54\n2.5,60\n", "header="),
    ] {
        let problem = app.upload(FIT, "text/csv", text).problem(422, "ambiguous_file");
        assert!(read::<String>(&problem["detail"]).contains(option), "{problem}");
    }
}

#[test]
fn a_slip_is_refused_with_its_line_and_column() {
    let app = App::start();
    let typo = format!("Title\n\n{}", CLEAN.replace("954", "9S4"));
    for kind in ["gaussian_mixture", "kmeans", "pca", "mixture", "multinomial_mixture"] {
        let problem = app
            .upload(&format!("{FIT}&type={kind}"), "text/csv", typo.replace('-', ""))
            .problem(422, "invalid_data");
        assert_eq!(
            json!([problem["line"], problem["column"], problem["column_name"]]),
            json!([5, 2, "cost"]),
            "{problem}"
        );
    }
    app.upload(&format!("{FIT}&use=größe"), "text/csv", typo).expect(201);
    for (text, line, words) in [
        (CLEAN.replace("3.6", "3.6.1"), 2, "`3.6.1` is no number"),
        (european().replace("2,25", "2.25"), 5, "`2.25` is no number"),
        (CLEAN.replace("954", "1e999"), 3, "not a finite number"),
        (CLEAN.replace("954", "<954"), 3, "`mixture`"),
        (CLEAN.replace("1.8", "1,8"), 3, "3 cells where 2"),
        (CLEAN.replace(",55", ""), 7, "1 cells where 2"),
        (CLEAN.replace("954", "\"954"), 3, "quote"),
        (CLEAN.replace("cost", "größe"), 1, "this name too"),
        (CLEAN.replace("cost", "cost,more"), 2, "2 cells where 3"),
    ] {
        let problem = app.upload(FIT, "text/csv", text).expect(422);
        assert!(
            problem["line"] == line && read::<String>(&problem["detail"]).contains(words),
            "{problem}"
        );
    }
    let joined = app.upload(FIT, "text/csv", CLEAN.replace('\n', "")).expect(422);
    assert!(read::<String>(&joined["detail"]).contains("--data-binary"), "{joined}");
}

#[test]
fn censored_cells_are_read_in_any_convention() {
    let app = App::start();
    let want = app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": ["<0.5", "<=0.5", 1.5, 2.5, "<0.5"]}));
    let file = "x1;site\n< 0,5;a\n≤0,5;a\n1,5;a\n2,5;a\n<0,5;a\n";
    let got = app.upload("/fit?type=mixture&components=1&use=x1", "text/csv", file).expect(201);
    assert_eq!(essentials(&got), essentials(&want));
    // Mostly censored, it is still no column of text to leave out.
    assert_eq!(app.upload(FIT, "text/csv", file).expect(422)["line"], 2);
}

#[test]
fn scores_line_up_with_the_rows_sent() {
    let app = App::start();
    let model = app.fit(&data::example("faithful"));
    let want = app.predict(&model, json!([[3.6, 79], [null, null], [null, 54]]));
    for file in ["id,WAITING , Eruptions\na,79,3.6\nb,,\n\nc,54,\n", "3.6,79\nNA,\nNA,54\n"] {
        assert_eq!(app.upload("/models/geyser/predict", "text/csv", file).expect(200), want);
    }
    let alone = app
        .upload("/models/geyser/predict?outputs=log_density", "text/csv", "waiting\n\n54\n\n")
        .expect(200);
    assert_eq!(numbers(&alone["log_density"]), numbers(&want["log_density"])[1..]);
    assert_eq!(warning_codes(&alone), ["column_absent"]);
    let typo =
        app.upload("/models/geyser/predict", "text/csv", "Waiting,eruptions\n7q,1\n").expect(422);
    assert_eq!(
        json!([typo["line"], typo["column"], typo["column_name"]]),
        json!([2, 1, "Waiting"])
    );
}

#[test]
fn no_text_breaks_the_reader() {
    let app = App::start();
    app.fit(&data::example("faithful"));
    let pieces = vec![
        ",", ";", "\t", "\"", "\n", "\n", "\r", " ", "1", "234", ".", "a", "é", "<", "NA", "#",
        "sep=;", "%",
    ];
    let texts = prop::collection::vec(prop::sample::select(pieces), 0..24)
        .prop_map(|pieces| pieces.concat());
    let config = Config {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let check = |text: String| {
        for path in ["/inspect", "/models/geyser/predict", "/fit?type=lda&components=1"] {
            let answer = app.upload(path, "text/csv", text.clone());
            prop_assert!(matches!(answer.status, 200 | 201 | 400 | 422), "{path}: {}", answer.body);
        }
        Ok(())
    };
    TestRunner::new(config).run(&texts, check).unwrap();
}

#[test]
fn a_first_line_that_could_be_read_two_ways_gives_a_warning() {
    let app = App::start();
    for (text, rows, columns, option) in [
        ("0,1\n3.6,79\n1.8,54\n2.5,60\n", 3, 2, "header=false"),
        ("1,2\n1.5,2.5\n1.2,2.7\n0.9,2.3\n", 4, 2, "header=true"),
        ("0\n1.5\n1.2\n", 3, 1, "header=true"),
        ("0,05\n0,12\n1,03\n0,5\n", 4, 1, "delimiter=comma"),
        ("Dauer, min\n3,6\n1,8\n3,33\n", 3, 2, "delimiter=none"),
    ] {
        let model = app.upload(FIT, "text/csv", text).expect(201);
        assert_eq!(
            (&model["fit"]["rows"], model["columns"].as_array().unwrap().len()),
            (&json!(rows), columns),
            "{text}"
        );
        assert!(warning(&model, "file_assumption").contains(option), "{text}");
    }
    assert_eq!(
        cells(&app, "decimal=comma", "Dauer, min\n3,6\n1,8\n"),
        json!({"Dauer, min": ["3.6", "1.8"]})
    );
    assert_eq!(cells(&app, "", ",Unnamed: 0,a\n0,0,5\n1,1,6\n"), json!({"a": ["5", "6"]}));
}

#[test]
fn scores_line_up_below_numbers_as_names_and_empty_first_rows() {
    let app = App::start();
    let pair = app
        .fit(&json!({"model": {"components": 2}, "columns": ["0", "1"], "data": data::faithful()}));
    let lone = app.fit(&json!({"model": {"components": 1}, "data": [1, 2, 4]}));
    for (model, text, rows) in [
        (&pair, "1,0\n79.0,3.6\n", json!([[3.6, 79]])),
        (&pair, "NA,\n3.6,79\n1.8,54\n", json!([[null, null], [3.6, 79], [1.8, 54]])),
        (&lone, "\n79\n54\n", json!([null, 79, 54])),
    ] {
        let path = format!("/models/{}/predict", read::<String>(&model["id"]));
        assert_eq!(
            app.upload(&path, "text/csv", text).expect(200),
            app.predict(model, rows),
            "{text}"
        );
    }
    let path = format!("/models/{}/predict", read::<String>(&pair["id"]));
    let below_a_blank = app.upload(&path, "text/csv", ",\n3.6,79\n1.8,54\n").expect(200);
    assert_eq!(below_a_blank["labels"], json!([null, 1, 0]));
}
