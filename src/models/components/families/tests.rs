//! Each family against SciPy, R and closed forms, on exact, censored and truncated cells.

use std::sync::Arc;

use serde_json::Value;

use super::FamilyKind::*;
use super::*;
use crate::models::mixture::{Mixture, Proportions};
use crate::models::testing::*;

type Model = Mixture<Families>;

/// The parameters of each family in two components. A new family needs a line here.
const TRUTH: [(FamilyKind, [&[f64]; 2]); 12] = [
    (Gaussian, [&[10.0, 1.0], &[12.0, 2.0]]),
    (Poisson, [&[0.5], &[1.5]]),
    (Exponential, [&[0.2], &[1.2]]),
    (Gamma, [&[2.0, 0.5], &[5.0, 0.5]]),
    (Lognormal, [&[0.0, 0.5], &[1.0, 0.5]]),
    (Bernoulli, [&[0.2], &[0.7]]),
    (Binomial, [&[0.8], &[0.3]]),
    (Categorical, [&[0.2, 0.1, 0.7], &[0.7, 0.1, 0.2]]),
    (Weibull, [&[1.5, 3.0], &[3.5, 12.0]]),
    (NegativeBinomial, [&[1.0, 2.0], &[6.0, 4.0]]),
    (StudentT, [&[1.0, 1.0, 3.0], &[7.0, 2.0, 5.0]]),
    (Beta, [&[2.0, 5.0], &[6.0, 2.0]]),
];

/// A column for each family, and then those of the `scales`. The first is truncated to any `window`.
fn columns(kinds: &[FamilyKind], scales: &[Scale], window: Option<(f64, f64)>) -> Arc<Columns> {
    let variable = |(at, &kind): (usize, &FamilyKind)| {
        let levels =
            Arc::new(["0", "1", "2"].into_iter().filter(|_| kind == Categorical).collect());
        let truncation = window.filter(|_| at == 0);
        Variable { name: format!("x{}", at + 1), kinds: vec![kind], levels, truncation }
    };
    Arc::new(Columns::new(kinds.iter().enumerate().map(variable).collect(), scales.to_vec()))
}

fn one(kind: FamilyKind) -> Arc<Columns> {
    columns(&[kind], &[], None)
}

fn model(columns: &Arc<Columns>, weights: &[f64], values: &[f64]) -> Model {
    let components = Families::new(ParameterLayout::new(columns, weights.len()), values.to_vec());
    Mixture { weights: Proportions::new(weights.to_vec()), components }
}

fn parameters(model: &Model) -> Vec<f64> {
    [&model.weights[..], &model.components.values].concat()
}

/// A model with the first eight families of [`TRUTH`] or with the others, and rows drawn from it.
fn drawn(is_first: bool, rows: usize) -> (Arc<Columns>, Model, Rows) {
    let (lines, given): (_, &[f64]) =
        if is_first { (&TRUTH[..8], &[2.5, 6.0]) } else { (&TRUTH[8..], &[2.0]) };
    let (kinds, values): (Vec<_>, Vec<_>) = lines.iter().copied().unzip();
    let columns = columns(&kinds, &[Scale::Exposure, Scale::Trials][..given.len()], None);
    let values = numbers([0, 1].map(|k| Vec::from_iter(values.iter().map(|both| both[k]))));
    let truth = model(&columns, &[0.4, 0.6], &values);
    let rows = sample(&truth, rows, given);
    (columns, truth, rows)
}

fn fit_from(
    columns: &Arc<Columns>,
    ks: &[usize],
    data: &Data,
    options: Options,
    start: Option<&Model>,
) -> FitResult<Model> {
    let (mut initial, mut fixed) = (PerParameter::default(), PerParameter::default());
    if let Some(start) = start {
        initial.weights.extend(start.weights.iter().copied().map(Some));
        initial.values.extend(start.components.values.iter().copied().map(Some));
        fixed.weights = vec![false; start.weights.len()];
    }
    let (columns, sizes) = (columns.clone(), sizes(ks));
    let request =
        FamilyRequest { columns, sizes, initial, fixed, membership: None, is_partial: false };
    let problem = FamilyProblem::new(data.batch(), request, options, &Limits::NONE).unwrap();
    problem.fit(&parameters, None, &Control::default()).unwrap()
}

