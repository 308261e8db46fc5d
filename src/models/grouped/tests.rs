//! Rao's genetic linkage, as in Dempster, Laird and Rubin (1977).

use super::*;
use crate::models::testing::*;

/// Fits the categories `1/2 + t/4`, `u/4`, `u/4` and `t/4`, from any `start` for `t` and `u`.
fn fit(options: Options, start: [Option<f64>; 2]) -> FitResult<GroupedMultinomial> {
    let [t, u] = [0, 1].map(|name| Product { coefficient: 0.25, powers: vec![(name, 1.0)] });
    let half = Product { coefficient: 0.5, powers: Vec::new() };
    let products = vec![vec![half, t.clone()], vec![u.clone()], vec![u], vec![t]];
    let (categories, names) = (["AB", "Ab", "aB", "ab"], ["t", "u"].into_iter().collect());
    let data = Data::new(categories).weighted(|row| [125.0, 18.0, 20.0, 34.0][row]);
    let pools = Pools { categories: categories.into_iter().collect(), products, names };
    let problem = GroupedProblem::new(data.batch(), pools, start.into(), vec![false; 2], options);
    problem.unwrap().fit(&Control::default()).unwrap()
}

#[test]
fn the_estimate_and_its_error_have_their_closed_forms() {
    let t = (15.0 + 53_809_f64.sqrt()) / 394.0;
    let FitResult { model, summary, .. } = fit(DEFAULT.tolerance(1e-14), [None; 2]);
    assert_near(model.proportions, [t, 1.0 - t], 1e-7);
    let want = 125.0 * (0.5 + t / 4.0).ln() + 38.0 * ((1.0 - t) / 4.0).ln() + 34.0 * (t / 4.0).ln();
    assert_near(summary.log_likelihood, want, 1e-13);

    let information = 125.0 / (2.0 + t).powi(2) + 38.0 / (1.0 - t).powi(2) + 34.0 / (t * t);
    for (method, within) in BOTH_METHODS.into_iter().zip([1e-5, 0.15]) {
        let errors = fit(DEFAULT.tolerance(1e-12).errors(method), [None; 2]).standard_errors;
        assert_ratios(&errors.unwrap().errors, &[information.sqrt().recip(); 2], within);
    }
}

#[test]
fn the_steps_are_the_textbook_ones_and_climb() {
    let stepped = fit(DEFAULT.textbook(3).starts(1), [Some(0.5), None]);
    let step = |t: f64| (125.0 * t / (2.0 + t) + 34.0) / (125.0 * t / (2.0 + t) + 72.0);
    assert_near(stepped.model.proportions[0], step(step(step(0.5))), 1e-14);
    assert_bound_is_between(&stepped, 3);
    assert_climbs(|options, start: Option<&GroupedMultinomial>| {
        fit(options, [0, 1].map(|at| start.map(|start| start.proportions[at])))
    });
}
