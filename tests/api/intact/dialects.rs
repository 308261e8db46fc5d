//! A CSV comes back in its own dialect, and a filled cell is written like its column.

use serde_json::json;

use super::*;

/// A model whose fill for `b` is 1234.567 whatever the row says.
fn constant_model(app: &App) -> Value {
    app.import(&json!({
        "model": {"type": "gaussian_mixture", "components": 1, "covariance": "diag"},
        "columns": ["a", "b"],
        "parameters": {"weights": [1], "means": [[1, 1234.567]], "variances": [[1, 1]]}
    }))
}

#[test]
fn only_the_gap_of_a_file_changes() {
    let app = App::start();
    let model = constant_model(&app);
    for (template, gap, fill) in [
        ("a,b\n1,$28.71\n2,{}\n", "", "$1234.57"),
        ("\u{feff}a;b\r\n1;1.028,7 €\r\n2;{}", "-", "1.234,6 €"),
        ("Report, 2026\n\n\"a\",\"b\",\n1, 10% ,\n\n2, {} ,\n", "NA", "1235%"),
        ("a,b\r1,\"12,500\"\r2,{}\r", "?", "\"1,235\""),
        ("a | b\n--+---\n1 | 2.50 kg\n2 | {}\n(2 rows)\n", "null", "1234.57 kg"),
    ] {
        let back = exchange(&app, (&model, FILL), (CSV, template.replace("{}", gap)), CSV);
        assert_eq!(String::from_utf8(back.0).unwrap(), template.replace("{}", fill));
        assert_eq!(back.1["estep-filled"], "b=1");
    }
}

#[test]
fn added_columns_follow_the_dialect_unless_a_plain_one_is_asked_for() {
    let app = App::start();
    let (model, sent) = (constant_model(&app), b"\xa3;a;b\n\"NA\";1,5;\n\nK\xf6ln;1;\n");
    let route = (&model, "predict?keep=*&outputs=label_probability,log_density");
    let density = |at: f64| {
        (-0.5 * (at - 1.0_f64).powi(2) - 0.5 * std::f64::consts::TAU.ln()).to_string()[..6]
            .to_owned()
    };
    let (own, headers) = exchange(&app, route, (CSV, sent), CSV);
    assert_eq!(headers["content-type"], "text/csv; charset=windows-1252");
    let own = String::from_iter(own.into_iter().map(char::from));
    let lines = Vec::from_iter(own.split('\n'));
    assert_eq!((lines[0], lines[2], lines.len()), ("£;a;b;label_probability;log_density", "", 5));
    assert!(
        lines[1].starts_with(&format!("\"NA\";1,5;;1;{}", density(1.5).replace('.', ","))),
        "{own}"
    );
    for (accept, start) in [
        ("text/csv; dialect=plain", "£,a,b,label_probability,log_density\r\n\"NA\",\"1,5\",,1,-1."),
        ("application/x-ndjson", "{\"£\":\"NA\",\"a\":\"1,5\",\"b\":null,"),
    ] {
        let text = String::from_utf8(exchange(&app, route, (CSV, sent), accept).0).unwrap();
        assert!(text.starts_with(start), "{text}");
    }
}

#[test]
fn utf16_comes_back_and_a_code_page_gives_way_to_what_it_cannot_hold() {
    let app = App::start();
    let model = fit(
        &app,
        CSV,
        table("x,city", |row| format!("{},{}", size(row), ["Łódź", "Łódź", "Köln"][row % 3])),
    );
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let back = |sent: Vec<u8>| exchange(&app, (&model, FILL), (CSV, sent), CSV).0;
    assert_eq!(
        back(utf16("\u{feff}x\tcity\r\n12\t\r\n")),
        utf16("\u{feff}x\tcity\r\n12\tŁódź\r\n")
    );
    assert_eq!(
        back(b"x,city\n12,K\xf6ln\n12,\n".to_vec()),
        "\u{feff}x,city\n12,Köln\n12,Łódź\n".as_bytes()
    );
}

#[test]
fn a_code_page_is_told_by_its_words_and_not_by_its_signs() {
    let app = App::start();
    for (encoding, name) in [
        (encoding_rs::WINDOWS_1252, "£3.5"),
        (encoding_rs::WINDOWS_1252, "Café £"),
        (encoding_rs::WINDOWS_1251, "Стоимость доставки"),
        (encoding_rs::WINDOWS_1253, "Κόστος αποστολής"),
        (encoding_rs::WINDOWS_1250, "Wysokość opłaty za przesyłkę"),
        (encoding_rs::SHIFT_JIS, "配送料の合計です"),
    ] {
        let text = table(&format!("x,in {name}"), |row| format!("{},{name}", size(row)));
        let report = app.upload("/inspect", CSV, encoding.encode(&text).0).expect(200);
        assert_eq!(report["columns"][1]["name"], format!("in {name}"));
    }
}

#[test]
fn formulas_are_guarded_and_amounts_are_not() {
    let app = App::start();
    let sent = "=title\na,b,note\n1,2,-$45.50\n1,2,-\n1,2,=1+1\n1,2,\"@a,b\"\n1,2,x;=A1\n";
    let want = "'=title\na,b,note\n1,2,-$45.50\n1,2,-\n1,2,'=1+1\n1,2,\"'@a,b\"\n1,2,\"x;=A1\"\n";
    let back = exchange(&app, (&constant_model(&app), FILL), (CSV, sent), CSV).0;
    assert_eq!(String::from_utf8(back).unwrap(), want);
}

#[test]
fn a_point_between_thousands_never_becomes_a_decimal_point_of_json() {
    let (app, text) =
        (App::start(), table("mass;fee", |at| format!("2.{};{at},5", 362 + at * at % 97)));
    let kept = answer(&app, (&fit(&app, CSV, &*text), "predict?keep=mass"), (CSV, &*text));
    assert_eq!(kept["kept"]["mass"][0], "2.362");
}
