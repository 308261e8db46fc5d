//! Block models, against exact enumeration on a tiny network.

use super::*;
use crate::models::testing::*;

const NODES: usize = 5;

/// Over a window of 0 to 2, in two bins.
const EVENTS: [(usize, usize, f64); 9] = [
    (0, 1, 0.2),
    (1, 2, 0.4),
    (2, 3, 1.5),
    (3, 4, 1.1),
    (0, 1, 0.7),
    (4, 3, 1.9),
    (1, 0, 0.5),
    (3, 4, 0.3),
    (2, 0, 1.2),
];

const WEIGHTS: [f64; 2] = [0.4, 0.6];

fn rates(directed: bool) -> [[[f64; 2]; 2]; 2] {
    [[[0.8, 0.2], [0.1, 0.3]], [if directed { [0.2, 0.1] } else { [0.1, 0.3] }, [0.2, 0.5]]]
}

/// Every way to group the nodes, with its joint probability with the events.
fn groupings(directed: bool) -> Vec<([usize; NODES], f64)> {
    let joint = |groups: [usize; NODES]| {
        let rate = |i: usize, j: usize| rates(directed)[groups[i]][groups[j]];
        let expected: f64 = pairs(directed).map(|(i, j)| rate(i, j)[0] + rate(i, j)[1]).sum();
        let seen: f64 = EVENTS.iter().map(|&(i, j, time)| rate(i, j)[time as usize]).product();
        (
            groups,
            groups.iter().map(|&group| WEIGHTS[group]).product::<f64>() * seen * (-expected).exp(),
        )
    };
    (0..1 << NODES).map(|bits: usize| joint(std::array::from_fn(|node| bits >> node & 1))).collect()
}

fn pairs(directed: bool) -> impl Iterator<Item = (usize, usize)> {
    (0..NODES)
        .flat_map(|i| (0..NODES).map(move |j| (i, j)))
        .filter(move |(i, j)| if directed { i != j } else { i < j })
}

fn posterior_mean(directed: bool, of: impl Fn(&[usize; NODES]) -> f64) -> f64 {
    let all = groupings(directed);
    all.iter().map(|(groups, joint)| joint * of(groups)).sum::<f64>()
        / all.iter().map(|(_, joint)| joint).sum::<f64>()
}

/// A variational fit of the tiny network from its true parameters.
fn tiny(is_directed: bool, options: Options) -> NetworkRequest {
    let rates = (0..8).map(|at| rates(is_directed)[at / 2 % 2][at % 2][at / 4]).collect();
    let rates = Rates { weights: WEIGHTS.into(), rates };
    NetworkRequest {
        sizes: sizes(&[2]),
        clock: Clock::new([0.0, 2.0], None, vec![0.0, 1.0, 2.0]),
        is_directed,
        corrects_degrees: false,
        is_sampled: false,
        initial: Some(InitialValues { rates, memberships: Vec::new() }),
        fixes_weights: false,
        fixes_rates: false,
        settings: options.settings,
    }
}

fn fit(data: &Data, request: NetworkRequest) -> FitResult<NetworkModel> {
    let times = read_times(data.batch()).unwrap();
    let problem = NetworkProblem::new(data.batch(), &times, request, &Limits::NONE).unwrap();
    problem.fit(None, &Control::default()).unwrap()
}

#[test]
fn both_kinds_of_inference_agree_with_enumeration() {
    for directed in [true, false] {
        let exact = groupings(directed).iter().map(|(_, joint)| joint).sum::<f64>().ln();
        let memberships = Vec::from_iter((0..NODES).map(|node| {
            [0, 1].map(|k| posterior_mean(directed, |groups| f64::from(groups[node] == k)))
        }));
        for (is_sampled, within) in [(true, 0.03), (false, 0.2)] {
            let mut request = NetworkRequest { is_sampled, ..tiny(directed, DEFAULT) };
            (request.fixes_weights, request.fixes_rates) = (true, true);
            let FitResult { model, summary, .. } = fit(&Data::new(EVENTS), request);
            assert_near(model.memberships, &memberships, within);
            let gap = exact - summary.log_likelihood.unwrap();
            assert!((0.0..0.6).contains(&gap), "sampled {is_sampled}: {gap}");
            assert_eq!(summary.stop_reason, StopReason::Converged);
        }
    }
}

#[test]
fn a_sampled_step_uses_the_joint_probabilities() {
    let request = NetworkRequest { is_sampled: true, ..tiny(true, DEFAULT.textbook(1)) };
    let rates = fit(&Data::new(EVENTS), request).model.rates.rates;
    for (k, l, bin) in (0..8).map(|at| (at / 4, at / 2 % 2, at % 2)) {
        let in_block =
            |groups: &[usize; NODES], i: usize, j: usize| groups[i] == k && groups[j] == l;
        let events = posterior_mean(true, |groups| {
            EVENTS.iter().filter(|e| in_block(groups, e.0, e.1) && e.2 as usize == bin).count()
                as f64
        });
        let pairs = posterior_mean(true, |groups| {
            pairs(true).filter(|&(i, j)| in_block(groups, i, j)).count() as f64
        });
        assert_near(rates[4 * bin + 2 * k + l], events / pairs, 0.04);
    }
}

#[test]
fn mean_field_steps_climb_on_a_tiny_and_a_larger_network() {
    let text = data::file("examples/passes.csv");
    let passes = Data::new(Vec::from_iter(text.lines().skip(1).map(|line| {
        let cells = Vec::from_iter(line.split(','));
        (cells[0], cells[1], cells[2].parse::<f64>().unwrap())
    })));
    for (directed, corrects_degrees) in [(true, false), (true, true), (false, false), (false, true)]
    {
        let request = |options| NetworkRequest { corrects_degrees, ..tiny(directed, options) };
        assert_bound_is_between(&fit(&Data::new(EVENTS), request(DEFAULT.textbook(10))), 10);
        assert_climbs(|options, start: Option<&NetworkModel>| {
            let initial = start.map(|start| {
                let shares = start.memberships.chunks(3).map(Vec::from);
                let memberships = start.nodes.names.iter().cloned().zip(shares).collect();
                InitialValues { rates: start.rates.clone(), memberships }
            });
            let clock = Clock::new([0.0, 24.0], None, vec![0.0, 8.0, 16.0, 24.0]);
            fit(&passes, NetworkRequest { sizes: sizes(&[3]), clock, initial, ..request(options) })
        });
    }
}
