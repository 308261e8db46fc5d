//! Parquet and Arrow, in and out.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal128Type, Float32Type, Float64Type, Int8Type, Int32Type, IntervalMonthDayNanoType,
};
use arrow_array::*;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Field, Schema, UnionFields};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Encoding, LogicalType};
use parquet::file::properties::WriterProperties;
use serde_json::json;

use super::*;

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

/// `CLEAN` with types, and an index as pandas writes it.
fn typed() -> RecordBatch {
    let fees = Decimal128Array::from(vec![250, 400, 125, 800, 300]).with_precision_and_scale(5, 2);
    let sites = [Some("north"), Some("south"), None, Some("north"), Some("south")];
    batch([
        ("fee", Arc::new(fees.unwrap())),
        ("mass", Arc::new(Int16Array::from(vec![Some(61), None, Some(75), Some(58), Some(90)]))),
        ("site", Arc::new(DictionaryArray::<Int8Type>::from_iter(sites))),
        ("__index_level_0__", Arc::new(Int64Array::from_iter_values((1 << 60)..(1 << 60) + 5))),
    ])
}

fn write(mut writer: impl RecordBatchWriter, rows: &RecordBatch) {
    writer.write(&rows.slice(0, 1)).unwrap();
    writer.write(&rows.slice(1, rows.num_rows() - 1)).unwrap();
    writer.close().unwrap();
}

fn parquet(rows: &RecordBatch, codec: Compression) -> Vec<u8> {
    let properties = WriterProperties::builder().set_compression(codec);
    let (properties, mut bytes) =
        (properties.set_max_row_group_row_count(Some(2)).build(), Vec::new());
    write(ArrowWriter::try_new(&mut bytes, rows.schema(), Some(properties)).unwrap(), rows);
    bytes
}

/// The rows as Parquet, as a stream and as a file.
fn files(rows: &RecordBatch) -> [Vec<u8>; 3] {
    let (mut stream, mut file) = (Vec::new(), Vec::new());
    write(StreamWriter::try_new(&mut stream, &rows.schema()).unwrap(), rows);
    write(FileWriter::try_new(&mut file, &rows.schema()).unwrap(), rows);
    [parquet(rows, Compression::SNAPPY), stream, file]
}

const KINDS: [&str; 3] = ["parquet", "arrow.stream", "arrow.file"];

/// Posts a `body` to a model's route, and gives the answer in this `kind` of file.
fn download(app: &App, path: &str, kind: &str, body: &[u8]) -> bytes::Bytes {
    let request = app.request("POST", path).header("content-type", "text/csv");
    let request = request.header("accept", format!("application/vnd.apache.{kind}"));
    app.respond(request.body(body.to_vec())).into_body()
}

/// The one batch of a short answer, with its file's metadata.
fn load(file: bytes::Bytes) -> RecordBatch {
    let (schema, first) = match &file[..4] {
        b"PAR1" => {
            let reader = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
            (reader.schema().clone(), reader.build().unwrap().next())
        }
        b"ARRO" => {
            let mut reader = FileReader::try_new(std::io::Cursor::new(file), None).unwrap();
            (reader.schema(), reader.next())
        }
        _ => {
            let mut reader = StreamReader::try_new(&file[..], None).unwrap();
            (reader.schema(), reader.next())
        }
    };
    let empty = RecordBatch::new_empty(schema.clone());
    first.map_or(empty, |rows| rows.unwrap().with_schema(schema).unwrap())
}

fn with_pandas(rows: RecordBatch, metadata: Value) -> RecordBatch {
    let schema = Schema::clone(&rows.schema()).with_metadata([("pandas", metadata.to_string())]);
    rows.with_schema(schema.into()).unwrap()
}

fn pandas(rows: &RecordBatch) -> Value {
    serde_json::from_str(&rows.schema().metadata()["pandas"]).unwrap()
}

