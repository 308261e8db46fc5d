//! What a column holds, told apart more finely than a fit needs to.

use crate::data::appearance::{ENOUGH_ROWS, names_a_code};
use crate::data::{Column, holds_personal_details};
use crate::models::encoder::{Kind, Reason, detect};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Numbers or levels.
    Values,
    Identifiers,
    Dates,
    /// People's names, or how to reach them.
    PersonalDetails,
    FreeText,
    Constant,
    Empty,
}

/// Whether nine in ten of the texts are one short word with a digit, like `INV-0042` or a UUID.
fn holds_tokens(column: &Column) -> bool {
    const LONGEST: usize = 64;
    let is_token = |text: &&str| {
        text.len() <= LONGEST
            && !text.trim().contains(char::is_whitespace)
            && (names_a_code(&column.name) || text.contains(|letter: char| letter.is_ascii_digit()))
    };
    10 * column.texts().filter(is_token).count() >= 9 * column.texts().count()
}

/// Whether the column refers to the rows of another table, as `customer_id` does among orders.
fn holds_keys(column: &Column) -> bool {
    names_a_code(&column.name)
        && column.name.trim().to_lowercase().ends_with("id")
        && column.texts().count() >= ENOUGH_ROWS
}

impl Content {
    pub fn of(column: &Column) -> Self {
        match detect(column) {
            Err(Reason::Empty) => Self::Empty,
            _ if holds_personal_details(column) => Self::PersonalDetails,
            Err(Reason::Constant) => Self::Constant,
            Err(Reason::Date) | Ok(Kind::Time) => Self::Dates,
            Err(Reason::Identifier) => Self::Identifiers,
            Err(Reason::FreeText) if holds_tokens(column) => Self::Identifiers,
            Err(Reason::FreeText) => Self::FreeText,
            Ok(Kind::Category) if holds_keys(column) => Self::Identifiers,
            Ok(_) => Self::Values,
        }
    }
}
