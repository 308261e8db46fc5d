//! What counts as an anomaly in a request, and the bands and incidents that a `series` model answers.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::Moment;

/// The default tail probability below which a row is an anomaly.
pub const DEFAULT_THRESHOLD: f64 = 0.01;
/// The same for a `series` model, since a metric has hundreds of rows a day.
pub const SERIES_THRESHOLD: f64 = 1e-4;

/// Which deviations of a metric count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Up,
    Down,
    #[default]
    Both,
}

impl Direction {
    pub fn counts(self, deviation: f64) -> bool {
        self == Self::Both || (self == Self::Up) == (deviation > 0.0)
    }
}

#[derive(Clone, Copy)]
pub struct Alerting {
    pub threshold: f64,
    pub direction: Direction,
}

impl Default for Alerting {
    fn default() -> Self {
        Self { threshold: DEFAULT_THRESHOLD, direction: Direction::Both }
    }
}

/// For each row, the expected value of one `column`, and the lower and the upper end of its band.
pub struct Band {
    pub column: usize,
    pub ends: [Vec<f64>; 3],
    /// The flagged rows in which this metric is odd.
    pub odd_rows: Vec<usize>,
}

/// What a metric did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Rose,
    Fell,
    /// Its spread grew.
    Erratic,
    /// Its spread shrank.
    Steady,
}

impl Change {
    pub fn of(deviation: f64) -> Self {
        if deviation > 0.0 { Self::Rose } else { Self::Fell }
    }
}

/// Flagged rows of one key that lie close in time. The fields from `metric` on are those of the oddest.
pub struct Incident {
    /// Each column of the key, with its cell.
    pub key: Vec<(usize, String)>,
    /// The column of times.
    pub time: usize,
    /// The first and the last row, each with its time.
    pub ends: [(usize, Moment); 2],
    pub rows: usize,
    pub metric: usize,
    pub change: Change,
    pub value: f64,
    pub expected: f64,
    /// Whether those are a counter's rise per second.
    pub is_rate: bool,
    /// The usual seconds between rows.
    pub step: f64,
    pub score: f64,
}

impl Incident {
    /// Takes in a `later` incident.
    pub fn extend(&mut self, later: Self) {
        let (ends, rows) = ([self.ends[0], later.ends[1]], self.rows + later.rows);
        if later.score > self.score {
            *self = later;
        }
        (self.ends, self.rows) = (ends, rows);
    }
}

pub struct Incidents {
    pub all: Vec<Incident>,
    /// For each row, its incident's place in `all`.
    pub of_rows: Vec<Option<i32>>,
}

impl Incidents {
    /// Numbers the incidents by their starts.
    pub fn sort(&mut self) {
        let mut numbered = Vec::from_iter(self.all.drain(..).enumerate());
        numbered.sort_by(|(_, a), (_, b)| {
            a.ends[0].1.instant.total_cmp(&b.ends[0].1.instant).then_with(|| a.key.cmp(&b.key))
        });
        let mut places = vec![0; numbered.len()];
        (0..).zip(&numbered).for_each(|(place, (old, _))| places[*old] = place);
        self.of_rows.iter_mut().flatten().for_each(|number| *number = places[*number as usize]);
        self.all = numbered.into_iter().map(|(_, incident)| incident).collect();
    }
}
