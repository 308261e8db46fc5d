//! The arguments of the client's commands.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::connection::Target;
use super::fields::Fields;
use crate::http::RequestKind;

#[derive(Args)]
#[command(
    after_help = "Example: estep fit faithful.csv --components 2 --out model.json --plot fit.svg"
)]
pub struct FitArguments {
    /// CSV, JSON, JSON Lines, .npy or text, with or without gzip; - for standard input
    pub file: PathBuf,
    /// Save the model here, for `predict` and `impute`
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
pub struct ScoreArguments<const KIND: usize> {
    /// A file that `fit --out` saved, or the id or name of a model at --server
    pub model: String,
    /// The rows; - for standard input
    pub file: PathBuf,
    /// Write the answer here
    #[arg(long, short, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub fields: Fields<KIND>,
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
