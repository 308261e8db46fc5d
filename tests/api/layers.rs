//! The layers of `src/`: who may use whom, which crates stay at the edge, and no import cycles.
//! Code under `#[cfg(test)]` is exempt.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the top down. The single files stand below the lowest folder that may use them.
const LAYERS: &str = "lib cli http jobs store operations contract formats plot error metrics models limits budget em data numeric";

fn may_use(user: &str, used: &str) -> bool {
    let rank = |layer| LAYERS.split(' ').position(|known| known == layer);
    match user {
        "error" | "metrics" => true,
        "limits" | "budget" => matches!(used, "limits" | "budget"),
        _ => rank(user) <= rank(used),
    }
}

/// A name also bans the crates that it begins, such as `sqlx_core`.
fn banned_crates(layer: &str) -> &'static [&'static str] {
    match layer {
        "models" | "em" | "data" | "numeric" => &["serde_json", "clap", "axum", "tokio", "sqlx"],
        "operations" | "contract" | "formats" | "plot" => &["clap", "axum", "tokio", "sqlx"],
        _ => &[],
    }
}

type Path = Vec<String>;

/// A path as it is written in the module `scope`.
struct Mention {
    scope: Path,
    path: Path,
    is_use: bool,
    is_reexport: bool,
}

#[derive(Default)]
struct Crate {
    /// The file of each module, inline ones too.
    files: BTreeMap<Path, String>,
    test_modules: Vec<Path>,
    mentions: Vec<Mention>,
    /// For each name that a `use` binds in a module: its path, and whether it is a re-export.
    imports: BTreeMap<Path, (Path, bool)>,
}

/// Takes a path or a `use` tree off `tokens`, and returns each leaf with the name it would bind.
fn take_tree(tokens: &mut &[TokenTree], mut path: Path) -> Vec<(Path, String)> {
    while let Some(token) = tokens.split_off_first() {
        match token {
            TokenTree::Group(group) => {
                let inner = Vec::from_iter(group.stream());
                let branches = inner.split(|token| token.to_string() == ",");
                let branches = branches.filter(|branch| !branch.is_empty());
                return branches.flat_map(|mut rest| take_tree(&mut rest, path.clone())).collect();
            }
            _ if token.to_string() == "self" && !path.is_empty() => {}
            _ => path.push(token.to_string()),
        }
        match words(tokens).each_ref().map(String::as_str) {
            [":", ":", next] if next != "<" => *tokens = &tokens[2..],
            ["as", alias, _] => return vec![(path, alias.to_owned())],
            _ => break,
        }
    }
    Vec::from_iter(path.last().cloned().map(|name| (path, name)))
}

/// The text of the next three tokens, with a block as `{` so that it is not printed whole.
fn words(tokens: &[TokenTree]) -> [String; 3] {
    std::array::from_fn(|at| match tokens.get(at) {
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => "{".to_owned(),
        token => token.map(|token| token.to_string().replace(' ', "")).unwrap_or_default(),
    })
}

