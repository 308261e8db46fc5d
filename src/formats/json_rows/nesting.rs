//! Which slots of a table are the parts of nested JSON cells.

use std::collections::HashMap;

use crate::formats::table_builder::TableBuilder;

/// What a slot has held beside plain cells.
#[derive(Default)]
pub struct Nesting {
    /// The slot of each key of its objects, and of each item of its lists.
    pub keys: HashMap<String, usize>,
    pub items: Vec<usize>,
    /// Whether it has held an object or a list.
    pub is_nested: bool,
    /// Whether its lists are not numbers, or not all of one length.
    pub is_irregular: bool,
    /// Whether it, or a part of it, is wanted.
    pub is_read: bool,
    /// The place in an array row of the cell that it is, or is a part of.
    pub position: usize,
}

/// For each slot, whether it stays a column. A nested slot is dropped in favour of its parts,
/// unless it has plain cells too. The items of irregular lists are dropped as well.
pub fn surviving(nestings: &[Nesting], table: &TableBuilder) -> Vec<bool> {
    let mut survives = vec![true; nestings.len()];
    for (slot, nesting) in nestings.iter().enumerate().filter(|entry| entry.1.is_nested) {
        let column = table.slots[slot].column.map(|column| &table.columns[column]);
        survives[slot] &= column.is_some_and(|column| column.len() > column.missing_cells());
        nesting.items.iter().for_each(|&item| survives[item] &= !nesting.is_irregular);
    }
    survives
}
