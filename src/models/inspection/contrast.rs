//! What sets a component apart from the rest, one column at a time.
//!
//! A contrast's strength is the largest excess of the component's probability over that of the
//! other components, for any one level or interval of numbers (Kuiper's statistic). It runs from 0
//! to 1 in every column, whatever its kind, unit or skew.

use super::marginals::{Marginals, Observation, Values, normal_support};
use crate::em::{Control, Halt};
use crate::numeric::arg_max;

/// A contrast that is weaker than this is not worth telling.
pub const FAINT: f64 = 0.15;

#[derive(Clone, Copy)]
pub struct Contrast {
    pub column: usize,
    pub strength: f64,
    pub difference: Difference,
}

#[derive(Clone, Copy)]
pub enum Difference {
    Numbers {
        place: Place,
        own: Spread,
        rest: Spread,
    },
    /// The most over-represented level (an index, or one of a column's two values) and its shares.
    Level {
        level: f64,
        own: f64,
        rest: f64,
    },
}

impl Difference {
    /// The medians of the component and of the rest, or their shares of the level.
    pub fn figures(self) -> [f64; 2] {
        match self {
            Self::Numbers { own, rest, .. } => [own.median, rest.median],
            Self::Level { own, rest, .. } => [own, rest],
        }
    }

    pub fn level(self) -> Option<f64> {
        if let Self::Level { level, .. } = self { Some(level) } else { None }
    }

    /// Orders contrasts by their `strength`, and those about as strong by how far apart they lie.
    pub fn rank(self, strength: f64) -> f64 {
        let distance = match self {
            Self::Numbers { own, rest, .. } => {
                let widths = own.high - own.low + rest.high - rest.low;
                (own.median - rest.median).abs() / widths.clamp(f64::MIN_POSITIVE, f64::MAX)
            }
            Self::Level { own, rest, .. } => 2.0 * (own - rest),
        };
        strength + 0.02 * distance.tanh()
    }
}

/// Where a component's numbers lie among those of the rest.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    High,
    Low,
    Within,
    Around,
}

impl Place {
    /// From the component's greatest excess of low cells and of high ones, each with its value.
    pub(super) fn of((lower, lower_at): (f64, f64), (higher, higher_at): (f64, f64)) -> Self {
        match () {
            () if higher > 5.0 * lower => Self::High,
            () if lower > 5.0 * higher => Self::Low,
            () if higher_at <= lower_at => Self::Within,
            () => Self::Around,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Spread {
    /// The first decile, the median and the last decile.
    pub low: f64,
    pub median: f64,
    pub high: f64,
    pub mean: f64,
}

/// The components of a model, as groups of rows.
pub struct Groups<'a> {
    pub marginals: &'a dyn Marginals,
    /// Each component's share of the rows, not counting noise.
    pub weights: Vec<f64>,
    /// The variance to assume in each column for components that have none, as in k-means.
    pub assumed_variance: f64,
}

impl Groups<'_> {
    /// For each component, its `most` strongest contrasts among the first `columns` columns.
    pub fn contrasts(
        &self,
        columns: usize,
        most: usize,
        control: &Control,
    ) -> Result<Vec<Vec<Contrast>>, Halt> {
        let mut all = vec![Vec::new(); self.weights.len()];
        let rank = |contrast: &Contrast| contrast.difference.rank(contrast.strength);
        for column in 0..columns {
            control.check()?;
            for (kept, contrast) in all.iter_mut().zip(self.in_column(column)) {
                kept.insert(kept.partition_point(|other| rank(other) >= rank(&contrast)), contrast);
                kept.truncate(most);
            }
        }
        Ok(all)
    }

    /// Each component's contrast in one column. A lone component is contrasted with itself.
    pub fn in_column(&self, column: usize) -> Vec<Contrast> {
        // The cured component has no finite lifetime, so it is left out of the rest in that column.
        let mut weights = self.weights.clone();
        self.marginals
            .cured()
            .filter(|cured| cured.1 == column)
            .inspect(|cured| weights[cured.0] = 0.0);
        let (total, count) = (weights.iter().sum::<f64>(), weights.len());
        let own = Vec::from_iter((0..count).map(|k| Distribution::new(self.support(k, column))));
        let weighted = own.iter().zip(&weights).flat_map(|(own, weight)| {
            own.masses().map(move |(value, mass)| (value, mass * weight))
        });
        let all = Distribution::new(weighted.collect());
        let has_levels =
            matches!(self.marginals.values(column), Values::Levels(_)) || all.values.len() <= 2;
        let contrast = |(own, weight): (&Distribution, &f64)| {
            let share = Some(weight / total).filter(|share| *share < 1.0 - 1e-9).unwrap_or(0.0);
            let pair = Pair { own, all: &all, share };
            if has_levels { pair.of_levels(column) } else { pair.of_numbers(column) }
        };
        own.iter().zip(&weights).map(contrast).collect()
    }

    /// The share of a component's cells that have this `level`, or this value.
    pub fn share(&self, component: usize, column: usize, level: f64) -> f64 {
        let own = Distribution::new(self.support(component, column));
        own.at_most(level) - own.below(level)
    }

    pub fn spread(&self, component: usize, column: usize) -> Spread {
        let own = Distribution::new(self.support(component, column));
        own.spread(|value| own.at_most(value), own.mean())
    }

    fn support(&self, component: usize, column: usize) -> Vec<(f64, f64)> {
        match self.marginals.values(column) {
            Values::Levels(levels) => {
                let probability = |level: f64| {
                    self.marginals.likelihood(component, column, Observation::exactly(level, 1.0))
                };
                (0..levels.len()).map(|level| (level as f64, probability(level as f64))).collect()
            }
            _ if self.assumed_variance > 0.0 => {
                normal_support((self.marginals.moments(component, column).0, self.assumed_variance))
                    .collect()
            }
            _ => self.marginals.support(component, column),
        }
    }
}

/// Ascending values, each with its cumulative probability.
struct Distribution {
    values: Vec<f64>,
    cumulative: Vec<f64>,
}

impl Distribution {
    fn new(mut support: Vec<(f64, f64)>) -> Self {
        support.retain(|(value, mass)| value.is_finite() && *mass > 0.0);
        support.extend(support.is_empty().then_some((0.0, 1.0)));
        support.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (total, mut passed) = (support.iter().map(|point| point.1).sum::<f64>(), 0.0);
        let runs = support.chunk_by(|a, b| a.0 == b.0).map(|run| {
            passed += run.iter().map(|point| point.1 / total).sum::<f64>();
            (run[0].0, passed)
        });
        let (values, cumulative) = runs.unzip();
        Self { values, cumulative }
    }

