//! Runs every command in the README and docs/, each page against a server and a folder of its own.

use std::path::Path;

use crate::files::{MULTIPART, multipart};
use crate::support::*;

const DOCUMENTED_URL: &str = "localhost:8080";

/// The words of each `curl` and `estep` command in the page's shell blocks.
fn commands(page: &str) -> Vec<Vec<String>> {
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut texts: Vec<String> = Vec::new();
    for line in
        blocks.flat_map(str::lines).map(|line| line.replace("cargo run --release -- ", "estep "))
    {
        match texts.last_mut().filter(|open| shlex::split(open).is_none() || open.ends_with('\\')) {
            Some(open) => *open += &format!("\n{line}"),
            None => texts.push(line),
        }
    }
    let words = texts.iter().map(|text| shlex::split(text).unwrap_or_else(|| panic!("{text}")));
    words
        .filter(|words| {
            words.first().is_some_and(|program| program == "curl" || program == "estep")
        })
        .collect()
}

fn curl(app: &App, words: &[String], folder: &Path) {
    let after = |flag: &'static str| {
        words.windows(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1].as_str())
    };
    let content = |text: &str| {
        text.strip_prefix('@').map_or(text.into(), |name| std::fs::read(folder.join(name)).unwrap())
    };
    let path = words.iter().find_map(|word| word.strip_prefix(DOCUMENTED_URL)).unwrap();
    let part = |text: &str| {
        let (name, value) = text.split_once('=').unwrap();
        (
            value
                .strip_prefix('@')
                .map_or(name.to_owned(), |file| format!("{name}; filename={file}")),
            content(value),
        )
    };
    let parts: Vec<_> = after("-F").map(part).collect();
    let mut request = match after("-d").chain(after("--data-binary")).next() {
        Some(body) => app.request(after("-X").next().unwrap_or("POST"), path).body(content(body)),
        None if parts.is_empty() => app.request(after("-X").next().unwrap_or("GET"), path),
        None => {
            let body = multipart(&Vec::from_iter(
                parts.iter().map(|(name, content)| (&name[..], &content[..])),
            ));
            app.request("POST", path).header("content-type", MULTIPART).body(body)
        }
    };
    for (name, value) in after("-H").filter_map(|header| header.split_once(": ")) {
        request = request.header(name, value);
    }
    let answer = app.send(request);
    assert!(answer.status < 300, "{words:?}: {}", answer.body);
    after("-o")
        .for_each(|name| std::fs::write(folder.join(name), answer.body.to_string()).unwrap());
}

fn estep(app: &App, words: &[String], folder: &Path) {
    let arguments = words[1..].iter().map(|word| word.replace(DOCUMENTED_URL, &app.url));
    let output = App::command().args(arguments).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{words:?}: {}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn every_documented_command_succeeds() {
    let names = |folder: &'static str| {
        let entries =
            std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
        entries.map(move |entry| format!("{folder}/{}", entry.unwrap().file_name().display()))
    };
    let mut count = 0;
    for name in names("docs").filter(|name| name.ends_with(".md")).chain(["README.md".to_owned()]) {
        let (app, folder) = (App::spawn(&[]), tempfile::tempdir().unwrap());
        std::fs::create_dir(folder.path().join("examples")).unwrap();
        names("examples").filter(|file| file.contains('.')).for_each(|file| {
            std::fs::copy(
                Path::new(env!("CARGO_MANIFEST_DIR")).join(&file),
                folder.path().join(&file),
            )
            .unwrap();
        });
        for words in commands(&data::file(&name)) {
            (if words[0] == "curl" { curl } else { estep })(&app, &words, folder.path());
            count += 1;
        }
    }
    assert!(count >= 40, "only {count} commands were found");
}

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let (page, folder) = (data::file("README.md"), tempfile::tempdir().unwrap());
    let file = |word: &String| match word.starts_with("examples/") {
        true => format!("{}/{word}", env!("CARGO_MANIFEST_DIR")),
        false => word.clone(),
    };
    let arguments = Vec::from_iter(commands(&page)[0][1..].iter().map(file));
    let output = App::command().args(arguments).current_dir(&folder).output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    let shown = page.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    let mut lines = printed.lines();
    for line in shown.lines().filter(|line| line.trim() != "...") {
        assert!(lines.any(|own| own == line), "no {line:?} in {printed}");
    }
}

#[test]
fn every_flag_is_documented() {
    let help = String::from_utf8(App::command().args(["serve", "--help"]).output().unwrap().stdout)
        .unwrap();
    let flags: Vec<_> = help
        .split_whitespace()
        .filter(|word| word.starts_with("--") && *word != "--help")
        .collect();
    let page = data::file("docs/running.md") + &data::file("docs/stores.md");
    assert!(flags.len() > 15);
    flags.iter().for_each(|flag| assert!(page.contains(&format!("`{flag}`")), "{flag}"));
}
