//! How long each state of a hidden Markov model lasts, and which state follows it.

use super::answer::{ComponentDescription, Trait};
use crate::contract::stored::model::Model;
use crate::numeric::arg_max;
use crate::plot::briefly;

/// The mean rows of a stay in `state`, and its likeliest successor with that one's share of the moves
/// out of it. `None` for a state that is never left. `moves` are its transitions.
pub fn course(state: usize, moves: &[f64]) -> Option<(f64, usize, f64)> {
    let others =
        || moves.iter().enumerate().map(|(to, &moving)| if to == state { 0.0 } else { moving });
    let (leaving, next) = (others().sum::<f64>(), arg_max(others()));
    (leaving > 1e-12).then(|| (leaving.recip(), next, moves[next] / leaving))
}

/// Adds those traits, if the model's `components` are states.
pub fn add_courses(model: &Model, components: &mut [ComponentDescription]) {
    let transitions =
        model.structure().transitions().filter(|_| components.len() > 1).unwrap_or_default();
    for (state, (moves, component)) in
        transitions.chunks(components.len().max(1)).zip(components).enumerate()
    {
        let word = |column: &str, text: String, typical| Trait {
            column: column.to_owned(),
            text,
            typical,
            ..Trait::default()
        };
        let Some((rows, next, share)) = course(state, moves) else {
            component.traits.push(word("duration", "it is never left".to_owned(), None));
            continue;
        };
        let name = model.name_of(next as i32).unwrap_or(next.to_string());
        let follows = format!("it is followed by state {name} {:.0}% of the time", 100.0 * share);
        component.traits.push(word(
            "duration",
            format!("it lasts about {} rows", briefly(rows)),
            Some(rows),
        ));
        component
            .traits
            .push(Trait { level: Some(name), ..word("next_state", follows, Some(share)) });
    }
}
