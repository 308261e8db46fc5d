//! Reads a sum of products, such as `p^2 + 2*p*r` or `1/2 + t/4`.

use crate::data::Levels;
use crate::models::grouped::Product;

const HIGHEST_POWER: f64 = 1000.0;

#[derive(Debug, PartialEq)]
pub struct Mistake {
    /// The place of the mistake, counted from 1.
    pub character: usize,
    pub problem: &'static str,
}

/// Adds the names in the formula to `names`.
pub fn parse(formula: &str, names: &mut Levels) -> Result<Vec<Product>, Mistake> {
    let mut reader = Reader { formula, rest: formula.trim_start() };
    let mut products = vec![reader.product(names)?];
    while reader.eat("+") {
        products.push(reader.product(names)?);
    }
    match reader.rest.chars().next() {
        None => Ok(products),
        Some(next) => Err(reader.mistake(advice(next).unwrap_or("expected `+`, `*` or the end"))),
    }
}

fn advice(unexpected: char) -> Option<&'static str> {
    match unexpected {
        '-' => Some("there is no subtraction; give the complement a name, such as q for 1 - p"),
        '(' | ')' => Some("there are no brackets; multiply them out"),
        _ => None,
    }
}

struct Reader<'a> {
    formula: &'a str,
    /// The text still to read, which never starts with white space.
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn mistake(&self, problem: &'static str) -> Mistake {
        Mistake {
            character: self.formula[..self.formula.len() - self.rest.len()].chars().count() + 1,
            problem,
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    fn product(&mut self, names: &mut Levels) -> Result<Product, Mistake> {
        let mut product = Product { coefficient: 1.0, powers: Vec::new() };
        loop {
            if self.rest.starts_with(|first: char| first.is_alphabetic() || first == '_') {
                let length = self.rest.find(|next: char| !next.is_alphanumeric() && next != '_');
                let name = names.add(self.take(length.unwrap_or(self.rest.len())));
                let is_power =
                    |power: f64| power.fract() == 0.0 && (1.0..=HIGHEST_POWER).contains(&power);
                let has_power = self.eat("^") || self.eat("**");
                let power = if has_power {
                    self.number(is_power, "a power is a whole number from 1 to 1000")?
                } else {
                    1.0
                };
                product.powers.push((name, power));
            } else {
                product.coefficient *=
                    self.number(f64::is_finite, "expected a number or the name of a proportion")?;
            }
            while self.eat("/") {
                product.coefficient /=
                    self.number(|divisor| divisor > 0.0, "a divisor is a number above 0")?;
            }
            if !self.eat("*") {
                return Ok(product);
            }
        }
    }

    fn number(
        &mut self,
        is_allowed: impl Fn(f64) -> bool,
        problem: &'static str,
    ) -> Result<f64, Mistake> {
        let digits = |from: usize| {
            from + self.rest[from..]
                .bytes()
                .take_while(|c| c.is_ascii_digit() || *c == b'.')
                .count()
        };
        let mut length = digits(0);
        for exponent in ["e-", "e+", "e", "E-", "E+", "E"] {
            let after = length + exponent.len();
            if length > 0 && self.rest[length..].starts_with(exponent) && digits(after) > after {
                length = digits(after);
                break;
            }
        }
        let number = self.rest[..length].parse().ok().filter(|&number| is_allowed(number));
        let number = number.ok_or_else(|| {
            self.mistake(self.rest.chars().next().and_then(advice).unwrap_or(problem))
        })?;
        self.take(length);
        Ok(number)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn a_sum_of_products_is_read() {
        let mut names = Levels::default();
        let products = parse(" p^2 + 2 * p*θ_1/4 + 25e-2+θ_1**3", &mut names).unwrap();
        let got: Vec<_> =
            products.into_iter().map(|product| (product.coefficient, product.powers)).collect();
        assert_eq!(
            got,
            [
                (1.0, vec![(0, 2.0)]),
                (0.5, vec![(0, 1.0), (1, 1.0)]),
                (0.25, vec![]),
                (1.0, vec![(1, 3.0)])
            ]
        );
        assert_eq!(names.names, ["p", "θ_1"]);
    }

    #[test]
    fn a_mistake_is_placed_by_character() {
        for (formula, character, words) in [
            ("", 1, "expected"),
            ("θ + ", 5, "expected"),
            ("2pq", 2, "`*`"),
            ("1 - p", 3, "subtraction"),
            ("p*(q)", 3, "brackets"),
            ("p^1.5", 3, "power"),
            ("p/q", 3, "divisor"),
        ] {
            let mistake = parse(formula, &mut Levels::default()).unwrap_err();
            assert!(
                mistake.character == character && mistake.problem.contains(words),
                "{formula}: {mistake:?}"
            );
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_text_is_read_or_refused_within_its_length(symbols in prop::collection::vec(0..14_usize, 0..12)) {
            let alphabet = ["p", "é", "e", "1", ".", "0", "+", "-", "*", "^", "/", " ", "(", "\u{2003}"];
            let formula: String = symbols.iter().map(|&at| alphabet[at]).collect();
            match parse(&formula, &mut Levels::default()) {
                Ok(products) => prop_assert!(products.iter().all(|product| product.coefficient >= 0.0)),
                Err(mistake) => prop_assert!((1..=symbols.len() + 1).contains(&mistake.character)),
            }
        }
    }
}
