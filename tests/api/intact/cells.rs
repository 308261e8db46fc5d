//! Which cells are gaps and which are numbers, in every format.

use serde_json::json;

use super::*;

#[test]
fn a_table_with_no_gap_comes_back_byte_for_byte() {
    let app = App::start();
    let race =
        |row| ["1. White", "2. Black", "3. Asian"][usize::from(row > 26) + usize::from(row > 28)];
    let beds = |row: usize| ["1", "2", "3", "2", "1", "4+", "2", "3", "1", "Studio"][row % 10];
    let area = |row: usize| ["NA", "EU"][row % 2];
    let text = table("wage, race ,beds,area,fee", |row| {
        let fee = if row == 4 { "on request".to_owned() } else { format!("-${}", size(row)) };
        format!("{},{},{},{},\"{fee}\"", size(row), race(row), beds(row), area(row))
    });
    assert_eq!(filled(&app, &text), text);
    let model = fit(&app, CSV, &*text);
    assert_eq!(kind_of(&model, "race"), "category");
    let ward = |row: usize| ["3 North", "5 North", "3 South"][if row == 9 { 2 } else { row % 2 }];
    let wards = table("x,ward", |row| format!("{},{}", size(row), ward(row)));
    assert_eq!(kind_of(&fit(&app, CSV, wards), "ward"), "category");
    let plain = answer(&app, (&model, "impute"), (CSV, &*text));
    assert_eq!((&plain["data"][4][4], &plain["filled"]), (&json!("on request"), &json!({})));
}

#[test]
fn na_among_text_is_a_gap_only_where_the_file_shows_it() {
    let app = App::start();
    for (text, gaps) in [
        ("x,area\n1,NA\n,EU\n3,EU\n", 0),
        ("x,area\n1,NA\nNA,EU\n3,EU\n", 1),
        ("site,area\nNA,EU\na,NA\na,EU\na,EU\n", 1),
        ("x,area\n1,NA\n2,\"EU\"\n3,\"EU\"\n", 1),
        ("x,area\n1,N/A\n2,EU\n3,EU\n", 1),
    ] {
        let report = app.upload("/inspect", CSV, text).expect(200);
        assert_eq!(report["columns"][1]["missing"], gaps, "{text}");
    }
}

#[test]
fn text_in_json_and_in_a_query_reads_as_in_csv() {
    let app = App::start();
    let cells = ["12,500", "$980.25", "n/a", "1,000,000", "-", "7"];
    let text = format!("paid\n\"{}\"\n", cells.join("\"\n\"").replace('$', ""));
    let cells = cells.map(|cell| cell.replace('$', ""));
    for kind in ["gaussian_mixture", "mixture", "auto"] {
        let want = app.upload(&format!("/fit?type={kind}&components=1"), CSV, &*text).expect(201);
        let got =
            app.fit(&json!({"model": {"type": kind, "components": 1}, "data": {"paid": cells}}));
        assert_eq!(got["parameters"], want["parameters"], "{kind}");
        let score = app.predict(&got, [1234.5]);
        assert_eq!(app.predict(&got, ["$1,234.50"])["log_density"], score["log_density"]);
        assert_eq!(app.get_from(&got, "predict?paid=1,234.5")["log_density"], score["log_density"]);
    }
}

#[test]
fn names_that_look_like_numbers_stay_names() {
    let app = App::start();
    let data = json!({"x": [1, 2, 4, 8], "version": ["1.1", "1.10", "1.1", "1.10"]});
    let labelled = app.fit(&json!({"data": data, "labels": "version"}));
    assert_eq!(labelled["component_names"], json!(["1.1", "1.10"]));
    let model = json!({"type": "mixture", "components": 1, "families": {"version": "categorical"}});
    let levels = &app.fit(&json!({"model": model, "data": data}))["parameters"]["components"][0];
    assert_eq!(levels["version"]["probabilities"], json!({"1.1": 0.5, "1.10": 0.5}));
}

