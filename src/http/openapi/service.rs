//! The service's OpenAPI description, and its browser.

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::get;
use serde_json::{Map, Value, json};
use utoipa::{OpenApi, ToSchema};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::generators;
use crate::contract;
use crate::error::Result;
use crate::formats::{ARROW_FILE, ARROW_STREAM, CSV, JSON_LINES, PARQUET, TSV, XLSX};
use crate::http::App;
use crate::http::middleware::access::RequiredKey;
use crate::http::request::flat::RequestKind;
use crate::http::response::problem::{PROBLEM_JSON, Problem};
use crate::http::response::reply;

/// The routes that take a request to fit.
const FITS: [&str; 2] = ["/fit", "/jobs"];

#[derive(OpenApi)]
#[openapi(
    info(title = "estep", license(name = "MIT", identifier = "MIT")),
    components(schemas(Problem, FileUpload, crate::operations::PlotKind)),
    tags(
        (name = "fitting", description = "Fit a model, waiting or in the background"),
        (name = "scoring", description = "Use a stored model"),
        (name = "models", description = "Manage stored models"),
        (name = "service", description = "Probes and descriptions"),
    ),
)]
struct Base;

pub fn base() -> utoipa::openapi::OpenApi {
    let mut base = Base::openapi();
    base.info.contact = None;
    base
}

/// Adds each model type's example and the errors of each operation to what the handlers declare.
pub fn complete(declared: utoipa::openapi::OpenApi) -> Value {
    let mut description = json!(declared);
    // Generated clients take the first schema that fits, and states have all the fields of a mixture.
    if let Value::Array(all) = &mut description["components"]["schemas"]["Parameters"]["oneOf"] {
        all.sort_by_key(|own| own["$ref"] != "#/components/schemas/ChainParameters");
    }
    let examples: Map<_, _> = (contract::examples().into_iter())
        .map(|(name, request)| (name.to_owned(), json!({"value": request})))
        .collect();
    for path in FITS {
        let content = &mut description["paths"][path]["post"]["requestBody"]["content"];
        content["application/json"]["examples"] = examples.clone().into();
    }
    for (path, request_kind) in [
        ("/fit", RequestKind::Fit),
        ("/jobs", RequestKind::Fit),
        ("/inspect", RequestKind::Inspect),
        ("/models/{id}/predict", RequestKind::Predict),
        ("/models/{id}/impute", RequestKind::Impute),
        ("/models/{id}/statistics", RequestKind::Statistics),
        ("/models/{id}/update", RequestKind::Update),
        ("/models/{id}/drift", RequestKind::Drift),
        ("/models/{id}/query", RequestKind::Query),
        ("/models/{id}/describe", RequestKind::Describe),
        ("/check", RequestKind::Check),
        ("/synthesize", RequestKind::Synthesize),
        ("/watch", RequestKind::Watch),
    ] {
        add_files(request_kind, &mut description["paths"][path]["post"]);
    }
    for (method, action) in [
        ("get", "predict"),
        ("post", "predict"),
        ("post", "impute"),
        ("get", "query"),
        ("post", "query"),
        ("get", "sample"),
    ] {
        let operation = &mut description["paths"][format!("/models/{{id}}/{action}")][method];
        add_tables(operation, ("Estep-Model-Id", "The model that answered"));
    }
    for path in ["/check", "/synthesize", "/watch"] {
        let header = "With a table: the summary in words, as the `text` of a query string";
        add_tables(&mut description["paths"][path]["post"], ("Estep-Summary", header));
    }
    let impute = &mut description["paths"]["/models/{id}/impute"]["post"]["responses"]["200"];
    for (name, cells) in [("Estep-Filled", "were filled"), ("Estep-Unfilled", "stayed empty")] {
        let text = format!(
            "With a table: how many gaps {cells}, as a query string of `column=count`. Past 20 \
             columns, the rest are summed under the empty name."
        );
        impute["headers"][name] = json!({"description": text, "schema": {"type": "string"}});
    }
    for (path, operations) in description["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in operations.as_object_mut().into_iter().flatten() {
            add_problems(method, path, operation);
        }
    }
    description["components"]["securitySchemes"] = json!({"key": {
        "type": "http",
        "scheme": "bearer",
        "description": "Needed where the server has keys. A scoring key only serves to score.",
    }});
    generators::accommodate(&mut description);
    description
}

/// Adds the forms of an answer that is a table, and a `header` of it.
fn add_tables(operation: &mut Value, (header, meaning): (&str, &str)) {
    let answer = &mut operation["responses"]["200"];
    for kind in [CSV, TSV, JSON_LINES] {
        answer["content"][kind] = json!({"schema": {"type": "string"}});
    }
    for kind in [PARQUET, ARROW_STREAM, ARROW_FILE, XLSX] {
        answer["content"][kind] = json!({"schema": {"type": "string", "format": "binary"}});
    }
    answer["headers"][header] = json!({"description": meaning, "schema": {"type": "string"}});
}

