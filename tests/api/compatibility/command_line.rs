//! The commands and flags of the release, with their variables, defaults and values, in `--help`.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::recording;
use super::verdict::Difference;
use crate::support::{App, read};

pub const SUITE: &str = "help";

#[derive(Deserialize)]
struct Help {
    command: Vec<String>,
    /// For each flag, the words that its entry must hold.
    flags: BTreeMap<String, Vec<String>>,
}

pub fn differences() -> Vec<Difference> {
    let mut differences = Vec::new();
    for Help { command, flags } in recording::lines(SUITE).iter().map(read) {
        let output = App::command().args(&command).arg("--help").output().unwrap();
        let entries = entries(&String::from_utf8(output.stdout).unwrap());
        for (flag, wanted) in flags {
            let entry = entries.get(&flag);
            if !entry.is_some_and(|entry| wanted.iter().all(|word| entry.contains(word))) {
                differences.push(Difference {
                    case: format!("estep {}", command.join(" ")).trim_end().to_owned(),
                    pointer: format!("/{flag}"),
                    wanted: wanted.join(" "),
                    got: entry.map_or("nothing".to_owned(), |entry| entry.join(" ")),
                });
            }
        }
    }
    differences
}

/// The words of each flag's entry, which runs up to the next flag.
fn entries(help: &str) -> BTreeMap<String, Vec<String>> {
    let (mut entries, mut flag) = (BTreeMap::<String, Vec<String>>::new(), "");
    for line in help.lines() {
        let words = line.split([' ', ',', '[', ']', ':']).filter(|word| !word.is_empty());
        if line.starts_with("  -") || line.starts_with("      -") {
            let long = words.clone().find(|word| word.starts_with("--"));
            flag = long.unwrap_or_default().trim_end_matches('.');
        }
        entries.entry(flag.to_owned()).or_default().extend(words.map(str::to_owned));
    }
    entries
}
