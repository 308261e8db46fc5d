//! Files that cannot be read, known by their first bytes, and what to send in their place.

use crate::error::{Error, Result};

pub const SAVE_SHEET: &str = "save it as .xlsx or CSV and send that";
const EXPORT: &str = "export it as CSV or Parquet and send that";
const UNPACK: &str = "unpack it and send the file inside, as it is or with gzip";

const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an old Excel spreadsheet (.xls), or one with a password", SAVE_SHEET),
    (b"PARE\x15", "an encrypted Parquet file", "write it without encryption and send that"),
    (b"FEA1\0", "a Feather file of version 1", "write it as version 2 and send that"),
    (b"$FL2@", "an SPSS file (.sav)", EXPORT),
    (b"$FL3@", "an SPSS file (.zsav)", EXPORT),
    (b"<stata_dta>", "a Stata file (.dta)", EXPORT),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS file (.sas7bdat)", EXPORT),
    (b"HEADER RECORD*******LIB", "a SAS transport file (.xpt)", EXPORT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
    (b"MATLAB 7.3 MAT", "a MATLAB file", EXPORT),
    (b"Obj\x01", "an Avro file", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"RDX2\n", "an R data file", EXPORT),
    (b"RDX3\n", "an R data file", EXPORT),
    (b"X\n\0\0\0", "an R data file", EXPORT),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"%PDF-", "a PDF", EXPORT),
    (b"\x28\xb5\x2f\xfd", "packed with Zstandard", UNPACK),
    (b"\xfd7zXZ\0", "packed with xz", UNPACK),
    (b"BZh91AY", "packed with bzip2", UNPACK),
    (b"7z\xbc\xaf\x27\x1c", "packed with 7-Zip", UNPACK),
    (b"Rar!\x1a\x07", "packed with RAR", UNPACK),
];

pub fn refusal(kind: &str, advice: &str) -> Error {
    Error::unsupported(format!("this is {kind}, which estep does not read; {advice}"))
}

pub fn refuse(bytes: &[u8]) -> Result<()> {
    let known = SIGNATURES.iter().find(|known| bytes.starts_with(known.0));
    Err(match (known, bytes) {
        (Some((_, kind, advice)), _) => refusal(kind, advice),
        // Before version 13: the format's number, the order of bytes, and a 1.
        (_, [104..=115, 1 | 2, 1, ..]) => refusal("a Stata file (.dta)", EXPORT),
        (_, [b'O', b'R', b'C', .., b'O', b'R', b'C', _]) => refusal("an ORC file", EXPORT),
        _ if bytes.get(257..263).is_some_and(|magic| magic == b"ustar\0" || magic == b"ustar ")
            && bytes[..257].contains(&0) =>
        {
            refusal("a tar archive", UNPACK)
        }
        _ => return Ok(()),
    })
}

/// Refuses text that would be misread as CSV. As documents, such lines may be just what is meant.
pub fn refuse_as_table(text: &str) -> Result<()> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with('%')).unwrap_or_default();
    let starts = |openings: &[&str]| {
        let is_start = |start: &&str| {
            first.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start))
        };
        openings.iter().any(is_start)
    };
    Err(if starts(&["@relation ", "@relation\t"]) {
        refusal("an ARFF file", "export it as CSV, or send the lines below `@data` with `columns`")
    } else if starts(&["<!doctype html", "<html", "<table", "<head>", "<meta ", "<style"]) {
        refusal("an HTML page", "if it shows a table, download that as CSV and send it")
    } else if starts(&["<?xml "]) {
        refusal("an XML file", EXPORT)
    } else if starts(&["version https://git-lfs"]) {
        refusal("a pointer of Git LFS", "fetch the file with `git lfs pull` and send that")
    } else {
        return Ok(());
    })
}
