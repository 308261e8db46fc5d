//! Lays out the rows for k-means, fits its candidates, and reports the winner.

use std::cmp::Ordering;

use super::centres::Centres;
use super::em::KMeansEm;
use super::shared::Shared;
use super::wide_start::WideSearch;
use crate::em::{Control, Driver};
use crate::limits::Limits;
use crate::models::error::Result;
use crate::models::fitting::numeric_data::{NumericData, subsample};
use crate::models::fitting::options::Options;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::Sizes;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::Warning;

pub struct KMeansProblem {
    shared: Shared,
    sizes: Sizes,
    options: Options,
    warnings: Vec<Warning>,
}

impl KMeansProblem {
    /// `initial` is empty or has an entry for each centre, and `fixed` a flag for each of its cells.
    pub fn new(
        data: NumericData,
        mut sizes: Sizes,
        initial: Vec<Option<Vec<f64>>>,
        fixed: Vec<bool>,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let centres = (32 * sizes.most() + 2 * sizes.total()) * data.width();
        limits.check_memory(data.bytes() + 24.0 * centres as f64)?;
        let rows = data.lay_out(0..data.width());
        if initial.is_empty() || initial.contains(&None) {
            sizes.limit_to(&rows)?;
        }
        let subsample =
            subsample(&rows, &data.summaries, 100 * sizes.most(), options.settings.seed);
        let (seeder, warnings) = (Default::default(), data.warnings());
        let shared = Shared { rows, subsample, seeder, columns: data.summaries, initial, fixed };
        Ok(Self { shared, sizes, options, warnings })
    }

    pub fn fit(&self, like: Option<&Predecessor>, control: &Control) -> Result<FitResult<Centres>> {
        let Self { shared, sizes, options, warnings } = self;
        let wide_search = WideSearch::new(shared, &sizes.to_fit, options.settings, control);
        let (rows, wide_search) = (&shared.rows, wide_search.as_ref());
        let candidate = |&components| KMeansEm { shared, rows, components, wide_search };
        let candidates = Vec::from_iter(sizes.to_fit.iter().map(candidate));
        let driver = Driver::new(options.settings, control).online();
        let selection = driver.select(&candidates, &Sizes::one_smaller, options.criterion)?;

        let (em, run) = (&candidates[selection.winner], &selection.run);
        let (means, mut order) = (run.parameters.means(), Vec::from_iter(0..em.components));
        if !shared.is_ordered() {
            order.sort_by(|&a, &b| means[a].partial_cmp(&means[b]).unwrap_or(Ordering::Equal));
        }
        if let Some(predecessor) = like {
            let labels =
                run.parameters.scores(&shared.rows, false, &control.without_time_limit())?;
            let table = predecessor.by_rows(&shared.rows, &labels.labels(0), em.components);
            order = table.order(&order, |_, _| true);
        }
        let sums = Vec::from_iter(em.by_component(&run.expectation.statistics));
        let statistics = Vec::from_iter(order.iter().flat_map(|&k| sums[k]).copied());
        let means = Vec::from_iter(order.iter().map(|&k| means[k].clone()));
        let table = sizes.table(1, &selection.outcomes);
        let mut fit = FitResult::new(em, selection, table, &options.settings, warnings.clone());
        fit.warnings
            .extend(Warning::about(em.empty_components(&statistics), Warning::NeverNearest));
        fit.summary.inertia = Some((2.0 * fit.summary.objective).abs());
        let update_state =
            Some(UpdateState { statistics, fixed: flagged(&shared.fixed), ..Default::default() });
        Ok(FitResult { model: Centres::new(&means), update_state, ..fit })
    }
}
