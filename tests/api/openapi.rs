//! The description is committed, complete, and its examples work.

use serde_json::{Value, json};

use crate::support::*;

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Object(fields) => {
            let reference = fields.get("$ref").and_then(Value::as_str);
            reference.into_iter().chain(fields.values().flat_map(references)).collect()
        }
        Value::Array(items) => items.iter().flat_map(references).collect(),
        _ => Vec::new(),
    }
}

#[track_caller]
fn assert_self_contained(description: &Value) {
    assert!(!references(description).is_empty());
    for reference in references(description) {
        assert!(description.pointer(&reference[1..]).is_some(), "{reference}");
    }
}

#[test]
fn the_committed_description_is_the_served_one() {
    let served = App::start().get("/openapi.json").expect(200);
    let committed: Value = serde_json::from_str(&data::file("openapi/openapi.json")).unwrap();
    assert!(served == committed, "run: cargo run -- openapi > openapi/openapi.json");
    assert_self_contained(&served);
}

#[test]
fn every_word_of_an_enum_is_one_that_the_server_takes() {
    let app = App::start();
    let schemas = app.get("/openapi.json").expect(200)["components"]["schemas"].clone();
    let words = |schema: &str| read::<Vec<String>>(&schemas[schema]["enum"]);
    let fit = |query: &str, text: &str| {
        app.upload(&format!("/fit?components=1&{query}"), "text/csv", text)
    };
    for word in words("Covariance") {
        let model =
            fit(&format!("covariance={word}"), "x,y\n1,2\n2,1\n3,5\n4,3\n6,7\n7,4\n").expect(201);
        // `auto` is answered with the structure that won.
        assert_eq!(
            model["model"]["covariance"] == word,
            word != "auto",
            "{word}: {}",
            model["model"]
        );
    }
    for word in words("Family") {
        let (roles, text) = match word.as_str() {
            "bernoulli" => ("", "x\n0\n1\n1\n"),
            "beta" => ("", "x\n0.1\n0.2\n0.4\n"),
            "never" => ("", "x\n1\n2\n>40\n"),
            "binomial" => ("&trials=n", "x,n\n1,4\n3,4\n"),
            _ => ("", "x\n1\n2\n4\n"),
        };
        let families = match word.as_str() {
            "never" => "component_families=never,exponential".to_owned(),
            _ => format!("components=1&family={word}"),
        };
        let model = app
            .upload(&format!("/fit?type=mixture&{families}{roles}"), "text/csv", text)
            .expect(201);
        assert_eq!(model["parameters"]["components"][0]["x"]["family"], word);
    }
}

#[test]
fn the_discriminator_names_every_type() {
    let description = App::start().get("/openapi.json").expect(200);
    let spec = &description["components"]["schemas"]["ModelSpec"];
    let mapping = spec["discriminator"]["mapping"].as_object().unwrap();
    assert_eq!(Vec::from_iter(mapping.values().filter_map(Value::as_str)), references(spec));
}

