//! In every format, the cells sent and returned differ in the counted gaps and nowhere else.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::json;

use super::workbooks::{values, workbook};
use super::*;

/// The header, and then the rows. An empty cell is a gap.
type Grid = Vec<Vec<String>>;

const NAMES: [&str; 8] = ["order", "kg", "price", "share", "rooms", "region", "heat", "note"];
const MARKS: [&str; 4] = ["", "", "N/A", "?"];

/// An untidy table, with gaps in all columns but the first.
fn draw(seed: u64) -> Grid {
    let mut random = data::random(seed);
    let row = |at: usize| {
        let number = random.random_range(1000..9000);
        let mut pick = |cells: &[&str]| (*cells.choose(&mut random).unwrap()).to_owned();
        let mut cells = vec![
            format!("A-{at}"),
            format!("{}.25", number / 100),
            format!("${},{:03}.{}0", number / 1000, number % 997, number % 10),
            format!("{}%", number % 41),
            pick(&["1", "2", "3", "2", "1", "2", "3", "1", "2", "3", "2", "4+", "Studio"]),
            pick(&["NA", "EMEA", "APAC"]),
            if at % 11 == 5 { "-999".to_owned() } else { format!("{}.5", number % 23) },
            pick(&["-", "ok", "-$4.50", "a \"b\""]),
        ];
        if at % 17 == 3 {
            cells[2] = pick(&["on request", "1,234.50 EUR"]);
        }
        for (column, cell) in cells.iter_mut().enumerate().skip(1) {
            if random.random_bool(0.1) {
                *cell = MARKS[if matches!(column, 2 | 6) { random.random_range(0..4) } else { 0 }]
                    .into();
            }
        }
        cells
    };
    [NAMES.map(String::from).to_vec()].into_iter().chain((0..60).map(row)).collect()
}

fn delimited(grid: &Grid, delimiter: &str) -> Vec<u8> {
    let cell = |cell: &String| match cell.contains(delimiter) || cell.contains('"') {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.clone(),
    };
    let line = |row: &Vec<String>| Vec::from_iter(row.iter().map(cell)).join(delimiter) + "\r\n";
    String::from_iter(grid.iter().map(line)).into()
}

/// The cells with their quotes, which must not change either.
fn split(bytes: &[u8], delimiter: char) -> Grid {
    let cells = |line: &str| {
        let mut is_quoted = false;
        let parts = line.split(|letter| {
            is_quoted ^= letter == '"';
            letter == delimiter && !is_quoted
        });
        parts.map(String::from).collect()
    };
    str::from_utf8(bytes).unwrap().lines().map(cells).collect()
}

fn json_lines(grid: &Grid) -> Vec<u8> {
    let cell = |(name, cell): (&str, &String)| match name {
        _ if cell.is_empty() => (name.to_owned(), Value::Null),
        "kg" => (name.to_owned(), json!(cell.parse::<f64>().unwrap())),
        _ => (name.to_owned(), json!(cell)),
    };
    let line = |row: &Vec<String>| {
        Value::Object(NAMES.into_iter().zip(row).map(cell).collect()).to_string() + "\n"
    };
    String::from_iter(grid[1..].iter().map(line)).into()
}

fn of_json_lines(bytes: &[u8]) -> Grid {
    let cells = |line: &str| {
        let row: Value = serde_json::from_str(line).unwrap();
        let text =
            |cell: &Value| cell.as_str().map_or(cell.to_string().replace("null", ""), Into::into);
        NAMES.map(|name| text(&row[name])).to_vec()
    };
    str::from_utf8(bytes).unwrap().lines().map(cells).collect()
}

fn batch(grid: &Grid) -> RecordBatch {
    let column = |(at, name)| {
        let cells =
            grid[1..].iter().map(|row| Some(&row[at]).filter(|cell: &&String| !cell.is_empty()));
        let array: ArrayRef = match name {
            "kg" => Arc::new(Float64Array::from_iter(cells.map(|cell| cell?.parse().ok()))),
            _ => Arc::new(StringArray::from_iter(cells)),
        };
        (name, array)
    };
    RecordBatch::try_from_iter(NAMES.into_iter().enumerate().map(column)).unwrap()
}

