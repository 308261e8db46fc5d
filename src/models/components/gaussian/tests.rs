//! Gaussian mixtures against the textbook's formulas, against peers, and under changes of units.

use nalgebra::DMatrix;
use proptest::prelude::{Just, any, prop, prop_oneof};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;
use crate::models::mixture::{Mixture, Proportions};
use crate::models::testing::naive::{Mixture as Naive, STRUCTURES, assert_form};
use crate::models::testing::*;
use crate::numeric::Symmetric;

type Model = Mixture<Gaussians>;

#[derive(Clone, Copy, Debug)]
struct Spec<'a> {
    structure: &'a str,
    sizes: &'a [usize],
    prior: Option<bool>,
    noise: bool,
}

fn spec<'a>(structure: &'a str, sizes: &'a [usize]) -> Spec<'a> {
    Spec { structure, sizes, prior: None, noise: false }
}

impl Spec<'_> {
    fn fit(self, data: &Data, options: Options, start: Option<&Model>) -> FitResult<Model> {
        let (data, structure) = (data.numeric(), Structure::from_letters(self.structure));
        let mut initial = InitialValues { has_noise: self.noise, ..InitialValues::default() };
        let mut noise = self.noise.then(|| Noise::spanning(&data.summaries));
        if let Some(Mixture { weights, components }) = start {
            let (normals, count) = (&components.normals, components.normals.len());
            (initial.components, initial.weights) = (Some(count), Some(weights[..count].to_vec()));
            (initial.noise_weight, noise) = (weights.get(count).copied(), components.noise.clone());
            initial.means = normals.iter().map(|own| Some(own.mean.clone())).collect();
            initial.covariances = normals.iter().map(|own| Some(own.matrix().clone())).collect();
            initial.revive_noise(&vec![false; count]);
        }
        let request = GaussianRequest {
            sizes: sizes(self.sizes),
            structures: vec![structure],
            simpler_structures: Vec::new(),
            layout: structure.layout(),
            has_prior: self.prior == Some(true),
            may_add_prior: self.prior.is_none(),
            mean_constraint: None,
            noise,
            is_box_estimated: self.noise && start.is_none(),
            fixed: FixedMask::none(initial.means.len(), data.width()),
            initial,
        };
        let problem = GaussianProblem::new(data, request, options, &Limits::NONE).unwrap();
        problem.fit(&parameters, None, &Control::default()).unwrap().map(|fit| fit.mixture)
    }
}

/// A model that scores. Its structure matters only to later fits.
fn scorer(model: &Model) -> GaussianMixture {
    let (mixture, structure) = (model.clone(), Structure::from_letters("VVV"));
    GaussianMixture { mixture, structure, has_prior: false, mean_constraint: None, is_dense: true }
}

/// The weights, the means, the covariances, and the box of any noise.
fn parameters(model: &Model) -> Vec<f64> {
    let noise = model.components.noise.iter().map(|own| (own.log_density, &own.lower, &own.upper));
    numbers((naive(model).numbers(), Vec::from_iter(noise)))
}

fn naive(model: &Model) -> Naive {
    let (normals, d) = (model.components.normals.iter(), model.components.width());
    let covariance = |own: &Normal| DMatrix::from_fn(d, d, |i, j| own.matrix().get(i, j));
    Naive {
        weights: model.weights[..normals.len()].to_vec(),
        means: normals.clone().map(|own| own.mean.clone().into()).collect(),
        covariances: normals.map(covariance).collect(),
    }
}

impl Naive {
    fn numbers(&self) -> Vec<f64> {
        let cells = self.means.iter().flatten().chain(self.covariances.iter().flatten());
        self.weights.iter().chain(cells).copied().collect()
    }
}

fn rough_start(rows: &Rows) -> Model {
    let covariance = Symmetric::from_diagonal(vec![4.0; rows[0].len()]);
    let normals = rows[..3].iter().map(|row| Normal::new(row.clone(), covariance.clone()).unwrap());
    let components = Gaussians::new(normals.collect(), None);
    Mixture { weights: Proportions::new(vec![0.2, 0.3, 0.5]), components }
}

#[test]
fn iterates_match_textbook_em() {
    for (columns, gaps) in [(1, 0.0), (2, 0.0), (7, 0.0), (2, 0.3), (7, 0.2)] {
        let whole = data::clusters(300, columns, 3, 1);
        let (start, rows) = (rough_start(&whole), data::with_gaps(whole, gaps, 1));
        for (name, form) in
            [("VVV", "full"), ("EEE", "tied"), ("VVI", "diag"), ("VII", "spherical")]
        {
            let fit = spec(name, &[3]).fit(&Data::new(&rows), DEFAULT.textbook(3), Some(&start));
            let want = (0..3).fold(naive(&start), |now, _| now.step(&rows, form));
            assert_near(parameters(&fit.model), want.numbers(), 1e-10);
            assert_near(fit.summary.log_likelihood, want.log_likelihood(&rows), 1e-12);
        }
    }
}

