//! A workbook as a ZIP archive of XML parts: finding a sheet's part, and replacing it.

use std::io::{Cursor, Write};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::error::{Error, Result};
use crate::formats::Format;
use crate::formats::archive::{self, Archive};

const WORKBOOK: &str = "xl/workbook.xml";
const SCHEMAS: &str = "http://schemas.openxmlformats.org";

pub struct Package<'a> {
    archive: Archive<'a>,
    names: Vec<String>,
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Format::Xlsx.damaged(cause)
}

/// The value of the attribute `name`, with any prefix.
pub fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes().flatten();
    let found = attributes.find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
}

/// The attribute `wanted` of the first `element` whose attribute `key` has this `value`.
fn look_up(xml: &str, element: &str, (key, value): (&str, &str), wanted: &str) -> Result<String> {
    let mut reader = Reader::from_str(xml);
    loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(tag) | Event::Empty(tag)
                if tag.local_name().as_ref() == element
                    && attribute(&tag, key).is_some_and(|own| own == value)
                    && let Some(found) = attribute(&tag, wanted) =>
            {
                return Ok(found);
            }
            Event::Eof => return Err(damaged("a sheet that it lists is not in it")),
            _ => {}
        }
    }
}

impl<'a> Package<'a> {
    /// The archive's unpacked size must have been checked.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let archive = archive::open(bytes, Format::Xlsx)?;
        Ok(Self { names: archive::names(&archive), archive })
    }

    fn find(&self, part: &str) -> Result<usize> {
        let is_it = |name: &String| name.replace('\\', "/").eq_ignore_ascii_case(part);
        self.names.iter().position(is_it).ok_or_else(|| damaged(format!("it lacks {part}")))
    }

    pub fn read(&mut self, part: &str) -> Result<String> {
        let entry = self.archive.by_index(self.find(part)?).map_err(damaged)?;
        let text = std::io::read_to_string(entry).map_err(damaged)?;
        Ok(text.strip_prefix('\u{feff}').map(str::to_owned).unwrap_or(text))
    }

    /// The name of the part that holds the sheet `name`.
    pub fn sheet_part(&mut self, name: &str) -> Result<String> {
        let id = look_up(&self.read(WORKBOOK)?, "sheet", ("name", name), "id")?;
        let links = self.read("xl/_rels/workbook.xml.rels")?;
        let target = look_up(&links, "Relationship", ("Id", &id), "Target")?;
        Ok(match target.trim_start_matches('/') {
            whole if whole.starts_with("xl/") => whole.to_owned(),
            relative => format!("xl/{relative}"),
        })
    }

    /// The archive with `xml` as its `part`. The workbook part gets a flag to recalculate on load,
    /// since formulas may depend on the new cells. The others are copied without unpacking.
    pub fn with_part(mut self, part: &str, xml: &str) -> Result<Vec<u8>> {
        let book = self.read(WORKBOOK)?;
        let book = match book.contains("fullCalcOnLoad") {
            true => book,
            false => book.replacen("calcPr ", "calcPr fullCalcOnLoad=\"1\" ", 1),
        };
        let replaced = [(self.find(part)?, xml), (self.find(WORKBOOK)?, &book)];
        let mut out = ZipWriter::new(Cursor::new(Vec::new()));
        for (index, name) in self.names.iter().enumerate() {
            match replaced.iter().find(|part| part.0 == index) {
                Some((_, content)) => add(&mut out, name, content)?,
                None => {
                    let entry = self.archive.by_index_raw(index).map_err(damaged)?;
                    out.raw_copy_file(entry).map_err(damaged)?;
                }
            }
        }
        Ok(out.finish().map_err(Error::internal)?.into_inner())
    }
}

fn add(out: &mut ZipWriter<Cursor<Vec<u8>>>, name: &str, content: &str) -> Result<()> {
    // The higher levels take several times as long, and save a fifth.
    let options = SimpleFileOptions::default().compression_level(Some(2));
    out.start_file(name, options.large_file(content.len() >> 31 > 0)).map_err(Error::internal)?;
    out.write_all(content.as_bytes()).map_err(Error::internal)
}

/// The part of a sheet with no cells.
pub fn blank_sheet() -> String {
    format!(r#"<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main"><sheetData/></worksheet>"#)
}

/// The cell styles of a new workbook, in their order.
#[derive(Clone, Copy)]
pub enum NewStyle {
    General,
    Date,
    Timestamp,
    Duration,
    Percent,
}

fn styles() -> String {
    /// The number format that spreadsheets have built in for each [`NewStyle`].
    const FORMATS: [u8; 5] = [0, 14, 22, 46, 10];
    let style = |id| {
        format!(
            r#"<xf numFmtId="{id}" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>"#
        )
    };
    format!(
        r#"<styleSheet xmlns="{SCHEMAS}/spreadsheetml/2006/main"><fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders><cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs><cellXfs count="{}">{}</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"#,
        FORMATS.len(),
        FORMATS.map(style).concat()
    )
}

/// A workbook whose one sheet is `sheet`.
pub fn around(sheet: &str) -> Result<Vec<u8>> {
    const TYPES: &str = "application/vnd.openxmlformats";
    let links = format!("{SCHEMAS}/officeDocument/2006/relationships");
    let link = |targets: &[(&str, &str)]| {
        let one = |(at, (kind, target)): (usize, &(&str, &str))| {
            format!(r#"<Relationship Id="rId{}" Type="{links}/{kind}" Target="{target}"/>"#, at + 1)
        };
        let all = String::from_iter(targets.iter().enumerate().map(one));
        format!(
            r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{all}</Relationships>"#
        )
    };
    let types = format!(
        r#"<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="{TYPES}-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/><Override PartName="/{WORKBOOK}" ContentType="{TYPES}-officedocument.spreadsheetml.sheet.main+xml"/><Override PartName="/xl/worksheets/sheet1.xml" ContentType="{TYPES}-officedocument.spreadsheetml.worksheet+xml"/><Override PartName="/xl/styles.xml" ContentType="{TYPES}-officedocument.spreadsheetml.styles+xml"/></Types>"#
    );
    let book = format!(
        r#"<workbook xmlns="{SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{links}"><sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>"#
    );
    let mut out = ZipWriter::new(Cursor::new(Vec::new()));
    add(&mut out, "[Content_Types].xml", &types)?;
    add(&mut out, "_rels/.rels", &link(&[("officeDocument", WORKBOOK)]))?;
    add(&mut out, WORKBOOK, &book)?;
    let parts = [("worksheet", "worksheets/sheet1.xml"), ("styles", "styles.xml")];
    add(&mut out, "xl/_rels/workbook.xml.rels", &link(&parts))?;
    add(&mut out, "xl/styles.xml", &styles())?;
    add(&mut out, "xl/worksheets/sheet1.xml", sheet)?;
    Ok(out.finish().map_err(Error::internal)?.into_inner())
}
