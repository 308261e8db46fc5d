//! A column of levels.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::sync::Arc;

use hashbrown::HashMap;

use super::kinds::{Kind, is_tick_box};
use super::unknown::Unknown;
use crate::data::appearance::folded;
use crate::data::{Column, Levels, spelling};
use crate::models::anonymity::LEAST_ROWS;

/// The most levels that a column lists. Rarer ones count as unseen.
const MOST_LEVELS: usize = 5_000;
/// The level of a tick box's blank cells. No other cell is spelled so.
const BLANK: &str = "";

/// A cell is its level's index, and the index after the last stands for any level that is not listed.
#[derive(Clone, Debug)]
pub struct Category {
    pub levels: Arc<Levels>,
    /// The probability of an unlisted level, which then counts as a gap in the mixture. Without it,
    /// the mixture has a reserved level for all of them.
    pub unknown: Option<Unknown>,
}

impl Category {
    /// The levels are those that several rows with weight have, the commonest first. A level with
    /// several spellings goes by its commonest one. Where the column `is_alone`, the table is one of
    /// frequencies, and a whole weight counts as so many rows.
    pub fn fit(column: &Column, weights: Option<&[f64]>, kind: Kind, is_alone: bool) -> Self {
        /// A weight and a number of rows.
        type Sum = (f64, usize);
        let add = |sum: &mut Sum, more: Sum| *sum = (sum.0 + more.0, sum.1 + more.1);
        // Cells are tallied as they are stored, and only the distinct ones are spelled out.
        let mut of_texts = vec![Sum::default(); column.texts().count()];
        let mut of_others = HashMap::new();
        for row in 0..column.len() {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            let sum = match column.text_index(row) {
                Some(text) => &mut of_texts[text],
                None => {
                    let bits = (column.number(row) + 0.0).to_bits();
                    &mut of_others.entry(bits).or_insert((row, Sum::default())).1
                }
            };
            let is_count = is_alone && weight.fract() == 0.0;
            add(
                sum,
                (
                    weight,
                    if is_count { LEAST_ROWS.min(weight as usize) } else { (weight > 0.0).into() },
                ),
            );
        }
        let others = of_others
            .into_values()
            .filter_map(|(row, sum)| Some((spelling(column.cell(row))?, sum)));
        let mut counts: HashMap<Cow<str>, Sum> = HashMap::new();
        for (level, sum) in column.texts().map(Cow::from).zip(of_texts).chain(others) {
            add(counts.entry(level).or_default(), sum);
        }
        let mut counts = Vec::from_iter(counts);
        let rank = |counts: &mut [(Cow<str>, Sum)]| {
            counts.sort_by(|a, b| b.1.0.total_cmp(&a.1.0).then_with(|| a.0.cmp(&b.0)))
        };
        rank(&mut counts);
        if kind != Kind::ExactCategory {
            let (mut places, spellings) = (HashMap::new(), std::mem::take(&mut counts));
            for (name, sum) in spellings {
                let place = *places.entry(folded(&name)).or_insert(counts.len());
                counts.extend((place == counts.len()).then_some((name, Sum::default())));
                add(&mut counts[place].1, sum);
            }
            rank(&mut counts);
        }
        let total: f64 = counts.iter().map(|(_, sum)| sum.0).sum();
        let rows: usize = counts.iter().map(|(_, sum)| sum.1).sum();
        let (mut listed, mut others): (Vec<_>, Vec<_>) =
            counts.iter().partition(|(_, (_, rows))| *rows >= LEAST_ROWS);
        others.extend(listed.drain(MOST_LEVELS.min(listed.len())..));
        others.retain(|(_, sum)| sum.0 > 0.0);
        let blank = (is_tick_box(column) && !listed.is_empty()).then_some(BLANK);
        let share = others.iter().map(|(_, sum)| sum.0).sum::<f64>() / total;
        Self {
            levels: Arc::new(listed.iter().map(|(level, _)| &**level).chain(blank).collect()),
            unknown: (!listed.is_empty()).then(|| Unknown::new(share, rows, others.len())),
        }
    }

    /// For a tick box, the index of the level that stands for a blank cell.
    pub fn blank(&self) -> Option<usize> {
        self.levels.index(BLANK)
    }

    /// The cells, with NaN for a missing one, and the first row whose level is not listed.
    pub fn read(&self, column: &Column) -> (Vec<f64>, Option<usize>) {
        let (levels, gap) = (&self.levels, self.blank().map_or(f64::NAN, |level| level as f64));
        // Of two levels that fold alike, the commoner comes last and so stays.
        let by_folded: LazyCell<HashMap<String, usize>, _> = LazyCell::new(|| {
            levels.names.iter().enumerate().rev().map(|(at, name)| (folded(name), at)).collect()
        });
        let find = |name: &str| levels.find(name).or_else(|| by_folded.get(&folded(name)).copied());
        let (of_text, mut unseen) = (Vec::from_iter(column.texts().map(find)), None);
        let mut of_number = HashMap::new();
        let index = |row| {
            let level = || spelling(column.cell(row));
            let known = match (column.text_index(row), column.number(row)) {
                (Some(text), _) => of_text[text],
                (None, number) if number.is_nan() => return gap,
                (None, number) => {
                    *of_number.entry(number.to_bits()).or_insert_with(|| find(&level()?))
                }
            };
            if known.is_none() && unseen.is_none() {
                unseen = Some(row);
            }
            f64::from(known.unwrap_or(levels.len()) as u32)
        };
        ((0..column.len()).map(index).collect(), unseen)
    }
}
