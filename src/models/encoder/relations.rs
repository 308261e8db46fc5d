//! Finds and applies exact relations among columns of numbers: a total, a column in two units, or a product.
//!
//! The mixture sees each column through a transform of its own, and can only approximate such a
//! relation. So relations are found apart from it, and are applied to its answers.

use nalgebra::{DMatrix, DVector};

use super::encoding::Encoding;
use super::relation::{Relation, Solution, Term};

/// The most columns of numbers that are searched, since the work grows with the fourth power.
const MOST_COLUMNS: usize = 40;
/// The complete rows that are searched. A relation is then checked on all rows that were given.
const SEARCH_ROWS: usize = 300;
/// The greatest share of the rows that may break a relation.
const MOST_EXCEPTIONS: f64 = 0.05;
/// The most that rounding may blur a relation, as a share of the spread of the column that it gives.
const MOST_BLUR: f64 = 0.05;

impl Encoding {
    /// Whether a `solution` says more of `column` than its range does. A small term may drown in the
    /// rounding of a large one.
    fn is_sharp(&self, column: usize, solution: &Solution) -> bool {
        self.variables[column].number().is_some_and(|number| {
            solution.tolerance
                <= MOST_BLUR * (number.highest - number.lowest).max(solution.value.abs())
        })
    }

    /// What the relations say of `column`, given the other `cells` of a row.
    pub fn solve(&self, column: usize, cells: &[f64]) -> Option<Solution> {
        let solutions = self
            .relations
            .iter()
            .filter_map(|relation| relation.solve(&self.variables, column, |at| cells[at]));
        solutions
            .filter(|solution| self.is_sharp(column, solution))
            .min_by(|a, b| a.tolerance.total_cmp(&b.tolerance))
    }

