//! Asks again what a release was asked, and expects the same answers. Additions are allowed.
//! tests/fixtures/release-1/README.md describes the recording.

mod command_line;
mod compare;
mod outlines;
mod recording;
mod replay;
mod rules;
mod verdict;

use verdict::Correction;

/// The results that differ from the release's on purpose, as (case, JSON pointer, reason). A failure
/// prints the first two. A pointer covers all below it, and an entry that no longer differs fails.
const CORRECTED: &[Correction] = &[
    (
        "spoiled/mixture init /components/0/age/family = null",
        "/body/detail",
        "the message says which type was expected",
    ),
    (
        "spoiled/component families model /component_families = []",
        "/status",
        "an empty list is a 422, where the release panicked",
    ),
];

fn check(suite: &str) {
    verdict::judge(suite, &replay::differences(suite), CORRECTED);
}

macro_rules! suites {
    ($($test:ident: $suite:literal,)*) => {
        const SUITES: &[&str] = &[$($suite),*];
        $(#[test]
        fn $test() {
            check($suite);
        })*
    };
}

suites! {
    gaussian_mixtures_answer_as_released: "gaussian",
    kmeans_and_pca_answer_as_released: "kmeans-pca",
    mixtures_of_columns_answer_as_released: "columns",
    text_and_block_models_answer_as_released: "text-networks",
    fits_choose_step_and_warn_as_released: "fitting",
    spoiled_documents_are_refused_as_released: "spoiled",
    mistaken_fits_are_refused_as_released: "mistakes",
    routes_and_files_answer_as_released: "routes",
    jobs_and_probes_answer_as_released: "jobs",
    keys_and_limits_guard_as_released: "guards",
    a_released_store_answers_as_it_did: "store",
    the_released_openapi_is_still_there: "openapi",
}

#[test]
fn the_released_commands_and_flags_are_still_there() {
    verdict::judge(command_line::SUITE, &command_line::differences(), CORRECTED);
}

#[test]
fn every_correction_names_a_suite_and_a_reason() {
    for (case, _, reason) in CORRECTED {
        let suite = case.split_once('/').map_or("", |(suite, _)| suite);
        assert!(SUITES.contains(&suite) || suite == command_line::SUITE, "{case} is in no suite");
        assert!(!reason.is_empty(), "{case} has no reason");
    }
}
