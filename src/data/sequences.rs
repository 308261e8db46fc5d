//! A table's rows, parted by the cells of some columns.

use hashbrown::HashMap;

use super::{Column, spelling};

/// The rows that have the same cells in the columns of a key.
pub struct Sequence {
    /// Those cells as text. A missing one is empty.
    pub key: Vec<String>,
    pub rows: Vec<u32>,
}

/// The sequences of the `rows`, in the order in which they first appear. With no `columns` there is one.
pub fn sequences(columns: &[&Column], rows: impl Iterator<Item = usize>) -> Vec<Sequence> {
    let (mut all, mut by_text) = (Vec::<Sequence>::new(), HashMap::new());
    // The number 7 and the text `7` are one key, but only a new kind of cell needs to be spelled.
    let (mut by_code, mut codes) = (HashMap::<Vec<(bool, u64)>, usize>::new(), Vec::new());
    for row in rows {
        codes.clear();
        codes.extend(columns.iter().map(|column| match column.text_index(row) {
            Some(index) => (true, index as u64),
            None => (false, column.number(row).to_bits()),
        }));
        let place = by_code.get(&codes).copied().unwrap_or_else(|| {
            let text =
                |column: &&Column| spelling(column.cell(row)).unwrap_or_default().into_owned();
            let place = *by_text
                .entry(Vec::from_iter(columns.iter().map(text)))
                .or_insert_with_key(|key| {
                    all.push(Sequence { key: key.clone(), rows: Vec::new() });
                    all.len() - 1
                });
            by_code.insert(codes.clone(), place);
            place
        });
        all[place].rows.push(row as u32);
    }
    all
}

impl Sequence {
    /// Puts the rows in the order of their `time`. Rows of one time keep their order.
    pub fn sort_by(&mut self, time: impl Fn(usize) -> f64) {
        if !self.rows.is_sorted_by_key(|&row| time(row as usize)) {
            let mut timed = Vec::from_iter(self.rows.iter().map(|&row| (time(row as usize), row)));
            timed.sort_by(|a, b| a.0.total_cmp(&b.0));
            self.rows = timed.into_iter().map(|(_, row)| row).collect();
        }
    }
}