/// A model of one component for the column `x`, and that column with so many `rows`.
fn model_of_x(app: &App, rows: usize) -> (Value, (&'static str, ArrayRef)) {
    let x = Arc::new(Float64Array::from(vec![1.5; rows]));
    (fit(app, "components=1", "t.csv", "x\n1\n2\n4\n"), ("x", x))
}

#[test]
fn each_codec_and_container_is_read_whatever_its_name() {
    use Compression::*;
    let app = App::start();
    let codecs = [
        UNCOMPRESSED,
        LZ4,
        LZ4_RAW,
        GZIP(Default::default()),
        BROTLI(Default::default()),
        ZSTD(Default::default()),
    ];
    for file in codecs.map(|codec| parquet(&typed(), codec)).into_iter().chain(files(&typed())) {
        assert_twin(&app, MIXTURE, ("t.csv", file), CLEAN);
    }
}

#[test]
fn structs_lists_and_times_are_flattened() {
    let lists = [None, Some(vec![Some(1.0), Some(2.0)]), Some(vec![Some(4.5), None])];
    let ragged = [Some(vec![Some(1.0)]), None, Some(vec![Some(1.0), Some(2.0)])];
    let age: ArrayRef = Arc::new(UInt8Array::from(vec![30, 99, 41]));
    let (fields, ages, _) = StructArray::from(batch([("age", age)])).into_parts();
    let rows = batch([
        ("v", Arc::new(ListArray::from_iter_primitive::<Float32Type, _, _>(lists))),
        ("steps", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(ragged))),
        ("user", Arc::new(StructArray::new(fields, ages, Some(vec![true, false, true].into())))),
        (
            "at",
            Arc::new(
                TimestampMillisecondArray::from(vec![0, 1500, 86_400_000]).with_timezone("+02:00"),
            ),
        ),
        ("ok", Arc::new(BooleanArray::from(vec![true, false, true]))),
    ]);
    let app = App::start();
    for file in files(&rows) {
        let report = send(&app, "/inspect", "t", &file).expect(200);
        let columns = report["columns"].as_array().unwrap().iter();
        let got = Value::from_iter(
            columns.map(|column| (read::<String>(&column["name"]), column["examples"].clone())),
        );
        let times = ["1970-01-01T00:00:00Z", "1970-01-01T00:00:01.5Z", "1970-01-02T00:00:00Z"];
        let want = json!({"v.0": ["1", "4.5"], "v.1": ["2"], "user.age": ["30", "41"], "at": times, "ok": ["true", "false", "true"]});
        assert_eq!(got, want);
        assert!(warning(&report, "column_ignored").starts_with("`steps`"));
        let refusal = send(&app, "/fit?use=steps", "t", &file).problem(422, "invalid_data");
        assert!(refusal["detail"].to_string().contains("row 2 has 2 numbers"), "{refusal}");
    }
}

#[test]
fn a_wide_table_is_read_like_a_narrow_one() {
    let column = |at: i32| {
        (format!("c{at}"), Arc::new(Int32Array::from(vec![at, 2 * at, 6 * at])) as ArrayRef)
    };
    let (app, rows) = (App::start(), RecordBatch::try_from_iter((1..=150).map(column)).unwrap());
    for file in files(&rows) {
        let means = &fit(&app, "type=kmeans&components=1", "t", file)["parameters"]["means"];
        assert_near(means, Vec::from_iter((1..=150).map(|at| 3 * at)), 1e-12);
    }
}

#[test]
fn text_columns_are_documents() {
    let texts = ["red fox", "red hen", "old hen"];
    let rows = batch([("body", Arc::new(StringViewArray::from_iter_values(texts)))]);
    let query = "type=multinomial_mixture&components=1";
    assert_twin(
        &App::start(),
        query,
        ("t", &files(&rows)[0]),
        &format!("body\n{}\n", texts.join("\n")),
    );
}

#[test]
fn answers_have_types_and_kept_columns_their_own() {
    let (app, sent) = (App::start(), typed());
    let model = fit(&app, MIXTURE, "t.csv", CLEAN);
    let ask =
        |path: &str, kind, body: &[u8]| load(download(&app, &route(&model, path), kind, body));
    let want = send(&app, &route(&model, "predict"), "t.csv", CLEAN).expect(200);
    for (kind, file) in KINDS.into_iter().zip(files(&sent)) {
        let scores = ask("predict?keep=*", kind, &file);
        assert_eq!(scores.columns()[..4], sent.columns()[..]);
        let densities = scores["log_density"].as_primitive::<Float64Type>().values();
        assert_eq!(densities[..], numbers(&want["log_density"]));

        let filled = ask("impute?keep=*", kind, b"id,mass,fee\n007,?,2\n8,70,3\n");
        assert_eq!(filled["id"].as_string::<i32>(), &StringArray::from(vec!["007", "8"]));
        assert_eq!(filled["fee"].data_type(), &DataType::Int64);
        let sample = app.request("GET", &route(&model, "sample?n=7"));
        let sample = sample.header("accept", format!("application/vnd.apache.{kind}"));
        assert_eq!(load(app.respond(sample).into_body()).num_rows(), 7);
    }
}

