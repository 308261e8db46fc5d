//! ZIP archives and workbooks.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

pub fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(content.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A sheet of lines whose cells are parted by `;`. An apostrophe stores a number as text.
fn sheet(lines: &str) -> String {
    let cell = |text: &str| match text {
        "" => "<c/>".to_owned(),
        _ if text.starts_with('#') => format!("<c t=\"e\"><v>{text}</v></c>"),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => format!("<c t=\"inlineStr\"><is><t>{}</t></is></c>", text.trim_start_matches('\'')),
    };
    let row = |line: &str| format!("<row>{}</row>", String::from_iter(line.split(';').map(cell)));
    format!(
        "<worksheet><sheetData>{}</sheetData></worksheet>",
        String::from_iter(lines.lines().map(row))
    )
}

fn workbook(first: &str, second: &str) -> Vec<u8> {
    let link = |id: &str, kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let links = |links: String| format!("<Relationships>{links}</Relationships>");
    let sheets = r#"<workbook xmlns:r="r"><sheets><sheet name="Notes" r:id="a"/><sheet name="Data" r:id="b"/></sheets></workbook>"#;
    archive(&[
        ("_rels/.rels", &links(link("w", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", sheets),
        (
            "xl/_rels/workbook.xml.rels",
            &links(
                link("a", "worksheet", "worksheets/a.xml")
                    + &link("b", "worksheet", "worksheets/b.xml"),
            ),
        ),
        ("xl/worksheets/a.xml", &sheet(first)),
        ("xl/worksheets/b.xml", &sheet(second)),
    ])
}

#[test]
fn a_sheet_is_found_below_its_title_and_errors_name_its_rows() {
    let data = ";;Fees\n\n;fee;mass;site\n;'2,5;61;north\n;4;#N/A;south\n;1.125;'75;\n;8;58;north\n\nChecked";
    let clean = "fee,mass,site\n2.5,61,north\n4,,south\n1.125,75,\n8,58,north\n";
    let (app, file) = (App::start(), workbook("n\n1\n3", data));
    assert!(assert_twin(&app, MIXTURE, ("t", &file), clean).contains("`Data` was read"));
    assert_eq!(fit(&app, "components=1&sheet=notes", "t", &file)["fit"]["rows"], 2.0);
    send(&app, "/fit?sheet=3", "t", &file).problem(422, "invalid_field");
    let slip = send(&app, "/fit", "t", workbook("", &data.replace("58", "fifty")));
    assert_eq!(slip.problem(422, "invalid_data")["line"], 7);
}

#[test]
fn an_archive_holds_one_table() {
    let app = App::start();
    let beside = [("README.txt", "Fees"), ("__MACOSX/._t.csv", "x"), ("data/t.csv", CLEAN)];
    assert_twin(&app, MIXTURE, ("t.zip", archive(&beside)), CLEAN);
    app.upload("/fit?components=1", "application/zip", archive(&beside)).expect(201);
    let two = send(&app, "/fit", "t.zip", archive(&[("a.csv", CLEAN), ("b.csv", CLEAN)]));
    assert!(two.problem(422, "invalid_data")["detail"].to_string().contains("`a.csv`, `b.csv`"));
    let large = archive(&[("t.csv", &"1\n".repeat(9000))]);
    send(&App::with_flags(&["--max-body=9000"]), "/fit", "t.zip", large)
        .problem(413, "body_too_large");
}
