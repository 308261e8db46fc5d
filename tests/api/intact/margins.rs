//! Blank rows, units, headings, totals and notes are no data, and stay as they are.

use serde_json::json;

use super::*;

#[test]
fn rows_that_hold_no_data_get_no_answer_and_no_fill() {
    let app = App::start();
    let rows = |from: usize| {
        String::from_iter(
            (from..from + 5).map(|at| format!("{},{at},{}\n", ["a", "b"][at % 2], size(at))),
        )
    };
    let text = format!(
        "shop,boxes,kg\n,(n),\n{}Subtotal,15,\n,,\nshop,boxes,kg\n{}Total,55,\nAverage,5.5,\nSource: own count,,\n",
        rows(1),
        rows(6)
    );
    assert_eq!(filled(&app, &text), text);
    let model = fit(&app, CSV, &*text);
    assert_eq!(model["fit"]["rows"], 10);
    let outputs = ["labels", "log_density", "anomaly_score", "tail_probability", "is_anomaly"];
    let scores =
        answer(&app, (&model, &format!("predict?outputs={}", outputs.join(","))), (CSV, &*text));
    for output in outputs {
        let is_null = Vec::from_iter(scores[output].as_array().unwrap().iter().map(Value::is_null));
        assert_eq!(
            is_null,
            Vec::from_iter((0..17).map(|row| matches!(row, 0 | 6..=8 | 14..))),
            "{output}"
        );
    }
    assert_eq!(answer(&app, (&model, "drift"), (CSV, &*text))["rows"], 10);
}

#[test]
fn rows_that_only_look_like_margins_are_data() {
    let app = App::start();
    let people = table("who,age,kg", |row| format!("p{row},{},{}", 20 + row * 3 % 11, size(row)));
    for last in ["Max,25,14.5", "p30,,", "Total Care,25,14.5"] {
        assert_eq!(fit(&app, CSV, format!("{people}{last}\n"))["fit"]["rows"], 31, "{last}");
    }
    let tidy = table("sex,rate", |row| {
        format!("{},{}", ["Men", "Women", "Total"][row % 3], size(row * row))
    });
    assert_eq!(fit(&app, CSV, tidy)["fit"]["rows"], 30);
}

#[test]
fn a_total_needs_no_exposure() {
    let app = App::start();
    let text = table("faults,months", |row| format!("{},{}", row % 4, 1 + row % 3)) + "Total,\n";
    let model =
        app.upload("/fit?type=mixture&family=poisson&exposure=months&components=1", CSV, &*text);
    assert_eq!(exchange(&app, (&model.expect(201), FILL), (CSV, &*text), CSV).0, text.as_bytes());
}

#[test]
fn headers_of_two_lines_name_their_columns() {
    let app = App::start();
    let numbers =
        |row| format!("r{row},{},{},{},{}", size(row), size(row + 1), size(row + 2), size(row + 3));
    for (header, names) in [
        (
            "id,Height,,Weight,\n,min,max,min,max",
            ["id", "Height min", "Height max", "Weight min", "Weight max"],
        ),
        ("id,A,A,B,C\n,x,y,kg,m", ["id", "A x", "A y", "B", "C"]),
        (",Sales,,,\nid,2021,2022,2023,2024", ["id", "2021", "2022", "2023", "2024"]),
        ("Stock,,,,draft\nshed,3,,,\nid,a,b,c,d", ["id", "a", "b", "c", "d"]),
    ] {
        let report = app.upload("/inspect", CSV, table(header, numbers)).expect(200);
        let found = Vec::from_iter(
            report["columns"].as_array().unwrap().iter().map(|column| &column["name"]),
        );
        assert_eq!((json!(found), &report["rows"]), (json!(names), &json!(30)), "{header}");
    }
    let survey = table("Member?,Travel\nAnswer,Choose one", |row| {
        format!("{},{}", ["Yes", "No"][row % 2], ["Bus", "Car", "Bike"][row % 3])
    });
    assert_eq!(fit(&app, CSV, survey)["fit"]["rows"], 30);
}