fn fit(columns: &Arc<Columns>, ks: &[usize], data: &Data, options: Options) -> FitResult<Model> {
    let fit = fit_from(columns, ks, data, options, None);
    assert_converged_without_a_fall(&fit);
    fit
}

/// Checks that the fit has the likelihood that scoring gives, and that no small change raises it.
fn fit_to_a_maximum(columns: &Arc<Columns>, components: usize, data: &Data) -> Model {
    let fit = fit(columns, &[components], data, DEFAULT.tolerance(1e-12));
    let (best, values) = (data.log_likelihood(&fit.model), parameters(&fit.model));
    assert_near(fit.summary.log_likelihood, best, 1e-9);
    for (at, factor) in (1..values.len()).flat_map(|at| [(at, 0.999), (at, 1.001)]) {
        let mut moved = values.clone();
        moved[at] *= factor;
        moved[0] = 1.0 - moved[1..components].iter().sum::<f64>();
        let moved = model(columns, &moved[..components], &moved[components..]);
        assert!(data.log_likelihood(&moved) < best + 1e-6, "{at} times {factor} in {values:?}");
    }
    fit.model
}

/// The values are SciPy's, for the second component of [`TRUTH`]. A row ends in any exposure or trials.
#[test]
fn each_family_has_its_textbook_density_and_tails() {
    for (kind, row, want, within) in [
        (Gaussian, json!([9]), -3.51551212348464, 1e-13),
        (Gaussian, json!(["<-50"]), -965.700018944306, 1e-13),
        (Poisson, json!([4, 2.5]), -1.64103047041867, 1e-13),
        (Poisson, json!([">30", 2]), -46.9371227080667, 1e-13),
        (Exponential, json!([2]), -2.21767844320605, 1e-13),
        (Gamma, json!([7]), -2.36014913692642, 1e-13),
        (Lognormal, json!([3]), -1.68070161506917, 1e-13),
        (Lognormal, json!(["1..2"]), -1.37234883787049, 1e-13),
        (Bernoulli, json!([0]), -1.20397280432594, 1e-13),
        (Binomial, json!([2, 9]), -1.32115127776689, 1e-13),
        (Categorical, json!([2]), -1.6094379124341, 1e-13),
        (Weibull, json!([9]), -2.316703329644, 1e-10),
        (Weibull, json!([">40"]), -67.6200688278, 1e-10),
        (Weibull, json!(["<0.01"]), -24.81526892522, 1e-10),
        (Weibull, json!(["5..6"]), -3.244857329272, 1e-10),
        (NegativeBinomial, json!([9, 2]), -2.740688550193, 1e-10),
        (NegativeBinomial, json!([">60", 1]), -23.198482518, 1e-10),
        (NegativeBinomial, json!(["2..4", 1]), -1.142960492965, 1e-10),
        (StudentT, json!([-3]), -7.037045177299, 1e-10),
        (StudentT, json!([">1000"]), -28.78770464469, 1e-10),
        (StudentT, json!(["<-20"]), -10.82121411839, 1e-10),
        (StudentT, json!(["6..9"]), -0.6946646706559, 1e-10),
        (Beta, json!([0.3]), -2.638869347285, 1e-10),
        (Beta, json!(["<0.01"]), -25.69371934141, 1e-10),
        (Beta, json!([">0.999"]), -10.77432200881, 1e-10),
        (Beta, json!(["0.5..0.6"]), -2.342049675881, 1e-10),
    ] {
        let columns = columns(&[kind], row.get(1).map(|_| kind.info().scale).as_slice(), None);
        let values = TRUTH.iter().find(|line| line.0 == kind).unwrap().1[1];
        assert_near(
            Data::new([row]).log_likelihood(&model(&columns, &[1.0], values)),
            want,
            within,
        );
    }
}