#[test]
fn the_lower_bound_is_the_free_energy() {
    let rows = data::clusters(200, 3, 3, 2);
    let start = rough_start(&rows);
    let trace = spec("VVV", &[3]).fit(&Data::new(&rows), DEFAULT.textbook(2), Some(&start)).trace;
    let before = naive(&start).step(&rows, "full");
    let after = before.step(&rows, "full");
    let free_energy = |row: &Vec<f64>| -> f64 {
        let each = before.posterior(row).into_iter().zip(after.conditionals(row));
        each.map(|(share, conditional)| share * (conditional.joint / share).ln()).sum()
    };
    assert_near(trace.lower_bound[1], rows.iter().map(free_energy).sum::<f64>(), 1e-12);
    assert_near(trace.log_likelihood, [before, after].map(|own| own.log_likelihood(&rows)), 1e-12);
}

#[test]
fn every_structure_climbs_with_gaps_a_prior_and_noise() {
    let alone = [(0.0, false, false), (0.15, false, false), (0.0, true, false), (0.0, false, true)];
    for (gaps, prior, noise) in alone.into_iter().chain([(0.15, true, true)]) {
        let data = Data::new(data::overlapping(gaps));
        for structure in STRUCTURES {
            let spec = Spec { structure, sizes: &[2], prior: Some(prior), noise };
            println!("{spec:?}, with gaps {gaps}");
            assert_climbs(|options, start| spec.fit(&data, options, start));
        }
    }
}

/// mclust 6.0.0, from the species as classes: the log-likelihood and the free parameters.
#[test]
fn every_structure_reaches_mclusts_fit_of_iris_and_has_its_form() {
    let peer = [
        (-401.803, 15),
        (-384.315, 17),
        (-361.426, 18),
        (-339.469, 20),
        (-340.086, 24),
        (-306.861, 26),
        (-256.355, 24),
        (-237.561, 26),
        (-234.141, 30),
        (-215.241, 32),
        (-214.851, 36),
        (-186.074, 38),
        (-205.536, 42),
        (-180.186, 44),
    ];
    for (name, (log_likelihood, free_parameters)) in STRUCTURES.into_iter().zip(peer) {
        let fit = spec(name, &[3]).fit(&Data::new(data::iris()), DEFAULT, None);
        assert!(fit.summary.log_likelihood.unwrap() >= log_likelihood - 1e-3, "{name}");
        assert_eq!(fit.summary.free_parameters, free_parameters, "{name}");
        assert_form(name, &naive(&fit.model).covariances);
    }
}

/// With every row labelled there is one M-step. The first variances are those of `mstep` in
/// mclust 6.0.0 with `priorControl()`.
#[test]
fn the_prior_matches_mclust() {
    let mut data = Data::new(data::iris());
    data.labels = Some((0..150).map(|row| row / 50).collect());
    for (covariance, want) in [
        ("VII", 0.074911439970),
        ("EEI", 0.246142170150),
        ("VVI", 0.114495921435),
        ("EEE", 0.240028812394),
        ("VVV", 0.104695083920),
    ] {
        let fit = Spec { prior: Some(true), ..spec(covariance, &[3]) }.fit(&data, DEFAULT, None);
        assert_near(fit.model.components.normals[0].variance(0), want, 1e-9);
    }
}

#[test]
fn noise_takes_the_scattered_rows() {
    let mut rows = data::clusters(400, 2, 2, 3);
    rows.extend(data::map_rows(&data::normals(40, 2, 4), |row| {
        vec![40.0 * (9.0 * row[0]).sin(), 40.0 * (9.0 * row[1]).sin()]
    }));
    let spec = Spec { noise: true, ..spec("VVV", &[2]) };
    let model = spec.fit(&Data::new(rows), DEFAULT, None).model;
    assert_near(model.weights[2], 40.0 / 440.0, 0.01);
    assert_near(model.weights[0] + model.weights[1], 1.0 - model.weights[2], 1e-12);

    let scores = Data::new([[500.0, 500.0], [1.0, 0.5]]).scores(&scorer(&model));
    assert_eq!(scores.labels.unwrap(), [Some(-1), Some(0)]);
    assert_eq!(scores.probabilities.unwrap().row(0), [0.0, 0.0, 1.0]);
    let normal = naive(&model).log_density(&[1.0, 0.5]).exp();
    let uniform = model.weights[2] * model.components.noise.unwrap().log_density.exp();
    assert_near(scores.log_density, [uniform.ln(), (uniform + normal).ln()], 1e-12);
}

