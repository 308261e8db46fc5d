//! A sheet is read as its owner sees it, and comes back in its own workbook.

use std::io::Cursor;

use calamine::{Data, Reader, Xlsx};
use serde_json::json;

use super::*;
use crate::untidy::zipped::archive;

const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="9"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;

/// A workbook of `rows`, with the XML `after` its cells. `12%` is stored as 0.12, digits with a
/// leading zero as a padded number, and text that starts with `=` as a formula with no result.
pub fn workbook<T: AsRef<str>>(rows: &[Vec<T>], after: &str) -> Vec<u8> {
    let cell = |text: &T| match text.as_ref() {
        "" => "<c/>".to_owned(),
        text if let Some(formula) = text.strip_prefix('=') => format!("<c><f>{formula}</f></c>"),
        text if let Some(percent) = text.strip_suffix('%') => {
            format!("<c s=\"1\"><v>{percent}e-2</v></c>")
        }
        text if text.starts_with("00") => format!("<c s=\"2\"><v>{text}</v></c>"),
        text if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        text => format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>"),
    };
    let rows =
        rows.iter().map(|row| format!("<row>{}</row>", String::from_iter(row.iter().map(cell))));
    let link = |kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(
            r#"<Relationships><Relationship Id="a" Type="{kinds}/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            r#"<workbook xmlns:r="r"><sheets><sheet name="A" r:id="a"/></sheets></workbook>"#,
        ),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/a.xml")),
        ("xl/styles.xml", STYLES),
        ("xl/charts/chart1.xml", "<chart/>"),
        (
            "xl/worksheets/a.xml",
            &format!(
                "<worksheet><sheetData>{}</sheetData>{after}</worksheet>",
                String::from_iter(rows)
            ),
        ),
    ])
}

/// The values of the first sheet, as text.
pub fn values(bytes: &[u8]) -> Vec<Vec<String>> {
    let range = Xlsx::new(Cursor::new(bytes)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    range.rows().map(|row| row.iter().map(Data::to_string).collect()).collect()
}

fn of_lines(text: &str, after: &str) -> Vec<u8> {
    workbook(&Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(',')))), after)
}

fn part(bytes: &[u8], name: &str) -> String {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    std::io::read_to_string(archive.by_name(name).unwrap()).unwrap()
}

const MERGED: &str = r#"<mergeCells><mergeCell ref="A2:A3"/><mergeCell ref="B6:C6"/></mergeCells>"#;
const SHEET: &str =
    "site,share,zip,kg\nnorth,7%,00501,1.5\n,9%,00501,=B3*2\n\nsouth,,00601,2.5\nsouth,8%,,\n";

#[test]
fn a_sheet_reads_as_the_csv_that_it_shows() {
    let app = App::start();
    let text = "site,share,zip,kg\nnorth,7%,00501,1.5\nnorth,9%,00501,\n,,,\nsouth,,00601,2.5\nsouth,8%,,\n";
    let (model, route) = (fit(&app, CSV, text), "predict?outputs=log_density");
    let scores = answer(&app, (&model, route), (XLSX, of_lines(SHEET, MERGED)));
    assert_eq!(scores["log_density"], answer(&app, (&model, route), (CSV, text))["log_density"]);
    assert_eq!(fit(&app, XLSX, of_lines(SHEET, MERGED))["parameters"], model["parameters"]);
}

#[test]
fn fills_go_into_the_workbook_in_the_style_of_their_column() {
    let app = App::start();
    let sent = of_lines(SHEET, MERGED);
    let (back, headers) = exchange(&app, (&fit(&app, XLSX, &*sent), FILL), (XLSX, &*sent), XLSX);
    assert_eq!(headers["estep-filled"], "share=1&kg=1");
    let mut want = values(&sent);
    (want[4][1], want[5][3]) = ("0.08".into(), "2".into());
    assert_eq!(values(&back), want);
    let sheet = part(&back, "xl/worksheets/a.xml");
    assert!(
        [r#"<c r="B5" s="1">"#, "<f>B3*2</f>", MERGED].iter().all(|kept| sheet.contains(kept)),
        "{sheet}"
    );
    assert_eq!(part(&back, "xl/charts/chart1.xml"), "<chart/>");
}

#[test]
fn scores_go_beside_the_rows_and_any_table_can_become_a_workbook() {
    let app = App::start();
    let model = app.fit(&json!({"model": {"components": 1}, "data": {"x": [1, 2, 4]}}));
    let route = (&model, "predict?keep=*&outputs=labels");
    let back = exchange(&app, route, (XLSX, of_lines("Sizes,\n\nid,x\na,1\n\nb,2", "")), XLSX).0;
    let lines = Vec::from_iter(values(&back).iter().map(|row| row.join(",")));
    assert_eq!(lines, ["Sizes,,", ",,", "id,x,label", "a,1,0", ",,", "b,2,0"]);

    let text = "id,x\n007,1.50\n=1<2 & _x0041_\u{1b},2\n12345678901234567890,3\n";
    let new = exchange(&app, route, (CSV, text), XLSX).0;
    let range = Xlsx::new(Cursor::new(new)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    let ids = ["007", "=1<2 & _x0041_\u{1b}", "12345678901234567890"];
    for (row, (id, x)) in range.rows().skip(1).zip(ids.into_iter().zip([1.5, 2.0, 3.0])) {
        assert_eq!(row, [Data::String(id.into()), Data::Float(x), Data::Float(0.0)]);
    }
}
