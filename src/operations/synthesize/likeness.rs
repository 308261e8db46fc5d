//! Measures how like the real table a synthetic one is.
//!
//! Each column is cut into ten bins of equal share, or its nine commonest levels and the rest, with
//! one more bin for gaps. The distance of two tables is the total variation distance of their
//! shares in those bins: the share of rows that would have to move for them to match.

use std::collections::HashMap;

use rand::seq::SliceRandom;
use serde::Serialize;
use utoipa::ToSchema;

use crate::numeric::random;

const BINS: usize = 10;
/// Pairs are formed among the first so many columns, and at most so many rows are compared.
const MOST_PAIRED: usize = 40;
const MOST_ROWS: usize = 20_000;

/// A figure of the synthetic table, beside what real rows give.
#[derive(Clone, Copy, Default, Serialize, ToSchema)]
pub struct SyntheticAndReal {
    pub synthetic: f64,
    pub real: f64,
}

/// One column of both tables, with NaN for a gap.
pub struct Compared {
    pub real: Vec<f64>,
    pub drawn: Vec<f64>,
    pub has_levels: bool,
}

/// The bins of some real rows and of some drawn rows, in one column.
type Binned = [Vec<usize>; 2];

impl Compared {
    fn binned(&self, rows: &[Vec<usize>; 2]) -> Binned {
        let mut seen =
            Vec::from_iter(rows[0].iter().map(|&row| self.real[row]).filter(|cell| !cell.is_nan()));
        seen.sort_by(f64::total_cmp);
        let mut levels = Vec::from_iter(seen.chunk_by(|a, b| a == b));
        levels.sort_by_key(|equal| std::cmp::Reverse(equal.len()));
        let commonest = HashMap::<_, _>::from_iter(
            levels.iter().map(|equal| equal[0].to_bits()).zip(0..BINS - 1),
        );
        let edges =
            Vec::from_iter((1..BINS).filter_map(|bin| seen.get(bin * seen.len() / BINS).copied()));
        let bin = |cell: f64| match self.has_levels {
            _ if cell.is_nan() => BINS,
            true => commonest.get(&cell.to_bits()).copied().unwrap_or(BINS - 1),
            false => edges.partition_point(|&edge| edge < cell),
        };
        [(&self.real, &rows[0]), (&self.drawn, &rows[1])]
            .map(|(cells, rows)| rows.iter().map(|&row| bin(cells[row])).collect())
    }
}

/// The distance of two samples, each of which gives its rows' bins and weights.
fn distance(samples: [&mut dyn Iterator<Item = (usize, f64)>; 2]) -> f64 {
    let [first, second] = samples.map(|sample| {
        let mut sums = [0.0; (BINS + 1) * (BINS + 1)];
        sample.for_each(|(bin, weight)| sums[bin] += weight);
        let total = sums.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        sums.map(|sum| sum / total)
    });
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
}

pub struct Likeness {
    /// The distance of each column, and the mean over columns and over pairs. Each `real` figure
    /// is what a fresh real sample of the same size would have.
    pub each: Vec<f64>,
    pub columns: SyntheticAndReal,
    pub pairs: Option<SyntheticAndReal>,
}

fn mean(all: &[SyntheticAndReal]) -> Option<SyntheticAndReal> {
    let mean =
        |of: fn(&SyntheticAndReal) -> f64| all.iter().map(of).sum::<f64>() / all.len() as f64;
    (!all.is_empty()).then(|| SyntheticAndReal {
        synthetic: mean(|own| own.synthetic),
        real: mean(|own| own.real),
    })
}

impl Likeness {
    /// `counts` are the numbers of real and of drawn rows, and `weights` those of the real ones.
    pub fn of(columns: &[Compared], counts: [usize; 2], weights: Option<&[f64]>) -> Self {
        let rows = counts.map(|count| {
            let mut rows = Vec::from_iter(0..count);
            rows.shuffle(&mut random(0, 0));
            rows.truncate(MOST_ROWS);
            rows
        });
        let binned = Vec::from_iter(columns.iter().map(|column| column.binned(&rows)));
        let (real, drawn) = (rows[0].len(), rows[1].len());
        // Sampling error goes as the root of the sum of one over each sample's size, so the distance
        // of the real table's two halves gives that of samples of any size.
        let scale = ((1.0 + real as f64 / drawn as f64) / 4.0).sqrt();
        let compare = |first: &Binned, second: &Binned| {
            let bin = |table: usize, at: usize| first[table][at] * (BINS + 1) + second[table][at];
            let of_real = |at: usize| (bin(0, at), weights.map_or(1.0, |all| all[rows[0][at]]));
            let halves =
                distance([&mut (0..real / 2).map(of_real), &mut (real / 2..real).map(of_real)]);
            let synthetic = distance([
                &mut (0..real).map(of_real),
                &mut (0..drawn).map(|at| (bin(1, at), 1.0)),
            ]);
            SyntheticAndReal { synthetic, real: (scale * halves).min(1.0) }
        };
        let each = Vec::from_iter(binned.iter().map(|column| compare(column, column)));
        let paired = &binned[..binned.len().min(MOST_PAIRED)];
        let pairs =
            (0..paired.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        Self {
            columns: mean(&each).unwrap_or_default(),
            each: each.iter().map(|column| column.synthetic).collect(),
            pairs: mean(&Vec::from_iter(
                pairs.map(|(first, second)| compare(&paired[first], &paired[second])),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_that_are_right_alone_and_wrong_together_show_in_the_pairs() {
        let cells = |shift: usize| Vec::from_iter((0..400).map(|row| ((row + shift) % 2) as f64));
        let column = |shift| Compared { real: cells(0), drawn: cells(shift), has_levels: true };
        let likeness = Likeness::of(&[column(0), column(1)], [400, 400], None);
        assert_eq!((likeness.each, likeness.pairs.unwrap().synthetic), (vec![0.0, 0.0], 1.0));
        assert!(likeness.pairs.unwrap().real < 0.1);
    }
}
