//! What the commands write, and what they refuse to write over.

use std::fs::{self, File, Permissions};
use std::io::Read;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Command;

use calamine::Reader;
use serde_json::Value;
use tempfile::TempDir;

use super::{FAITHFUL, command, run};

/// A folder with `rows.csv` and its `model.json`.
fn prepared() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::copy(FAITHFUL, folder.path().join("rows.csv")).unwrap();
    run(&folder, "fit rows.csv --components 2 --out model.json", "", 0);
    folder
}

fn contents(folder: &TempDir) -> Vec<(std::path::PathBuf, Option<Vec<u8>>)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut contents = Vec::from_iter(paths.map(|path| (path.clone(), fs::read(path).ok())));
    contents.sort();
    contents
}

#[test]
fn a_harmful_or_impossible_output_is_refused_before_any_request() {
    let folder = prepared();
    let at = |name| folder.path().join(name);
    symlink("rows.csv", at("soft.csv")).unwrap();
    symlink("new", at("dangling")).unwrap();
    symlink("loop", at("loop")).unwrap();
    fs::hard_link(at("rows.csv"), at("hard.csv")).unwrap();
    fs::hard_link(at("model.json"), at("hard.json")).unwrap();
    fs::create_dir(at("sub")).unwrap();
    let before = contents(&folder);
    // This server takes no connection off its queue, so that any attempt at one is still there.
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let command =
        |line| command(&folder, &format!("{line} --server {}", server.local_addr().unwrap()));
    let refuses = |command: &mut Command, code, words: &str| {
        let output = command.output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(code) && error.contains(words), "{command:?} {error}");
    };
    for (line, code, words) in [
        ("fill rows.csv --out soft.csv", 1, "it is the input"),
        ("fill soft.csv --out hard.csv", 1, "it is the input"),
        ("fit rows.csv --like model.json --out hard.json", 1, "it is the input model.json"),
        ("cluster rows.csv --init model.json --save-model sub/../model.json", 1, "the input"),
        ("impute model.json rows.csv --out hard.json", 1, "it is the input"),
        ("cluster rows.csv --out new --save-model sub/../new", 2, "two outputs"),
        ("fit rows.csv --out new --plot dangling", 2, "two outputs"),
        ("fill rows.csv --out model.json --save-model hard.json", 2, "two outputs"),
        ("anomalies rows.csv --plot -", 2, "two outputs"),
        ("fit rows.csv --out - --plot /dev/stdout", 2, "two outputs"),
        ("fill rows.csv --out sub", 1, "it is a folder"),
        ("fill rows.csv --out new/", 1, "no such folder"),
        ("fill rows.csv --out loop", 1, "cannot write loop"),
        ("fill rows.csv --out new.xls", 2, ".csv, .tsv, .xlsx, .json"),
        ("predict model.json rows.csv --out new.ods.gz", 2, ".parquet"),
        ("predict model.json rows.csv --json --out new.csv", 2, "--json"),
        ("fit rows.csv --out new.csv", 2, "a model"),
    ] {
        refuses(&mut command(line), code, words);
    }
    let open = |name| File::options().read(true).append(true).open(at(name)).unwrap();
    refuses(command("fill - --out rows.csv").stdin(open("rows.csv")), 1, "it is the input");
    refuses(command("fill rows.csv").stdout(open("rows.csv")), 1, "it is the input");
    refuses(command("describe model.json").stdout(open("model.json")), 1, "it is the input");
    refuses(command("fill rows.csv --save-model hard.json").stdout(open("model.json")), 2, "two");
    assert!(contents(&folder) == before && server.accept().is_err());
}

#[test]
fn a_write_that_fails_keeps_the_old_file() {
    let folder = prepared();
    fs::write(folder.path().join("old.csv"), "old").unwrap();
    let before = contents(&folder);
    let script = "ulimit -f 1; exec \"$0\" predict model.json rows.csv --out old.csv";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_estep")]).env_remove("ESTEP_SERVER");
    let output = shell.current_dir(&folder).output().unwrap();
    assert!(output.stderr.starts_with(b"error: cannot write old.csv"), "{output:?}");
    assert!(output.status.code() == Some(1) && contents(&folder) == before);
}

#[test]
fn links_permissions_and_pipes_stay_what_they_are() {
    let folder = prepared();
    let at = |name| folder.path().join(name);
    let predict = |out| format!("predict model.json rows.csv --outputs labels --out {out}");
    let labels = run(&folder, &predict("-"), "", 0).0;
    let mode = |name| fs::metadata(at(name)).unwrap().permissions().mode() & 0o777;

    fs::write(at("old.csv"), "old").unwrap();
    assert_eq!(mode("model.json"), mode("old.csv"), "a new file obeys the umask");
    fs::set_permissions(at("old.csv"), Permissions::from_mode(0o640)).unwrap();
    symlink("old.csv", at("link.csv")).unwrap();
    run(&folder, &predict("link.csv"), "", 0);
    assert_eq!(fs::read_to_string(at("old.csv")).unwrap(), labels);
    assert!(at("link.csv").is_symlink() && mode("old.csv") == 0o640);

    let log = File::options().append(true).open(at("old.csv")).unwrap();
    assert!(command(&folder, &predict("/dev/stdout")).stdout(log).status().unwrap().success());
    assert_eq!(fs::read_to_string(at("old.csv")).unwrap(), labels.repeat(2));

    let pipe = at("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let reader = std::thread::spawn(|| fs::read_to_string(pipe).unwrap());
    run(&folder, &predict("pipe"), "", 0);
    assert!(fs::metadata(at("pipe")).unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), labels);
}

#[test]
fn an_output_is_what_its_ending_says() {
    let folder = TempDir::new().unwrap();
    let at = |name: &str| folder.path().join(name);
    run(&folder, "fit FAITHFUL --components 2 --out model.json.gz", "", 0);
    assert!(fs::read(at("model.json.gz")).unwrap().starts_with(&[0x1f, 0x8b]));
    assert!(run(&folder, "models import model.json.gz", "", 0).0.contains("2 components"));
    fs::write(at("rows.tsv"), "eruptions\twaiting\n3.6\t79\n1.8\t54\n").unwrap();
    let written = |name: &str| {
        let line = format!("predict model.json.gz rows.tsv --keep * --outputs labels --out {name}");
        run(&folder, &line, "", 0);
        fs::read(at(name)).unwrap()
    };
    let lines =
        |bytes: Vec<u8>| Vec::from_iter(str::from_utf8(&bytes).unwrap().lines().map(String::from));

    let csv = ["eruptions,waiting,label", "3.6,79,1", "1.8,54,0"];
    assert_eq!(lines(written("a.csv")), csv);
    assert_eq!(lines(written("a.TSV")), csv.map(|line| line.replace(',', "\t")));
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&written("a.csv.gz")[..]).read_to_end(&mut unpacked).unwrap();
    assert_eq!(lines(unpacked), csv);

    let rows: Vec<Value> = serde_json::from_slice(&written("a.json")).unwrap();
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["label"])), [1, 0]);
    let parse = |line: &String| serde_json::from_str::<Value>(line).unwrap();
    assert_eq!(Vec::from_iter(lines(written("a.jsonl")).iter().map(parse)), rows);

    let mut workbook = calamine::Xlsx::new(std::io::Cursor::new(written("a.xlsx"))).unwrap();
    let sheet = workbook.worksheet_range_at(0).unwrap().unwrap();
    let cells = |row: &[calamine::Data]| Vec::from_iter(row.iter().map(ToString::to_string));
    assert_eq!(Vec::from_iter(sheet.rows().map(|row| cells(row).join(","))), csv);
}