/// A file may stand for `data`, with the other fields in the query or in a part of their own.
fn add_files(request_kind: RequestKind, operation: &mut Value) {
    // openapi-python-client takes raw files under this one type, and warns of any other.
    operation["requestBody"]["description"] = json!(
        "JSON, or a file with the other fields in the query. Parquet, Arrow, .xlsx, .npy and ZIP are \
         known by their first bytes, under any content type. Text is guessed to be CSV or JSON Lines, \
         unless it is sent as `text/csv`, `application/x-ndjson` or `text/plain`."
    );
    let content = &mut operation["requestBody"]["content"];
    content["multipart/form-data"] = json!({"schema": {"$ref": "#/components/schemas/FileUpload"}});
    content["application/octet-stream"] = json!({"schema": {"type": "string", "format": "binary"}});
    let declared = operation["parameters"].as_array().cloned().unwrap_or_default();
    operation["parameters"] = declared
        .into_iter()
        .chain(request_kind.fields().iter().map(|field| field.parameter()))
        .collect();
}

/// A file, with the request's other fields.
#[derive(ToSchema)]
#[expect(dead_code, reason = "only describes the parts")]
struct FileUpload {
    /// CSV, Parquet, Arrow, .xlsx, JSON, JSON Lines, .npy, plain text or a ZIP of one, with or without gzip.
    #[schema(format = Binary)]
    data: String,
    /// The request as JSON, without `data`.
    #[schema(nullable = false, example = "{}")]
    spec: Option<String>,
}

pub fn add_problems(method: &str, path: &str, operation: &mut Value) {
    let has_body = matches!(method, "post" | "put");
    let has_input = has_body || operation["parameters"].is_array();
    let is_fit = has_body && FITS.contains(&path);
    let stores = is_fit || method == "put" || operation["responses"]["201"].is_object();
    let is_guarded = RequiredKey::of(path) != RequiredKey::Nothing;
    if is_guarded {
        operation["security"] = json!([{"key": []}, {}]);
    }
    let problems = [
        ("400", has_input, "The body, path or query cannot be parsed"),
        ("401", is_guarded, "There is no valid key"),
        ("403", is_guarded, "The key is for scoring only, or the origin or host is foreign"),
        (
            "404",
            path.starts_with("/models/") || path.starts_with("/jobs/"),
            "There is no such model or job",
        ),
        ("404", path.starts_with("/names/"), "There is no such name or model"),
        ("409", method == "delete" && path == "/models/{id}", "A name is pinned to the model"),
        ("409", is_fit && path == "/jobs", "The idempotency key is in use for another body"),
        (
            "409",
            path.ends_with("/update"),
            "Another request changed the name first, or the statistics are another model's",
        ),
        ("413", has_body, "The body is past the limit"),
        ("422", has_input, "The request is well-formed but wrong, or past a limit"),
        ("429", has_input, "The queue is full, or memory is in use; see `Retry-After`"),
        (
            "503",
            has_input || path == "/readyz",
            "The store is away, or the server is shutting down",
        ),
        ("507", stores, "The store is full"),
        ("default", true, "Any other error"),
    ];
    for (status, _, description) in problems.into_iter().filter(|problem| problem.1) {
        let content = json!({PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}});
        operation["responses"][status] = json!({"description": description, "content": content});
    }
}

/// Get this description
#[utoipa::path(
    get, path = "/openapi.json", operation_id = "describe_service", tag = "service",
    responses((status = 200, description = "An OpenAPI document", body = HashMap<String, Value>)),
)]
pub async fn serve(State(app): State<App>) -> Result<Response> {
    reply::json((app.description)())
}

/// Swagger UI from the binary itself. Its validator is off, since that calls a public site.
pub fn browser() -> Router<App> {
    let config = Config::new(["./openapi.json"]).validator_url("none");
    let folded = async |State(app): State<App>| reply::json(&for_browser((app.description)()));
    Router::from(SwaggerUi::new("/docs").config(config)).route("/docs/openapi.json", get(folded))
}

/// The description without the query's fields of a fit, which the body and `spec` hold too. Swagger UI
/// puts a box for each parameter above the body, and dozens of them would bury its example.
fn for_browser(description: &Value) -> Value {
    let mut description = description.clone();
    for path in FITS {
        let operation = &mut description["paths"][path]["post"];
        if let Some(parameters) = operation["parameters"].as_array_mut() {
            parameters.retain(|parameter| parameter["in"] != "query");
        }
        let fields = RequestKind::Fit.fields().iter();
        let lines = fields.map(|field| format!("- `{}` {}\n", field.name, field.description));
        operation["description"] = json!(format!(
            "{}\n\nTo send a file, choose `multipart/form-data` below, and put any fields in `spec`.\
             \n\n<details><summary>The fields that may also go in the query</summary>\n\n{}\n</details>",
            operation["description"].as_str().unwrap_or_default(),
            String::from_iter(lines)
        ));
    }
    description
}
