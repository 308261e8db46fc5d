//! A file that is not read is called what it is.

use super::zipped::archive;
use super::*;

#[test]
fn foreign_files_are_named() {
    let (app, ods) = (App::start(), archive(&[("mimetype", ""), ("content.xml", "")]));
    for (content, kind) in [
        (&b"% Iris\n\n@RELATION iris\n@attribute a real\n@data\n1\n"[..], "ARFF"),
        (b"\n<!DOCTYPE html>\n<html><body>404, not found</body></html>\n", "HTML"),
        (b"$FL2@(#) IBM SPSS\0\0", "SPSS"),
        (b"<stata_dta><header>\0", "Stata"),
        (b"\x72\x02\x01\0\x03\0", "Stata"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls"),
        (&ods, ".ods"),
    ] {
        let problem = send(&app, "/fit", "t.csv", content).problem(422, "unsupported");
        assert!(problem["detail"].to_string().contains(kind), "{problem}");
    }
}

#[test]
fn text_under_a_packed_name_is_read_as_text() {
    let app = App::start();
    assert_twin(&app, MIXTURE, ("t.xlsx", CLEAN), CLEAN);
    fit(&app, "type=multinomial_mixture&components=1", "t.txt", "<html> red fox\nold hen\n");
}