/// Each family is fitted apart, since the gains of other columns would hide its fall.
#[test]
fn every_family_climbs_on_exact_and_on_censored_cells() {
    let (first, others) = (drawn(true, 200).2, drawn(false, 200).2);
    // `never` has no parameter to climb with.
    for &kind in FamilyKind::ALL.iter().filter(|&&kind| kind != Never) {
        let at = TRUTH
            .iter()
            .position(|line| line.0 == kind)
            .unwrap_or_else(|| panic!("no truth for {}", kind.name()));
        let (rows, column) = if at < 8 { (&first, at) } else { (&others, at - 8) };
        let censored: &[&str] = match kind {
            Bernoulli | Categorical => &[],
            Gaussian => &["<10", ">11", "9..12"],
            Beta => &["<0.3", ">0.6", "0.2..0.5"],
            _ => &["<2", ">2", "1..3"],
        };
        for censored in std::collections::BTreeSet::from([&[], censored]) {
            println!("{kind:?} with {censored:?}");
            let row = |at: usize| {
                let cell = censored.get(at % 10).map_or(json!(rows[at][column]), |own| json!(own));
                if kind == Binomial { json!([cell, 6]) } else { cell }
            };
            let data = Data::new(Vec::from_iter((0..200).map(row)));
            let columns =
                columns(&[kind], (kind == Binomial).then_some(Scale::Trials).as_slice(), None);
            assert_climbs(|options, start| fit_from(&columns, &[2], &data, options, start));
        }
    }
}

#[test]
fn a_truncated_column_climbs() {
    let count = |row: &[f64]| vec![row[0].abs().round().min(9.0), row[1], row[2], 9.0];
    let data = Data::new(data::map_rows(&data::overlapping(0.0), count));
    let columns = columns(&[Poisson, Gaussian, Gaussian, Poisson], &[], Some((0.0, 9.0)));
    assert_climbs(|options, start| fit_from(&columns, &[2], &data, options, start));
}

#[test]
fn a_fit_recovers_the_model_that_its_rows_came_from() {
    let (columns, truth, rows) = drawn(true, 20_000);
    let fit = fit(&columns, &[2], &Data::new(rows), DEFAULT);
    assert_eq!((fit.warnings.len(), fit.summary.free_parameters), (0, 1 + 2 * 12));
    assert_near(parameters(&fit.model), parameters(&truth), 0.05);
}

#[test]
fn families_with_a_shape_are_recovered_within_their_standard_errors() {
    let (columns, truth, rows) = drawn(false, 3000);
    let fit = fit(&columns, &[2], &Data::new(rows), DEFAULT.errors(ErrorMethod::Information));
    let StandardErrors { errors, on_boundary, warning, .. } = fit.standard_errors.unwrap();
    assert!(fit.warnings.is_empty() && on_boundary.is_empty() && warning.is_none());
    assert_eq!(fit.summary.free_parameters, 1 + 2 * 9);
    for (at, want) in parameters(&truth).into_iter().enumerate() {
        let (got, error) = (parameters(&fit.model)[at], errors[at]);
        assert!((got - want).abs() < 4.0 * error && error < 0.3 * want, "{at}: {got} ± {error}");
    }
}

#[test]
fn information_and_bootstrap_agree() {
    let (columns, _, rows) = drawn(true, 2000);
    let (data, options) = (Data::new(rows), DEFAULT.starts(2).tolerance(1e-12));
    let errors = |method| fit(&columns, &[2], &data, options.errors(method)).standard_errors;
    let [information, bootstrap] = BOTH_METHODS.map(|method| errors(method).unwrap().errors);
    assert_ratios(&information, &bootstrap, 0.2);
}

#[test]
fn a_censored_rate_has_its_textbook_error() {
    let options = DEFAULT.tolerance(1e-12).errors(ErrorMethod::Information);
    let fit = fit(&one(Exponential), &[1], &Data::new((3, 0, ">12.5", 4.5, ">10")), options);
    assert_ratios(&fit.standard_errors.unwrap().errors[1..], &[0.1 / 3.0_f64.sqrt()], 1e-5);
}

#[test]
fn the_thread_count_changes_no_bit() {
    assert_threads_change_no_bit(|data, sizes| {
        fit_from(&columns(&[Gaussian; 3], &[], None), sizes, data, DEFAULT, None)
    });
}

