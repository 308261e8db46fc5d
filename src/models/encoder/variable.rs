//! One modelled column: what its cells can be, and how they enter the mixture.

use std::borrow::Cow;

use super::category::Category;
use super::clock::Clock;
use super::kinds::{Kind, numbers};
use super::number::{Coding, Number};
use super::transform::Transform;
use super::unknown::Unknown;
use crate::data::timestamps::timestamps;
use crate::data::{Column, is_missing_among_numbers, spelling};

#[derive(Clone, Debug)]
pub enum Variable {
    /// A cell is the number, or infinity for text that is none.
    Number(Number),
    Category(Category),
    Time(Clock),
}

impl Variable {
    /// The cells, with NaN for a missing one, and the first row whose text the column has no place for.
    pub fn read<'a>(&self, column: &'a Column) -> (Cow<'a, [f64]>, Option<usize>) {
        let mut cells = match self {
            Self::Category(category) => {
                let (cells, unseen) = category.read(column);
                return (cells.into(), unseen);
            }
            Self::Number(_) if column.numbers().is_ok() => return (numbers(column), None),
            Self::Number(_) => numbers(column).into_owned(),
            Self::Time(_) => timestamps(column),
        };
        let mut first = None;
        for (row, cell) in cells.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
            let Some(text) = spelling(column.cell(row)) else { continue };
            first.get_or_insert(row);
            if self.unknown().is_some() && !is_missing_among_numbers(text.trim()) {
                *cell = f64::INFINITY;
            }
        }
        (cells.into(), first)
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Number(_) => Kind::Number,
            Self::Category(_) => Kind::Category,
            Self::Time(_) => Kind::Time,
        }
    }

    pub fn number(&self) -> Option<&Number> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    pub fn transform(&self) -> Option<&Transform> {
        match &self.number()?.coding {
            Coding::Measure { transform, .. } => Some(transform),
            Coding::Scale(_) => None,
        }
    }

    pub fn point_mass(&self) -> Option<f64> {
        match self.number()?.coding {
            Coding::Measure { point_mass, .. } => point_mass,
            Coding::Scale(_) => None,
        }
    }

    pub fn unknown(&self) -> Option<Unknown> {
        match self {
            Self::Number(Number { unknown, .. }) | Self::Category(Category { unknown, .. }) => {
                *unknown
            }
            Self::Time(_) => None,
        }
    }

    pub(super) fn set_unknown(&mut self, value: Unknown) {
        if let Self::Number(Number { unknown, .. }) | Self::Category(Category { unknown, .. }) =
            self
        {
            *unknown = Some(value);
        }
    }

    /// The cell that stands for an [`Unknown`] one. NaN, which equals no cell, if there is none.
    pub fn unknown_cell(&self) -> f64 {
        match self {
            _ if self.unknown().is_none() => f64::NAN,
            Self::Category(category) => category.levels.len() as f64,
            _ => f64::INFINITY,
        }
    }

    /// Whether `cell` is a tick box that was left blank.
    pub fn is_blank(&self, cell: f64) -> bool {
        matches!(self, Self::Category(category) if category.blank().is_some_and(|blank| blank as f64 == cell))
    }

    /// Whether the mixture sees `cell`, which is neither missing nor unknown.
    pub fn is_known(&self, cell: f64) -> bool {
        !cell.is_nan() && cell != self.unknown_cell()
    }

    /// The share of unknown cells among the `cells` that are not missing, and the weight of those.
    pub(super) fn unknown_share(&self, cells: &[f64], weights: Option<&[f64]>) -> (f64, f64) {
        let (marker, mut unknown, mut total) = (self.unknown_cell(), 0.0, 0.0);
        for (row, &cell) in cells.iter().enumerate().filter(|(_, cell)| !cell.is_nan()) {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            (unknown, total) = (unknown + weight * f64::from(cell == marker), total + weight);
        }
        (unknown / total.max(f64::MIN_POSITIVE), total)
    }

    /// For each of its categories, the number of levels and whether the last one is reserved for
    /// values that are not listed.
    pub fn categories(&self) -> Vec<(usize, bool)> {
        match self {
            Self::Category(Category { levels, unknown: Some(_) }) => vec![(levels.len(), false)],
            Self::Category(Category { levels, unknown: None }) => vec![(levels.len() + 1, true)],
            Self::Number(Number { coding: Coding::Scale(values), .. }) => {
                vec![(values.len() + 1, true)]
            }
            Self::Number(_) => Vec::from_iter(self.point_mass().map(|_| (2, false))),
            Self::Time(clock) => clock.categories().iter().map(|&levels| (levels, false)).collect(),
        }
    }

    /// Whether it has both an axis and a category.
    pub fn is_compound(&self) -> bool {
        self.point_mass().is_some()
    }

    /// The level of a known `cell` in its category of this `index`.
    pub fn level(&self, index: usize, cell: f64) -> usize {
        match self {
            Self::Category(_) => cell as usize,
            Self::Number(Number { coding: Coding::Scale(values), .. }) => {
                values.iter().position(|&value| value == cell).unwrap_or(values.len())
            }
            Self::Number(_) => usize::from(self.point_mass() == Some(cell)),
            Self::Time(_) => Clock::level(index, cell),
        }
    }

    /// That level plus 1, or 0 for a cell that is not known.
    #[inline]
    pub fn code(&self, index: usize, cell: f64) -> usize {
        if self.is_known(cell) { self.level(index, cell) + 1 } else { 0 }
    }

    /// The z-score of `cell`. NaN where the axis does not see it.
    pub fn z_score(&self, cell: f64) -> f64 {
        let is_seen = cell.is_finite() && self.point_mass() != Some(cell);
        self.transform().filter(|_| is_seen).map_or(f64::NAN, |transform| transform.apply(cell))
    }
}
