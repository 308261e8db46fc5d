//! Checks a request for a hidden Markov model, fits it, and reports.

use std::cmp::Ordering;

use super::chain::StatedChain;
use super::em::{MarkovEm, Parameters};
use super::emissions::{Roles, places_of};
use super::fitted::HiddenMarkov;
use super::recursions::likeliest_path;
use super::segments::{Densities, Segment, in_order, pack};
use crate::data::Rows;
use crate::em::{Control, Driver, Halt};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::components::families::{FamilyProblem, FamilyRequest, Purpose, Slots};
use crate::models::components::gaussian::{FixedMask, InitialValues, NormalStates, Structure};
use crate::models::error::{ModelError, Resource, Result};
use crate::models::fitting::numeric_data::NumericData;
use crate::models::fitting::options::Options;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::Starts;
use crate::models::warning::Warning;
use crate::numeric::low_discrepancy;

/// The rows that the search sees of a large table: at least so many, and so many for each state and column.
const SEARCH_ROWS: (usize, usize) = (8_000, 100);
/// The longest stretch of a sequence in that subsample.
const STRETCH_ROWS: usize = 250;
/// The most rows of one sequence that are kept for the plot.
const SHOWN_ROWS: usize = 1_000;
/// The expected moves out of a state below which it counts as never left.
const LEAST_EXITS: f64 = 0.05;

pub struct MarkovRequest {
    pub roles: Roles,
    pub sizes: Sizes,
    pub chain: StatedChain,
    /// The covariance structures to try. There is one at least.
    pub structures: Vec<Structure>,
    pub normals: Option<(InitialValues, FixedMask)>,
    pub families: Option<FamilyRequest>,
}

pub struct MarkovProblem {
    roles: Roles,
    sizes: Sizes,
    stated: StatedChain,
    structures: Vec<Structure>,
    normals: Option<NormalStates>,
    families: Option<FamilyProblem>,
    slots: Slots,
    segments: Vec<Segment>,
    subsample: Option<Vec<Segment>>,
    options: Options,
    /// The number of the table's rows.
    rows: usize,
    /// The first rows of the longest sequence.
    pub shown_rows: Vec<usize>,
}

impl MarkovProblem {
    pub fn new(
        batch: Batch,
        request: MarkovRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let MarkovRequest { roles, mut sizes, chain: stated, structures, normals, families } =
            request;
        let (rows, most, d) = (batch.table.rows, sizes.most(), roles.normal.len());
        let sequences = in_order(batch, &roles)?;
        let longest =
            sequences.iter().rev().max_by_key(|rows| rows.len()).ok_or(ModelError::AllMissing)?;
        // A few runs at once each hold the densities of a sequence, and many hold parameters.
        let runs =
            64.0 * (longest.len() * most) as f64 + 800.0 * most as f64 * (most + d * d) as f64;
        limits.check_memory((rows * (64 * roles.width() + 80)) as f64 + runs)?;
        let laid = roles.lay_out(batch, families.as_ref().map(|own| &own.columns), Purpose::Fit)?;
        let places = [&roles.normal, &roles.other].map(|columns| places_of(batch, columns));
        let [normal, other] = places.each_ref().map(|places| Batch { places, ..batch });
        let normals = normals.map(|(initial, fixed)| {
            NormalStates::new(
                NumericData::new(normal)?,
                initial,
                fixed,
                &mut sizes,
                options,
                limits,
            )
        });
        let normals = normals.transpose()?;
        // Rows that are alike can still be in different states, so only the rows themselves limit those.
        sizes.limit(rows, rows, Resource::DistinctRows)?;
        let families = families
            .map(|request| FamilyProblem::new(other, request, options, limits))
            .transpose()?;

        let wanted = SEARCH_ROWS.0.max(SEARCH_ROWS.1 * most * roles.width());
        let stretches = sequences.iter().flat_map(|rows| rows.chunks(STRETCH_ROWS)).enumerate();
        let chosen = stretches
            .filter(|&(at, _)| low_discrepancy(at) * (rows as f64) < wanted as f64)
            .map(|(_, rows)| rows);
        // A stretch from the middle of a sequence does not start as the user says that sequences do.
        let subsample = (rows > 3 * wanted && stated.initial.is_empty())
            .then(|| pack(&Vec::from_iter(chosen), &laid, batch.labels));
        Ok(Self {
            shown_rows: longest.iter().take(SHOWN_ROWS).map(|&row| row as usize).collect(),
            segments: pack(&sequences, &laid, batch.labels),
            slots: laid.slots,
            subsample,
            roles,
            sizes,
            stated,
            structures,
            normals,
            families,
            options,
            rows,
        })
    }