impl Crate {
    /// Reads tokens and not syntax, so that paths inside macros count too.
    fn scan(&mut self, file: &str, scope: &Path, stream: TokenStream) {
        self.files.insert(scope.clone(), file.to_owned());
        let child = |name: &str| [&scope[..], &[name.to_owned()]].concat();
        let all = Vec::from_iter(stream);
        let (mut tokens, mut is_public, mut is_test) = (&all[..], false, false);
        while let Some(first) = tokens.first() {
            let (next, mut rest) = (words(tokens), &tokens[1..]);
            match (next.each_ref().map(String::as_str), first) {
                (["#", "[cfg(test)]", _], _) => is_test = true,
                (["#", "!", "[cfg(test)]"], _) => self.test_modules.push(scope.clone()),
                (["mod", name, ";"], _) if is_test => self.test_modules.push(child(name)),
                ([word, ..], _) if is_test => is_test = !matches!(word, ";" | "{"),
                (["mod", name, "{"], _) => {
                    let TokenTree::Group(body) = &tokens[2] else { unreachable!() };
                    self.scan(file, &child(name), body.stream());
                    rest = &tokens[3..];
                }
                (["pub", "use", _], _) => is_public = true,
                (["pub", reach, _], _) if reach.starts_with("(in") || next[2] == "use" => {
                    (is_public, rest) = (next[2] == "use", &tokens[2..]);
                }
                (_, TokenTree::Group(group)) => self.scan(file, scope, group.stream()),
                ([word, ..], TokenTree::Ident(_)) => {
                    let is_use = word == "use";
                    let is_reexport = std::mem::take(&mut is_public) && file.ends_with("mod.rs");
                    rest = &tokens[usize::from(is_use)..];
                    for (path, name) in take_tree(&mut rest, Vec::new()) {
                        if is_use && path[0] != name {
                            self.imports.insert(child(&name), (path.clone(), is_reexport));
                        }
                        self.mentions.push(Mention {
                            scope: scope.clone(),
                            path,
                            is_use,
                            is_reexport,
                        });
                    }
                }
                _ => {}
            }
            tokens = rest;
        }
    }

    /// The module that `path` leads to from `scope`, or `None` for other crates and local names.
    fn resolve(&self, scope: &Path, path: &[String], through_reexports: bool) -> Option<Path> {
        let mut module = scope.clone();
        for (at, name) in path.iter().enumerate() {
            let child = [&module[..], &path[at..=at]].concat();
            match name.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.files.contains_key(&child) => module = child,
                _ => {
                    let follows = |is_reexport| {
                        if is_reexport { through_reexports && at > 0 } else { at == 0 }
                    };
                    let Some((target, _)) =
                        self.imports.get(&child).filter(|import| follows(import.1))
                    else {
                        return (at > 0).then_some(module);
                    };
                    return self.resolve(
                        &module,
                        &[target, &path[at + 1..]].concat(),
                        through_reexports,
                    );
                }
            }
        }
        Some(module)
    }
}

/// The shortest cycle through each edge that lies on one.
fn cycles(edges: &BTreeMap<&str, BTreeSet<&str>>) -> Vec<String> {
    let shortest = |(from, to)| {
        let (mut seen, mut routes) = (BTreeSet::new(), VecDeque::from([vec![to]]));
        while let Some(mut route) = routes.pop_front() {
            let last: &str = route[route.len() - 1];
            if last == from {
                // One spelling for a cycle, whichever of its edges found it.
                let least = (0..route.len()).min_by_key(|&at| route[at])?;
                route.rotate_left(least);
                return Some(format!("cycle: {} -> {}", route.join(" -> "), route[0]));
            }
            let unseen = edges.get(last).into_iter().flatten().filter(|&&file| seen.insert(file));
            routes.extend(unseen.map(|&file| [&route[..], &[file]].concat()));
        }
        None
    };
    let pairs = edges.iter().flat_map(|(&from, used)| used.iter().map(move |&to| (from, to)));
    pairs.filter_map(shortest).collect()
}

