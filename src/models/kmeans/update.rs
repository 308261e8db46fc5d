//! Fitted centres as an online estimator.

use super::centres::Centres;
use super::em::KMeansEm;
use super::shared::Shared;
use crate::em::Initialize;
use crate::models::error::{ImpossibleStatistics, Result};
use crate::models::update::{OnlineEstimator, Update, UpdateResult, UpdateTask};

impl Update for Centres {
    fn update(&self, task: UpdateTask) -> Result<UpdateResult<Self>> {
        let shared = &Shared {
            rows: task.numeric_rows(self.width)?,
            subsample: None,
            columns: Vec::new(),
            seeder: Default::default(),
            initial: Vec::new(),
            fixed: task.state.fixed_mask(self.cells.len())?,
        };
        task.run(
            &KMeansEm { shared, rows: &shared.rows, components: self.count(), wide_search: None },
            self,
        )
    }
}

impl OnlineEstimator for KMeansEm<'_> {
    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        self.by_component(statistics).map(|cluster| cluster[0]).collect()
    }

    /// Returns the centres unchanged, since any centre can already win a row.
    fn smoothed(&self, centres: &Centres, _: &[bool]) -> Centres {
        centres.clone()
    }

    fn free_parameters(&self) -> usize {
        Initialize::free_parameters(self)
    }

    fn check(&self, statistics: &[f64]) -> Result<(), ImpossibleStatistics> {
        let is_possible = |cluster: &[f64]| {
            let (count, (offsets, missing)) =
                (cluster[0], cluster[1..].split_at(self.rows.width()));
            offsets.iter().zip(missing).all(|(offset, missing)| {
                (0.0..=count * (1.0 + 1e-6)).contains(missing)
                    && offset.abs() <= 1e101 * (count - missing).abs()
            })
        };
        let impossible = self.by_component(statistics).position(|cluster| !is_possible(cluster));
        impossible.map_or(Ok(()), |component| Err(ImpossibleStatistics::Overfull { component }))
    }
}
