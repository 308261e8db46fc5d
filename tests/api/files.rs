//! The other formats, the ways to send a file, and answers in CSV.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::*;

const FIT: &str = "/fit?components=1";
const CSV: &str = "x1,x2\n1,-2\n3,5\n4,4\n";
pub const MULTIPART: &str = "multipart/form-data; boundary=cut";

fn parameters(app: &App) -> Value {
    app.fit(&json!({"model": {"components": 1}, "data": [[1, -2], [3, 5], [4, 4]]}))["parameters"]
        .clone()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Each part is what follows `name=` in its headers, and its content.
pub fn multipart(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let part = |(head, body): &(&str, &[u8])| {
        [
            format!("--cut\r\nContent-Disposition: form-data; name={head}\r\n\r\n").as_bytes(),
            body,
            b"\r\n",
        ]
        .concat()
    };
    parts.iter().flat_map(part).chain(*b"--cut--\r\n").collect()
}

fn npy(descr: &str, order: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    let head = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()]
        .concat();
    head.into_iter().chain(data).collect()
}

fn as_csv(app: &App, method: &str, path: &str, body: Value) -> (String, Option<String>) {
    let answer = app.send(
        app.request(method, path).header("accept", "application/json;q=0.5, text/csv").json(&body),
    );
    assert_eq!(answer.headers["content-type"], "text/csv; charset=utf-8", "{}", answer.body);
    (
        read(&answer.body),
        answer.headers.get("estep-warnings").map(|header| header.to_str().unwrap().to_owned()),
    )
}

#[test]
fn a_large_body_of_numbers_is_read_like_a_small_one() {
    let (app, rows) = (App::start(), data::with_gaps(data::normals(20_000, 2, 1), 0.05, 1));
    let objects = Vec::from_iter(rows.iter().map(|row| json!({"x1": row[0], "x2": row[1]})));
    let want = app.fit(&json!({"model": {"components": 1}, "data": objects}));
    let body = json!({"name": "a", "data": rows, "use": ["x1", "x2"]}).to_string();
    let send = |body: String| app.upload("/fit?components=1", "application/json", body);
    assert_eq!(send(body.clone()).expect(201)["parameters"], want["parameters"]);
    for (end, pointer) in [
        ("],[1]]", "/data/20000"),
        ("],[1,1e200]]", "/data/20000/1"),
        ("],[\"a\",1]]", "/data/20000/0"),
    ] {
        assert_eq!(send(body.replace("]]", end)).expect(422)["pointer"], pointer);
    }
    send(body.replace("]]", "],[01,1]]")).problem(400, "malformed_body");
}

