use super::*;
use crate::models::components::MembershipRequest;
use crate::models::design::{Design, Predictor};
use crate::models::testing::*;

/// Regresses the first column on the others. The last is instead the membership's predictor for a
/// Poisson, and the trials for a binomial.
fn fit(
    family: ResponseFamily,
    ks: &[usize],
    rows: &Rows,
    options: Options,
    start: Option<&RegressionMixture>,
) -> FitResult<RegressionMixture> {
    let (width, start) = (rows[0].len(), start.map(|start| &start.mixture));
    let end = width - usize::from(family != ResponseFamily::Gaussian);
    let predictor = |place| Predictor { name: format!("x{}", place + 1), place, levels: None };
    let stated =
        |values: &[f64]| (values.iter().copied().map(Some).collect(), vec![false; values.len()]);
    let (mut initial, mut fixed) = (PerParameter::default(), PerParameter::default());
    if let Some(start) = start {
        (initial.weights, fixed.weights) = stated(&start.weights);
        (initial.coefficients, fixed.coefficients) =
            stated(&start.components.coefficients.uncentred().values);
        (initial.variances, fixed.variances) = stated(&start.components.variances);
    }
    let membership = (family == ResponseFamily::Poisson).then(|| {
        let logistic = start.and_then(|start| start.weights.uncentred().logistic);
        let (initial, fixed) = logistic.map(|own| stated(&own.0.values)).unwrap_or_default();
        MembershipRequest { design: Design::new(vec![predictor(end)]), initial, fixed }
    });
    let scale = (family == ResponseFamily::Binomial).then_some(end);
    let roles = Roles { family, response: 0, outcomes: None, scale, group: None, width };
    let design = Design::new((1..end).map(predictor).collect());
    let request = RegressionRequest { roles, design, membership, sizes: sizes(ks), initial, fixed };
    let problem = RegressionProblem::new(Data::new(rows).batch(), request, options, &Limits::NONE);
    problem.unwrap().fit(&|_| Vec::new(), None, &Control::default()).unwrap()
}

fn chosen_lines(ks: &[usize], rows: &Rows) -> usize {
    fit(ResponseFamily::Gaussian, ks, rows, DEFAULT, None).model.mixture.weights.len()
}

#[test]
fn every_response_family_and_the_membership_climb() {
    use ResponseFamily::*;
    for (family, others) in [(Gaussian, 0..0), (Poisson, 0..1), (Binomial, 1..2)] {
        let rows = data::map_rows(&data::overlapping(0.0), |row| {
            [&[row[0].abs().round().min(9.0), row[1]], &[row[2], 9.0][others.clone()]].concat()
        });
        assert_climbs(|options, start| fit(family, &[2], &rows, options, start));
    }
}

#[test]
fn a_few_rows_that_happen_to_lie_on_a_plane_are_no_component() {
    for seed in 0..3 {
        let rows =
            data::map_rows(&data::normals(120, 7, seed), |z| [&[z[0] + z[1]], &z[1..]].concat());
        assert_eq!(chosen_lines(&[1, 2, 3], &rows), 1);
    }
}

#[test]
fn few_rows_with_many_predictors_give_as_many_lines_as_they_have() {
    for (rows, predictors, lines) in
        [(50, 5, 1), (100, 10, 1), (60, 20, 1), (100, 5, 2), (150, 5, 3)]
    {
        let row = |(index, mut row): (usize, Vec<f64>)| {
            let slope = 1.0 - 2.0 * (index % lines) as f64;
            row[0] += slope * row[1..].iter().sum::<f64>();
            row
        };
        let data = data::normals(rows, 1 + predictors, 4).into_iter().enumerate().map(row);
        assert_eq!(
            chosen_lines(&[], &data.collect()),
            lines,
            "{rows} rows, {predictors} predictors"
        );
    }
}