    fn before(&self, index: usize) -> f64 {
        index.checked_sub(1).map_or(0.0, |last| self.cumulative[last])
    }

    fn below(&self, value: f64) -> f64 {
        self.before(self.values.partition_point(|&other| other < value))
    }

    fn at_most(&self, value: f64) -> f64 {
        self.before(self.values.partition_point(|&other| other <= value))
    }

    fn masses(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        (0..self.values.len()).map(|at| (self.values[at], self.cumulative[at] - self.before(at)))
    }

    fn mean(&self) -> f64 {
        self.masses().map(|(value, mass)| value * mass).sum()
    }

    /// The spread of a distribution on these values, whose probability up to each is `at_most`.
    fn spread(&self, at_most: impl Fn(f64) -> f64, mean: f64) -> Spread {
        let [low, median, high] = [0.1, 0.5, 0.9].map(|share| {
            let index = self.values.partition_point(|&value| at_most(value) < share);
            self.values[index.min(self.values.len() - 1)]
        });
        Spread { low, median, high, mean }
    }
}

/// One component's distribution, and the mixture `all` in which it has this `share`.
struct Pair<'a> {
    own: &'a Distribution,
    all: &'a Distribution,
    share: f64,
}

impl Pair<'_> {
    /// A probability or mean of the other components, from those of this component and the mixture.
    fn rest(&self, of: impl Fn(&Distribution) -> f64) -> f64 {
        (of(self.all) - self.share * of(self.own)) / (1.0 - self.share)
    }

    fn of_levels(&self, column: usize) -> Contrast {
        let with_rest = |(level, own): (f64, f64)| {
            (level, own, self.rest(|side| side.at_most(level) - side.below(level)).clamp(0.0, 1.0))
        };
        let levels = Vec::from_iter(self.own.masses().map(with_rest));
        // If no level is over-represented, the component's commonest level is reported.
        let excess = levels.iter().map(|(_, own, rest)| own - rest + 1e-6 * own);
        let (level, own, rest) = levels[arg_max(excess)];
        let strength = (own - rest).max(0.0);
        let difference = Difference::Level { level, own, rest };
        Contrast { column, strength, difference }
    }

    fn of_numbers(&self, column: usize) -> Contrast {
        let greatest = |gap: &dyn Fn(f64) -> f64| {
            let at = self.own.values[arg_max(self.own.values.iter().map(|&value| gap(value)))];
            (gap(at).max(0.0), at)
        };
        let (lower, lower_at) =
            greatest(&|value| self.own.at_most(value) - self.rest(|side| side.at_most(value)));
        let (higher, higher_at) =
            greatest(&|value| self.rest(|side| side.below(value)) - self.own.below(value));
        let place = Place::of((lower, lower_at), (higher, higher_at));
        let own = self.own.spread(|value| self.own.at_most(value), self.own.mean());
        let at_most = |value| self.rest(|side| side.at_most(value));
        let rest = self.all.spread(at_most, self.rest(Distribution::mean));
        Contrast {
            column,
            strength: (lower + higher).min(1.0),
            difference: Difference::Numbers { place, own, rest },
        }
    }
}
