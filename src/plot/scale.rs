//! Whether a column is shown as it is, or by its log.

/// The ratio of the upper tail's length to the lower's, from the median, that counts as skewed.
const SKEW: f64 = 3.0;
/// The least ratio of the greatest value to the knee that justifies a log scale.
const RANGE: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    /// An asinh scale: logarithmic above `knee`, and linear through 0 below it.
    Log {
        knee: f64,
    },
}

impl Scale {
    /// The scale for amounts like these `values`.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values = Vec::from_iter(values.into_iter().filter(|value| value.is_finite()));
        values.sort_by(f64::total_cmp);
        let positive = &values[values.partition_point(|&value| value <= 0.0)..];
        if positive.len() < 10 || values[values.len() / 100] < 0.0 {
            return Self::Linear;
        }
        let [low, median, high] = [2, 50, 98].map(|percent| values[values.len() * percent / 100]);
        let knee = match positive.len() == values.len() {
            true => positive[0] / 2.0,
            false => positive[positive.len() / 10] / 2.0,
        };
        let is_wide = (RANGE..1e30).contains(&(positive[positive.len() - 1] / knee));
        if is_wide && high - median > SKEW * (median - low) {
            Self::Log { knee }
        } else {
            Self::Linear
        }
    }

    /// The place of a value along its axis.
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log { knee } => (value / knee).asinh(),
        }
    }

    pub fn invert(self, place: f64) -> f64 {
        match self {
            Self::Linear => place,
            Self::Log { knee } => knee * place.sinh(),
        }
    }
}
