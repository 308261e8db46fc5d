//! ZIP archives: one that holds a table, and one that is a workbook.

use std::io::{Cursor, Read, Write};

use zip::ZipArchive;

use super::foreign::{self, SAVE_SHEET, refusal};
use super::format::{Format, without_panic};
use crate::error::{Error, Result, quote_all};
use crate::limits::Limits;

pub(super) type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

pub(super) fn open(bytes: &[u8], format: Format) -> Result<Archive<'_>> {
    ZipArchive::new(Cursor::new(bytes)).map_err(|_| {
        format.damaged("the list of its parts, which stands at its end, cannot be read")
    })
}

pub(super) fn names(archive: &Archive) -> Vec<String> {
    let name = |index| Some(archive.name_for_index(index)?.ok()?.into_owned());
    (0..archive.len()).map(|index| name(index).unwrap_or_default()).collect()
}

/// The format, where the content settles it. A kind of file that cannot be read is an error.
pub fn format_by_content(bytes: &[u8]) -> Result<Option<Format>> {
    foreign::refuse(bytes)?;
    Ok(match Format::of_magic(bytes) {
        Some(Format::Zip) => Some(format_of(bytes)?),
        other => other,
    })
}

/// Whether an archive is a workbook, or holds a file. Other office documents are refused.
fn format_of(bytes: &[u8]) -> Result<Format> {
    let names = without_panic(Format::Zip, || Ok(names(&open(bytes, Format::Zip)?)))?;
    let has =
        |part: &str| names.iter().any(|name| name.replace('\\', "/").eq_ignore_ascii_case(part));
    if has("xl/workbook.bin") {
        Err(refusal("a binary Excel spreadsheet (.xlsb)", SAVE_SHEET))
    } else if has("mimetype") && has("content.xml") {
        Err(refusal("an OpenDocument file, such as .ods", SAVE_SHEET))
    } else if has("word/document.xml") {
        Err(refusal("a Word document", "copy its table to a sheet, and send that as .xlsx or CSV"))
    } else if has("xl/workbook.xml") || has("[Content_Types].xml") {
        Ok(Format::Xlsx)
    } else {
        Ok(Format::Zip)
    }
}

/// Unpacks the entry at `index`, and returns the bytes unpacked so far. An entry's header can lie,
/// so the limit holds for what comes out.
fn unpack_entry(
    (archive, format): (&mut Archive, Format),
    index: usize,
    (out, mut total): (&mut impl Write, usize),
    limits: &Limits,
) -> Result<usize> {
    let mut entry = archive.by_index(index).map_err(|cause| format.damaged(cause))?;
    limits.check_body(total.saturating_add(usize::try_from(entry.size()).unwrap_or(usize::MAX)))?;
    loop {
        match std::io::copy(&mut entry.by_ref().take(1 << 20), out) {
            Ok(0) => return Ok(total),
            Ok(length) => total += length as usize,
            Err(cause) => return Err(format.damaged(cause)),
        }
        limits.check_body(total)?;
    }
}

/// Checks what a workbook's parts unpack to, and keeps none of it.
pub fn check_unpacked_size(bytes: &[u8], limits: &Limits) -> Result<()> {
    let mut archive = open(bytes, Format::Xlsx)?;
    let add = |total, index| {
        unpack_entry((&mut archive, Format::Xlsx), index, (&mut std::io::sink(), total), limits)
    };
    (0..open(bytes, Format::Xlsx)?.len()).try_fold(0, add).map(drop)
}

/// The name and the content of the one table in an archive. Notes beside it are passed over.
pub fn only_table(bytes: &[u8], limits: &Limits) -> Result<(String, Vec<u8>)> {
    without_panic(Format::Zip, || {
        let mut archive = open(bytes, Format::Zip)?;
        let is_file = |(_, name): &(usize, String)| {
            let last = name.rsplit(['/', '\\']).next().unwrap_or_default();
            !last.is_empty() && !last.starts_with(['.', '_']) && !name.starts_with("__MACOSX")
        };
        let mut files = Vec::from_iter(names(&archive).into_iter().enumerate().filter(is_file));
        let rank = |name: &str| match Format::of_name(name) {
            _ if name.to_lowercase().contains("readme") => 0,
            None => 1,
            Some(Format::Text) => 2,
            Some(_) => 3,
        };
        let best = files.iter().map(|file| rank(&file.1)).max();
        files.retain(|file| Some(rank(&file.1)) == best);
        let [(index, name)] = &files[..] else {
            let held = quote_all(files.iter().map(|file| &file.1));
            return Err(Error::data(match files.len() {
                0 => "the ZIP archive holds no file".to_owned(),
                _ => format!("the ZIP archive holds several files: {held}; send one table"),
            }));
        };
        let mut content = Vec::new();
        unpack_entry((&mut archive, Format::Zip), *index, (&mut content, 0), limits)?;
        Ok((name.clone(), content))
    })
}
