//! The report of how a file was read.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::Format;
use super::options::{Decimal, Delimiter};
use super::workbook::SheetLayout;

/// How a file was read. All but `format` can be set by the option of the same name.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Reading {
    pub format: Format,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub encoding: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub sheet: Option<String>,
    #[serde(flatten)]
    pub dialect: Dialect,
    #[serde(skip)]
    pub(super) has_byte_order_mark: bool,
    /// For a workbook: how the text that was read maps to its sheet.
    #[serde(skip)]
    pub(super) layout: Option<Arc<SheetLayout>>,
    /// Guesses that could be wrong, each with the option that settles it.
    #[serde(skip)]
    pub assumptions: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct Dialect {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) delimiter: Option<Delimiter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub decimal: Option<Decimal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) header: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) skip: Option<usize>,
}
