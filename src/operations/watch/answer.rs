//! The answer of `/watch`: the table with its bands and flags, its incidents in words, and its plot.

use serde::Serialize;
use utoipa::ToSchema;

use super::request::Watch;
use crate::em::Control;
use crate::error::Result;
use crate::operations::plot::series::watched_tracks;
use crate::operations::predict::answer::Prediction;
use crate::operations::predict::series::IncidentReport;
use crate::operations::whole_table::answer::counted;
use crate::plot;

/// The most incidents that the summary's text tells of.
const MOST_TOLD: usize = 10;

pub struct Watched<'a> {
    /// It has no `incidents`, since the summary does.
    pub prediction: Prediction<'a>,
    pub summary: WatchSummary<'a>,
    watch: &'a Watch,
}

#[derive(Serialize, ToSchema)]
pub struct WatchSummary<'a> {
    /// How many rows were judged. The first few of each key are not.
    rows: usize,
    /// By their starts. The column `incident` has each one's place here.
    pub incidents: Vec<IncidentReport<'a>>,
    /// For people, with the gravest incidents. Its wording may change.
    pub text: String,
}

impl Watch {
    pub fn run(&self, control: &Control) -> Result<Watched<'_>> {
        let mut prediction = self.model.predict(
            &self.query,
            &self.limits,
            &control.with_time_limit(self.time_limit),
        )?;
        prediction.warnings.extend(self.warnings.iter().cloned());
        let incidents = prediction.incidents.take().unwrap_or_default();
        let rows = prediction.is_anomaly.iter().flatten().flatten().count();
        let mut told = Vec::from_iter(0..incidents.len());
        told.sort_by(|&a, &b| incidents[b].anomaly_score.total_cmp(&incidents[a].anomaly_score));
        told.truncate(MOST_TOLD);
        told.sort_unstable();
        let judged = counted(rows, "judged row");
        let heading = match incidents.len() {
            0 => format!("No incident in {judged}."),
            1..=MOST_TOLD => format!("{} in {judged}:", counted(incidents.len(), "incident")),
            count => format!("{count} incidents in {judged}. The {MOST_TOLD} gravest:"),
        };
        let text =
            told.iter().fold(heading, |text, &at| format!("{text}\n  {}", incidents[at].text));
        Ok(Watched { prediction, summary: WatchSummary { rows, incidents, text }, watch: self })
    }
}

impl Watched<'_> {
    /// The series with their bands and flags, as SVG.
    pub fn plot(&self) -> Result<String> {
        let (tracks, all) =
            watched_tracks(&self.watch.model, self.watch.query.batch(), &self.prediction);
        let title = format!(
            "{} in {}",
            counted(self.summary.incidents.len(), "incident"),
            counted(self.summary.rows, "judged row")
        );
        plot::draw(&plot::tracks(&title, tracks, all))
    }
}