#[test]
fn every_example_works() {
    let app = App::start();
    let paths = app.get("/openapi.json").expect(200)["paths"].clone();
    let content = |path: &str| &paths[path]["post"]["requestBody"]["content"]["application/json"];
    let examples = content("/fit")["examples"].as_object().unwrap();
    assert!(examples.len() >= 8);
    for (kind, example) in examples {
        let model = app.fit(&example["value"]);
        assert_eq!((&model["model"]["type"], &model["warnings"]), (&json!(kind), &json!([])));

        let description = app.get_from(&model, "openapi.json");
        assert_self_contained(&description);
        let (path, operations) = description["paths"].as_object().unwrap().iter().next().unwrap();
        let by_body = app
            .post(
                path,
                &operations["post"]["requestBody"]["content"]["application/json"]["example"],
            )
            .expect(200);
        let mut query = form_urlencoded::Serializer::new(String::new());
        for parameter in operations["get"]["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|parameter| parameter.get("example").is_some())
        {
            let text = parameter["example"]
                .as_str()
                .map_or_else(|| parameter["example"].to_string(), str::to_owned);
            query.append_pair(parameter["name"].as_str().unwrap(), &text);
        }
        let by_query = app.get(&format!("{path}?{}", query.finish())).expect(200);
        // A block model's query names a known node, and its body brings a new one.
        assert!(kind == "block_model" || by_query == by_body, "{kind}");
        let mut described = description["components"]["schemas"]["Prediction"]["properties"]
            .as_object()
            .unwrap()
            .keys();
        let optional = [
            "warnings",
            "kept",
            "model_id",
            "label_probability",
            "is_anomaly",
            "reasons",
            "survival",
        ];
        assert!(
            described
                .all(|output| optional.contains(&output.as_str()) || by_body.get(output).is_some()),
            "{kind}"
        );
    }
    app.import(&content("/models")["example"]);
    for path in [
        "/models/{id}/predict",
        "/models/{id}/impute",
        "/models/{id}/query",
        "/check",
        "/synthesize",
        "/watch",
    ] {
        app.post(&path.replace("{id}", "geyser"), &content(path)["example"]).expect(200);
    }
}

fn example_row(app: &App, model: &Value) -> Value {
    let description = app.get_from(model, "openapi.json");
    let operations = description["paths"].as_object().unwrap().values().next().unwrap();
    operations["post"]["requestBody"]["content"]["application/json"]["example"]["data"][0].clone()
}

#[test]
fn a_models_example_is_a_typical_row() {
    let app = App::start();
    let fit = |query: &str, text: &str| {
        app.upload(&format!("/fit?{query}"), "text/csv", text).expect(201)
    };
    let example = |query: &str, text: &str| example_row(&app, &fit(query, text));

    let lifetimes = "type=mixture&family=exponential&components=1";
    for (rows, running) in [("10,1\n20,1\n30,0\n", 0.0), ("10,2\n20,2\n30,1\n", 1.0)] {
        let row = example(&format!("{lifetimes}&event=died"), &format!("days,died\n{rows}"));
        assert_near([&row["days"], &row["died"]], [30.0, running], 1e-3);
    }
    assert_eq!(example(lifetimes, "days\n10\n20\n>30\n")["days"], ">30");

    let counts = "type=mixture&family=binomial&trials=n&components=1";
    assert_eq!(example(counts, "x,n\n9,40\n14,50\n22,90\n"), json!({"x": 15.0, "n": 60.0}));

    // The first level and the first centre each have one row only.
    let houses =
        "area,town,price\n50,Aston,150\n62,York,121\n70,York,143\n94,York,187\n124,York,249\n";
    let lines = fit("type=regression_mixture&response=price&components=1", houses);
    let row = example_row(&app, &lines);
    assert_eq!((&row["area"], &row["town"]), (&json!(80.0), &json!("York")));
    assert_near(&row["price"], 160, 1.0);
    let imported = example_row(&app, &app.import(&lines));
    assert_eq!(imported["town"], "York");
    assert!((62.0..94.0).contains(&read::<f64>(&imported["area"])), "{imported}");
    assert_near(&example("type=kmeans&components=2", "x\n-977\n1\n2\n6\n")["x"], 3, 1e-9);
}

#[test]
fn a_scoring_key_sees_nothing_of_the_training_rows() {
    let app = App::with_flags(&["--api-key=full", "--scoring-key=narrow"]);
    let table = "kg,ward\n71.25,secret\n71.25,secret\n71.25,other\n71.25,other\n";
    for (query, kind, text, secrets) in [
        ("purpose=anomalies", "text/csv", table, &["secret", "71.25"][..]),
        ("type=mixture", "text/csv", table, &["secret", "71.25"]),
        ("type=lda", "text/plain", "secret words\nsecret plans\n", &["secret"]),
        (
            "type=block_model",
            "text/csv",
            "source,target,time\nsecret1,secret2,1\nsecret2,secret1,2\n",
            &["secret"],
        ),
    ] {
        let fit = app.request("POST", &format!("/fit?name=m&components=1&{query}"));
        app.send(fit.bearer_auth("full").header("content-type", kind).body(text)).expect(201);
        let [whole, narrow] = ["full", "narrow"].map(|key| {
            app.send(app.request("GET", "/models/m/openapi.json").bearer_auth(key)).expect(200)
        });
        for secret in secrets {
            assert!(whole.to_string().contains(secret), "{query}: {secret}");
            assert!(!narrow.to_string().contains(secret), "{query}: {secret}");
        }
        let columns = |description: &Value| {
            let row = description["components"]["schemas"]["Row"]["properties"].as_object();
            Vec::from_iter(row.unwrap().keys().cloned())
        };
        assert_eq!(columns(&narrow), columns(&whole));
    }
}

#[test]
fn the_browser_needs_no_network() {
    let app = App::spawn(&[]);
    let page: String = read(&app.get("/docs").expect(200));
    assert!(page.contains("swagger-ui") && !page.contains("https://"));
    let settings: String = read(&app.get("/docs/swagger-initializer.js").expect(200));
    assert!(settings.contains("openapi.json") && settings.contains("\"validatorUrl\": \"none\""));
}
