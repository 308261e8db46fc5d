//! Functions of a Dirichlet distribution's parameters.

use crate::numeric::{Isa, elementwise};

/// The log of the constant in the density.
pub fn log_normaliser(parameters: &[f64], scratch: &mut Vec<f64>) -> f64 {
    of_each_and_sum(elementwise::ln_gamma, parameters, scratch) - scratch.iter().sum::<f64>()
}

/// Puts the expected log of each share into `out`.
pub fn expected_logs(parameters: &[f64], out: &mut Vec<f64>) {
    let of_sum = of_each_and_sum(elementwise::digamma, parameters, out);
    out.iter_mut().for_each(|of_each| *of_each -= of_sum);
}

/// Puts `function` of each of `values` into `out`, and returns that of their sum.
fn of_each_and_sum(function: fn(Isa, &mut [f64]), values: &[f64], out: &mut Vec<f64>) -> f64 {
    out.clear();
    out.extend(values);
    out.push(values.iter().sum());
    function(Isa::best(), out);
    let of_sum = out[values.len()];
    out.truncate(values.len());
    of_sum
}
