//! One modelled column: what its cells can be, and how they enter the mixture.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::sync::Arc;

use hashbrown::HashMap;

use super::kinds::{Kind, numbers};
use super::purpose::Purpose;
use super::transform::{Transform, mean};
use crate::data::appearance::folded;
use crate::data::{Column, Levels, spelling};
use crate::models::anonymity::{Count, LEAST_ROWS, coarsened, stepped_toward, tally};
use crate::numeric::low_discrepancy;

/// Levels beyond the commonest so many share the level that is reserved for unseen ones.
const MOST_LEVELS: usize = 100;
/// About how many cells a transform is fitted to.
const SAMPLE: usize = 4096;
/// A point mass has this share of the cells or more, and so many times that of any other value.
const MASS_SHARE: f64 = 0.1;
const MASS_LEAD: f64 = 5.0;
/// The distinct values that it takes for the rest of a column to have a density.
const ENOUGH_VALUES: usize = 20;
/// The bounds, in standard values, on the interval that a cell stands for and on a variance.
const WIDEST_CELL: f64 = 3.0;
const LEAST_VARIANCE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub enum Variable {
    Number(Number),
    /// The level after the last is reserved for all others.
    Category(Arc<Levels>),
}

#[derive(Clone, Debug)]
pub struct Number {
    /// The range that filled and drawn cells keep to. It leaves out an extreme of one row.
    pub lowest: f64,
    pub highest: f64,
    pub is_whole: bool,
    /// The distance between neighbouring values. A probability over it is a density.
    pub step: f64,
    pub coding: Coding,
}

#[derive(Clone, Debug)]
pub enum Coding {
    /// A category with these ascending values as its levels, and a reserved level.
    Scale(Vec<f64>),
    /// An axis of the normal. Where one value has a mass of its own, such as an exact zero, a
    /// category of two levels says whether a cell has it, and the axis is missing if so.
    Measure { transform: Transform, point_mass: Option<f64> },
}

impl Variable {
    /// The levels are those that several rows with weight have, the commonest first. A level with
    /// several spellings goes by its commonest one. Where the column `is_alone`, the table is one of
    /// frequencies, and a whole weight counts as so many rows.
    pub fn category(column: &Column, weights: Option<&[f64]>, kind: Kind, is_alone: bool) -> Self {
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
        let shared = counts.iter().filter(|(_, (_, rows))| *rows >= LEAST_ROWS);
        Self::Category(Arc::new(shared.take(MOST_LEVELS).map(|(level, _)| &**level).collect()))
    }

    /// The cells as numbers or as the indices of levels, with NaN for a missing one. Also gives the
    /// first row whose text the column has no place for.
    pub fn read<'a>(&self, column: &'a Column) -> (Cow<'a, [f64]>, Option<usize>) {
        let Self::Category(levels) = self else {
            let (cells, stray) = (numbers(column), column.numbers().is_err());
            let is_stray =
                |&row: &usize| cells[row].is_nan() && spelling(column.cell(row)).is_some();
            let row = stray.then(|| (0..column.len()).find(is_stray)).flatten();
            return (cells, row);
        };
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
                (None, number) if number.is_nan() => return f64::NAN,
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

    pub fn kind(&self) -> Kind {
        if matches!(self, Self::Number(_)) { Kind::Number } else { Kind::Category }
    }

    pub fn transform(&self) -> Option<&Transform> {
        match self {
            Self::Number(Number { coding: Coding::Measure { transform, .. }, .. }) => {
                Some(transform)
            }
            _ => None,
        }
    }

    pub fn point_mass(&self) -> Option<f64> {
        match self {
            Self::Number(Number { coding: Coding::Measure { point_mass, .. }, .. }) => *point_mass,
            _ => None,
        }
    }

    /// For a column with a category: its number of levels, and whether the last one is reserved.
    pub fn levels(&self) -> Option<(usize, bool)> {
        match self {
            Self::Category(levels) => Some((levels.len() + 1, true)),
            Self::Number(Number { coding: Coding::Scale(values), .. }) => {
                Some((values.len() + 1, true))
            }
            Self::Number(_) => self.point_mass().map(|_| (2, false)),
        }
    }

    /// The level of a `cell` that is not missing, in a column with a category.
    pub fn level(&self, cell: f64) -> usize {
        match self {
            Self::Category(_) => cell as usize,
            Self::Number(Number { coding: Coding::Scale(values), .. }) => {
                values.iter().position(|&value| value == cell).unwrap_or(values.len())
            }
            Self::Number(_) => usize::from(self.point_mass() == Some(cell)),
        }
    }
}

/// What the training cells of a numeric column are like.
pub struct Profile {
    /// The distinct values of an even sample and of the outermost rows.
    counts: Vec<Count>,
    /// What may be stored of those: values that no row has alone, ascending, each with its weight.
    values: Vec<(f64, f64)>,
    is_whole: bool,
}

