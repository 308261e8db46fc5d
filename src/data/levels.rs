//! Names with an index each: a column's categories, a corpus's terms, a network's nodes.

use std::borrow::Cow;
use std::collections::HashMap;

use super::formula::starts_like_a_formula;
use super::{Cell, Column, GUARD};

/// Distinct names, indexed in order of first appearance.
#[derive(Clone, Debug, Default)]
pub struct Levels {
    pub names: Vec<String>,
    indices: HashMap<String, usize>,
}

/// A cell as a category. Numbers and booleans are categories by their spelling.
pub fn spelling(cell: Cell<'_>) -> Option<Cow<'_, str>> {
    match cell {
        Cell::Missing => None,
        Cell::Text(text) => Some(text.into()),
        Cell::Boolean(value) => Some(if value { "true" } else { "false" }.into()),
        // Adding zero makes -0 and 0 one value.
        Cell::Number(number) => Some((number + 0.0).to_string().into()),
    }
}

impl<'a> FromIterator<&'a str> for Levels {
    fn from_iter<T: IntoIterator<Item = &'a str>>(names: T) -> Self {
        let mut levels = Self::default();
        for name in names {
            levels.add(name);
        }
        levels
    }
}

impl Levels {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn add(&mut self, name: &str) -> usize {
        self.index(name).unwrap_or_else(|| {
            self.indices.insert(name.to_owned(), self.names.len());
            self.names.push(name.to_owned());
            self.names.len() - 1
        })
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    /// The name at `index`, as a cell holds it. `None` for a gap, for an index beyond the list, and
    /// for the empty name that a blank tick box has.
    pub fn name(&self, index: f64) -> Option<&str> {
        let name = self.names.get(index as usize).filter(|name| index >= 0.0 && !name.is_empty());
        name.map(String::as_str)
    }

    /// The index of `name`, where the text `2.0` also finds the level of the number 2, and `1` and
    /// `true` find each other.
    pub fn find(&self, name: &str) -> Option<usize> {
        let by_value = || {
            let cell = Cell::parse(name);
            let as_flag = || match cell {
                Cell::Boolean(value) => self.index(if value { "1" } else { "0" }),
                Cell::Number(1.0) => self.flag(true),
                Cell::Number(0.0) => self.flag(false),
                _ => None,
            };
            self.index(&spelling(cell)?).or_else(as_flag)
        };
        // A stored level may start with the formula apostrophe that the CSV reader removes.
        let guarded =
            || starts_like_a_formula(name).then(|| self.index(&format!("{GUARD}{name}")))?;
        self.index(name).or_else(by_value).or_else(guarded)
    }

    fn flag(&self, value: bool) -> Option<usize> {
        let spellings = if value { ["true", "True", "TRUE"] } else { ["false", "False", "FALSE"] };
        spellings.into_iter().find_map(|name| self.index(name))
    }

    pub fn are_numbers_or_flags(&self) -> bool {
        self.names
            .iter()
            .all(|name| matches!(Cell::parse(name), Cell::Number(_) | Cell::Boolean(_)))
    }

    /// Each cell's index, with NaN for a missing cell or an unknown level. The first unknown level is
    /// added to `unseen`.
    pub fn read(&self, column: &Column, unseen: &mut Vec<String>) -> Vec<f64> {
        let known = unseen.len();
        let index = |row| {
            let name = spelling(column.cell(row))?;
            let index = self.find(&name);
            if index.is_none() && unseen.len() == known {
                unseen.push(format!("{}: {name}", column.name));
            }
            index
        };
        (0..column.len())
            .map(index)
            .map(|index| index.map_or(f64::NAN, |index| index as f64))
            .collect()
    }

    pub fn bytes(&self) -> usize {
        self.names.iter().map(|name| 2 * name.len() + 80).sum()
    }
}