#[test]
fn a_dictionary_keeps_its_order_and_its_unused_levels() {
    let app = App::start();
    let (model, x) = model_of_x(&app, 700);
    let levels = Arc::new(StringArray::from_iter_values((0..300).map(|level| format!("{level}"))));
    let keys = Int32Array::from_iter((0..700).map(|row| (row % 9 > 0).then_some(299 - row % 200)));
    let rows = batch([x, ("size", Arc::new(DictionaryArray::new(keys.clone(), levels.clone())))]);
    let path = route(&model, "predict?keep=size");
    // The second request sends the first answer.
    let stored = download(&app, &path.replace("size", "*"), "parquet", &files(&rows)[1]);
    for answer in [stored.clone(), download(&app, &path, "arrow.file", &stored)] {
        let answer = load(answer);
        let size = answer["size"].as_dictionary::<Int32Type>();
        assert_eq!((size.keys(), size.values().as_string::<i32>()), (&keys, &*levels));
    }
}

#[test]
fn a_named_range_stays_the_index() {
    let app = App::start();
    let (model, x) = model_of_x(&app, 3);
    let range = json!([{"kind": "range", "name": "order", "start": 9, "stop": 3, "step": -2}]);
    let rows = with_pandas(batch([x]), json!({"index_columns": range, "columns": []}));
    for (kind, file) in KINDS.into_iter().zip(files(&rows)) {
        let ask = |path| load(download(&app, &route(&model, path), kind, &file));
        let scores = ask("predict?keep=*");
        assert_eq!(pandas(&scores)["index_columns"], range);
        assert!(scores.column_by_name("order").is_none());
        for (path, labels) in [
            ("predict?keep=order", vec![9, 7, 5]),
            ("impute?keep=*&draws=1", vec![9, 7, 5, 9, 7, 5]),
        ] {
            let answer = ask(path);
            assert_eq!(pandas(&answer)["index_columns"], json!(["order"]));
            assert_eq!(answer["order"].as_primitive(), &Int64Array::from(labels));
        }
        let json = send(&app, &route(&model, "predict?keep=*"), "t", &file).expect(200);
        assert_eq!(json["kept"]["order"], json!([9, 7, 5]));
    }
}

#[test]
fn parquet_gets_the_types_that_other_readers_know() {
    let app = App::start();
    let (model, x) = model_of_x(&app, 2);
    let term = IntervalMonthDayNanoType::make_value(14, 2, 3_000_000);
    let ids = FixedSizeBinaryArray::try_from_iter([[1; 16], [2; 16]].into_iter()).unwrap();
    let rows = batch([
        x,
        ("id", Arc::new(ids)),
        ("at", Arc::new(TimestampSecondArray::from(vec![1, -2]).with_timezone("+09:00"))),
        ("opens", Arc::new(Time32SecondArray::from(vec![60, 61]))),
        ("term", Arc::new(IntervalMonthDayNanoArray::from(vec![Some(term), None]))),
    ]);
    let mut fields = Vec::from_iter(rows.schema().fields().iter().map(|field| Field::clone(field)));
    fields[1].metadata_mut().insert("ARROW:extension:name", "arrow.uuid");
    let rows = RecordBatch::try_new(Schema::new(fields).into(), rows.columns().into()).unwrap();
    let mut sent = Vec::new();
    write(StreamWriter::try_new(&mut sent, &rows.schema()).unwrap(), &rows);

    let path = route(&model, "predict?keep=*");
    let stored = download(&app, &path, "parquet", &sent);
    let reader = ParquetRecordBatchReaderBuilder::try_new(stored.clone()).unwrap();
    assert_eq!(reader.parquet_schema().column(1).logical_type_ref(), Some(&LogicalType::Uuid));
    let back = load(download(&app, &path, "arrow.stream", &stored));
    let at = TimestampMillisecondArray::from(vec![1000, -2000]).with_timezone("+09:00");
    assert_eq!(back["at"].as_primitive(), &at);
    assert_eq!(back["opens"].as_primitive(), &Time32MillisecondArray::from(vec![60_000, 61_000]));
    assert_eq!((&back["term"], back.schema().field(1)), (&rows["term"], rows.schema().field(1)));

    let mut empty = Vec::new();
    StreamWriter::try_new(&mut empty, &rows.schema()).unwrap().finish().unwrap();
    let back = load(download(&app, &path, "arrow.stream", &empty));
    assert_eq!(back.schema().fields()[..5], rows.schema().fields()[..]);
}

