//! Named columns of equal length.

use std::collections::HashSet;

use super::{Column, Texts, unguarded};

#[derive(Debug)]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: usize,
    /// The rows as documents, if they are such. Only their weights and labels are then columns.
    pub texts: Option<Texts>,
}

impl Table {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// These `rows` of the `columns` named, and of any documents.
    pub fn select(&self, rows: &[usize], columns: &[String]) -> Self {
        let wanted = HashSet::<&String>::from_iter(columns);
        let columns = self.columns.iter().filter(|column| wanted.contains(&column.name));
        Self {
            columns: columns.map(|column| column.select(rows)).collect(),
            rows: rows.len(),
            texts: self.texts.as_ref().map(|texts| texts.select(rows)),
        }
    }

    /// Renames a column to one of `names` if they differ only in case and no column has that name.
    pub fn match_case(&mut self, names: &[String]) {
        for name in names {
            let is_free = |column: &&mut Column| {
                same_name(&column.name, name) && !names.contains(&column.name)
            };
            if self.find(name).is_none()
                && let Some(column) = self.columns.iter_mut().find(is_free)
            {
                column.written_name = Some(std::mem::replace(&mut column.name, name.clone()));
            }
        }
    }
}

/// Whether two names are equal, ignoring case, padding and the apostrophe before a formula.
pub fn same_name(a: &str, b: &str) -> bool {
    let [a_letters, b_letters] =
        [a, b].map(|name| unguarded(name).trim().chars().flat_map(char::to_lowercase));
    a == b || a_letters.eq(b_letters)
}

/// Whether `name` is that of a part of the nested column `whole`, as `user.age` is of `user`.
pub fn is_within(name: &str, whole: &str) -> bool {
    name.as_bytes().get(whole.len()) == Some(&b'.')
        && name[..whole.len()].eq_ignore_ascii_case(whole)
}