#[test]
fn flags_may_be_sent_as_numbers_and_are_filled_in_kind() {
    let app = App::start();
    let model = fit(&app, CSV, table("x,paid", |row| format!("{},{}", size(row), row % 5 > 0)));
    let scores = |cells: Value| app.predict(&model, json!([[12, cells[0]], [12, cells[1]]]));
    assert_eq!(scores(json!([1, 0])), scores(json!([true, false])));
    for (sent, want) in [("0", "1"), ("false", "true")] {
        let text = format!("x,paid\n12,{sent}\n13,\n");
        let back = exchange(&app, (&model, FILL), (CSV, &*text), CSV).0;
        assert_eq!(back, format!("x,paid\n12,{sent}\n13,{want}\n").as_bytes());
    }
}

#[test]
fn a_code_for_no_reading_is_left_out_and_comes_back() {
    let app = App::start();
    let with = |code: &'static str| {
        table("air,soil", |row| {
            format!("{},{}", if row % 9 == 2 { code.into() } else { size(row) }, size(row + 3))
        })
    };
    for query in ["components=1", "purpose=imputation&components=1"] {
        let fit = |text: String| app.upload(&format!("/fit?{query}"), CSV, text).expect(201);
        let (coded, blank) = (fit(with("-999")), fit(with("")));
        assert_eq!(coded["parameters"], blank["parameters"]);
        assert!(warning(&coded, "missing_code").contains("-999"));

        // The code stays one in a batch that is too small to show it, after an export and an update.
        let copy = app.import(&coded);
        let updated = app.post_to(&copy, "update", &json!({"data": [[-999, 20]]})).expect(201);
        assert_eq!(app.predict(&updated, [[-999, 20]]), app.predict(&updated, json!([[null, 20]])));
        assert_eq!(
            answer(&app, (&copy, "impute"), (CSV, "-999,20"))["data"],
            json!([[-999.0, 20.0]])
        );
        assert_eq!(
            exchange(&app, (&copy, FILL), (CSV, with("-999")), CSV).0,
            with("-999").as_bytes()
        );
    }
    let kept = app.upload("/fit?components=1&missing=NA", CSV, with("-999")).expect(201);
    assert!(read::<f64>(&kept["parameters"]["means"][0][0]) < -100.0);
}

#[test]
fn many_numbers_beside_one_word_are_numbers() {
    let app = App::start();
    let rows = (0..100).map(|row| match row % 5 {
        0 | 1 => format!("{},\"{row},{}.5\"\n", size(row), 100 + row * 7),
        _ => format!("{},withheld\n", size(row)),
    });
    let model = fit(&app, CSV, "x,sales\n".to_owned() + &String::from_iter(rows.skip(1)));
    assert_eq!(kind_of(&model, "sales"), "number");
}

#[test]
fn a_postcode_is_never_made_up() {
    let app = App::start();
    let codes = ["30301", "60614", "94103"];
    let with = |name: &str| {
        let rows = (0..60)
            .map(|row| format!("{},{}\n", size(row), if row == 7 { "" } else { codes[row % 3] }));
        format!("x,{name}\n{}", String::from_iter(rows))
    };
    for name in ["zip", "area"] {
        let back = filled(&app, &with(name));
        assert!(codes.contains(&back.lines().nth(8).unwrap().split_once(',').unwrap().1), "{back}");
    }
    let normal = app.upload("/fit?components=1", CSV, with("zip")).expect(201);
    let back = answer(&app, (&normal, FILL), (CSV, with("zip")));
    assert_eq!((&back["filled"], &back["unfilled"]), (&json!({}), &json!({"zip": 1})));
}

#[test]
fn people_are_identifiers_even_where_they_repeat() {
    let app = App::start();
    let text = table("x,contact,patient_name", |row| {
        format!("{},p{}@example.org,{}", size(row), row % 3, ["Ula Brandt", "Zed Quill"][row % 2])
    });
    assert_eq!(fit(&app, CSV, text)["columns"], json!(["x"]));
}

#[test]
fn rows_with_no_names_may_have_the_columns_that_were_left_out() {
    let app = App::start();
    let rows = data::map_rows(&data::normals(40, 2, 1), |row| vec![row[0], 0.0, row[1]]);
    let model = app.fit(&json!({"model": {"type": "auto", "components": 1}, "data": rows}));
    assert_eq!(model["columns"], json!(["x1", "x3"]));
    assert_eq!(app.predict(&model, [[0.5, 0.0, 1.5]]), app.predict(&model, [[0.5, 1.5]]));
}