#[test]
fn a_far_date_in_int96_is_read_as_it_was_written() {
    use parquet::data_type::{DoubleType, Int96, Int96Type};
    let app = App::start();
    let schema = "message m { required double x; required int96 until; }";
    let schema = parquet::schema::parser::parse_message_type(schema).unwrap().into();
    let mut file =
        parquet::file::writer::SerializedFileWriter::new(Vec::new(), schema, Default::default())
            .unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut x = group.next_column().unwrap().unwrap();
    x.typed::<DoubleType>().write_batch(&[1.0], None, None).unwrap();
    x.close().unwrap();
    // The Julian day of 1 January 3000.
    let (mut until, day) =
        (group.next_column().unwrap().unwrap(), Int96::from(vec![0, 0, 2_816_788]));
    until.typed::<Int96Type>().write_batch(&[day], None, None).unwrap();
    until.close().unwrap();
    group.close().unwrap();
    let path = route(&model_of_x(&app, 0).0, "predict?keep=until");
    let answer = send(&app, &path, "t", file.into_inner().unwrap()).expect(200);
    assert_eq!(answer["kept"]["until"], json!(["3000-01-01T00:00:00"]));
}

#[test]
fn a_union_comes_back_in_arrow_and_is_refused_for_parquet() {
    let app = App::start();
    let (model, x) = model_of_x(&app, 2);
    let fields = [Field::new("n", DataType::Int8, true), Field::new("s", DataType::Utf8, true)];
    let parts: Vec<ArrayRef> =
        vec![Arc::new(Int8Array::from(vec![1, 2])), Arc::new(StringArray::from(vec!["a", "b"]))];
    let fields = UnionFields::try_new([0, 1], fields).unwrap();
    let union = UnionArray::try_new(fields, vec![0, 1].into(), None, parts).unwrap();
    let (rows, mut sent) = (batch([x, ("either", Arc::new(union))]), Vec::new());
    write(StreamWriter::try_new(&mut sent, &rows.schema()).unwrap(), &rows);
    let path = route(&model, "predict?keep=*");
    assert_eq!(&load(download(&app, &path, "arrow.file", &sent))["either"], &rows["either"]);
    let refusal: Value = serde_json::from_slice(&download(&app, &path, "parquet", &sent)).unwrap();
    assert_eq!(refusal["status"], 422);
    assert!(refusal["detail"].to_string().contains("`either`"), "{refusal}");
}

#[test]
fn a_filled_column_widens_only_for_a_cell_that_it_cannot_hold() {
    let app = App::start();
    let means = json!({"single": 0.1, "fee": 2.346, "wait": 1.5, "whole": 7, "part": 2.5, "huge": 0.5, "below": -3, "dear": 1e4});
    let (names, means): (Vec<_>, Vec<_>) = means.as_object().unwrap().iter().unzip();
    let parameters = json!({"weights": [1], "means": [means], "variances": [vec![1; 8]]});
    let model =
        app.post("/models", &json!({"columns": names, "parameters": parameters})).expect(201);
    let cents =
        || Decimal128Array::from(vec![Some(199), None]).with_precision_and_scale(5, 2).unwrap();
    let rows = batch([
        ("single", Arc::new(Float32Array::from(vec![0.7, f32::NAN]))),
        ("fee", Arc::new(cents())),
        ("wait", Arc::new(DurationMillisecondArray::from(vec![Some(1), None]))),
        ("whole", Arc::new(Int64Array::from(vec![Some((1 << 53) + 1), None]))),
        ("part", Arc::new(Int8Array::from(vec![Some(1), None]))),
        ("huge", Arc::new(Int64Array::from(vec![Some((1 << 53) + 1), None]))),
        ("below", Arc::new(UInt8Array::from(vec![Some(1), None]))),
        ("dear", Arc::new(cents())),
    ]);
    let entry =
        json!({"name": "part", "field_name": "part", "pandas_type": "int8", "numpy_type": "Int8"});
    let rows = with_pandas(rows, json!({"index_columns": [], "columns": [entry]}));
    let decimals = |cells: [i128; 2], precision, scale| -> ArrayRef {
        let cells = PrimitiveArray::<Decimal128Type>::from_iter_values(cells);
        Arc::new(cells.with_precision_and_scale(precision, scale).unwrap())
    };
    let one = 10_i128.pow(18);
    let want: [ArrayRef; 8] = [
        Arc::new(Float32Array::from(vec![0.7, 0.1])),
        decimals([199, 235], 5, 2),
        Arc::new(DurationMillisecondArray::from(vec![1, 1500])),
        Arc::new(Int64Array::from(vec![(1 << 53) + 1, 7])),
        Arc::new(Float64Array::from(vec![1.0, 2.5])),
        decimals([((1 << 53) + 1) * one, one / 2], 38, 18),
        Arc::new(Int64Array::from(vec![1, -3])),
        decimals([199, 1_000_000], 38, 2),
    ];
    for (kind, file) in KINDS.into_iter().zip(files(&rows)) {
        let filled = load(download(&app, &route(&model, "impute?keep=*"), kind, &file));
        assert_eq!(filled.columns(), want);
        assert_eq!(pandas(&filled)["columns"][0]["numpy_type"], "Float64");
    }
}

