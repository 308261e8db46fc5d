use nalgebra::DMatrix;

use super::*;
use crate::em::CandidateStatus;
use crate::models::testing::*;

fn request(ranks: &[usize], start: Option<&Subspace>) -> PcaRequest {
    let initial = InitialValues {
        mean: start.map(|own| own.mean.clone()),
        loadings: start.map(|own| own.loadings.chunks(own.rank()).map(Vec::from).collect()),
        noise_variance: start.map(|own| own.noise_variance),
    };
    let (fixed, validation) = Default::default();
    PcaRequest { ranks: sizes(ranks), initial, fixed, validation, folds: 5 }
}

fn fit(data: &Data, request: PcaRequest, options: Options) -> FitResult<Subspace> {
    let problem = PcaProblem::new(data.numeric(), request, options, &Limits::NONE).unwrap();
    problem.fit(None, &Control::default()).unwrap()
}

fn two_axes(rows: &Rows) -> FitResult<Subspace> {
    fit(&Data::new(rows), request(&[2], None), DEFAULT.tolerance(1e-14))
}

fn loadings(model: &Subspace) -> DMatrix<f64> {
    DMatrix::from_row_slice(model.width(), model.rank(), &model.loadings)
}

fn as_normal(model: &Subspace) -> naive::Mixture {
    let noise = DMatrix::identity(model.width(), model.width()) * model.noise_variance;
    let covariances = vec![loadings(model) * loadings(model).transpose() + noise];
    naive::Mixture { weights: vec![1.0], means: vec![model.mean.clone().into()], covariances }
}

fn low_rank(rank: usize) -> Rows {
    let (scores, axes) = (data::normals(200, rank, 1), data::normals(12, rank, 2));
    let row = |(noise, scores): (&Vec<f64>, &Vec<f64>)| {
        let cell = |(noise, axis): (&f64, &Vec<f64>)| {
            0.4 * noise + axis.iter().zip(scores).map(|(a, z)| a * z).sum::<f64>()
        };
        noise.iter().zip(&axes).map(cell).collect()
    };
    data::normals(200, 12, 3).iter().zip(&scores).map(row).collect()
}

/// Tipping and Bishop's closed form.
#[test]
fn complete_data_give_the_leading_eigenvectors() {
    for units in [[1.0; 4], [1e3, 1.0, 30.0, 0.1]] {
        let rows = data::map_rows(&data::iris(), |row| (0..4).map(|j| units[j] * row[j]).collect());
        let mean = |j: usize| rows.iter().map(|row| row[j]).sum::<f64>() / 150.0;
        let centred = DMatrix::from_fn(150, 4, |at, j| rows[at][j] - mean(j));
        let eigen = (centred.transpose() * &centred / 150.0).symmetric_eigen();
        let mut order = [0, 1, 2, 3];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let noise = (eigen.eigenvalues[order[2]] + eigen.eigenvalues[order[3]]) / 2.0;

        let fit = two_axes(&rows);
        assert_near(fit.model.noise_variance / noise, 1.0, 1e-6);
        for (axis, at) in loadings(&fit.model).column_iter().zip(order) {
            let want = eigen.eigenvectors.column(at) * (eigen.eigenvalues[at] - noise).sqrt();
            assert_near(axis.abs().as_slice(), want.abs().as_slice(), 1e-5);
        }
        assert_eq!(fit.summary.free_parameters, 4 + 7 + 1);
    }
}

#[test]
fn with_gaps_it_is_the_best_normal_of_its_form() {
    let rows = data::with_gaps(data::iris(), 0.25, 4);
    let FitResult { model, summary, .. } = two_axes(&rows);
    let normal = as_normal(&model);
    assert_near(summary.log_likelihood, normal.log_likelihood(&rows), 1e-11);
    for (at, size) in (0..4).flat_map(|at| [(at, 1e-4), (at, -1e-4)]) {
        let mut nudged = model.clone();
        let Subspace { mean, loadings, noise_variance, .. } = &mut nudged;
        let [first, .., last] = &mut loadings[..] else { unreachable!() };
        *[&mut mean[1], first, last, noise_variance][at] += size;
        assert!(as_normal(&nudged).log_likelihood(&rows) < normal.log_likelihood(&rows), "{at}");
    }

    let data = Data::new(&rows);
    let (scores, filled) = (data.scores(&model).scores.unwrap(), data.imputed(&model, 0));
    let inverse = normal.covariances[0].clone().try_inverse().unwrap();
    for (at, row) in rows.iter().enumerate() {
        let naive::Conditional { mean, covariance, .. } = &normal.conditionals(row)[0];
        let projected = loadings(&model).transpose() * &inverse * (mean - &normal.means[0]);
        assert_near(scores.row(at), projected.as_slice(), 1e-10);
        assert_near(filled.row(at), [mean.as_slice(), covariance.diagonal().as_slice()], 1e-10);
    }
}

#[test]
fn every_step_raises_the_bound_whatever_is_fixed() {
    let data = Data::new(data::with_gaps(low_rank(3), 0.2, 5)).weighted(|row| (row % 3) as f64);
    let start = Subspace::new(vec![0.1; 12], data::normals(12, 2, 6).concat(), 0.7);
    for bits in 0..8 {
        let [mean, loadings, noise_variance] = [1, 2, 4].map(|bit| bits & bit > 0);
        let fixed = FixedMask { mean, loadings, noise_variance };
        let fit =
            fit(&data, PcaRequest { fixed, ..request(&[2], Some(&start)) }, DEFAULT.textbook(10));
        assert_bound_is_between(&fit, 10);
        assert!(!mean || fit.model.mean == start.mean);
        assert!(!loadings || fit.model.loadings == start.loadings);
        assert!(!noise_variance || fit.model.noise_variance == start.noise_variance);
    }
}

#[test]
fn it_climbs_with_and_without_gaps() {
    for (rank, gaps) in [(1, 0.0), (1, 0.15), (2, 0.0), (2, 0.15)] {
        let data = Data::new(data::overlapping(gaps));
        assert_climbs(|options, start| fit(&data, request(&[rank], start), options));
    }
}

#[test]
fn cross_validation_finds_the_rank() {
    let (by_cells, by_rows) = (Validation::Cells, Validation::Rows);
    for (validation, rank, gaps) in
        [(by_cells, 2, 0.0), (by_cells, 4, 0.1), (by_rows, 2, 0.1), (by_rows, 4, 0.0)]
    {
        let request = PcaRequest { validation, ..request(&[1, 2, 3, 4, 5, 6, 12], None) };
        let fit = fit(&Data::new(data::with_gaps(low_rank(rank), gaps, 7)), request, DEFAULT);
        assert_eq!(fit.model.rank(), rank, "{validation:?}");
        let error = |rank: usize| fit.candidates[rank - 1].validation.unwrap().0;
        assert!(error(rank) > 0.16 && error(rank) < 0.7 * error(rank - 1), "{}", error(rank));
        assert_eq!(fit.candidates[6].outcome.status, CandidateStatus::TooFewColumns);
    }
}

#[test]
fn a_column_of_large_units_costs_no_axis() {
    let second_axis = |scale: f64| {
        let rows = data::map_rows(&low_rank(2), |row| [&[scale * row[0]], &row[1..]].concat());
        loadings(&two_axes(&rows).model).column(1).norm()
    };
    assert_near([second_axis(1e5), second_axis(1e6)], [second_axis(1e3); 2], 1e-3);
}

#[test]
fn the_thread_count_changes_no_bit() {
    assert_threads_change_no_bit(|data, ranks| fit(data, request(ranks, None), DEFAULT));
}
