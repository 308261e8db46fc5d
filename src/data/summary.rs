//! The location, spread and resolution of a numeric column.

/// How many values are sampled to tell a column's resolution.
const SAMPLE: usize = 2048;

/// The least standard deviation, as a share of the step between neighbouring values. A share of
/// the column's own deviation would flatten tight clusters that lie far apart.
const OF_RESOLUTION: f64 = 1e-4;

/// The deviation given to a constant column, as a share of its value. A smaller one would let a
/// new value there drown the other columns in rounding.
const OF_CONSTANT: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct ColumnSummary {
    /// The weight of the observed cells. Where it is 0, so are the other fields.
    pub weight: f64,
    pub mean: f64,
    pub variance: f64,
    pub lowest: f64,
    pub highest: f64,
    /// A small distance between neighbouring values (the lowest decile): the step of rounded
    /// data. Unlike the variance, it does not grow as clusters move apart. 0 for a constant.
    pub resolution: f64,
}

impl ColumnSummary {
    /// Summarises `values`, in which NaN is a missing cell.
    pub fn of(values: &[f64], weights: Option<&[f64]>) -> Self {
        match weights {
            None => Self::of_observed(
                values.iter().filter(|value| !value.is_nan()).map(|&value| (value, 1.0)),
            ),
            Some(weights) => {
                let cells = values.iter().copied().zip(weights.iter().copied());
                Self::of_observed(cells.filter(|(value, weight)| !value.is_nan() && *weight > 0.0))
            }
        }
    }

    fn of_observed(cells: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let origin = cells.clone().next().map_or(0.0, |(value, _)| value);
        let (mut count, mut weight, mut sum) = (0_usize, 0.0, 0.0);
        let (mut lowest, mut highest) = (origin, origin);
        for (value, w) in cells.clone() {
            count += 1;
            weight += w;
            sum += w * (value - origin);
            lowest = if value < lowest { value } else { lowest };
            highest = if value > highest { value } else { highest };
        }
        let divisor = weight.max(f64::MIN_POSITIVE);
        let mean = origin + sum / divisor;

        let step = count.div_ceil(SAMPLE).max(1);
        let (mut squares, mut sample, mut skipped) = (0.0, Vec::new(), step);
        for (value, w) in cells {
            squares += w * (value - mean).powi(2);
            if skipped == step {
                sample.push(value);
                skipped = 0;
            }
            skipped += 1;
        }
        let variance = squares / divisor;
        sample.extend([lowest, highest]);
        Self { weight, mean, variance, lowest, highest, resolution: resolution(sample) }
    }

    pub fn is_empty(&self) -> bool {
        self.weight == 0.0
    }

    /// Values that differ only by rounding, such as 0.3 and 0.1 + 0.2, count as one.
    pub fn is_constant(&self) -> bool {
        !self.is_empty() && !differ(self.lowest, self.highest)
    }

    /// The floor under a component's variance in this column.
    pub fn least_variance(&self) -> f64 {
        match self.resolution > 0.0 {
            true => (OF_RESOLUTION * self.resolution).powi(2).max(1e-250),
            false => (OF_CONSTANT * self.scale()).powi(2),
        }
    }

    /// The least variance that values in steps of the resolution can show. Rounding itself adds
    /// `step^2 / 12`; below `step^2 / (2 pi)`, a normal would give one step a probability above 1.
    pub fn rounding_variance(&self) -> f64 {
        (self.resolution.powi(2) / std::f64::consts::TAU).max(self.least_variance())
    }

    /// The standard deviation, or a stand-in for a column without one.
    pub fn scale(&self) -> f64 {
        match self.mean.abs() {
            _ if self.resolution > 0.0 => self.variance.sqrt(),
            size if size > 1e-100 => size,
            _ => 1.0,
        }
    }
}

fn differ(low: f64, high: f64) -> bool {
    high - low > 2.0 * f64::EPSILON * low.abs().max(high.abs())
}

fn resolution(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.dedup_by(|next, kept| !differ(*kept, *next));
    let mut steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_unstable_by(f64::total_cmp);
    steps.get(steps.len() / 10).copied().unwrap_or(0.0)
}
