//! Runs every `curl` command in the README and docs/, each page against a server of its own.

use crate::support::*;

const DOCUMENTED_URL: &str = "localhost:8080";

/// The words of each `curl` command in the page's shell blocks.
fn commands(page: &str) -> Vec<Vec<String>> {
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let texts = blocks.flat_map(|block| {
        format!("\n{block}").split("\ncurl ").skip(1).map(str::to_owned).collect::<Vec<_>>()
    });
    texts.map(|text| shlex::split(&text).unwrap_or_else(|| panic!("{text}"))).collect()
}

fn run(app: &App, words: &[String], saved: &mut Vec<(String, String)>) {
    let after =
        |flag: &str| words.iter().position(|word| word == flag).map(|at| words[at + 1].as_str());
    let path = words.iter().find_map(|word| word.strip_prefix(DOCUMENTED_URL)).unwrap();
    let body = after("-d").map(|body| match body.strip_prefix('@') {
        Some(name) => saved
            .iter()
            .find(|file| file.0 == name)
            .map_or_else(|| data::file(name), |file| file.1.clone()),
        None => body.to_owned(),
    });
    let mut request =
        app.request(after("-X").unwrap_or(if body.is_some() { "POST" } else { "GET" }), path);
    if let Some((name, value)) = after("-H").and_then(|header| header.split_once(": ")) {
        request = request.header(name, value);
    }
    let answer = app.send(request.body(body.unwrap_or_default()));
    assert!(answer.status < 300, "{words:?}: {}", answer.body);
    saved.extend(after("-o").map(|name| (name.to_owned(), answer.body.to_string())));
}

#[test]
fn every_documented_request_succeeds() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")).unwrap();
    let names =
        folder.map(|entry| format!("docs/{}", entry.unwrap().file_name().to_str().unwrap()));
    let mut count = 0;
    for name in names.filter(|name| name.ends_with(".md")).chain(["README.md".to_owned()]) {
        let (app, mut saved) = (App::start(), Vec::new());
        for words in commands(&data::file(&name)) {
            run(&app, &words, &mut saved);
            count += 1;
        }
    }
    assert!(count >= 15, "only {count} commands were found");
}

#[test]
fn every_flag_is_documented() {
    let help = String::from_utf8(App::command().args(["serve", "--help"]).output().unwrap().stdout)
        .unwrap();
    let flags: Vec<_> = help
        .split_whitespace()
        .filter(|word| word.starts_with("--") && *word != "--help")
        .collect();
    let page = data::file("docs/running.md");
    assert!(flags.len() > 15);
    flags.iter().for_each(|flag| assert!(page.contains(&format!("`{flag}`")), "{flag}"));
}
