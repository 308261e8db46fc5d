//! The arguments of the client's commands.

use std::path::PathBuf;

use clap::{ArgAction, Args, Subcommand};

use super::connection::Target;
use super::fields::Fields;
use crate::http::RequestKind;
use crate::models::DEFAULT_THRESHOLD;

#[derive(Args)]
#[command(
    after_help = "Example: estep fit faithful.csv --components 2 --out model.json --plot fit.svg"
)]
pub struct FitArguments {
    /// CSV, Parquet, Arrow, .xlsx, JSON, JSON Lines, .npy or text, with or without gzip or ZIP; - for standard input
    pub file: PathBuf,
    /// Save the model here as JSON (.json or .json.gz), for `predict` and `impute`
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Save a plot of the fit here, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<{ RequestKind::Fit as usize }>,
}

#[derive(Args)]
pub struct AnswerArguments {
    /// The table: CSV, Parquet, Arrow, .xlsx, JSON, JSON Lines or .npy, with or without gzip or ZIP; - for standard input
    pub file: PathBuf,
    /// Write the table with its answer here: as CSV, or as the ending says: .tsv, .xlsx, .json, .jsonl, .parquet, .arrow, .arrows or .feather. A further .gz compresses
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Save a plot of what was found here, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Save the model here as JSON (.json or .json.gz), for `predict`, `impute` and `describe`
    #[arg(long, value_name = "FILE")]
    pub save_model: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<{ RequestKind::Fit as usize }>,
}

#[derive(Args)]
pub struct AnomalyArguments {
    /// The tail probability below which a row is an anomaly
    #[arg(long, value_name = "SHARE", default_value_t = DEFAULT_THRESHOLD, value_parser = parse_share)]
    pub threshold: f64,
    #[command(flatten)]
    pub answer: AnswerArguments,
}

fn parse_share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("it must be from 0 to 1")
}

#[derive(Args)]
pub struct FillArguments {
    /// Whether a column of whole numbers is filled with whole numbers
    #[arg(long, value_name = "BOOL", default_value_t = true, action = ArgAction::Set)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub round: bool,
    #[command(flatten)]
    pub answer: AnswerArguments,
}

#[derive(Args)]
pub struct DescribeArguments {
    /// A file that `--save-model` or `fit --out` saved, or the id or name of a model at --server
    pub model: String,
    /// Rows to label and to describe the groups by, with any columns that the model lacks; - for standard input
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<{ RequestKind::Describe as usize }>,
}

#[derive(Args)]
pub struct ScoreArguments<const KIND: usize> {
    /// A file that `fit --out` saved, or the id or name of a model at --server
    pub model: String,
    /// The rows; - for standard input
    pub file: PathBuf,
    /// Write the answer here: as CSV, or as the ending says: .tsv, .xlsx, .json, .jsonl, .parquet, .arrow, .arrows or .feather. A further .gz compresses
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<KIND>,
}

#[derive(Args)]
pub struct TableArguments<const KIND: usize> {
    /// The table: CSV, Parquet, Arrow, .xlsx, JSON, JSON Lines or .npy, with or without gzip or ZIP; - for standard input
    pub file: PathBuf,
    /// Write the answer here: as CSV, or as the ending says: .tsv, .xlsx, .json, .jsonl, .parquet, .arrow, .arrows or .feather. A further .gz compresses
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<KIND>,
}

#[derive(Args)]
#[command(after_help = "Example: estep watch metrics.csv --by host --last 1h --exit-code")]
pub struct WatchArguments {
    /// Save a plot of the series with their bands and incidents here, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Exit with 3 if there is an incident
    #[arg(long)]
    pub exit_code: bool,
    #[command(flatten)]
    pub table: TableArguments<{ RequestKind::Watch as usize }>,
}

#[derive(Args)]
#[command(after_help = "Example: estep sample model.json --n 500 --given species:Gentoo")]
pub struct SampleArguments {
    /// A file that `--save-model` or `fit --out` saved, or the id or name of a model at --server
    pub model: String,
    /// How many rows to draw
    #[arg(long, short, value_name = "ROWS", default_value_t = 100)]
    pub n: u64,
    /// Cells that every row has, like churn:yes,contract:year, or as a JSON object. An exposure or trials go here too
    #[arg(long, value_name = "CELLS")]
    pub given: Vec<String>,
    /// Draw gaps as the training rows had them
    #[arg(long, value_name = "BOOL", default_value_t = false, action = ArgAction::Set)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub gaps: bool,
    /// The same seed gives the same rows
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// `labels` asks an averaged `auto` model for each row's component. Other models always give it
    #[arg(long, value_name = "LIST")]
    pub outputs: Option<String>,
    /// Write the rows here: as CSV, or as the ending says: .tsv, .xlsx, .json, .jsonl, .parquet, .arrow, .arrows or .feather. A further .gz compresses
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct DriftArguments {
    /// A file that `--save-model` or `fit --out` saved, or the id or name of a model at --server
    pub model: String,
    /// The rows; - for standard input
    pub file: PathBuf,
    /// Exit with 3 if the rows have drifted
    #[arg(long)]
    pub exit_code: bool,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<{ RequestKind::Drift as usize }>,
}

#[derive(Args)]
pub struct ManageArguments<Action: Subcommand> {
    #[command(subcommand)]
    pub action: Option<Action>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Common {
    /// Print the service's JSON, for scripts
    #[arg(long, global = true)]
    pub json: bool,
    #[command(flatten)]
    pub target: Target,
}
