//! Components of independent columns as coordinates, with the gradient of their likelihood.

use super::distribution::Families;
use super::family::Domain;
use super::layout::Term;
use super::model::FamilyModel;
use crate::data::Rows;
use crate::em::{Control, Halt, Linear, Newton, Parameterisation, Settings};
use crate::models::fitting::simplex;
use crate::models::fitting::standard_errors::Parameter;
use crate::models::mixture::{Coordinates, Curvature, Mixture, MixtureEm, Optimum, Spikes};

/// The coordinates are the parameters themselves.
impl Coordinates for FamilyModel<'_> {
    fn coordinates(&self, families: &Families) -> Vec<f64> {
        families.values.clone()
    }

    fn coordinate_scales(&self, families: &Families, weights: &[f64]) -> Vec<f64> {
        self.layout.parameters().map(|(term, at)| self.scale(families, weights, term, at)).collect()
    }

    fn at_coordinates(&self, like: &Families, point: &[f64], _: &Control) -> Option<Families> {
        let value = |(term, at): (&Term, usize)| match (term.domain(at), point[at], like.values[at])
        {
            (_, new, old) if new == old => Some(new),
            (Domain::Location | Domain::Centre, new, _) => Some(new),
            (Domain::UpTo(ceiling), new, _) => (new > 0.0).then_some(new.min(ceiling)),
            (Domain::Positive, new, _) => (new > 0.0).then_some(new),
            (Domain::NonNegative, new, old) => Some(simplex::keep_inside(new, old, f64::INFINITY)),
            (Domain::Probability, new, old) => Some(simplex::keep_inside(new, old, 1.0)),
        };
        Some(Families {
            values: self.layout.parameters().map(value).collect::<Option<_>>()?,
            ..like.clone()
        })
    }
}

impl FamilyModel<'_> {
    fn scale(&self, families: &Families, weights: &[f64], term: &Term, at: usize) -> f64 {
        let unit = match term.domain(at) {
            Domain::Probability => term.unit(at, &families.values).max(1e-12).sqrt(),
            // A rate's information falls with its size, as a probability's does.
            Domain::NonNegative => {
                (families.values[at] * self.shared.profiles[term.column].summary.scale()).sqrt()
            }
            _ => term.unit(at, &families.values),
        };
        if unit > 0.0 { weights[term.component].sqrt() / unit } else { 0.0 }
    }
}

impl Curvature for FamilyModel<'_> {
    fn gradient(&self, families: &Families, statistics: &[f64], _: f64) -> Vec<f64> {
        let of_term =
            |term: &Term| term.family().gradient(families.of(term), &self.sums(term, statistics));
        self.layout.terms.iter().flat_map(of_term).collect()
    }

    fn parameterisation(
        optimum: &Optimum<Self>,
        linear: Linear,
    ) -> Result<impl Parameterisation, Halt> {
        Ok(add_directions(optimum, linear))
    }

    fn on_boundary(optimum: &Optimum<Self>) -> Vec<Parameter> {
        let (em, components, interior) =
            (optimum.em, optimum.interior(), interior_parameters(optimum));
        let weights = (0..components.len()).filter(|&k| !components[k] && !em.is_weight_fixed(k));
        let values = em
            .model
            .layout
            .parameters()
            .filter(|&(_, at)| !interior[at] && !em.model.shared.fixed.values[at]);
        let value = |(term, at): (&Term, usize)| Parameter::Value {
            component: term.component,
            column: term.column,
            index: at - term.values.start,
        };
        weights.map(Parameter::Weight).chain(values.map(value)).collect()
    }

    fn distance(&self, fit: &Mixture<Families>, a: usize, other: &Families, b: usize) -> f64 {
        let of_terms = |(first, second): (&Term, &Term)| {
            let each = first.values.clone().zip(other.of(second));
            let offsets = each.map(|(at, value)| {
                self.scale(&fit.components, &fit.weights, first, at)
                    * (fit.components.values[at] - value)
            });
            // Capped, since an estimate near its boundary has a tiny unit and would dominate.
            offsets.map(|offset| offset.powi(2).min(100.0)).sum::<f64>()
        };
        self.layout.of_component(a).iter().zip(self.layout.of_component(b)).map(of_terms).sum()
    }

    fn has_estimate(&self, rows: &Rows) -> bool {
        self.check_estimate(rows).is_ok()
    }
}

impl Newton for MixtureEm<'_, FamilyModel<'_>> {
    fn directions(
        &self,
        mixture: &Mixture<Families>,
        statistics: &[f64],
        settings: Settings,
    ) -> Linear {
        let collapses = &vec![None; mixture.weights.len()];
        let optimum = Optimum { em: self, settings, mixture, statistics, collapses };
        add_directions(&optimum, optimum.weight_directions())
    }
}

/// Adds the free directions of the terms to `linear`, which has those of the weights.
fn add_directions(optimum: &Optimum<FamilyModel>, mut linear: Linear) -> Linear {
    let (model, values) = (&optimum.em.model, &optimum.mixture.components.values);
    let (interior, first) = (interior_parameters(optimum), model.layout.components);
    for term in &model.layout.terms {
        let free = term.values.clone().filter(|&at| interior[at] && !model.shared.fixed.values[at]);
        match term.is_categorical() {
            true => linear.add_simplex(&Vec::from_iter(free.map(|at| first + at))),
            false => {
                linear.directions.extend(free.map(|at| vec![(first + at, term.unit(at, values))]))
            }
        }
    }
    linear
}

/// For each parameter of the terms, whether the data keep it clear of its boundary.
fn interior_parameters(optimum: &Optimum<FamilyModel>) -> Vec<bool> {
    let Optimum { em, mixture, statistics, .. } = optimum;
    let (model, components, least_count) = (&em.model, optimum.interior(), optimum.least_count());
    let is_interior = |(term, at): (&Term, usize)| {
        let (family, values) = (term.family(), mixture.components.of(term));
        let is_on_floor = family.spread(values).is_some()
            && model.fixed(term).last() == Some(&false)
            && (model.shared.profiles[term.column].summary.is_constant()
                || model.is_regularised()
                    && model.is_held_by(model.bounds(term), term, &mixture.components, statistics));
        components[term.component]
            && model.is_informed(term, statistics, em.rows.total_weight())
            && !is_on_floor
            && family.evidence(values, &model.sums(term, statistics), at - term.values.start)
                >= least_count
    };
    model.layout.parameters().map(is_interior).collect()
}
