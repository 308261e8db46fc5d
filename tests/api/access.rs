//! Keys, origins and host names.

use serde_json::Value;

use crate::support::*;

fn send(app: &App, method: &str, path: &str, headers: &[(&str, &str)]) -> Answer {
    let request = headers
        .iter()
        .fold(app.request(method, path), |request, &(name, value)| request.header(name, value));
    app.send(if path == "/fit" { request.json(&data::example("faithful")) } else { request })
}

fn with_key(app: &App, method: &str, path: &str, key: &str) -> Answer {
    send(app, method, path, &[("authorization", &format!("Bearer {key}"))])
}

#[test]
fn every_operation_asks_for_the_key_that_its_description_says() {
    let app = App::with_flags(&["--api-key=full", "--scoring-key=narrow"]);
    let description = app.get("/openapi.json").expect(200);
    assert_eq!(description["components"]["securitySchemes"]["key"]["scheme"], "bearer");
    let mut open = Vec::new();
    for (pattern, operations) in description["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let (method, path) =
                (method.to_uppercase(), pattern.replace("{id}", "a").replace("{name}", "a"));
            let is_scoring = operation["tags"][0] == "scoring"
                && !matches!(path.as_str(), "/models/a/sample" | "/models/a/query")
                || matches!(path.as_str(), "/models/a/openapi.json" | "/models/a/statistics")
                || path == "/metrics";
            if operation["security"] == Value::Null {
                open.push(pattern.as_str());
                send(&app, &method, &path, &[]).expect(200);
                continue;
            }
            for refusal in [send(&app, &method, &path, &[]), with_key(&app, &method, &path, "ful")]
            {
                assert_eq!(refusal.headers["www-authenticate"], "Bearer");
                refusal.problem(401, "unauthorized");
            }
            assert_eq!(
                with_key(&app, &method, &path, "narrow").status == 403,
                !is_scoring,
                "{path}"
            );
            // Past the key, only the unknown model or job, or the absent body, may be at fault.
            let admitted = with_key(&app, &method, &path, "full");
            assert!(matches!(admitted.status, 200..300 | 400 | 404), "{path}: {}", admitted.body);
        }
    }
    assert_eq!(open, ["/openapi.json", "/healthz", "/readyz"]);
    ["/", "/page/main.js", "/docs/"].into_iter().for_each(|path| drop(app.get(path).expect(200)));
}

#[cfg(unix)]
#[test]
fn keys_come_from_flags_and_files_and_are_never_shown() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "# rotated\r\nsecret-c\r\n\r\n").unwrap();
    let mut command = App::command();
    let app = App::run(
        command
            .args(["--port=0", "--log-level=debug", "--api-key-file"])
            .arg(file.path())
            .env("ESTEP_API_KEY", "secret-a,secret-b"),
    );
    ["secret-a", "secret-b", "secret-c"]
        .into_iter()
        .for_each(|key| drop(with_key(&app, "GET", "/models", key).expect(200)));
    with_key(&app, "GET", "/models", "secret-d").expect(401);
    let client = |flags: &[&str]| {
        App::command().args(["models", "--server", &app.url]).args(flags).output().unwrap()
    };
    assert!(client(&["--api-key=secret-b"]).status.success());
    let refused = client(&[]);
    let complaint = String::from_utf8(refused.stderr).unwrap();
    assert!(refused.status.code() == Some(1) && complaint.contains("key"), "{complaint}");

    let help = String::from_utf8(command.arg("--help").output().unwrap().stdout).unwrap();
    app.terminate();
    assert!(help.contains("ESTEP_API_KEY") && !(help + &app.wait().1).contains("secret"));
}

#[test]
fn a_server_is_never_open_by_mistake() {
    let empty = tempfile::NamedTempFile::new().unwrap();
    assert!(App::refusal(&["--host=0.0.0.0"]).contains("--allow-anonymous"));
    assert!(App::refusal(&["--api-key="]).contains("--api-key"));
    assert!(App::refusal(&["--api-key-file", empty.path().to_str().unwrap()]).contains("no key"));
}

#[test]
fn a_foreign_page_is_refused_unless_its_origin_is_allowed() {
    let app = App::spawn(&["--cors-origin=https://App.example/"]);
    for headers in
        [("origin", "https://other.example"), ("origin", "null"), ("sec-fetch-site", "cross-site")]
    {
        for method in ["POST", "OPTIONS"] {
            send(&app, method, "/fit", &[headers]).problem(403, "foreign_origin");
        }
    }
    send(&app, "GET", "/", &[("sec-fetch-site", "cross-site")]).expect(200);
    send(&app, "POST", "/fit", &[("origin", &app.url)]).expect(201);

    let app = App::with_flags(&["--cors-origin=https://App.example/", "--api-key=full"]);
    let origin = ("origin", "https://app.example");
    let asking = [
        origin,
        ("access-control-request-method", "POST"),
        ("access-control-request-headers", "authorization"),
    ];
    let (preflight, refusal) =
        (send(&app, "OPTIONS", "/fit", &asking), send(&app, "POST", "/fit", &[origin]));
    assert_eq!(preflight.headers["access-control-allow-headers"], "authorization");
    for (answer, status) in [(preflight, 200), (refusal, 401)] {
        assert_eq!(
            (answer.status, answer.headers["access-control-allow-origin"].to_str().unwrap()),
            (status, origin.1)
        );
    }
}

#[test]
fn a_server_with_no_keys_answers_only_to_its_own_names() {
    let app = App::with_flags(&["--allow-host=Proxy.example"]);
    for (host, status) in [
        ("localhost:1", 200),
        ("[::1]:1", 200),
        ("proxy.example", 200),
        ("localhost.other.example", 403),
    ] {
        assert_eq!(send(&app, "GET", "/models", &[("host", host)]).status, status, "{host}");
        send(&app, "GET", "/readyz", &[("host", host)]).expect(200);
    }
    let keyed = App::with_flags(&["--api-key=full"]);
    send(&keyed, "GET", "/models", &[("host", "other.example"), ("authorization", "bearer full")])
        .expect(200);
}
