//! One modelled column: what its cells can be, and how they enter the mixture.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::sync::Arc;

use hashbrown::HashMap;

use super::kinds::{Kind, numbers};
use super::purpose::Purpose;
use super::transform::{Transform, mean};
use crate::data::{Column, Levels, spelling};
use crate::data::{add_repeats, appearance::folded};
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
    /// The range of the cells so far, which filled and drawn cells keep to.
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
    /// The levels are those of rows with weight, the commonest first. A level with several
    /// spellings goes by its commonest one.
    pub fn category(column: &Column, weights: Option<&[f64]>, kind: Kind) -> Self {
        // Cells are tallied as they are stored, and only the distinct ones are spelled out.
        let (mut of_texts, mut of_others) = (vec![0.0; column.texts().count()], HashMap::new());
        for row in 0..column.len() {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            match column.text_index(row) {
                Some(text) => of_texts[text] += weight,
                None => {
                    of_others.entry((column.number(row) + 0.0).to_bits()).or_insert((row, 0.0)).1 +=
                        weight
                }
            }
        }
        let others = of_others
            .into_values()
            .filter_map(|(row, sum)| Some((spelling(column.cell(row))?, sum)));
        let mut counts: HashMap<Cow<str>, f64> = HashMap::new();
        for (level, weight) in column.texts().map(Cow::from).zip(of_texts).chain(others) {
            if weight > 0.0 {
                *counts.entry(level).or_default() += weight;
            }
        }
        let mut counts = Vec::from_iter(counts);
        let rank = |counts: &mut [(Cow<str>, f64)]| {
            counts.sort_by(|a, b| b.1.total_cmp(&a.1).then_with(|| a.0.cmp(&b.0)))
        };
        rank(&mut counts);
        if kind != Kind::ExactCategory {
            let (mut places, spellings) = (HashMap::new(), std::mem::take(&mut counts));
            for (name, weight) in spellings {
                let place = *places.entry(folded(&name)).or_insert(counts.len());
                counts.extend((place == counts.len()).then_some((name, 0.0)));
                counts[place].1 += weight;
            }
            rank(&mut counts);
        }
        Self::Category(Arc::new(
            counts.iter().take(MOST_LEVELS).map(|(level, _)| &**level).collect(),
        ))
    }

    /// The cells as numbers or as the indices of levels, with NaN for a missing one. Also gives the
    /// first text that the column has no place for.
    pub fn read<'a>(&self, column: &'a Column) -> (Cow<'a, [f64]>, Option<String>) {
        let Self::Category(levels) = self else {
            let (cells, stray) = (numbers(column), column.numbers().is_err());
            let is_stray =
                |&row: &usize| cells[row].is_nan() && spelling(column.cell(row)).is_some();
            let row = stray.then(|| (0..column.len()).find(is_stray)).flatten();
            return (cells, row.and_then(|row| spelling(column.cell(row))).map(Cow::into_owned));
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
                unseen = level().map(Cow::into_owned);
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
    /// The distinct values of an even sample and the two extremes, ascending, each with its weight.
    values: Vec<(f64, f64)>,
    is_whole: bool,
}

impl Profile {
    /// `None` where no row with weight has a number.
    pub fn of(cells: &[f64], weights: Option<&[f64]>) -> Option<Self> {
        let weighted = |row: usize| (cells[row] + 0.0, weights.map_or(1.0, |weights| weights[row]));
        let observed =
            || (0..cells.len()).map(weighted).filter(|cell| !cell.0.is_nan() && cell.1 > 0.0);
        let (mut count, mut is_whole, mut ends) = (0, true, [f64::MAX, f64::MIN]);
        for (value, _) in observed() {
            (count, ends) = (
                count + 1,
                [
                    if value < ends[0] { value } else { ends[0] },
                    if value > ends[1] { value } else { ends[1] },
                ],
            );
            is_whole = is_whole && (value as i64 as f64 == value || value.fract() == 0.0);
        }
        let share = SAMPLE as f64 / count as f64;
        let is_drawn = |&(at, _): &(usize, _)| low_discrepancy(at) < share;
        let mut values =
            Vec::from_iter(observed().enumerate().filter(is_drawn).map(|(_, cell)| cell));
        let least = values.iter().map(|cell| cell.1).reduce(f64::min)?;
        values.extend(ends.map(|end| (end, 1e-9 * least)));
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        add_repeats(&mut values);
        Some(Self { values, is_whole })
    }

    pub fn distinct(&self) -> usize {
        self.values.len()
    }

    /// The value that stands out from an otherwise continuous column.
    pub fn point_mass(&self) -> Option<f64> {
        let mut by_weight = self.values.clone();
        by_weight.sort_by(|a, b| b.1.total_cmp(&a.1));
        let share = by_weight[0].1 / by_weight.iter().map(|cell| cell.1).sum::<f64>();
        let stands_out = self.distinct() > ENOUGH_VALUES
            && share >= MASS_SHARE
            && by_weight[0].1 >= MASS_LEAD * by_weight[1].1;
        stands_out.then_some(by_weight[0].0)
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
            highest: self.values[self.distinct() - 1].0,
            is_whole: self.is_whole,
            step: steps.get(steps.len() / 10).copied().unwrap_or(1.0),
            coding,
        }
    }
}

impl Number {
    /// The nearest value to `value` that the column can hold.
    pub fn nearest(&self, value: f64) -> f64 {
        let value = value.clamp(self.lowest, self.highest);
        if self.is_whole { value.round() + 0.0 } else { value }
    }
}
