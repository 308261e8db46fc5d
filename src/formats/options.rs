//! What a request may say about its file. Whatever it leaves out is detected.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::json::Whole;
use crate::data::{MISSING, missing_mark};

/// How to read a file, where it cannot be told from the file itself.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object of options")]
pub struct FileOptions {
    /// Such as `utf-8` or `windows-1252`.
    pub encoding: Option<String>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    /// Whether the table's first line names its columns.
    pub header: Option<bool>,
    /// The lines above the table.
    #[schema(value_type = Option<u64>)]
    pub skip: Option<Whole>,
    /// The words for a missing cell, in place of `NA`, `NaN`, `N/A`, `null` and the like.
    pub missing: Option<Vec<String>>,
    /// A workbook's sheet, by its name or its number from 1. By default, the first with a table.
    pub sheet: Option<String>,
}

impl FileOptions {
    /// Whether all that is set also applies to the `data` of a request.
    pub fn suits_json(&self) -> bool {
        let Self { encoding, delimiter, decimal: _, header, skip, missing: _, sheet } = self;
        encoding.is_none()
            && delimiter.is_none()
            && header.is_none()
            && skip.is_none()
            && sheet.is_none()
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        cell.is_empty()
            || match &self.missing {
                None => MISSING.contains(&cell),
                Some(words) => words.iter().any(|word| word == cell),
            }
    }

    /// Whether `cell` is missing, or a mark such as `?` that the rest of its column decides on.
    pub fn may_be_missing(&self, cell: &str) -> bool {
        self.is_missing(cell) || self.missing.is_none() && missing_mark(cell).is_some()
    }
}

/// What stands between the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Delimiter {
    #[serde(alias = ",")]
    Comma,
    #[serde(alias = ";")]
    Semicolon,
    #[serde(alias = "\t", alias = "\\t")]
    Tab,
    #[serde(alias = "|")]
    Pipe,
    /// One or more spaces.
    #[serde(alias = " ")]
    Space,
    /// Each line is one cell.
    None,
}

impl Delimiter {
    pub fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Pipe => b'|',
            Self::Space => b' ',
            // UTF-8 never has it.
            Self::None => 0xff,
        }
    }
}

/// The decimal mark. The other may stand between thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = DecimalMark)]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}