/// Every breach in `sources`, which are pairs of a path below `src/` and its text.
fn offences(sources: &[(impl AsRef<str>, impl AsRef<str>)]) -> Vec<String> {
    let mut code = Crate::default();
    for (file, text) in sources.iter().map(|(file, text)| (file.as_ref(), text.as_ref())) {
        let names = file.trim_end_matches(".rs").trim_end_matches("/mod").split('/');
        let module = names.filter(|_| file != "lib.rs").map(str::to_owned).collect();
        code.scan(file, &module, text.parse().unwrap_or_else(|error| panic!("{file}: {error}")));
    }
    let layer = |module: &Path| module.first().map_or("lib".to_owned(), String::clone);
    let (mut found, mut edges) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for Mention { scope, path, is_use, is_reexport } in &code.mentions {
        if code.test_modules.iter().any(|module| scope.starts_with(module)) {
            continue;
        }
        let (file, user) = (code.files[scope].as_str(), layer(scope));
        if !LAYERS.split(' ').any(|known| known == user) {
            found.insert(format!("layer: {user} has no place in the order"));
        }
        if banned_crates(&user).iter().any(|name| path[0].starts_with(name)) {
            found.insert(format!("crate: {file} mentions {}", path[0]));
        }
        let is_path = *is_use || path.len() > 1;
        let Some(named) = is_path.then(|| code.resolve(scope, path, false)).flatten() else {
            continue;
        };
        if !may_use(&user, &layer(&named)) {
            found.insert(format!("layer: {file} uses {}", layer(&named)));
        }
        // The variants of an enum all lie in one file.
        if matches!(&path[..], [.., parent, last] if last == "*" && !parent.starts_with(char::is_uppercase))
            && (*is_reexport || code.files[&named].ends_with("mod.rs"))
        {
            found.insert(format!("glob: {file} hides its edges behind {}", path.join("::")));
        }
        let definer = code.resolve(scope, path, true).map(|module| code.files[&module].as_str());
        edges.entry(file).or_default().extend(definer.filter(|&used| used != file && !is_reexport));
    }
    found.extend(cycles(&edges));
    Vec::from_iter(found)
}

#[test]
fn the_source_keeps_to_its_layers() {
    // Cargo runs tests in the package's folder.
    let (mut pending, mut sources) = (vec![std::path::PathBuf::from("src")], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let file = path.strip_prefix("src").unwrap().to_str().unwrap().replace('\\', "/");
            sources.push((file, std::fs::read_to_string(&path).unwrap()));
        }
    }
    // The binary is a crate of its own.
    sources.retain(|(file, _)| file != "main.rs");
    assert!(sources.iter().any(|(file, _)| file == "lib.rs"), "no src/lib.rs here");
    let found = offences(&sources);
    assert!(found.is_empty(), "{} offences:\n{}", found.len(), found.join("\n"));
}

#[test]
fn the_checker_finds_each_kind_of_offence_and_no_other() {
    let sources = [
        ("lib.rs", "mod em; fn run() { cli::run() }"),
        ("cli/mod.rs", "use clap::Parser; use crate::{em::*, error::Error};"),
        ("error.rs", "use crate::limits::Limits;"),
        ("limits.rs", "use crate::em::Run;"),
        ("extra.rs", "fn stray() {}"),
        (
            "plot/mod.rs",
            "use serde::Serialize; pub use crate::cli::Flags; #[tokio::main] fn f() {}",
        ),
        ("em/mod.rs", "mod run; #[cfg(test)] mod tests; pub(crate) use run::{Run as Fit, Run};"),
        (
            "em/run.rs",
            "use super::{stop::{self, Rule}}; // serde\n const A: &str = \"crate::cli\";",
        ),
        ("em/stop.rs", "fn f() { vec![crate::em::Fit::new(), serde_json::json!(1)]; }"),
        (
            "em/pass.rs",
            "use super::Run; #[cfg(test)] mod tests { use crate::cli; } use crate::error;",
        ),
        ("em/tests.rs", "use crate::cli; use tokio;"),
        ("data/mod.rs", "fn f() { table::read() }"),
        ("data/table.rs", "mod inner { use super::super::f; }"),
    ];
    assert_eq!(
        offences(&sources),
        [
            "crate: em/stop.rs mentions serde_json",
            "crate: plot/mod.rs mentions tokio",
            "cycle: data/mod.rs -> data/table.rs -> data/mod.rs",
            "cycle: em/run.rs -> em/stop.rs -> em/run.rs",
            "glob: cli/mod.rs hides its edges behind crate::em::*",
            "layer: em/pass.rs uses error",
            "layer: extra has no place in the order",
            "layer: limits.rs uses em",
            "layer: plot/mod.rs uses cli",
        ]
    );
}