#[test]
fn censoring_gaps_and_weights_leave_the_fit_a_maximum() {
    let (columns, _, exact) = drawn(false, 400);
    let mut rows = json!(exact);
    for at in 0..400 {
        let (column, step) = (at % 4, [1.0, 2.0, 1.0, 0.125][at % 4]);
        let low = (exact[at][column] / step).floor() * step;
        let cells =
            [format!(">={low}"), format!("<={}", low + step), format!("{low}..{}", low + step)];
        rows[at][column] = json!(cells.get(at / 4 % 4));
    }
    fit_to_a_maximum(&columns, 2, &Data::new(rows).weighted(|row| (1 + row % 3) as f64));
}

/// `survreg` of R's survival 3.5 gives these.
#[test]
fn interval_censored_fits_match_survreg() {
    let data = Data::new((2.1, "<1", "3..5", ">6", 4.4, "0.5..2", ">2", 7.5));
    for (kind, want, log_likelihood) in [
        (Gaussian, [3.962636945, 8.444443423], -13.82296973697),
        (Lognormal, [1.166269957, 0.914795639], -14.16906786598),
    ] {
        let fit = fit(&one(kind), &[1], &data, DEFAULT.tolerance(1e-14));
        assert_near(fit.model.components.values, want, 1e-6);
        assert_near(fit.summary.log_likelihood, log_likelihood, 1e-9);
    }
}

#[test]
fn draws_stay_in_their_interval_and_have_its_moments() {
    for (kind, values, cell, range) in [
        (Gaussian, &[0.0, 1.0][..], ">60", 60.0..=61.0),
        (Gaussian, &[0.0, 4.0], "<1", -20.0..=1.0),
        (Lognormal, &[0.0, 1.0], "<0.5", 0.0..=0.5),
        (Exponential, &[2.0], "3..4", 3.0..=4.0),
        (Poisson, &[3.0], ">0", 1.0..=30.0),
        (Poisson, &[3.0], "2..4", 2.0..=4.0),
    ] {
        let filled = Data::new([cell]).imputed(&model(&one(kind), &[1.0], values), 8000).cells;
        assert!(filled[2..].iter().all(|draw| range.contains(draw)), "{cell}");
        let standard = || filled[2..].iter().map(|draw| (draw - filled[0]) / filled[1].sqrt());
        let moment = |power: i32| standard().map(|z| z.powi(power)).sum::<f64>() / 8000.0;
        assert_near([moment(1), moment(2)], [0.0, 1.0], 0.08);
    }
}

/// Six failures at times that add up to 4100, beside `count` rows that have the `censored` cell.
fn beside_failures(censored: &str, count: f64) -> Data {
    let cells = (310, 520, 640, 790, 880, 960, censored);
    Data::new(cells).weighted(|row| if row < 6 { 1.0 } else { count })
}

#[test]
fn a_heavily_censored_rate_is_the_failures_over_the_time_at_risk() {
    let with_event =
        Columns { censored_code: Some(0.0), ..Arc::into_inner(one(Exponential)).unwrap() };
    let with_event = Arc::new(with_event);
    for running in [1e2, 1e4, 1e7] {
        let events = [310, 520, 640, 790, 880, 960, 1000].map(|time| [time, (time < 1000).into()]);
        let events = Data::new(events).weighted(|row| if row < 6 { 1.0 } else { running });
        let cells = beside_failures(">1000", running);
        for (columns, data) in [(&one(Exponential), cells), (&with_event, events)] {
            let rate = fit(columns, &[1], &data, DEFAULT).model.components.values;
            assert_ratios(&rate, &[6.0 / (4100.0 + 1000.0 * running)], 1e-4);
        }
    }
}

/// The values are SciPy's, from Nelder-Mead on `norm.logpdf` with `norm.logsf` or `norm.logcdf`.
#[test]
fn heavily_censored_normals_and_lognormals_match_scipy_on_either_side() {
    for (kind, censored, want, log_likelihood) in [
        (Gaussian, ">1000", [6533.1705, 1901537.3263], -108.9608824),
        (Gaussian, "<300", [-6346.4655, 2743845.0513], -110.0824286),
        (Lognormal, ">1000", [14.7937, 3.8622], -108.3780098),
        (Lognormal, "<300", [-7.3865, 10.6436], -111.4846371),
    ] {
        let fit = fit(&one(kind), &[1], &beside_failures(censored, 2e5), DEFAULT);
        assert_near(fit.summary.log_likelihood, log_likelihood, 1e-7);
        assert_near(fit.model.components.values, want, 2e-3);
    }
}

