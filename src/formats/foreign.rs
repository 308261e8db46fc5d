//! Files that cannot be read, known by their first bytes, and what to send in their place.

use crate::error::{Error, Result};

const SAVE_AS_CSV: &str = "save the sheet as CSV and send that";
const EXPORT: &str = "export it as CSV, JSON Lines or .npy and send that";
const UNPACK: &str = "unpack it and send the file inside, as it is or with gzip";

const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an Excel spreadsheet (.xls)", SAVE_AS_CSV),
    (b"PAR1\x15", "a Parquet file", EXPORT),
    (b"ARROW1\0", "an Arrow or Feather file", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"RDX3\n", "an R data file", EXPORT),
    (b"X\n\0\0\0", "an R data file", EXPORT),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"%PDF-", "a PDF", EXPORT),
    (b"\x28\xb5\x2f\xfd", "packed with Zstandard", UNPACK),
    (b"\xfd7zXZ\0", "packed with xz", UNPACK),
    (b"BZh91AY", "packed with bzip2", UNPACK),
];

pub fn refuse(bytes: &[u8]) -> Result<()> {
    let (kind, advice) = if bytes.starts_with(b"PK\x03\x04") {
        let head = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]);
        match ["[Content_Types]", "xl/", "docProps/", "spreadsheet"]
            .iter()
            .any(|marker| head.contains(marker))
        {
            true => ("a spreadsheet (.xlsx or .ods)", SAVE_AS_CSV),
            false => {
                ("a ZIP archive, or a spreadsheet", "send the table inside it, as CSV or .npy")
            }
        }
    } else if bytes.starts_with(b"PAR1") && bytes.ends_with(b"PAR1") {
        ("a Parquet file", EXPORT)
    } else {
        let known = SIGNATURES.iter().find(|known| bytes.starts_with(known.0));
        let Some(&(_, kind, advice)) = known else { return Ok(()) };
        (kind, advice)
    };
    Err(Error::unsupported(format!("this is {kind}, which estep does not read; {advice}")))
}
