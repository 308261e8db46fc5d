//! Checks a request for k-means, runs its candidates, and reports.

use super::centres::Centres;
use super::estimator::{Candidate, Problem};
use super::spec::{KMeansSpec, load, read_means};
use crate::em::{Control, select};
use crate::error::Result;
use crate::models::choice::{Counts, component_names, known_names, limit_warnings};
use crate::models::document::FitSummary;
use crate::models::fixed::Pointer;
use crate::models::numeric_data::{NumericData, search_sample};
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::seeds::Seeder;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::{Concern, Warning};

pub struct KMeansPlan {
    problem: Problem,
    counts: Counts,
    options: Options,
    columns: Vec<String>,
    known_names: Vec<String>,
    warnings: Vec<Warning>,
}

impl KMeansPlan {
    pub fn new(spec: &KMeansSpec, training: &Training) -> Result<Self> {
        let Training { options, limits, .. } = training;
        options.refuse_standard_errors("kmeans")?;
        let data = NumericData::new(training)?;
        let width = data.columns.len();
        let given = read_means(training.init_text(), "/init", Some(width), limits)?;
        let implied = (!given.is_empty()).then_some((given.len(), "init"));
        let mut counts =
            Counts::new(spec.components.as_ref(), implied, data.labels.as_ref(), limits)?;
        let centres = (32 * counts.most() + 2 * counts.to_fit.iter().sum::<usize>()) * width;
        limits.check_memory(data.bytes() + 24.0 * centres as f64)?;
        let held = read_held(&training.fixed, &given, width)?;

        let rows = data.lay_out(&Vec::from_iter(0..width));
        if given.is_empty() || given.contains(&None) {
            counts.limit_to(&rows)?;
        }
        let sample =
            search_sample(&rows, &data.summaries, 100 * counts.most(), options.settings.seed);
        let seeder = Some(Seeder::new(sample.as_ref().unwrap_or(&rows), &data.summaries));
        Ok(Self {
            known_names: known_names(data.labels.as_ref(), training)?,
            problem: Problem { rows, sample, seeder, columns: data.summaries, given, held },
            counts,
            options: *options,
            columns: data.names,
            warnings: data.warnings,
        })
    }
}

fn read_held(fixed: &[String], given: &[Option<Vec<f64>>], width: usize) -> Result<Vec<bool>> {
    let mut held = vec![false; given.len() * width];
    for pointer in Pointer::all(fixed) {
        let pointer = pointer?;
        let [components, columns] = pointer.ranges([given.len(), width])?;
        if pointer.field != "means" || given.is_empty() || given[components.clone()].contains(&None)
        {
            return Err(pointer.points_at_nothing());
        }
        components.for_each(|component| held[component * width..][columns.clone()].fill(true));
    }
    Ok(held)
}

impl Plan for KMeansPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let Self { problem, counts, options, columns, known_names, mut warnings } = *self;
        let candidate =
            |&components| Candidate { problem: &problem, rows: &problem.rows, components };
        let candidates: Vec<_> = counts.to_fit.iter().map(candidate).collect();
        let selection = select(
            &candidates,
            Counts::one_smaller,
            options.criterion(),
            &options.settings,
            control,
        )?;

        let table = counts.table(&candidates, &selection);
        warnings.extend(limit_warnings(&selection, &options.settings, &table));

        let (winner, run) = (&candidates[selection.winner], &selection.run);
        let empty = winner.empty_components(&run.sums.statistics);
        let mut means: Vec<_> = run.parameters.means().into_iter().zip(0..).collect();
        if !problem.is_ordered() {
            means.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        }
        let (means, order): (Vec<_>, Vec<usize>) = means.into_iter().unzip();
        let empty = (0..order.len()).filter(|&component| empty.contains(&order[component]));
        warnings.extend(Concern::ComponentEmpty.about_components(empty, "no row is nearest to it"));
        let each: Vec<_> = winner.by_component(&run.sums.statistics).collect();
        let statistics = order.iter().flat_map(|&own| each[own]).copied().collect();
        Ok(Fitted {
            update_state: Some(UpdateState {
                statistics,
                fixed: flagged(&problem.held),
                ..Default::default()
            }),
            loaded: load(Centres::new(&means)),
            columns,
            component_names: component_names(&known_names, winner.components),
            summary: FitSummary {
                inertia: Some((2.0 * run.sums.objective).abs()),
                ..FitSummary::of(winner, &selection)
            },
            candidates: table,
            warnings,
            trace: selection.run.trace,
            tail: None,
            standard_errors: Default::default(),
        })
    }
}