/// With only zeros and positives, the share of zeros is `exp(-rate)`.
#[test]
fn a_poisson_rate_follows_from_a_few_zeros() {
    for positives in [1e2, 1e4, 1e6] {
        let data = Data::new((0, ">0")).weighted(|row| [3.0, positives][row]);
        let rate = fit(&one(Poisson), &[1], &data, DEFAULT).model.components.values;
        assert_near(rate, ((3.0 + positives) / 3.0_f64).ln(), 1e-4);
    }
}

#[test]
fn a_choice_of_size_reaches_the_optimum_under_heavy_censoring() {
    for kind in [Exponential, Lognormal, Gaussian] {
        let fit = |sizes| fit(&one(kind), sizes, &beside_failures(">1000", 2e5), DEFAULT);
        let (one, chosen) = (fit(&[1]), fit(&[1, 2, 3]));
        assert_eq!(chosen.model.weights.len(), 1, "{kind:?}");
        assert_near(chosen.summary.log_likelihood, one.summary.log_likelihood, 1e-7);
    }
}

/// Without its zeros, a Poisson has the mean `rate / (1 - exp(-rate))`.
#[test]
fn a_poisson_without_its_zeros_has_the_closed_form() {
    let data = Data::new([1, 2, 3, 4]).weighted(|row| [32.0, 16.0, 6.0, 1.0][row]);
    let columns = columns(&[Poisson], &[], Some((1.0, f64::INFINITY)));
    let rate = fit(&columns, &[1], &data, DEFAULT.tolerance(1e-14)).model.components.values[0];
    assert_near(rate / -(-rate).exp_m1(), 86.0 / 55.0, 1e-6);
}

#[test]
fn every_family_with_an_order_reaches_a_maximum_under_truncation_and_late_entry() {
    for (kind, values, low, high) in [
        (Gaussian, &[3.0, 2.0][..], 2.0, 7.0),
        (Lognormal, &[1.0, 0.3], 1.5, 9.0),
        (Exponential, &[0.4], 1.0, 8.0),
        (Gamma, &[4.0, 1.0], 2.0, 9.0),
        (Weibull, &[2.0, 4.0], 1.0, 7.0),
        (StudentT, &[3.0, 1.0, 2.0], 1.0, 40.0),
        (Beta, &[3.0, 4.0], 0.2, 0.9),
        (Poisson, &[3.0], 2.0, 7.0),
        (NegativeBinomial, &[4.0, 2.0], 1.0, 30.0),
    ] {
        let columns = |scales| columns(&[kind], scales, Some((low, high)));
        let values = sample(&model(&columns(&[]), &[1.0], values), 400, &[]).concat();
        let cell = |row: usize| match row % 10 {
            0 => Value::Null,
            1 if values[row] > 2.0 * low => json!(format!(">{}", 2.0 * low)),
            _ => json!(values[row]),
        };
        fit_to_a_maximum(&columns(&[]), 1, &Data::new(Vec::from_iter((0..400).map(cell))));
        let entered = (0..400).map(|row| [values[row], low * (1 + row % 2) as f64]);
        let rows = Vec::from_iter(entered.filter(|[value, entry]| value >= entry));
        fit_to_a_maximum(&columns(&[Scale::Entry]), 1, &Data::new(rows));
    }
}

#[test]
fn under_truncation_the_weights_are_those_of_the_whole_population() {
    let z = data::normals(4000, 1, 3).concat();
    let values = (0..4000).map(|row| z[row] + 6.0 * (row % 2) as f64).filter(|&value| value > -0.5);
    let columns = columns(&[Gaussian], &[], Some((-0.5, f64::INFINITY)));
    let model = fit_to_a_maximum(&columns, 2, &Data::new(Vec::from_iter(values)));
    assert_near(&model.weights[..], [0.5, 0.5], 0.04);
}
