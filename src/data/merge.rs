//! Merges equal rows into one, with their weights added.

use std::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

/// If 95% of this many first rows are distinct, the rest are not searched for repeats.
const TRIAL_ROWS: usize = 50_000;

/// Merges neighbouring `pairs` that have the same key, and adds their weights.
pub fn add_repeats<K: PartialEq>(pairs: &mut Vec<(K, f64)>) {
    pairs.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
}

pub struct Merged {
    /// The first row of each set of equal rows, in the input's order.
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
    pub labels: Option<Vec<u32>>,
    /// The number of rows before merging, less the rows of weight 0, which are left out.
    pub original_rows: usize,
}

impl Merged {
    /// Rows are equal where they have the same bits in all of `columns`, and the same label.
    pub fn new(columns: &[&[f64]], weights: Option<&[f64]>, labels: Option<&[u32]>) -> Self {
        let bits = |row: usize| {
            let label = labels.map(|labels| labels[row].into());
            columns.iter().map(move |column| column[row].to_bits()).chain(label)
        };
        let hasher = DefaultHashBuilder::default();
        let hash = |row: usize| {
            let mut state = hasher.build_hasher();
            bits(row).for_each(|word| state.write_u64(word));
            state.finish()
        };
        let mut merged =
            Self { rows: Vec::new(), weights: Vec::new(), labels: None, original_rows: 0 };
        let (mut seen, mut is_searching) = (HashTable::<usize>::new(), true);
        for row in 0..columns[0].len() {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            if weight == 0.0 {
                continue;
            }
            merged.original_rows += 1;
            is_searching &=
                merged.original_rows != TRIAL_ROWS || merged.rows.len() < TRIAL_ROWS / 20 * 19;
            if is_searching {
                let row_hash = hash(row);
                if let Some(&at) = seen.find(row_hash, |&at| bits(merged.rows[at]).eq(bits(row))) {
                    merged.weights[at] += weight;
                    continue;
                }
                seen.insert_unique(row_hash, merged.rows.len(), |&at| hash(merged.rows[at]));
            }
            merged.rows.push(row);
            merged.weights.push(weight);
        }
        merged.labels = labels.map(|labels| merged.rows.iter().map(|&row| labels[row]).collect());
        merged
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_merge_by_their_cells_and_labels() {
        let column = [1.0, f64::NAN, 1.0, 1.0, f64::NAN, 7.0];
        let merged = Merged::new(
            &[&column],
            Some(&[1.0, 2.0, 3.0, 4.0, 5.0, 0.0]),
            Some(&[0, 0, 1, 0, 0, 0]),
        );
        assert_eq!(
            (merged.rows, merged.weights, merged.labels),
            (vec![0, 1, 2], vec![5.0, 7.0, 3.0], Some(vec![0, 0, 1]))
        );
    }
}
