//! Asks again what a release was asked, and expects the same answers. Additions are allowed.
//! tests/fixtures/release-1/README.md describes the recording.

mod additions;
mod command_line;
mod compare;
mod outlines;
mod recording;
mod replay;
mod rules;
mod verdict;

use verdict::Correction;

const TIES: &str = "a tail probability includes the rows of equal density";
const WIDER: &str = "the default lets an embedding of 4,096 columns pass";
const SUSPECT: &str = "a column that counts the rows gets `column_suspect`";
const COLUMNS: &str = "`data` may also be an object of columns";
const REGULARISED: &str = "a fit that collapses is made again with a floor and a prior";
const CENSORING: &str = "`gamma` and `binomial` take censored cells";
const EXPOSURE: &str = "`negative_binomial` takes an exposure too";
const RAW_FILE: &str =
    "raw files are listed as `application/octet-stream`; `text/csv` is still read";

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
    ("mistakes/mixture censored_gamma", "/status", CENSORING),
    (
        "openapi/customers",
        "/body/paths/~1models~1customers~1predict/get/parameters/4/schema/type",
        CENSORING,
    ),
    (
        "openapi/customers",
        "/body/paths/~1models~1customers~1predict/get/parameters/6/schema/type",
        CENSORING,
    ),
    ("mistakes/mixture needless_exposure", "/body/detail", EXPOSURE),
    ("spoiled/mixture model /families", "/body/detail", EXPOSURE),
    ("mistakes/mixture odd_event", "/status", "events with a 2 and no 0 are read as R reads them"),
    (
        "openapi/service",
        "/body/components/schemas/Prediction/properties/tail_probability/items/type",
        "it can be null, though only for models with predictors or `membership`",
    ),
    ("help/estep", "/--max-columns", WIDER),
    ("help/estep serve", "/--max-columns", WIDER),
    ("store/gaussian: predict", "/body/tail_probability", TIES),
    ("store/pca: predict", "/body/tail_probability", TIES),
    ("store/censored: predict", "/body/tail_probability", TIES),
    ("store/grouped: predict", "/body/tail_probability", TIES),
    ("columns/poisson: predict", "/body/tail_probability", TIES),
    ("columns/zero inflation: predict", "/body/tail_probability", TIES),
    ("columns/assay: predict", "/body/tail_probability", TIES),
    ("columns/grouped: predict", "/body/tail_probability", TIES),
    ("routes/customers/predict?orders=%3E2&months=2&plan=gold", "/body/tail_probability", TIES),
    ("gaussian/noise: predict", "/body/tail_probability/1", TIES),
    ("routes/alleles as csv", "/body/1", TIES),
    ("routes/alleles as csv", "/body/2", TIES),
    ("routes/newer format", "/body/detail", "the server reads format 2 as well"),
    (
        "routes/fit with componets=2",
        "/body/detail",
        "the list of parameters, which is cut short, has new ones",
    ),
    (
        "fitting/warns of mixture constant",
        "/body/warnings/0/message",
        "the warning names the column",
    ),
    ("fitting/warns of many collinear", "/body/warnings", SUSPECT),
    ("fitting/warns of mixture identifiers", "/body/warnings", SUSPECT),
    ("mistakes/gaussian data_is_text", "/body/detail", COLUMNS),
    ("openapi/service", "/body/components/schemas/DataRows", COLUMNS),
    ("openapi/service", "/body/paths/~1fit/post/requestBody/content/text~1csv", RAW_FILE),
    ("openapi/service", "/body/paths/~1jobs/post/requestBody/content/text~1csv", RAW_FILE),
    ("openapi/service", "/body/paths/~1inspect/post/requestBody/content/text~1csv", RAW_FILE),
    (
        "openapi/service",
        "/body/paths/~1models~1{id}~1predict/post/requestBody/content/text~1csv",
        RAW_FILE,
    ),
    (
        "openapi/service",
        "/body/paths/~1models~1{id}~1impute/post/requestBody/content/text~1csv",
        RAW_FILE,
    ),
    (
        "openapi/service",
        "/body/paths/~1models~1{id}~1statistics/post/requestBody/content/text~1csv",
        RAW_FILE,
    ),
    (
        "openapi/service",
        "/body/paths/~1models~1{id}~1update/post/requestBody/content/text~1csv",
        RAW_FILE,
    ),
    ("routes/inspect word among numbers", "/body/columns/1/problem", "the advice mentions `use`"),
    (
        "routes/predict from parquet",
        "/status",
        "Parquet is read, and these bytes are a damaged file",
    ),
    ("fitting/warns of outlier", "/body/warnings", REGULARISED),
    ("fitting/warns of one row", "/body/warnings/1/message", REGULARISED),
    ("fitting/warns of spike", "/body/warnings/0/message", REGULARISED),
    ("routes/fit a form", "/body/model/covariance", REGULARISED),
    ("routes/fit a form", "/body/fit", REGULARISED),
    ("routes/fit a form", "/body/warnings/0/message", REGULARISED),
    ("routes/fit a form", "/body/parameters/variances", REGULARISED),
    ("routes/fit a form", "/body/parameters/covariances", REGULARISED),
    ("routes/fit a form", "/body/candidates", REGULARISED),
    ("routes/fit a form", "/body/update_state/statistics", REGULARISED),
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
