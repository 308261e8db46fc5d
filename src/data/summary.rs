//! The location, spread and resolution of a numeric column.

/// How many values are sampled to tell a column's resolution.
const SAMPLE: usize = 2048;
const LANES: usize = 4;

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
            None => Self::of_weighted(values, |_| 1.0),
            Some(weights) => Self::of_weighted(values, |row| weights[row]),
        }
    }

    #[inline(always)]
    fn of_weighted(values: &[f64], weight_of: impl Fn(usize) -> f64 + Copy) -> Self {
        let observed =
            || (0..values.len()).filter(|&row| !values[row].is_nan() && weight_of(row) > 0.0);
        let origin = observed().next().map_or(0.0, |row| values[row]);
        let [mut count, mut weight, mut sum, mut squares] = [[0.0; LANES]; 4];
        let [mut lowest, mut highest] = [[origin; LANES]; 2];
        in_lanes(
            values,
            weight_of,
            origin,
            #[inline(always)]
            |lane, value, w| {
                count[lane] += if w > 0.0 { 1.0 } else { 0.0 };
                weight[lane] += w;
                sum[lane] += w * (value - origin);
                lowest[lane] = if value < lowest[lane] { value } else { lowest[lane] };
                highest[lane] = if value > highest[lane] { value } else { highest[lane] };
            },
        );
        let [count, weight, sum] = [count, weight, sum].map(|lanes| lanes.iter().sum::<f64>());
        let (lowest, highest) =
            (lowest.into_iter().fold(origin, f64::min), highest.into_iter().fold(origin, f64::max));
        let divisor = weight.max(f64::MIN_POSITIVE);
        let mean = origin + sum / divisor;
        in_lanes(
            values,
            weight_of,
            origin,
            #[inline(always)]
            |lane, value, w| squares[lane] += w * (value - mean).powi(2),
        );
        let variance = squares.iter().sum::<f64>() / divisor;

        let step = (count as usize).div_ceil(SAMPLE).max(1);
        let mut sample: Vec<f64> = match count as usize == values.len() {
            true => values.iter().copied().step_by(step).collect(),
            false => observed().step_by(step).map(|row| values[row]).collect(),
        };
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

    /// The standard deviation. A constant column gets its absolute value instead, or 1 near zero.
    pub fn scale(&self) -> f64 {
        match self.mean.abs() {
            _ if self.resolution > 0.0 => self.variance.sqrt(),
            size if size > 1e-100 => size,
            _ => 1.0,
        }
    }
}

/// Calls `add` with a lane, a cell and its weight, so that the sums vectorise. A missing or
/// weightless cell is passed as `placeholder`, with weight 0.
#[inline(always)]
fn in_lanes(
    values: &[f64],
    weight_of: impl Fn(usize) -> f64,
    placeholder: f64,
    mut add: impl FnMut(usize, f64, f64),
) {
    let counted = |row: usize, value: f64| {
        let weight = if value.is_nan() { 0.0 } else { weight_of(row) };
        (if weight > 0.0 { value } else { placeholder }, weight)
    };
    let (whole, rest) = values.as_chunks::<LANES>();
    for (index, cells) in whole.iter().enumerate() {
        for (lane, &cell) in cells.iter().enumerate() {
            let (value, weight) = counted(index * LANES + lane, cell);
            add(lane, value, weight);
        }
    }
    for (lane, &cell) in rest.iter().enumerate() {
        let (value, weight) = counted(whole.len() * LANES + lane, cell);
        add(lane % LANES, value, weight);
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