fn of_batch(batch: RecordBatch) -> Grid {
    let cell = |column: &ArrayRef, row| match column.as_primitive_opt::<Float64Type>() {
        _ if column.is_null(row) => String::new(),
        Some(numbers) => numbers.value(row).to_string(),
        None => column.as_string::<i32>().value(row).to_owned(),
    };
    let row = |row| batch.columns().iter().map(|column| cell(column, row)).collect();
    (0..batch.num_rows()).map(row).collect()
}

fn parquet(grid: &Grid) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch(grid).schema(), None).unwrap();
    writer.write(&batch(grid)).unwrap();
    writer.into_inner().unwrap()
}

fn arrow(grid: &Grid) -> Vec<u8> {
    let mut writer = StreamWriter::try_new(Vec::new(), &batch(grid).schema()).unwrap();
    writer.write(&batch(grid)).unwrap();
    writer.into_inner().unwrap()
}

type Format = (&'static str, fn(&Grid) -> Vec<u8>, fn(&[u8]) -> Grid);

const FORMATS: [Format; 7] = [
    (CSV, |grid| delimited(grid, ","), |bytes| split(bytes, ',')),
    (CSV, |grid| delimited(grid, ";"), |bytes| split(bytes, ';')),
    ("text/tab-separated-values", |grid| delimited(grid, "\t"), |bytes| split(bytes, '\t')),
    ("application/x-ndjson", json_lines, of_json_lines),
    (XLSX, |grid| workbook(grid, ""), values),
    ("application/vnd.apache.parquet", parquet, |bytes| {
        let mut reader =
            ParquetRecordBatchReader::try_new(bytes::Bytes::copy_from_slice(bytes), 99).unwrap();
        of_batch(reader.next().unwrap().unwrap())
    }),
    ("application/vnd.apache.arrow.stream", arrow, |bytes| {
        of_batch(StreamReader::try_new(bytes, None).unwrap().next().unwrap().unwrap())
    }),
];

#[test]
fn exactly_the_counted_gaps_change_and_every_format_gives_the_same_model() {
    let app = App::start();
    for seed in 0..6 {
        let (grid, mut first_model) = (draw(seed), None);
        for (kind, write, cells_of) in FORMATS {
            let (file, context) = (write(&grid), format!("seed {seed}, {kind}"));
            let model = fit(&app, kind, &*file);
            assert_eq!(
                first_model.get_or_insert(model["parameters"].clone()),
                &model["parameters"],
                "{context}"
            );
            let (back, headers) = exchange(&app, (&model, FILL), (kind, &*file), kind);
            let (sent, back) = (cells_of(&file), cells_of(&back));
            assert_eq!(sent.len(), back.len(), "{context}");
            let mut changed = BTreeMap::new();
            for (sent, back) in sent.iter().zip(&back) {
                assert_eq!(sent.len(), back.len(), "{context}");
                for ((name, sent), back) in NAMES.into_iter().zip(sent).zip(back) {
                    assert_eq!(
                        sent != back,
                        MARKS.contains(&&**sent),
                        "{context}, {name}: {sent} became {back}"
                    );
                    if sent != back {
                        *changed.entry(name.to_owned()).or_insert(0) += 1;
                        assert!(
                            name != "price" || back.contains('$') && back.contains(','),
                            "{context}: {back}"
                        );
                    }
                }
            }
            let counted = form_urlencoded::parse(headers["estep-filled"].as_bytes());
            let counted = counted.map(|(name, count)| (name.into_owned(), count.parse().unwrap()));
            assert_eq!(BTreeMap::from_iter(counted), changed, "{context}");
        }
    }
}
