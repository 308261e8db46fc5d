//! `estep names`, `estep drift` and `--like`

use tempfile::TempDir;

use crate::client::run;
use crate::support::*;

#[test]
fn a_name_is_pinned_shown_and_unpinned() {
    let (app, folder) = (App::spawn(&[]), TempDir::new().unwrap());
    let [old, new] = [(); 2].map(|()| read::<String>(&app.fit(&data::example("faithful"))["id"]));
    let run = |line: &str, code| run(&folder, &format!("{line} --server {}", app.url), "", code);
    let versions = run("models list geyser", 0).0;
    assert!(versions.contains(&old) && !run("models list other", 0).0.contains(&old));
    assert!(run(&format!("names pin geyser {old}"), 0).0.contains("true"));
    assert!(run("names", 0).0.contains(&old));
    assert!(run("models delete geyser", 1).1.contains("pinned"));
    run("names unpin geyser", 0);
    assert!(run("names show geyser --json", 0).0.contains(&new));
}

#[test]
fn a_saved_model_is_refitted_and_asked_for_drift_with_no_server() {
    let folder = TempDir::new().unwrap();
    run(&folder, "fit FAITHFUL --type kmeans --components 3 --out old.json", "", 0);
    assert!(run(&folder, "fit FAITHFUL --like old.json", "", 0).0.contains("3 components"));
    let labels = ["--like old.json", "--init old.json --type kmeans"]
        .map(|flags| run(&folder, &format!("cluster FAITHFUL {flags}"), "", 0).0);
    assert_eq!(labels[0], labels[1]);

    assert_eq!(
        run(&folder, "drift old.json FAITHFUL --exit-code", "", 0).0,
        "No drift in 272 rows.\n"
    );
    let hours = data::faithful().into_iter().map(|row| format!("{},{}\n", row[0], row[1] / 60.0));
    let hours = format!("eruptions,waiting\n{}", String::from_iter(hours));
    for (flags, code) in [("--tolerance 0.3", 0), ("--exit-code", 3)] {
        let (said, remarks) = run(&folder, &format!("drift old.json - {flags}"), &hours, code);
        assert!(
            said.starts_with("Drift in 272 rows.\n  waiting is below ") && remarks.is_empty(),
            "{said}"
        );
    }
}