    /// Changes as few of the `cells` that are `is_free` as it takes to keep the relations.
    pub fn reconcile(&self, cells: &mut [f64], is_free: impl Fn(usize) -> bool) {
        let (mut left, mut settled) = (Vec::from_iter(&self.relations), Vec::new());
        loop {
            let free = |relation: &'_ Relation| {
                let columns = relation.terms.iter().map(|term| term.column);
                Vec::from_iter(
                    columns.filter(|column| is_free(*column) && !settled.contains(column)),
                )
            };
            // A relation with one free cell leaves no choice, and so goes first. One that needs a cell
            // which another computes, as a total needs a product, goes last.
            let waits = |free: &[usize]| {
                left.iter().any(|other| free[1..].contains(&other.terms[0].column))
            };
            let open = left
                .iter()
                .map(|relation| free(relation))
                .enumerate()
                .filter(|(_, free)| !free.is_empty());
            let Some((at, free)) = open.min_by_key(|(_, free)| (free.len() > 1, waits(free)))
            else {
                return;
            };
            let solution = left
                .remove(at)
                .solve(&self.variables, free[0], |column| cells[column])
                .filter(|solution| self.is_sharp(free[0], solution));
            if let Some((Solution { value, .. }, number)) =
                solution.zip(self.variables[free[0]].number())
            {
                cells[free[0]] = number.solved(value);
            }
            settled.extend(free);
        }
    }

    /// The relations that hold in nearly all of these `rows` of cells.
    pub fn find_relations(&self, rows: &[Vec<f64>]) -> Vec<Relation> {
        let (mut relations, mut derived) = (Vec::new(), Vec::new());
        let numbers = Vec::from_iter(
            (0..self.variables.len()).filter(|&at| self.variables[at].number().is_some()),
        );
        for logs in [false, true].into_iter().filter(|_| numbers.len() <= MOST_COLUMNS) {
            let value = |cell: f64| if logs { cell.ln() } else { cell };
            let is_usable = |column: &usize| {
                let known = rows.iter().filter(|row| value(row[*column]).is_finite()).count();
                !derived.contains(column) && 3 * known >= 2 * rows.len()
            };
            let columns = Vec::from_iter(numbers.iter().copied().filter(is_usable));
            let is_complete =
                |row: &&Vec<f64>| columns.iter().all(|&column| value(row[column]).is_finite());
            let complete = Vec::from_iter(rows.iter().filter(is_complete));
            let complete = Vec::from_iter(
                complete.iter().step_by(complete.len().div_ceil(SEARCH_ROWS).max(1)),
            );
            if complete.len() < 20 + 2 * columns.len() {
                continue;
            }
            let sample = Sample::new(DMatrix::from_fn(complete.len(), columns.len(), |row, at| {
                value(complete[row][columns[at]])
            }));
            let mut free = Vec::new();
            for target in (0..columns.len()).filter(|&at| sample.spreads[at] > 0.0) {
                let candidates = sample.relations(target, &free).into_iter().map(|mut relation| {
                    relation.terms.iter_mut().for_each(|term| term.column = columns[term.column]);
                    Relation { logs, ..relation }
                });
                let mut candidates = candidates.flat_map(|relation| {
                    [true, false].map(|rounded| Relation { rounded, ..relation.clone() })
                });
                match candidates.find_map(|relation| self.confirmed(relation, rows)) {
                    Some(relation) => {
                        relations.push(self.pruned(relation, columns[target], rows));
                        derived.push(columns[target]);
                    }
                    None => free.push(target),
                }
            }
        }
        relations
    }

    /// The `relation` without the terms that it holds just as well without. Such a term fits the
    /// rounding errors, and solving for it would give nonsense.
    fn pruned(&self, mut relation: Relation, target: usize, rows: &[Vec<f64>]) -> Relation {
        for at in (1..relation.terms.len()).rev() {
            let mut fewer = relation.clone();
            let term = fewer.terms.remove(at);
            let cells = rows
                .iter()
                .map(|row| if relation.logs { row[term.column].ln() } else { row[term.column] });
            fewer.constant += term.coefficient * median(cells.filter(|cell| cell.is_finite()));
            let fewer = (term.column != target && fewer.terms.len() > 1)
                .then(|| self.confirmed(fewer, rows))
                .flatten();
            // One more exception may be chance, where a sparse term such as a discount gives several.
            let holds = |fewer: &Relation| {
                fewer.exceptions < 1.5 * relation.exceptions + 1.5 / rows.len() as f64
            };
            relation = fewer.filter(holds).unwrap_or(relation);
        }
        relation
    }

    /// The `relation` with its share of exceptions, if it holds in these `rows` and says enough.
    fn confirmed(&self, relation: Relation, rows: &[Vec<f64>]) -> Option<Relation> {
        let misses = Vec::from_iter(
            rows.iter().filter_map(|row| relation.miss(&self.variables, |column| row[column])),
        );
        let broken =
            misses.iter().filter(|(miss, solution)| *miss > solution.tolerance).count() as f64;
        (broken < MOST_EXCEPTIONS * misses.len() as f64).then_some(())?;
        let blur = median(misses.iter().map(|(_, solution)| solution.tolerance));
        let (centre, spread) =
            median_and_spread(&Vec::from_iter(misses.iter().map(|(_, solution)| solution.value)));
        // A column that is nearly constant would keep any relation whose other terms are small.
        let varying = misses
            .iter()
            .filter(|(_, solution)| (solution.value - centre).abs() > solution.tolerance)
            .count();
        let exceptions = (broken + 0.1) / (misses.len() as f64 + 0.2);
        (blur < MOST_BLUR * spread && varying as f64 > 20.0 + 5.0 * broken)
            .then_some(Relation { exceptions, ..relation })
    }
}

/// Complete rows, `[rows][columns]`, with each column less its centre and over its spread.
struct Sample {
    cells: DMatrix<f64>,
    centres: Vec<f64>,
    spreads: Vec<f64>,
}

impl Sample {
    fn new(mut cells: DMatrix<f64>) -> Self {
        let (mut centres, mut spreads) = (Vec::new(), Vec::new());
        for mut column in cells.column_iter_mut() {
            let (centre, spread) = median_and_spread(column.as_slice());
            column.apply(|cell| *cell = (*cell - centre) / spread.max(f64::MIN_POSITIVE));
            centres.push(centre);
            spreads.push(spread);
        }
        Self { cells, centres, spreads }
    }