#[test]
fn every_format_gives_the_same_model() {
    let app = App::start();
    let (want, cells) = (parameters(&app), [1_i16, -2, 3, 5, 4, 4]);
    let fields = cells
        .chunks(2)
        .flat_map(|row| [&[row[0] as u8][..], &f32::from(row[1]).to_le_bytes()].concat());
    let spec: (_, &[u8]) = ("spec", br#"{"model": {"components": 1}, "file": {"header": true}}"#);
    let files: Vec<(&str, &str, Vec<u8>)> = vec![
        (FIT, "text/tab-separated-values", CSV.replace(',', "\t").into()),
        (FIT, "text/plain", "1  -2\n3   5\n4   4\n".into()),
        (FIT, "text/csv", gzip(CSV.as_bytes())),
        (FIT, "application/x-ndjson", "[1, -2]\r\n\r\n[3, 5]\r\n[4, 4]".into()),
        (
            FIT,
            "application/x-ndjson",
            "\u{feff}{\"x1\":1,\"x2\":-2}\n{\"x2\":5,\"x1\":3}\n{\"x1\":4,\"x2\":4}\n".into(),
        ),
        (FIT, "application/json", "[[1, -2], [3, 5], [4, 4]]".into()),
        (
            FIT,
            "text/plain",
            r#"{"model": {"components": 2}, "data": [[1, -2], [3, 5], [4, 4]]}"#.into(),
        ),
        (
            FIT,
            "application/x-npy",
            npy(
                "'<f8'",
                "False",
                "(3, 2)",
                cells.iter().flat_map(|&cell| f64::from(cell).to_le_bytes()),
            ),
        ),
        (
            FIT,
            "application/octet-stream",
            npy(
                "'>i2'",
                "True",
                "(3, 2)",
                [1_i16, 3, 4, -2, 5, 4].into_iter().flat_map(i16::to_be_bytes),
            ),
        ),
        (FIT, "application/x-npy", npy("[('x1', '|u1'), ('x2', '<f4')]", "False", "(3,)", fields)),
        ("/fit", MULTIPART, multipart(&[spec, ("data", CSV.as_bytes())])),
        ("/fit", MULTIPART, multipart(&[("data; filename=a.csv.gz", &gzip(CSV.as_bytes())), spec])),
        (
            "/fit",
            MULTIPART,
            multipart(&[("components", b"1"), ("data; filename=a.jsonl", b"[1,-2]\n[3,5]\n[4,4]")]),
        ),
    ];
    for (path, kind, file) in files {
        let model = app.upload(path, kind, file).expect(201);
        assert_eq!(
            (&model["columns"], &model["parameters"]),
            (&json!(["x1", "x2"]), &want),
            "{kind}"
        );
    }
}

#[test]
fn json_may_have_a_mark_and_pythons_gaps() {
    let app = App::start();
    let text =
        "\u{feff}{\"model\": {\"components\": 1}, \"columns\": [\"NaN\"], \"data\": [1, NaN, 3]}";
    for body in [
        text.into(),
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
        gzip(text.as_bytes()),
    ] {
        let model = app.upload("/fit", "application/json", body).expect(201);
        assert_eq!(model["columns"], json!(["NaN"]));
        assert_near(&model["parameters"]["means"], 2, 1e-9);
    }
    let endless =
        app.upload("/fit", "application/json", r#"{"data": [1, 2, -Infinity]}"#).expect(422);
    assert_eq!(endless["pointer"], "/data/2");
}

#[test]
fn documents_come_by_the_line_or_in_a_column() {
    let (app, path) = (App::start(), "/fit?type=multinomial_mixture&components=1");
    let want = app.upload(path, "application/json", r#"["a, b", "b 7"]"#).expect(201);
    for (query, kind, file) in [
        ("&name=lines", "text/plain", "a, b\r\n\r\nb 7\r\n"),
        ("", "application/x-ndjson", "\"a, b\"\n{\"b\": 1, \"7\": 1}"),
        ("&use=body", "text/csv", "id,body\n1,\"a,\nb\"\n2,b 7\n"),
        ("&header=true", "text/csv", "a,b,7\n1,1,0\n0,1,1\n"),
    ] {
        assert_eq!(
            app.upload(&format!("{path}{query}"), kind, file).expect(201)["parameters"],
            want["parameters"],
            "{file}"
        );
    }
    let scores = app.upload("/models/lines/predict", "text/plain", "x\n\nb y z\n").expect(200);
    assert_eq!(numbers(&scores["unseen_terms"]), [1.0, 0.0, 2.0]);
}

#[test]
fn a_wrong_file_is_told_what_to_send() {
    let app = App::with_flags(&["--max-body=100kB"]);
    let files: Vec<(&str, Vec<u8>, u16, &str)> = vec![
        ("text/csv", b"PK\x03\x04\x14\0[Content_Types].xml".into(), 400, "spreadsheet"),
        (
            "application/vnd.ms-excel",
            b"\xd0\xcf\x11\xe0\xa1\xb1".into(),
            422,
            "save it as .xlsx or CSV",
        ),
        ("application/octet-stream", b"PAR1\x15\x04PAR1".into(), 400, "Parquet"),
        ("application/x-www-form-urlencoded", CSV.into(), 400, "text/csv"),
        ("text/csv", gzip(&[b'1'; 100_001]), 413, "--max-body"),
        ("text/csv", gzip(CSV.as_bytes())[..20].into(), 400, "gzip"),
        ("text/csv", Vec::new(), 422, "no rows"),
        ("application/x-ndjson", "[1]\n\n[2".into(), 400, "line 3"),
        (
            "application/x-ndjson",
            "{\"a\": 1}\n{\"a\": 2}\n\n{\"a\": \"x\"}".into(),
            422,
            "line 4, column `a`",
        ),
        ("application/x-npy", npy("'|O'", "False", "(1,)", [0; 8]), 422, "dtype"),
        ("application/x-npy", npy("'<f8'", "False", "(1, 1, 1)", [0; 8]), 422, "reshape"),
        ("application/x-npy", npy("'<f8'", "False", "(1000000000, 2)", [0; 8]), 400, "do not make"),
        ("application/x-npy", npy(&"[".repeat(5000), "False", "(1,)", []), 400, "nested"),
        (MULTIPART, multipart(&[("file; filename=a.csv", CSV.as_bytes())]), 422, "named `data`"),
        (MULTIPART, multipart(&[("spec", b"{\"data\": [1]}"), ("data", b"1")]), 422, "not both"),
        (MULTIPART, "--cut\r\nnothing".into(), 400, "multipart"),
    ];
    for (kind, file, status, words) in files {
        let problem = app.upload(FIT, kind, file).expect(status);
        assert!(read::<String>(&problem["detail"]).contains(words), "no {words:?} in {problem}");
    }
    app.upload("/fit?component=1", "text/csv", CSV).problem(422, "unknown_field");
}

#[test]
fn a_job_takes_a_file_and_its_key_covers_it() {
    let app = App::start();
    let send = |boundary: &str, file: &str| {
        let body = String::from_utf8(multipart(&[("data", file.as_bytes())]))
            .unwrap()
            .replace("cut", boundary);
        let request = app.request("POST", "/jobs?components=1").header("idempotency-key", "one");
        app.send(request.header("content-type", MULTIPART.replace("cut", boundary)).body(body))
    };
    let job = app.wait_for_job(&send("first", CSV).expect(202), "succeeded");
    assert_eq!(
        app.get(&format!("/models/{}", read::<String>(&job["model_id"]))).body["parameters"],
        parameters(&app)
    );
    assert_eq!(send("second", CSV).expect(202)["id"], job["id"]);
    send("first", "1\n2\n").problem(409, "idempotency_conflict");
}

#[test]
fn answers_in_csv_hold_the_numbers_of_json() {
    let app = App::start();
    let (model, rows) = (app.fit(&data::example("faithful")), json!([[3.6, 79], [null, 54]]));
    let cells = |text: &str| {
        Vec::from_iter(
            text.lines()
                .skip(1)
                .flat_map(|line| line.split(','))
                .map(|cell| cell.parse::<f64>().unwrap()),
        )
    };
    let (text, warnings) = as_csv(&app, "POST", "/models/geyser/predict", json!({"data": rows}));
    assert!(
        text.starts_with("label,probability_0,probability_1,log_density,tail_probability\r\n")
            && warnings.is_none()
    );
    let scores = app.predict(&model, &rows);
    let want = (0..2).flat_map(|row| {
        scores.as_object().unwrap().values().flat_map(move |output| numbers(&output[row]))
    });
    assert_eq!(cells(&text), Vec::from_iter(want));

    let (text, _) = as_csv(&app, "POST", "/models/geyser/impute", json!({"data": rows}));
    assert_eq!(
        cells(&text),
        numbers(&app.post_to(&model, "impute", &json!({"data": rows})).body["data"])
    );
    let (text, warnings) =
        as_csv(&app, "POST", "/models/geyser/impute?draws=2", json!({"data": [{"waiting": 54}]}));
    assert!(
        text.starts_with("eruptions,waiting,draw\r\n") && text.ends_with(",54,2\r\n"),
        "{text}"
    );
    assert!(warnings.unwrap().starts_with("column_absent=no+row"));
    let (text, _) = as_csv(&app, "GET", "/models/geyser/sample?n=1", Value::Null);
    assert_eq!(cells(&text), numbers(&app.get_from(&model, "sample?n=1")));
}

#[test]
fn text_in_csv_is_safe_in_a_spreadsheet() {
    let app = App::start();
    let levels = ["=1+1", "@a", " -b", "-1", "a,\"b\"", "a;=b"];
    let request = json!({"name": "m", "model": {"type": "mixture", "components": 1}, "columns": ["+x"], "data": levels});
    app.fit(&request);
    let (text, _) = as_csv(&app, "POST", "/models/m/impute", json!({"data": levels}));
    assert_eq!(text, "'+x\r\n'=1+1\r\n'@a\r\n' -b\r\n-1\r\n\"a,\"\"b\"\"\"\r\n\"a;=b\"\r\n");

    let never = json!({"weights": [1], "components": [{"n": {"family": "poisson", "rate": 0}}]});
    app.import(&json!({"name": "m", "model": {"type": "mixture"}, "parameters": never}));
    let (text, _) =
        as_csv(&app, "GET", "/models/m/predict?row=1&row=0&outputs=labels", Value::Null);
    assert_eq!(text, "label\r\n\"\"\r\n0\r\n");
}
