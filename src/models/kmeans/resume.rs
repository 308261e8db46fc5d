//! Stored centres as an estimator again.

use super::centres::Centres;
use super::estimator::{Candidate, Problem};
use crate::error::Result;
use crate::models::registry::Parameters;
use crate::models::update::{Learned, Lesson, Resumed, placeholder_rows};

pub fn learn(centres: &Centres, lesson: &Lesson) -> Result<Learned> {
    let rows = match lesson.batch() {
        Some(batch) => batch.numeric_rows()?,
        None => placeholder_rows(centres.width, lesson.weight()),
    };
    let problem = &Problem {
        rows,
        sample: None,
        columns: Vec::new(),
        seeder: None,
        given: Vec::new(),
        held: lesson.state.held(centres.cells.len())?,
    };
    lesson.run(&Candidate { problem, rows: &problem.rows, components: centres.count() }, centres)
}

impl Resumed for Candidate<'_> {
    type Estimator = Self;

    fn estimator(&self) -> &Self {
        self
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        self.by_component(statistics).map(|own| own[0]).collect()
    }

    fn check(&self, statistics: &[f64]) -> Result<(), String> {
        let is_possible = |own: &[f64]| {
            let (offsets, gaps) = own[1..].split_at(self.rows.width());
            gaps.iter().all(|gaps| (0.0..=own[0] * (1.0 + 1e-6)).contains(gaps))
                && offsets
                    .iter()
                    .zip(gaps)
                    .all(|(offset, gaps)| offset.abs() <= 1e101 * (own[0] - gaps).abs())
        };
        match self.by_component(statistics).position(|own| !is_possible(own)) {
            Some(component) => Err(format!("component {component} has more in it than its rows")),
            None => Ok(()),
        }
    }

    fn write(&self, centres: Centres) -> Parameters {
        Parameters::KMeans(centres.parameters())
    }
}
