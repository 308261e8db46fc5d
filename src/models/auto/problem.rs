//! A checked request for an `auto` model, with its table encoded.

use std::sync::Arc;

use super::encoded::Encoded;
use super::encoding::Encoding;
use super::fitted::AutoMixture;
use super::kinds::Kind;
use super::model::Priors;
use super::purpose::Purpose;
use crate::data::Rows;
use crate::em::Criterion;
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{Resource, Result};
use crate::models::fitting::options::Options;
use crate::models::fitting::sizes::Sizes;
use crate::models::warning::Warning;

/// The most groups that are tried unasked, and the fewest rows that each must have on average.
pub const MOST_GROUPS: usize = 100;
const ROWS_PER_COMPONENT: usize = 5;

pub struct AutoRequest {
    pub purpose: Purpose,
    /// The kind of each of the batch's columns. None is ignored.
    pub kinds: Vec<Kind>,
    /// The sizes that the user named, if any.
    pub sizes: Option<Sizes>,
    pub criterion: Option<Criterion>,
    /// A model to go on from, with its encoding.
    pub initial: Option<AutoMixture>,
}

pub struct AutoProblem {
    pub(super) request: AutoRequest,
    pub(super) options: Options,
    pub(super) encoding: Arc<Encoding>,
    pub(super) priors: Priors,
    /// The priors under which sizes are compared as groups.
    pub(super) tied: Priors,
    pub(super) rows: Rows,
    /// By position: what each row's residual from a projection adds to its anomaly score.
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

impl AutoProblem {
    pub fn new(
        batch: Batch,
        mut request: AutoRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let (count, width) = (batch.table.rows as f64, request.kinds.len());
        let narrow = width.min(
            request.purpose.widest().0
                + request.kinds.iter().filter(|&&kind| kind != Kind::Number).count(),
        );
        limits.check_memory(count * (8 * width + 24 * narrow + 48) as f64)?;
        let (encoding, rounding) = match &request.initial {
            Some(initial) => (initial.encoding.clone(), initial.least_variances()),
            None => {
                let (encoding, rounding) =
                    Encoding::fit(batch, &request.kinds, request.purpose, options.settings.seed)?;
                (Arc::new(encoding), rounding)
            }
        };
        let encoded = encoding.encode_to_learn(batch);
        let surprises = encoded.surprises_by_position();
        let log_jacobians = encoding.log_jacobians(&encoded);
        let encoding =
            if request.initial.is_some() { Arc::new(encoding.widened(&encoded)) } else { encoding };
        let Encoded { rows, mut warnings, .. } = encoded;
        // Rare levels share the reserved one by design.
        warnings.retain(|warning| {
            request.initial.is_some() || !matches!(warning, Warning::ReservedLevels(_))
        });
        warnings.extend(batch.small_weights());

        let most = request.sizes.as_ref().map_or(MOST_GROUPS, Sizes::most);
        let distinct = rows.distinct(0..rows.len(), 2 * most).max(1);
        if let Some(sizes) = request.sizes.as_mut().filter(|_| request.initial.is_none()) {
            sizes.limit(distinct, distinct, Resource::DistinctRows)?;
        }
        let by_rows = rows.total_weight().max(rows.len() as f64) as usize / ROWS_PER_COMPONENT;
        let levels: usize =
            encoding.variables.iter().filter_map(|variable| Some(variable.levels()?.0)).sum();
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
            optimism: match request.purpose == Purpose::Anomalies && request.initial.is_none() {
                true => encoding.optimism(batch, options.settings.seed),
                false => Vec::new(),
            },
            most_components: by_rows.min(distinct).min(limits.components).clamp(1, MOST_GROUPS),
            component_limit: limits.components,
            tied: Priors::new(&encoding, rounding.clone(), request.purpose).tied(),
            priors: Priors::new(&encoding, rounding, request.purpose),
            request,
            options,
            encoding,
            rows,
            warnings,
        })
    }

    pub fn encoding(&self) -> &Encoding {
        &self.encoding
    }
}