#[test]
fn vectors_of_spark_are_their_numbers() {
    let vectors = |size| {
        let indices = [None, Some(vec![Some(2)]), Some(vec![])];
        let values = [vec![Some(1.0), Some(2.0), Some(3.0)], vec![Some(9.0)], vec![]].map(Some);
        let parts = batch([
            ("type", Arc::new(Int8Array::from(vec![1, 0, 0]))),
            ("size", Arc::new(Int32Array::from(vec![None, Some(size), Some(3)]))),
            ("indices", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(indices))),
            ("values", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(values))),
        ]);
        files(&batch([("v", Arc::new(StructArray::from(parts)))]))
    };
    let (app, query) = (App::start(), "type=kmeans&components=1");
    for file in vectors(3) {
        assert_twin(&app, query, ("t", &file), "v.0,v.1,v.2\n1,2,3\n0,0,9\n0,0,0\n");
        let path = route(&fit(&app, query, "t", &file), "predict?keep=v.2");
        assert_eq!(
            send(&app, &path, "t", &file).expect(200)["kept"]["v.2"],
            json!([3.0, 9.0, 0.0])
        );
    }
    for (size, code) in [(2, "invalid_data"), (i32::MAX, "limit_exceeded")] {
        let refusal = send(&app, "/inspect", "t", &vectors(size)[0]).problem(422, code);
        assert!(refusal["detail"].to_string().contains("`v`, row 1"), "{refusal}");
    }
}

#[test]
fn a_list_of_texts_costs_the_bytes_that_it_decodes_to() {
    use arrow_array::builder::{ListBuilder, StringBuilder};
    let app = App::with_flags(&["--max-memory=40MiB"]);
    let (model, x) = model_of_x(&app, 2000);
    let (path, long) = (route(&model, "predict?keep=tags"), "x".repeat(50_000));
    for has_dictionary in [true, false] {
        let file = |long_rows: usize| {
            let mut tags = ListBuilder::new(StringBuilder::new());
            tags.extend(
                (0..2000).map(|row| Some([Some(if row < long_rows { &long } else { "new" })])),
            );
            let rows = batch([x.clone(), ("tags", Arc::new(tags.finish()))]);
            let properties = WriterProperties::builder()
                .set_dictionary_enabled(has_dictionary)
                .set_column_encoding(
                    ["tags", "list", "item"].map(String::from).to_vec().into(),
                    Encoding::DELTA_BYTE_ARRAY,
                );
            let mut bytes = Vec::new();
            write(
                ArrowWriter::try_new(&mut bytes, rows.schema(), Some(properties.build())).unwrap(),
                &rows,
            );
            bytes
        };
        let kept = &send(&app, &path, "t", file(1)).expect(200)["kept"]["tags"];
        assert_eq!((&kept[0], &kept[1999]), (&json!([long]), &json!(["new"])));
        send(&app, &path, "t", file(2000)).problem(422, "limit_exceeded");
    }
}

#[test]
fn a_file_that_is_cut_or_too_large_is_refused() {
    let (app, tight) = (App::start(), App::with_flags(&["--max-cells=14"]));
    for file in files(&typed()) {
        for length in [12, file.len() / 2 + 1, file.len() - 9] {
            send(&app, "/inspect", "t", &file[..length]).problem(400, "malformed_body");
        }
        send(&tight, "/inspect", "t", &file).problem(422, "limit_exceeded");
    }
}
