//! Parquet and Arrow, in and out.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int8Type};
use arrow_array::*;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::basic::Compression;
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
    let ask = |method, path: &str, kind: &str, body: &[u8]| {
        let request = app.request(method, &route(&model, path)).header("content-type", "text/csv");
        let request = request.header("accept", format!("application/vnd.apache.{kind}"));
        let bytes = request
            .body(body.to_vec())
            .send()
            .unwrap()
            .error_for_status()
            .unwrap()
            .bytes()
            .unwrap();
        match kind {
            "parquet" => ParquetRecordBatchReader::try_new(bytes, 99).unwrap().next(),
            "arrow.stream" => StreamReader::try_new(&bytes[..], None).unwrap().next(),
            _ => FileReader::try_new(std::io::Cursor::new(bytes), None).unwrap().next(),
        }
        .unwrap()
        .unwrap()
    };
    let want = send(&app, &route(&model, "predict"), "t.csv", CLEAN).expect(200);
    for (kind, file) in ["parquet", "arrow.stream", "arrow.file"].into_iter().zip(files(&sent)) {
        let scores = ask("POST", "predict?keep=*", kind, &file);
        assert_eq!(scores.columns()[..4], sent.columns()[..]);
        let densities = scores["log_density"].as_primitive::<Float64Type>().values();
        assert_eq!(densities[..], numbers(&want["log_density"]));

        let filled = ask("POST", "impute?keep=*", kind, b"id,mass,fee\n007,?,2\n8,70,3\n");
        assert_eq!(filled["id"].as_string::<i32>(), &StringArray::from(vec!["007", "8"]));
        assert_eq!(filled["fee"].data_type(), &arrow_schema::DataType::Int64);
        assert_eq!(ask("GET", "sample?n=7", kind, b"").num_rows(), 7);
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