    /// The regression of `target` on the `predictors` and then a constant, and its median miss. It is
    /// fitted again and again to the four fifths of the rows that it suits best, since some may be wrong.
    fn trimmed_regression(
        &self,
        target: usize,
        predictors: &[usize],
    ) -> Option<(DVector<f64>, f64)> {
        const ROUNDS: usize = 5;
        let design = self.cells.select_columns(predictors).insert_column(predictors.len(), 1.0);
        let (response, mut found) = (self.cells.column(target), None::<(DVector<f64>, f64)>);
        // The first fit leaves out the farthest rows, where a gross slip would steer it.
        let mut misses = DVector::from_iterator(
            design.nrows(),
            design.row_iter().zip(&response).map(|(row, own)| row.amax().max(own.abs())),
        );
        for _ in 0..ROUNDS {
            let mut order = Vec::from_iter(0..misses.len());
            order.sort_by(|&a, &b| misses[a].total_cmp(&misses[b]));
            order.truncate(4 * misses.len() / 5);
            let kept = design.select_rows(&order);
            let ridge = DMatrix::identity(kept.ncols(), kept.ncols()) * 1e-10;
            let coefficients = (kept.tr_mul(&kept) + ridge)
                .cholesky()?
                .solve(&kept.tr_mul(&response.select_rows(&order)));
            misses = (response - &design * &coefficients).abs();
            let miss = median(misses.iter().copied());
            let has_stalled = found.as_ref().is_some_and(|last| miss > last.1 / 1.5);
            found = Some((coefficients, miss));
            if has_stalled {
                break;
            }
        }
        found.filter(|&(_, miss)| miss < MOST_BLUR)
    }

    /// The relations that may give `target` from some of the `predictors`, the roundest first.
    fn relations(&self, target: usize, predictors: &[usize]) -> Vec<Relation> {
        let Some((all, miss)) = self.trimmed_regression(target, predictors) else {
            return Vec::new();
        };
        let matters = |&(at, _): &(usize, &usize)| all[at].abs() > 2.0 * miss + 1e-7;
        let predictors = Vec::from_iter(
            predictors.iter().enumerate().filter(matters).map(|(_, &column)| column),
        );
        let fit = self.trimmed_regression(target, &predictors).filter(|_| !predictors.is_empty());
        let Some((scaled, _)) = fit else { return Vec::new() };
        let with_digits = |digits: usize| {
            let round = |value: f64| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
            let term = |(&column, scaled): (&usize, &f64)| Term {
                column,
                coefficient: round(-scaled * self.spreads[target] / self.spreads[column]),
            };
            let mut terms = vec![Term { column: target, coefficient: 1.0 }];
            terms.extend(predictors.iter().zip(&scaled).map(term));
            let cell = |row: usize, column: usize| {
                self.centres[column] + self.spreads[column] * self.cells[(row, column)]
            };
            let sum = |row: usize| {
                terms.iter().map(|term| term.coefficient * cell(row, term.column)).sum::<f64>()
            };
            let constant = -median((0..self.cells.nrows()).map(sum));
            // Of two columns that vary alike, the later one is the computed one.
            let variation = |term: &Term| {
                term.coefficient.abs()
                    * self.spreads[term.column]
                    * if term.column == target { 1.1 } else { 1.0 }
            };
            terms.sort_by(|a, b| variation(b).total_cmp(&variation(a)));
            [0.0, round(constant)].map(|constant| Relation {
                terms: terms.clone(),
                constant,
                logs: false,
                rounded: true,
                exceptions: 1.0,
            })
        };
        [2, 4, 12].into_iter().flat_map(with_digits).collect()
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The spread is the median distance from the median, among the values that differ from it.
fn median_and_spread(values: &[f64]) -> (f64, f64) {
    let centre = median(values.iter().copied());
    let distances = values
        .iter()
        .map(|value| (value - centre).abs())
        .filter(|distance| *distance > 1e-9 * centre.abs());
    (centre, if distances.clone().count() > 2 { median(distances) } else { 0.0 })
}