    pub(super) fn candidate(&self, states: usize, structure: Structure) -> MarkovEm<'_> {
        MarkovEm {
            states,
            normals: self.normals.as_ref().map(|own| own.mixture(states, structure)),
            families: self.families.as_ref().map(|own| own.mixture(states)),
            slots: &self.slots,
            stated: &self.stated,
            segments: &self.segments,
            subsample: self.subsample.as_deref(),
        }
    }

    pub fn fit(
        &self,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<HiddenMarkov>> {
        let (variants, settings) = (self.structures.len(), self.options.settings);
        let sizes = self.sizes.to_fit.iter();
        let candidates = Vec::from_iter(sizes.flat_map(|&states| {
            self.structures.iter().map(move |&structure| self.candidate(states, structure))
        }));
        let smaller = |index: usize| Vec::from_iter(index.checked_sub(variants));
        let selection = Driver::new(settings, control).accelerated().select(
            &candidates,
            &smaller,
            self.options.criterion,
        )?;
        let (em, structure) =
            (&candidates[selection.winner], self.structures[selection.winner % variants]);
        let order =
            self.order(em, &selection.run.parameters, like, &control.without_time_limit())?;
        let table = self.sizes.table(variants, &selection.outcomes);
        let mut fit = FitResult::new(em, selection, table, &settings, Vec::new()).map(
            |Parameters { chain, emissions }| {
                HiddenMarkov::new(
                    self.roles.clone(),
                    chain.permuted(&order),
                    emissions.permuted(&order),
                    structure,
                )
            },
        );
        let (chain, rows) = (&fit.model.chain, em.rows() as f64);
        let is_empty =
            |state: &usize| em.states > 1 && chain.shares[*state] * rows < em.least_rows();
        let is_never_left = |&state: &usize| {
            let is_meant = self.stated.transitions.get(state * (em.states + 1)) == Some(&1.0);
            em.states > 1
                && !is_meant
                && !is_empty(&state)
                && chain.shares[state] * rows * (1.0 - chain.from(state)[state]) < LEAST_EXITS
        };
        let warnings = [
            Warning::about((0..em.states).filter(is_empty), Warning::EmptyStates),
            Warning::about((0..em.states).filter(is_never_left), Warning::StatesNeverLeft),
        ];
        fit.warnings.extend(warnings.into_iter().flatten());
        Ok(fit)
    }

    /// The states in the order in which they are reported: as a mixture's components, or `like` an old model's.
    fn order(
        &self,
        em: &MarkovEm,
        Parameters { chain, emissions }: &Parameters,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let mut order = Vec::from_iter(0..em.states);
        if em.keeps_order() {
            return Ok(order);
        }
        let key = |state: usize| {
            let normals = em
                .normals
                .iter()
                .zip(&emissions.normals)
                .flat_map(|(em, own)| em.model.sort_key(own, state));
            let families = em
                .families
                .iter()
                .zip(&emissions.families)
                .flat_map(|(em, own)| em.model.sort_key(own, state));
            Vec::from_iter(normals.chain(families).chain([-chain.shares[state]]))
        };
        order.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
        let Some(predecessor) = like else { return Ok(order) };
        let (mut labels, mut densities) = (vec![None; self.rows], Densities::default());
        for segment in &self.segments {
            densities.find(segment, (emissions, &self.slots), em.states, control)?;
            for steps in &segment.sequences {
                let path = likeliest_path(
                    chain,
                    &densities.logs[steps.start * em.states..steps.end * em.states],
                );
                segment.inputs[steps.clone()]
                    .iter()
                    .zip(path)
                    .for_each(|(&row, state)| labels[row as usize] = Some(state as i32));
            }
        }
        let rows = Rows::new(&[&vec![0.0; self.rows]], None, None);
        Ok(predecessor.by_rows(&rows, &labels, em.states).order(&order, |_, _| true))
    }
}