#[test]
fn hard_em_ends_at_the_moments_of_its_own_clusters() {
    let (spec, mut data) = (spec("VVV", &[3]), Data::new(data::iris()));
    let FitResult { model, summary, .. } = spec.fit(&data, DEFAULT.hard(), None);
    data.labels = Some(read(&json!(data.scores(&scorer(&model)).labels)));
    assert_near(parameters(&model), parameters(&spec.fit(&data, DEFAULT, None).model), 1e-10);
    let best = |row: &Vec<f64>| {
        naive(&model).conditionals(row).iter().map(|own| own.joint.ln()).fold(f64::MIN, f64::max)
    };
    assert_near(summary.objective, data::iris().iter().map(best).sum::<f64>(), 1e-12);
}

#[test]
fn the_thread_count_changes_no_bit() {
    assert_threads_change_no_bit(|data, sizes| spec("VVV", sizes).fit(data, DEFAULT, None));
}

#[test]
fn scores_and_imputations_match_the_conditional_normal() {
    // More than 64 columns take more than one word of a pattern's mask.
    for (columns, name) in [(3, "VVV"), (3, "VVI"), (70, "EEE")] {
        let whole = data::clusters(400, columns, 2, 1);
        let model = spec(name, &[2]).fit(&Data::new(&whole), DEFAULT.starts(1), None).model;
        let (mixture, rows) = (naive(&model), data::with_gaps(whole[..40].to_vec(), 0.4, 1));
        let (data, model) = (Data::new(&rows), scorer(&model));
        let (scores, filled) = (data.scores(&model), data.imputed(&model, 0));
        for (at, row) in rows.iter().enumerate() {
            let (shares, parts) = (mixture.posterior(row), mixture.conditionals(row));
            assert_near(scores.log_density.as_ref().unwrap()[at], mixture.log_density(row), 1e-10);
            assert_near(scores.probabilities.as_ref().unwrap().row(at), &shares, 1e-9);
            for (j, &cell) in row.iter().enumerate() {
                let mean: f64 = (0..2).map(|k| shares[k] * parts[k].mean[j]).sum();
                let spread =
                    |k: usize| parts[k].covariance[(j, j)] + (parts[k].mean[j] - mean).powi(2);
                let got = [filled.row(at)[j], filled.row(at)[columns + j]];
                assert_near(got, [mean, shares[0] * spread(0) + shares[1] * spread(1)], 1e-9);
                assert!(cell.is_nan() || got == [cell, 0.0]);
            }
        }
    }
}

#[test]
fn one_normal_has_the_textbook_errors() {
    let far = data::map_rows(&data::faithful(), |row| vec![row[0] + 1e6, row[1] * 1e-6]);
    let options = DEFAULT.tolerance(1e-12).errors(ErrorMethod::Information);
    let fit = spec("VVV", &[1]).fit(&Data::new(far), options, None);
    let (errors, c) = (fit.standard_errors.unwrap().errors, &naive(&fit.model).covariances[0]);
    assert_eq!(errors[0], 0.0);
    assert_ratios(&errors[1..3], &[0, 1].map(|j| (c[(j, j)] / 272.0).sqrt()), 1e-4);
    let of_cell = |(i, j)| ((c[(i, i)] * c[(j, j)] + f64::powi(c[(i, j)], 2)) / 272.0).sqrt();
    assert_ratios(&errors[3..], &[(0_usize, 0_usize), (0, 1), (1, 0), (1, 1)].map(of_cell), 1e-4);
}

/// Where the rows come from the model, both methods estimate the same thing.
#[test]
fn information_and_bootstrap_agree_for_every_structure() {
    for spec in STRUCTURES.map(|name| spec(name, &[2])) {
        let source = spec.fit(&Data::new(data::clusters(300, 3, 2, 1)), DEFAULT.starts(2), None);
        let data = Data::new(data::with_gaps(sample(&scorer(&source.model), 800, &[]), 0.02, 1));
        let [information, bootstrap] = BOTH_METHODS.map(|method| {
            let fit = spec.fit(&data, DEFAULT.starts(2).tolerance(1e-12).errors(method), None);
            assert!(fit.warnings.is_empty(), "{spec:?}: {:?}", fit.warnings);
            fit.standard_errors.unwrap()
        });
        assert!(information.warning.is_none() && information.on_boundary.is_empty());
        assert!(matches!(bootstrap.replicates, Some(Replicates { succeeded: 200, failed: 0 })));
        assert_ratios(&information.errors, &bootstrap.errors, 0.25);
    }
}

