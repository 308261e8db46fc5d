use super::*;
use crate::models::testing::*;
use crate::models::text::Topics;

fn problem(data: &Data, ks: &[usize], Options { settings, .. }: Options) -> LdaProblem {
    let (data, sizes) = (data.corpus(), sizes(ks));
    LdaProblem { data, sizes, eta: 0.1, alpha: None, initial: None, settings }
}

fn fit(problem: LdaProblem) -> FitResult<Lda> {
    problem.fit(None, &Control::default()).unwrap()
}

/// Checks that the documents are labelled with each of the topics in turn, as they were simulated.
#[track_caller]
fn assert_sorted_in_turns(data: &Data, model: &Lda, topics: usize) {
    let labels = data.scores(model).labels.unwrap();
    assert_eq!(std::collections::BTreeSet::from_iter(&labels[..topics]).len(), topics);
    assert!(labels.chunks(topics).all(|turn| *turn == labels[..topics]), "{labels:?}");
}

/// The larger corpus is started in another way.
#[test]
fn it_climbs() {
    for (count, topics, words) in [(60, 3, 20), (300, 5, 30)] {
        let data = Data::counts(&documents(count, topics, words, 0.4));
        assert_climbs(|options, start: Option<&Lda>| {
            let initial = start.map(|start| State { gammas: None, ..start.state.clone() });
            fit(LdaProblem { initial, ..problem(&data, &[topics], options) })
        });
    }
}

#[test]
fn steps_raise_the_bound_and_the_likelihood_is_what_scoring_gives() {
    let data = Data::counts(&documents(300, 3, 20, 0.3)).weighted(|row| (row % 3) as f64);
    let fit = fit(problem(&data, &[4], DEFAULT.textbook(25).starts(1)));
    assert_bound_is_between(&fit, 25);
    assert_near(fit.summary.log_likelihood, data.log_likelihood(&fit.model), 1e-11);
    assert!((20.0..30.0).contains(&fit.summary.perplexity.unwrap()));
}

#[test]
fn the_bound_is_just_below_the_integral() {
    let topics = [vec![0.9, 0.09, 0.01], vec![0.01, 0.09, 0.9]];
    let state = State { topics: Topics::from_rows(&topics), alpha: vec![2.0, 1.0], gammas: None };
    let data = Data::counts(&vec![vec![3.0, 1.0, 1.0]]);
    let scores = data.scores(&Lda { vocabulary: data.corpus().vocabulary, state });
    let density = |share: f64| {
        let probability = |term: usize| share * topics[0][term] + (1.0 - share) * topics[1][term];
        20.0 * probability(0).powi(3) * probability(1) * probability(2) * 2.0 * share
    };
    let integral = |of: &dyn Fn(f64) -> f64| {
        (0..10_000).map(|at| of((f64::from(at) + 0.5) / 1e4) / 1e4).sum::<f64>()
    };
    let gap = integral(&density).ln() - scores.log_density.unwrap()[0];
    assert!((0.0..0.2).contains(&gap), "{gap}");
    let mean = integral(&|share| share * density(share)) / integral(&density);
    assert_near(scores.probabilities.unwrap().cells[0], mean, 0.02);
}

/// The documents have enough counts to be started by collapsed sweeps, in more than one shard.
#[test]
fn the_topics_of_a_large_corpus_are_found_at_any_thread_count() {
    let data = Data::counts(&documents(400, 5, 40, 0.8));
    let [one, three] = [1, 3].map(|count| on_threads(count, || fit(problem(&data, &[5], DEFAULT))));
    assert_sorted_in_turns(&data, &one.model, 5);
    assert_eq!(format!("{:?}", one.model.state), format!("{:?}", three.model.state));

    // Weights and `eta` in another unit state the same problem.
    let scaled = fit(LdaProblem { eta: 1e-7, ..problem(&data.weighted(|_| 1e-6), &[5], DEFAULT) });
    assert_near(scaled.summary.perplexity, one.summary.perplexity, 1e-3);
}

#[test]
fn it_chooses_its_topics_and_learns_alpha() {
    let data = Data::counts(&documents(300, 3, 60, 0.8));
    let FitResult { model, summary, candidates, .. } = fit(problem(&data, &[1, 2, 3], DEFAULT));
    assert_eq!((model.state.topics.count, summary.criteria.bic), (3, None));
    assert!(candidates[2].perplexity.unwrap() < 0.9 * candidates[1].perplexity.unwrap());
    assert_sorted_in_turns(&data, &model, 3);
    assert!(model.state.alpha.iter().all(|&alpha| alpha < 0.45));
    let fixed = fit(LdaProblem { alpha: Some(vec![0.7]), ..problem(&data, &[3], DEFAULT) });
    assert_eq!(fixed.model.state.alpha, [0.7; 3]);
}