impl Profile {
    /// `None` where fewer than two rows with weight have a number.
    pub fn of(cells: &[f64], weights: Option<&[f64]>) -> Option<Self> {
        /// The rows at each end that decide where the range ends.
        const OUTERMOST: usize = 4;
        let weighted = |row: usize| (cells[row], weights.map_or(1.0, |weights| weights[row]));
        let observed =
            || (0..cells.len()).map(weighted).filter(|cell| !cell.0.is_nan() && cell.1 > 0.0);
        let share = SAMPLE as f64 / observed().count() as f64;
        let (mut drawn, mut is_whole) = (Vec::new(), true);
        // The lowest of the other values, and the lowest of their negatives, ascending.
        let mut ends = [[f64::INFINITY; OUTERMOST]; 2];
        for (at, (value, weight)) in observed().enumerate() {
            is_whole = is_whole && (value as i64 as f64 == value || value.fract() == 0.0);
            if low_discrepancy(at) < share {
                drawn.push((value, weight));
                continue;
            }
            for (end, value) in ends.iter_mut().zip([value, -value]) {
                if value < end[OUTERMOST - 1] {
                    end[OUTERMOST - 1] = value;
                    end.sort_by(f64::total_cmp);
                }
            }
        }
        let least = drawn.iter().map(|cell| cell.1).reduce(f64::min)?;
        // Where few rows were left out, one may be at both ends, and it must not count twice.
        let highest = ends[1].map(|value| -value).into_iter();
        let outermost = highest.filter(|&value| value > ends[0][OUTERMOST - 1]).chain(ends[0]);
        let counts = tally(drawn.into_iter().chain(outermost.map(|value| (value, 1e-9 * least))));
        let mut values = coarsened(&counts);
        if values.len() < 2 && counts.iter().all(|count| !count.is_shared) {
            // So few rows give no two neighbours to hide between. A transform needs two values, and
            // gets two from a little inside the ends.
            let [first, second] = *counts.first_chunk()?;
            let [next_to_last, last] = *counts.last_chunk()?;
            let inside = |(end, next): (Count, Count)| (0.7 * end.value + 0.3 * next.value, 1.0);
            values = [(first, second), (last, next_to_last)].map(inside).into();
        }
        Some(Self { counts, values, is_whole })
    }

    /// Whether the column is at most so many shared values, but for cells that count as unseen.
    pub fn is_scale(&self, longest: usize) -> bool {
        let shared = self.counts.iter().filter(|count| count.is_shared).count();
        shared == self.values.len() && (shared == 1 || self.counts.len() <= longest)
    }

    /// The value that stands out from an otherwise continuous column.
    pub fn point_mass(&self) -> Option<f64> {
        let mut by_weight = self.counts.clone();
        by_weight.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let share = by_weight[0].weight / by_weight.iter().map(|count| count.weight).sum::<f64>();
        let stands_out = self.counts.len() > ENOUGH_VALUES
            && by_weight[0].is_shared
            && share >= MASS_SHARE
            && by_weight[0].weight >= MASS_LEAD * by_weight[1].weight;
        stands_out.then_some(by_weight[0].value)
    }

    pub fn scale(&self) -> Number {
        self.number(Coding::Scale(self.values.iter().map(|cell| cell.0).collect()))
    }

    /// The column as an axis, and the variance that rounding has along it.
    pub fn measure(
        &self,
        point_mass: Option<f64>,
        purpose: Purpose,
        is_wide: bool,
    ) -> (Number, f64) {
        let rest =
            Vec::from_iter(self.values.iter().copied().filter(|cell| Some(cell.0) != point_mass));
        let transform = Transform::fit(&rest, purpose.least_straightening(is_wide));
        let rest = self.counts.iter().filter(|count| Some(count.value) != point_mass);
        let rest = Vec::from_iter(rest.map(|count| (count.value, count.weight)));
        // A cell stands for an interval that reaches halfway to its nearer neighbour.
        let places = Vec::from_iter(rest.iter().map(|cell| transform.apply(cell.0)));
        let width = |at: usize| {
            let neighbours =
                [at.wrapping_sub(1), at + 1].into_iter().filter_map(|other| places.get(other));
            neighbours.map(|other| (other - places[at]).abs()).fold(WIDEST_CELL, f64::min)
        };
        let widths = Vec::from_iter(rest.iter().enumerate().map(|(at, cell)| (width(at), cell.1)));
        let rounding = purpose.floor() * mean(&widths, |width| width * width);
        (self.number(Coding::Measure { transform, point_mass }), rounding.max(LEAST_VARIANCE))
    }

    fn number(&self, coding: Coding) -> Number {
        let mut steps = Vec::from_iter(self.values.windows(2).map(|pair| pair[1].0 - pair[0].0));
        steps.sort_by(f64::total_cmp);
        Number {
            lowest: self.values[0].0,
            highest: self.values[self.values.len() - 1].0,
            is_whole: self.is_whole,
            step: steps.get(steps.len() / 10).copied().unwrap_or(1.0),
            coding,
        }
    }
}

impl Number {
    /// Grows the range toward further `cells`, by the rule that keeps one row's extreme out of it.
    pub fn widen(&mut self, cells: &[f64]) {
        self.is_whole &= cells.iter().all(|cell| cell.fract() == 0.0);
        let values = coarsened(&tally(cells.iter().map(|&cell| (cell, 1.0))));
        let (range, mut reached) =
            ([self.lowest, self.highest], Vec::from_iter(values.iter().map(|cell| cell.0)));
        // Updates of a row or two must still be able to follow a column that moves.
        if reached.is_empty() {
            reached.extend(cells.iter().map(|&cell| stepped_toward(cell, range)));
        }
        for value in reached {
            (self.lowest, self.highest) = (self.lowest.min(value), self.highest.max(value));
        }
    }

    /// The nearest value to `value` that the column can hold.
    pub fn nearest(&self, value: f64) -> f64 {
        let value = value.clamp(self.lowest, self.highest);
        if self.is_whole { value.round() + 0.0 } else { value }
    }
}
