//! The parameters that `fixed` holds still.

use super::covariance::has_form;
use super::given::Given;
use super::spec::Covariance;
use super::structure::{Part, Structure};
use crate::error::{Error, Result};
use crate::models::fixed::Pointer;
use crate::numeric::Layout;

/// Empty lists hold nothing.
#[derive(Clone, Default)]
pub struct Held {
    weights: Vec<bool>,
    noise_weight: bool,
    /// `[K][d]` each. A covariance is held whole when all its variances are.
    means: Vec<Vec<bool>>,
    variances: Vec<Vec<bool>>,
}

impl Held {
    pub fn read(fixed: &[String], given: &Given, width: usize, layout: Layout) -> Result<Self> {
        let components = given.components.unwrap_or(0);
        let none = vec![vec![false; width]; components];
        let mut held = Self {
            weights: vec![false; components],
            noise_weight: false,
            means: none.clone(),
            variances: none,
        };
        for pointer in Pointer::all(fixed) {
            held.add(&pointer?, given, width, layout)?;
        }
        Ok(held)
    }

    fn add(
        &mut self,
        pointer: &Pointer,
        given: &Given,
        width: usize,
        layout: Layout,
    ) -> Result<()> {
        let components = self.means.len();
        let require = |exists: bool| if exists { Ok(()) } else { Err(pointer.points_at_nothing()) };
        match (pointer.field, &given.noise) {
            ("weights", _) => {
                require(given.weights.is_some())?;
                let [range] = pointer.ranges([components])?;
                self.weights[range].fill(true);
            }
            ("means", _) => {
                require(!given.means.is_empty())?;
                let [range, columns] = pointer.ranges([components, width])?;
                for component in range {
                    require(given.mean(component).is_some())?;
                    self.means[component][columns.clone()].fill(true);
                }
            }
            ("variances" | "covariances", _) => {
                require(components > 0)?;
                let is_variances = pointer.field == "variances";
                let [range, columns, others] = match is_variances {
                    true => pointer.ranges([components, width]).map(|[k, j]| [k, j, 0..width])?,
                    false => pointer.ranges([components, width, width])?,
                };
                let is_part = columns.len() < width || others.len() < width;
                let leaves_correlations = is_variances && given.as_matrices && width > 1;
                if (is_part && !is_variances)
                    || (layout == Layout::Dense && (is_part || leaves_correlations))
                {
                    return Err(pointer.error(
                        "holds part of a matrix, which has no exact M-step; fix a whole one, such as \
                         `/covariances/0`, or single variances of a `diag` model",
                    ));
                }
                for component in range {
                    require(given.covariance(component).is_some())?;
                    self.variances[component][columns.clone()].fill(true);
                }
            }
            ("noise", Some(noise)) => match pointer.rest[..] {
                [] => self.noise_weight |= noise.weight.is_some(),
                ["weight"] if noise.weight.is_some() => self.noise_weight = true,
                // The fit never changes these.
                ["log_density" | "lower" | "upper"] if noise.has_extent() => {}
                _ => return Err(pointer.points_at_nothing()),
            },
            _ => return Err(pointer.points_at_nothing()),
        }
        Ok(())
    }

    /// Refuses what the structure `name` cannot hold exactly.
    pub fn check(&self, name: Covariance, given: &Given) -> Result<()> {
        let structure = name.structure().for_width(given.width.unwrap_or(0));
        let whole = (0..self.variances.len()).filter(|&k| self.covariance(k));
        let whole: Vec<_> = whole.filter_map(|k| given.covariance(k)).collect();
        let touched = || (0..self.variances.len()).filter(|&k| self.variances[k].contains(&true));
        let first = touched().next();
        let problem = if structure.layout() == Layout::Diagonal
            && touched().filter_map(|k| given.covariance(k)).any(|matrix| !matrix.is_diagonal())
        {
            "has no correlations, and a fixed covariance has"
        } else if !has_form(structure, &whole) {
            "is not the form of the fixed covariances"
        } else if first.is_none() || self.holds_every_covariance() {
            return Ok(());
        } else if !structure.is_shared() && !structure.is_separate() {
            "shares some of a covariance between components, so fix all covariances or none"
        } else if structure.shape == Part::Identity && touched().any(|k| !self.covariance(k)) {
            "has one variance for all columns, so fix a component's variances together"
        } else if structure.is_shared()
            && touched().any(|k| given.covariance(k) != first.and_then(|k| given.covariance(k)))
        {
            "has one covariance for all components, and the fixed ones differ"
        } else {
            return Ok(());
        };
        Err(Error::unsupported(format!("`{}` {problem}", name.name())).at("/fixed"))
    }

