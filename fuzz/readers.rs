//! Feeds every reader and parser. The first byte picks one, and the second its options.
#![no_main]
#![allow(dead_code, unused_imports, reason = "estep is no library, so its modules come whole")]

#[path = "../src/budget.rs"]
mod budget;
#[path = "../src/models/components/families/censoring.rs"]
mod censoring;
#[path = "../src/data/mod.rs"]
mod data;
#[path = "../src/error.rs"]
mod error;
#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/api/types/formula.rs"]
mod formula;
#[path = "../src/limits.rs"]
mod limits;
#[path = "../src/numeric/mod.rs"]
mod numeric;
#[path = "../src/models/grouped/pools.rs"]
mod pools;

/// All that formulas take from the models.
mod models {
    pub(crate) mod grouped {
        pub(crate) use crate::pools::Product;
    }
}

use formats::{
    Data, Dataset, DocumentShape, File, FileOptions, Format, Payload, StoredColumn, TableShape,
    VerbatimReader, json,
};
use limits::Limits;

const LIMITS: Limits = Limits {
    body_bytes: 1 << 22,
    cells: 100_000,
    columns: 50,
    memory_bytes: 1 << 24,
    ..Limits::NONE
};
const FORMATS: [Format; 5] =
    [Format::Csv, Format::Json, Format::JsonLines, Format::Npy, Format::Text];
const OPTIONS: [&str; 8] = [
    "{}",
    "{}",
    "{}",
    r#"{"delimiter": "space"}"#,
    r#"{"delimiter": "none", "header": true}"#,
    r#"{"decimal": "comma", "skip": 1}"#,
    r#"{"header": false, "missing": ["1"]}"#,
    r#"{"encoding": "shift_jis"}"#,
];

/// Every cell is there, is finite, and can be pointed at.
fn check(table: &Dataset) {
    assert!(table.texts.as_ref().is_none_or(|texts| texts.documents.len() == table.rows));
    for (index, column) in table.columns.iter().enumerate() {
        assert_eq!(column.len(), table.rows);
        assert!(
            table.numbers(index).iter().flat_map(|cells| *cells).all(|cell| !cell.is_infinite())
        );
        (table.rows.checked_sub(1)).map(|row| table.cell_error(row, index, ""));
    }
}

fn read_file(format: Format, choice: u8, bytes: &[u8]) {
    let is_set = |bit: u8| choice >> bit & 1 == 1;
    let options: FileOptions = json::read(OPTIONS[usize::from(choice % 8)], "").unwrap();
    let (file, known) =
        (File { format, charset: None, bytes: bytes.to_vec().into() }, ["a".into(), "b".into()]);
    let (names, is_scoring) = (is_set(3).then_some(&known[..]), is_set(4));
    let is_learning = is_scoring && choice % 8 == 1;
    let (data, model_columns) = (Data::File(&file, options), is_scoring.then_some(&known[..]));
    let table = match is_set(5) {
        true => {
            let (columns, text_keys) = (&known[..usize::from(is_set(6))], model_columns);
            data.documents(
                DocumentShape {
                    names,
                    defaults: model_columns,
                    columns,
                    text_keys,
                    is_exclusive: is_set(7),
                    is_learning,
                    is_scoring,
                    ..Default::default()
                },
                &LIMITS,
            )
        }
        false => {
            let optional = usize::from(is_scoring && names.is_none() && is_set(6));
            let shape = TableShape {
                names,
                defaults: model_columns,
                optional,
                keep: model_columns,
                is_scoring,
                is_learning,
                keeps_durations: is_set(7),
                infers_kinds: is_set(7),
                known: None,
            };
            // Kept columns line up with the rows that are scored.
            data.table(shape, &LIMITS).inspect(|table| {
                let reader = VerbatimReader::new(shape.naming(), None, &LIMITS).for_filling();
                let kept = is_scoring.then(|| data.verbatim(reader).ok()).flatten();
                assert!(kept.is_none_or(|(kept, _)| kept.rows == table.rows));
            })
        }
    };
    table.iter().for_each(check);
}

/// The short way for numbers gives what the general reader does.
fn read_body(bytes: &[u8]) {
    #[derive(serde::Deserialize)]
    struct Request<'a> {
        #[serde(borrow)]
        data: &'a serde_json::value::RawValue,
    }
    let payload = Payload { fields: bytes.to_vec(), file: None };
    let (opened, shape) = (payload.open(), TableShape::default());
    let quick = opened
        .read::<Request>(&LIMITS)
        .and_then(|request| opened.data(Some(request.data), None)?.table(shape, &LIMITS));
    let general = json::read_body::<Request>(bytes, &LIMITS)
        .and_then(|request| Data::Json(request.data.get(), FileOptions::default()).table(shape, &LIMITS));
    let [quick, general] = [quick, general].map(|outcome| {
        let table = outcome.ok()?;
        let cells = table
            .columns
            .iter()
            .cloned()
            .map(StoredColumn)
            .map(|column| serde_json::to_string(&column).unwrap());
        Some((table.rows, Vec::from_iter(cells)))
    });
    assert_eq!(quick, general);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [reader, choice, bytes @ ..] = input else { return };
    let text = String::from_utf8_lossy(bytes);
    // The service answers a decoder's panic with a 400. The fuzzer's own hook would abort at it.
    static QUIET: std::sync::Once = std::sync::Once::new();
    QUIET.call_once(|| {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            let file = panic.location().map_or("", |location| location.file());
            let is_in = |name: &&str| file.contains(&format!("/{name}-"));
            if !["arrow", "parquet", "calamine", "zip", "bytes"].iter().any(is_in) {
                abort(panic)
            }
        }));
    });
    match reader % 8 {
        _ if *reader == b'P' => read_file(Format::Parquet, *choice, bytes),
        _ if *reader == b'A' => read_file(Format::Arrow, *choice, bytes),
        _ if *reader == b'X' => read_file(Format::Xlsx, *choice, bytes),
        _ if *reader == b'Z' => drop(formats::only_table(bytes, &LIMITS)),
        0 if *reader == b'8' => read_body(bytes),
        5 => drop(formula::parse(&text, &mut Default::default())),
        6 => drop(censoring::Interval::parse(&text).map(censoring::Interval::of_counts)),
        7 => drop((
            formats::format_by_content(bytes),
            Format::guess(bytes),
            formats::is_request(bytes),
            data::seconds(&text),
            formats::json_bytes(bytes.to_vec()),
        )),
        format => read_file(FORMATS[usize::from(format)], *choice, bytes),
    }
});
