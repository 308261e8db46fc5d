//! Quantiles of any distribution, by bisection of its distribution function.

/// Where the search for a quantile starts, and whether it is a whole number.
#[derive(Clone, Copy)]
pub struct Search {
    /// A value amid the distribution, and a rough standard deviation. Either may be infinite.
    pub centre: f64,
    pub spread: f64,
    pub is_discrete: bool,
}

/// Floats in the order of these integers, with neighbours one apart.
fn rank(value: f64) -> i64 {
    let size = value.abs().to_bits() as i64;
    if value < 0.0 { -size } else { size }
}

impl Search {
    /// The least number at which `cdf` reaches `share`. It is infinite if no number does.
    pub fn quantile(self, share: f64, cdf: impl Fn(f64) -> f64) -> f64 {
        // A step of a discrete distribution may be at `share` itself, but for rounding.
        let share = if self.is_discrete { share * (1.0 - 1e-12) } else { share };
        let on_grid = |value: f64| if self.is_discrete { value.floor() } else { value };
        let centre = if self.centre.is_finite() { self.centre } else { 0.0 };
        let step = if self.spread.is_normal() { self.spread } else { 1.0 };
        let steps = || {
            let doubled = std::iter::successors(Some(step), |step| Some(2.0 * step));
            doubled.take_while(|step| *step < 1e300)
        };
        let is_reached = |value: &f64| cdf(*value) >= share;
        let Some(mut above) = steps().map(|step| on_grid(centre + step)).find(is_reached) else {
            return f64::INFINITY;
        };
        let lower_ends = steps().map(|step| on_grid(centre - step));
        let Some(mut below) = lower_ends.into_iter().find(|value| !is_reached(value)) else {
            return f64::NEG_INFINITY;
        };
        loop {
            // Halving the ranks takes at most 64 steps, also to a quantile very near 0.
            let middle = match rank(below).midpoint(rank(above)) {
                _ if self.is_discrete => below.midpoint(above).floor(),
                rank => f64::from_bits(rank.unsigned_abs()).copysign(rank as f64),
            };
            if middle <= below || middle >= above {
                return above + 0.0;
            }
            *(if is_reached(&middle) { &mut above } else { &mut below }) = middle;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_closed_forms_from_any_start() {
        for (centre, spread) in [(0.0, 1.0), (-1e9, 1e-9), (f64::INFINITY, f64::NAN)] {
            let search = Search { centre, spread, is_discrete: false };
            for share in [1e-30, 0.05, 0.5, 0.999_f64] {
                let got = search.quantile(share, |x| -(-x.max(0.0)).exp_m1());
                assert!((got / -(-share).ln_1p() - 1.0).abs() < 1e-12, "{share}: {got}");
            }
            let die = |share| {
                Search { is_discrete: true, ..search }.quantile(share, |x| x.clamp(0.0, 6.0) / 6.0)
            };
            assert_eq!([0.01, 0.5, 0.51, 0.99].map(die), [1.0, 3.0, 4.0, 6.0]);
            assert_eq!(search.quantile(0.8, |x| 0.7 * f64::from(x > 2.0)), f64::INFINITY);
        }
    }
}
