//! Numbers the components of a new fit like those of an older model.

use std::collections::HashMap;

use super::alignment::alignment;
use crate::data::Rows;
use crate::numeric::dot;

/// What an older model says of a new fit's data. Each model type fills in only one of the fields.
#[derive(Default)]
pub struct Predecessor {
    /// The older model's label of each input row.
    pub labels: Vec<Option<i32>>,
    /// The older model's group of each node that it knows.
    pub groups: HashMap<String, usize>,
    /// The older model's principal directions, `[r][d]`.
    pub directions: Vec<f64>,
}

/// The weight of the rows or nodes that each old component shares with each new one.
pub struct Contingency {
    size: usize,
    /// `[old][new]`. Old components whose index is `size` or more are ignored.
    weights: Vec<f64>,
    /// Whether each new component has labelled rows, and so keeps its place.
    is_labelled: Vec<bool>,
}

impl Predecessor {
    /// The labels for a table of only these input `rows`.
    pub fn of_rows(&self, rows: &[usize]) -> Self {
        let labels = rows.iter().map(|&row| self.labels.get(row).copied().flatten()).collect();
        Self { labels, ..Self::default() }
    }

    /// Cross-tabulates the old labels and the new `labels`, which are by position in `rows`.
    pub fn by_rows(&self, rows: &Rows, labels: &[Option<i32>], size: usize) -> Contingency {
        let index = |label: &Option<i32>| usize::try_from((*label)?).ok();
        let each = rows.origins().iter().zip(labels).zip(rows.weights());
        let pairs = each.filter_map(|((&row, new), &weight)| {
            Some((index(self.labels.get(row as usize)?)?, index(new)?, weight))
        });
        let mut table = Contingency::new(size, pairs);
        let labelled = (0..rows.len()).filter_map(|position| rows.label(position));
        labelled.for_each(|component| table.is_labelled[component] = true);
        table
    }

    /// Whether a new principal direction points against the old one of that `index`.
    pub fn opposes(&self, index: usize, direction: &[f64]) -> bool {
        let old = self.directions.chunks_exact(direction.len()).nth(index);
        old.is_some_and(|old| dot(old, direction) < 0.0)
    }
}

impl Contingency {
    /// Each of `pairs` is an old component, a new one, and a weight.
    pub fn new(size: usize, pairs: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut weights = vec![0.0; size * size];
        for (old, new, weight) in pairs.filter(|pair| pair.0 < size) {
            weights[old * size + new] += weight;
        }
        Self { size, weights, is_labelled: vec![false; size] }
    }

    /// The order of the new components under which the most weight keeps its old label. Ties follow
    /// the `usual` order. Only components that `may_swap` change places.
    pub fn order(&self, usual: &[usize], may_swap: impl Fn(usize, usize) -> bool) -> Vec<usize> {
        let total = self.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let tie_break = 1e-9 / (self.size as f64).powi(3);
        let is_free =
            |a: usize, b: usize| !self.is_labelled[a] && !self.is_labelled[b] && may_swap(a, b);
        let distance = |place: usize, at: usize| match place == at || is_free(place, at) {
            true => {
                let shared = self.weights[place * self.size + usual[at]] / total;
                1.0 - shared + tie_break * (place.abs_diff(at) as f64).powi(2)
            }
            false => f64::INFINITY,
        };
        alignment(self.size, distance).into_iter().map(|at| usual[at]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_keep_their_numbers_and_the_rest_their_order() {
        let table = Contingency::new(4, [(0, 2, 9.0), (1, 0, 5.0), (0, 0, 1.0)].into_iter());
        assert_eq!(table.order(&[3, 2, 1, 0], |_, _| true), [2, 0, 3, 1]);
        assert_eq!(table.order(&[0, 1, 2, 3], |a, b| a.max(b) < 2), [1, 0, 2, 3]);
        assert_eq!(
            Contingency::new(2, [(7, 0, 1.0)].into_iter()).order(&[1, 0], |_, _| true),
            [1, 0]
        );
    }
}
