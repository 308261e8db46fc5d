//! A checked request for an `auto` model, with its table encoded.

use std::sync::Arc;

use rand::seq::index;

use super::fitted::AutoMixture;
use super::purpose::Purpose;
use crate::data::Rows;
use crate::em::Criterion;
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::encoder::{Cells, Encoded, Encoding, Kind, Relation};
use crate::models::error::{Resource, Result};
use crate::models::fitting::options::Options;
use crate::models::fitting::sizes::Sizes;
use crate::models::warning::Warning;
use crate::numeric::random;

/// The most groups that are tried unasked.
pub const MOST_GROUPS: usize = 100;
/// The most rows that are kept as [`Examples`].
const EXAMPLE_ROWS: usize = 4_000;

pub struct AutoRequest {
    pub purpose: Purpose,
    /// The kind of each of the batch's columns. None is ignored.
    pub kinds: Vec<Kind>,
    /// The sizes that the user named, if any.
    pub sizes: Option<Sizes>,
    pub criterion: Option<Criterion>,
    /// A model to go on from, with its encoding.
    pub initial: Option<AutoMixture>,
    /// By input row: whether it is a known anomaly, or known to be in order. It may be empty.
    pub known_anomalies: Vec<Option<bool>>,
}

pub struct AutoProblem {
    pub(super) request: AutoRequest,
    pub(super) options: Options,
    pub(super) encoding: Arc<Encoding>,
    /// The least variance along each axis.
    pub(super) rounding: Vec<f64>,
    pub(super) examples: Examples,
    /// By position: the request's `known_anomalies`.
    pub(super) marks: Vec<Option<bool>>,
    /// Each column's share of gaps.
    pub(super) gap_shares: Vec<f64>,
    pub(super) rows: Rows,
    /// By position: what the encoding adds to each row's anomaly score. It may be empty.
    pub(super) surprises: Vec<f64>,
    /// By input row: how much less odd it looks for having shaped the projection. It may be empty.
    pub(super) optimism: Vec<f64>,
    /// What the encoding adds to the log-likelihood of all rows.
    pub(super) log_jacobian: f64,
    pub(super) most_components: usize,
    /// The most components that the server allows a model.
    pub(super) component_limit: usize,
    pub(super) warnings: Vec<Warning>,
}

/// Some training rows in the user's units, in random order, for what is fitted beside the mixture.
pub struct Examples {
    /// Each one's row in the input.
    pub rows: Vec<u32>,
    pub cells: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
    pub labels: Vec<Option<usize>>,
}

impl Examples {
    fn new(rows: &Rows, cells: &Cells, seed: u64) -> Self {
        let count = rows.len().min(EXAMPLE_ROWS).min(1_000_000 / cells.len() + 100);
        let positions = index::sample(&mut random(seed, 2), rows.len(), count).into_vec();
        let origins = Vec::from_iter(positions.iter().map(|&at| rows.origins()[at]));
        Self {
            cells: origins
                .iter()
                .map(|&row| cells.iter().map(|cells| cells[row as usize]).collect())
                .collect(),
            weights: positions.iter().map(|&at| rows.weights()[at]).collect(),
            labels: positions.iter().map(|&at| rows.label(at)).collect(),
            rows: origins,
        }
    }
}

impl AutoProblem {
    pub fn new(
        batch: Batch,
        mut request: AutoRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let (count, width) = (batch.table.rows as f64, request.kinds.len());
        let narrow = width.min(
            request.purpose.settings().encoder.widest
                + request.kinds.iter().filter(|&&kind| kind != Kind::Number).count(),
        );
        limits.check_memory(count * (8 * width + 24 * narrow + 48) as f64)?;
        let (settings, seed) = (request.purpose.settings(), options.settings.seed);
        let (mut encoding, rounding) = match &request.initial {
            Some(initial) => ((*initial.encoding).clone(), initial.least_variances()),
            None => Encoding::fit(batch, &request.kinds, settings.encoder, seed)?,
        };
        let encoded = encoding.encode_to_learn(batch);
        let examples = Examples::new(&encoded.rows, &encoded.cells, seed);
        match request.initial {
            Some(_) => encoding = encoding.widened(&encoded, batch.weights, f64::INFINITY),
            None => encoding.relations = encoding.find_relations(&examples.cells),
        }
        let (encoding, total) = (Arc::new(encoding), encoded.rows.total_weight());
        let (surprises, log_jacobians) =
            (AutoMixture::surprises(&encoding, &encoded), encoding.log_jacobians(&encoded));
        let gap_share = |cells: &[f64]| {
            (0..cells.len())
                .filter(|&row| cells[row].is_nan())
                .fold(0.0, |sum, row| sum + batch.weight(row))
                / total
        };
        let gap_shares = encoded.cells.iter().map(|cells| gap_share(cells).min(1.0)).collect();
        let Encoded { rows, mut warnings, .. } = encoded;
        // Levels of one row are not listed, by design.
        warnings.retain(|warning| {
            request.initial.is_some() || !matches!(warning, Warning::ReservedLevels(_))
        });
        warnings.extend(batch.small_weights());

        let most = request.sizes.as_ref().map_or(MOST_GROUPS, Sizes::most);
        let distinct = rows.distinct(0..rows.len(), 2 * most).max(1);
        if let Some(sizes) = request.sizes.as_mut().filter(|_| request.initial.is_none()) {
            sizes.limit(distinct, distinct, Resource::DistinctRows)?;
        }
        let by_rows =
            rows.total_weight().max(rows.len() as f64) as usize / settings.rows_per_component;
        let levels: usize =
            encoding.categories().iter().map(|(levels, _)| levels.min(&MOST_GROUPS)).sum();
        let per_component = 8.0 * (6 * encoding.axes().pow(2) + 4 * levels) as f64;
        limits.check_memory(
            per_component * (8 * most + request.sizes.as_ref().map_or(0, Sizes::total)) as f64,
        )?;
        Ok(Self {
            log_jacobian: log_jacobians
                .iter()
                .enumerate()
                .map(|(row, log)| batch.weight(row) * log)
                .sum(),
            surprises,
            marks: rows
                .origins()
                .iter()
                .filter_map(|&row| request.known_anomalies.get(row as usize).copied())
                .collect(),
            optimism: match request.initial.is_none() {
                true => encoding.optimism(batch, settings.encoder, seed),
                false => Vec::new(),
            },
            most_components: by_rows.min(distinct).min(limits.components).clamp(1, MOST_GROUPS),
            component_limit: limits.components,
            rounding,
            examples,
            gap_shares,
            request,
            options,
            encoding,
            rows,
            warnings,
        })
    }

    /// The measured columns that follow from earlier ones, each with those. A column that has cells
    /// where those have gaps is none of them, since it tells something there.
    pub fn computed_columns(&self) -> Vec<(usize, Vec<usize>)> {
        let computed = |relation: &Relation| {
            let mut columns = Vec::from_iter(relation.terms.iter().map(|term| term.column));
            columns.sort_unstable();
            let last = columns.pop().filter(|&last| self.encoding.measure_of(last).is_some())?;
            let tells = |row: &&Vec<f64>| {
                !row[last].is_nan() && columns.iter().any(|&column| row[column].is_nan())
            };
            let rows = &self.examples.cells;
            (10 * rows.iter().filter(tells).count() <= rows.len()).then_some((last, columns))
        };
        self.encoding.relations.iter().filter_map(computed).collect()
    }

    pub fn encoding(&self) -> &Encoding {
        &self.encoding
    }
}