    pub fn flag_count(components: usize, width: usize) -> usize {
        1 + components * (1 + 2 * width)
    }

    /// The noise, the weights, the means, the variances.
    pub fn flags(&self) -> impl Iterator<Item = &bool> {
        let cells = self.means.iter().chain(&self.variances).flatten();
        std::iter::once(&self.noise_weight).chain(&self.weights).chain(cells)
    }

    pub fn from_flags(flags: &[bool], components: usize) -> Self {
        let (weights, cells) = flags[1..].split_at(components);
        let mut means: Vec<_> =
            cells.chunks(cells.len() / components / 2).map(<[bool]>::to_vec).collect();
        let variances = means.split_off(components);
        Self { noise_weight: flags[0], weights: weights.to_vec(), means, variances }
    }

    /// The same for the columns at `kept` alone.
    pub fn marginal(self, kept: &[usize]) -> Self {
        let select = |flags: &Vec<bool>| kept.iter().map(|&column| flags[column]).collect();
        Self {
            means: self.means.iter().map(select).collect(),
            variances: self.variances.iter().map(select).collect(),
            ..self
        }
    }

    /// `part` is a normal's index, or the number of normals for the noise.
    pub fn weight(&self, part: usize, components: usize) -> bool {
        if part < components { self.weights.get(part) == Some(&true) } else { self.noise_weight }
    }

    pub fn noise_weight(&self) -> bool {
        self.noise_weight
    }

    /// A flag for each column, where any is set.
    pub fn mean(&self, component: usize) -> Option<&[bool]> {
        self.means.get(component).map(Vec::as_slice).filter(|flags| flags.contains(&true))
    }

    pub fn covariance(&self, component: usize) -> bool {
        self.variances.get(component).is_some_and(|flags| !flags.contains(&false))
    }

    pub fn holds_every_covariance(&self) -> bool {
        !self.variances.is_empty() && (0..self.variances.len()).all(|k| self.covariance(k))
    }

    /// The component whose given variance in `column` binds that of `component`, if any does.
    pub fn variance_source(
        &self,
        structure: Structure,
        component: usize,
        column: usize,
    ) -> Option<usize> {
        let holds = |k: &usize| self.variances.get(*k).is_some_and(|flags| flags[column]);
        let others = 0..if structure.is_shared() { self.variances.len() } else { 0 };
        std::iter::once(component).chain(others).find(holds)
    }

    pub fn any_mean(&self) -> bool {
        self.means.iter().flatten().any(|&flag| flag)
    }

    pub fn any_variance(&self) -> bool {
        self.variances.iter().flatten().any(|&flag| flag)
    }

    pub fn free_means(&self, components: usize, width: usize) -> usize {
        components * width - self.means.iter().flatten().filter(|&&flag| flag).count()
    }

    pub fn free_covariances(&self, structure: Structure, components: usize, width: usize) -> usize {
        if !self.any_variance() {
            return structure.free_parameters(components, width);
        }
        let of_one = |k: usize| match (0..width)
            .filter(|&j| self.variance_source(structure, k, j).is_some())
            .count()
        {
            held if held == width => 0,
            held => structure.free_parameters(1, width).saturating_sub(held),
        };
        (0..if structure.is_shared() { 1 } else { components }).map(of_one).sum()
    }
}
