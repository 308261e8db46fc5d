use super::{MultinomialMixture as Model, MultinomialProblem};
use crate::models::testing::*;
use crate::models::text::Topics;

fn fit(data: &Data, size: usize, options: Options, start: Option<&Model>) -> FitResult<Model> {
    let initial = start.map(|start| (start.mixture.weights.to_vec(), start.topics().clone()));
    let (sizes, smoothing) = (sizes(&[size]), start.map_or(0.1, |start| start.smoothing));
    let problem = MultinomialProblem { data: data.corpus(), sizes, smoothing, initial, options };
    problem.fit(None, &Control::default()).unwrap()
}

#[test]
fn a_step_and_a_density_are_the_textbook_ones() {
    let rows = [[3.0, 0.0, 1.0], [1.0, 2.0, 2.0], [0.0, 0.0, 7.0_f64]];
    let (weights, probabilities) = ([0.3, 0.7], [[0.5, 0.3, 0.2], [0.1, 0.1, 0.8_f64]]);
    let joint = |row: &[f64; 3], k: usize| {
        weights[k] * (0..3).map(|v| probabilities[k][v].powf(row[v])).product::<f64>()
    };
    let share = |row: &[f64; 3], k| joint(row, k) / (joint(row, 0) + joint(row, 1));
    let smoothed =
        |k| [0, 1, 2].map(|v| 0.5 + rows.iter().map(|row| share(row, k) * row[v]).sum::<f64>());
    let (data, topics) = (Data::counts(&rows.map(Vec::from).into()), probabilities.map(Vec::from));
    let start =
        Model::new(weights.into(), Topics::from_rows(&topics), data.corpus().vocabulary, 0.5);
    let want = [0, 1].map(|k| smoothed(k).map(|count| count / smoothed(k).iter().sum::<f64>()));
    assert_near(
        fit(&data, 2, DEFAULT.textbook(1), Some(&start)).model.topics().rows(),
        want,
        1e-14,
    );
    let density = 30.0 * (joint(&rows[1], 0) + joint(&rows[1], 1));
    assert_near(data.scores(&start).log_density.unwrap()[1], density.ln(), 1e-14);
}

#[test]
fn it_climbs() {
    let data = Data::counts(&documents(60, 3, 20, 0.4));
    assert_climbs(|options, start| fit(&data, 3, options, start));
}

#[test]
fn steps_raise_the_bound_and_the_likelihood_is_what_scoring_gives() {
    let data = Data::counts(&documents(300, 3, 20, 0.3)).weighted(|row| (row % 3) as f64);
    let fit = fit(&data, 4, DEFAULT.textbook(25).starts(1), None);
    assert_bound_is_between(&fit, 25);
    assert_near(fit.summary.log_likelihood, data.log_likelihood(&fit.model), 1e-11);
    assert!((20.0..30.0).contains(&fit.summary.perplexity.unwrap()));
}

#[test]
fn long_documents_do_not_freeze_the_start() {
    let mut data = Data::counts(&documents(96, 8, 3000, 0.03));
    // The signal is so faint that even the true parameters mislabel a document now and then.
    data.labels = Some((0..96).map(|at| at % 8).collect());
    let truth = fit(&data, 8, DEFAULT, None).model;
    data.labels = None;
    let objective = |start| fit(&data, 8, DEFAULT, start).summary.objective;
    assert!(objective(None) >= objective(Some(&truth)) - 1e-3);
}