/// Checks a property for every structure, with and without gaps, weights, a prior, noise and hard
/// assignments. `check` gets the rows and a function that gives each row's weight.
fn for_all(check: impl Fn(Spec, Options, Rows, fn(usize) -> f64)) {
    for (index, structure) in (0..).zip(STRUCTURES) {
        let (rare, gaps) = (|| prop::bool::weighted(0.25), prop_oneof![Just(0.0), Just(0.15)]);
        let choices = (1..5_usize, gaps, any::<bool>(), rare(), rare(), rare(), 0..1000_u64);
        let rng_seed = RngSeed::Fixed(index);
        let config = Config { cases: 8, rng_seed, failure_persistence: None, ..Config::default() };
        let mut runner = TestRunner::new(config);
        let outcome =
            runner.run(&choices, |(columns, gaps, weighted, prior, noise, hard, seed)| {
                let spec = Spec { structure, sizes: &[2], prior: Some(prior), noise };
                let options = if hard { DEFAULT.hard() } else { DEFAULT };
                let rows = data::with_gaps(data::clusters(150, columns, 2, seed), gaps, seed);
                check(spec, options.starts(2), rows, if weighted { uneven } else { |_| 1.0 });
                Ok(())
            });
        outcome.unwrap_or_else(|failure| panic!("{structure}: {failure}"));
    }
}

fn uneven(row: usize) -> f64 {
    (row % 7 % 4) as f64
}

#[test]
fn each_textbook_step_raises_the_bound_and_then_the_objective() {
    use Collapse::{Floored, Spike};
    for_all(|spec, options, rows, weight| {
        let data = Data::new(rows).weighted(weight);
        let fit = Spec { sizes: &[3], ..spec }.fit(&data, options.textbook(12), None);
        let collapsed =
            |own: &_| matches!(own, Warning::Collapsed { collapse: Floored | Spike, .. });
        if !fit.warnings.iter().any(collapsed) {
            assert_bound_is_between(&fit, 12);
        }
        assert_eq!(fit.summary.iterations, 12);
    });
}

#[test]
fn the_reported_likelihood_is_that_of_the_parameters() {
    for_all(|spec, options, rows, weight| {
        let data = Data::new(rows).weighted(weight);
        let fit = spec.fit(&data, options, None);
        assert_converged_without_a_fall(&fit);
        assert_near(fit.summary.log_likelihood, data.log_likelihood(&scorer(&fit.model)), 1e-11);
        assert_form(spec.structure, &naive(&fit.model).covariances);
    });
}

#[test]
fn shifting_and_rescaling_change_only_the_units() {
    for_all(|spec, options, rows, weight| {
        // Spheres, axes that turn apart from their shape, and mclust's prior for axis-aligned
        // structures compare columns with each other. They allow only one scale for all.
        let (letters, has_prior) = (spec.structure.as_bytes(), spec.prior == Some(true));
        let is_free =
            letters[1] != b'I' && (letters[1] == letters[2] || letters[2] == b'I' && !has_prior);
        let scale = |column: usize| if is_free { [1e-6, 3e4, 0.2, 1.0][column] } else { 1e-6 };
        let moved = data::map_rows(&rows, |row| {
            row.iter().enumerate().map(|(j, x)| (x + 1e4) * scale(j)).collect()
        });
        let probabilities = |rows: &Rows| {
            let data = Data::new(rows).weighted(weight);
            let model = spec.fit(&data, options.textbook(8), None).model;
            data.scores(&scorer(&model)).probabilities.unwrap().cells
        };
        assert_near(probabilities(&moved), probabilities(&rows), 1e-6);
    });
}

#[test]
fn a_weight_is_a_number_of_repeats() {
    for_all(|spec, options, rows, _| {
        let repeated = Vec::from_iter((0..150).flat_map(|at| vec![&rows[at]; uneven(at) as usize]));
        let data = [Data::new(&rows).weighted(uneven), Data::new(repeated)];
        let start = spec.fit(&data[0], options.textbook(1), None).model;
        let fits = data.map(|data| spec.fit(&data, options.textbook(4).starts(1), Some(&start)));
        assert_near(parameters(&fits[0].model), parameters(&fits[1].model), 1e-8);
        let [weighted, plain] = fits.map(|fit| fit.summary);
        let figures = |own: Summary| (own.total_weight, own.criteria.bic, own.criteria.icl);
        assert_near(figures(weighted), figures(plain), 1e-10);
    });
}
