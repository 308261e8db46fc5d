//! Fresh identifiers in the shape of the real ones, none of which they repeat.

use std::collections::{BTreeSet, HashMap, HashSet};

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::numeric::Random;

/// With fewer identifiers of one shape, the characters seen at each place would give them away.
const LEAST_ALIKE: usize = 8;
/// After so many collisions any digit may vary, and after each further round one is added.
const TRIES: usize = 16;

/// Identifiers such as `INV-0041` that count up, and the number that comes next.
struct Counter<'a> {
    around: (&'a str, &'a str),
    digits: usize,
    next: u64,
}

impl<'a> Counter<'a> {
    /// `None` unless the `real` ones differ only in their last number, and fill half of its range.
    fn of(real: &[&'a str]) -> Option<Self> {
        let is_digit = |letter: char| letter.is_ascii_digit();
        let split = |&id: &&'a str| {
            let end = id.rfind(is_digit)? + 1;
            let start = id[..end].trim_end_matches(is_digit).len();
            let number = id[start..end].parse::<u64>().ok().filter(|&number| number < 1 << 62)?;
            Some(((&id[..start], &id[end..]), end - start, number))
        };
        let parts = real.iter().map(split).collect::<Option<Vec<_>>>()?;
        let numbers = || parts.iter().map(|part| part.2);
        let (around, last) = (parts.first()?.0, numbers().max()?);
        let digits = parts.iter().map(|part| part.1).min()?;
        let is_dense = last - numbers().min()? < 2 * parts.len() as u64;
        (is_dense && parts.iter().all(|part| part.0 == around)).then_some(Self {
            around,
            digits,
            next: last + 1,
        })
    }
}

/// The characters that each place of an identifier may have.
type Alphabets = Vec<Vec<char>>;

fn class_of(letter: char, is_first: bool) -> Vec<char> {
    match letter {
        '1'..='9' if is_first => ('1'..='9').collect(),
        '0'..='9' => ('0'..='9').collect(),
        'A'..='Z' => ('A'..='Z').collect(),
        _ if letter.is_alphabetic() => ('a'..='z').collect(),
        _ => vec![letter],
    }
}

/// The alphabets of each shape among the `real` identifiers, and the shape of each of those.
fn shapes(real: &[&str]) -> (Vec<Alphabets>, Vec<usize>) {
    let (mut known, mut members) = (HashMap::new(), Vec::<Vec<&str>>::new());
    let mut shape_of = Vec::new();
    for &id in real {
        let shape = *known.entry(id.replace(char::is_alphanumeric, "x")).or_insert(members.len());
        members.resize(members.len().max(shape + 1), Vec::new());
        members[shape].push(id);
        shape_of.push(shape);
    }
    let shared = |id: &&str| {
        id.chars().zip(real[0].chars()).take_while(|(a, b)| a == b && !a.is_ascii_digit()).count()
    };
    let prefix = real.iter().map(shared).min().filter(|_| real.len() > 1).unwrap_or(0);
    let alphabets = |alike: &Vec<&str>| {
        let mut seen = vec![BTreeSet::new(); alike[0].chars().count()];
        for (place, letter) in alike.iter().flat_map(|id| id.chars().enumerate()) {
            match alike.len() < LEAST_ALIKE && place >= prefix {
                true => seen[place].extend(class_of(letter, place == 0)),
                false => _ = seen[place].insert(letter),
            }
        }
        seen.into_iter().map(Vec::from_iter).collect()
    };
    (members.iter().map(alphabets).collect(), shape_of)
}

pub struct Identifiers<'a> {
    counter: Option<Counter<'a>>,
    shapes: Vec<Alphabets>,
    /// For each real identifier, its index in `shapes`.
    shape_of: Vec<usize>,
    /// The real identifiers, and the fresh ones so far.
    taken: HashSet<String>,
}

impl<'a> Identifiers<'a> {
    /// `real` are distinct.
    pub fn like(real: &[&'a str]) -> Self {
        let counter = Counter::of(real);
        let (shapes, shape_of) = if counter.is_some() { Default::default() } else { shapes(real) };
        Self { counter, shapes, shape_of, taken: real.iter().map(|&id| id.to_owned()).collect() }
    }

    /// A new identifier, in the shape of the real one at `index`.
    pub fn fresh(&mut self, index: usize, random: &mut Random) -> String {
        if let Some(Counter { around: (before, after), digits, next }) = &mut self.counter {
            *next += 1;
            return format!("{before}{:0digits$}{after}", *next - 1, digits = *digits);
        }
        let (alphabets, mut tries) = (&self.shapes[self.shape_of[index]], 0);
        loop {
            let mut letter = |(place, alphabet): (usize, &Vec<char>)| {
                let seen = *alphabet.choose(random)?;
                let is_free = tries >= TRIES && seen.is_ascii_digit();
                if is_free {
                    class_of(seen, place == 0).choose(random).copied()
                } else {
                    Some(seen)
                }
            };
            let mut id = String::from_iter(alphabets.iter().enumerate().filter_map(&mut letter));
            id.extend((1..tries / TRIES).map(|_| random.random_range('0'..='9')));
            if self.taken.insert(id.clone()) {
                return id;
            }
            tries += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random;

    fn fresh(real: &[String], count: usize) -> Vec<String> {
        let real = Vec::from_iter(real.iter().map(String::as_str));
        let (mut maker, random) = (Identifiers::like(&real), &mut random(1, 0));
        let made = Vec::from_iter((0..count).map(|at| maker.fresh(at % real.len(), random)));
        let distinct =
            HashSet::<&str>::from_iter(made.iter().map(String::as_str).chain(real.clone()));
        assert_eq!(distinct.len(), count + real.len());
        made
    }

    #[test]
    fn a_counter_goes_on_counting() {
        let real = Vec::from_iter((1..=30).map(|number| format!("INV-{number:04}/b")));
        assert_eq!(fresh(&real, 2), ["INV-0031/b", "INV-0032/b"]);
    }

    #[test]
    fn other_identifiers_keep_their_shape_until_it_runs_out() {
        let real =
            Vec::from_iter((0..40_u32).map(|at| format!("k-{:06x}", at * 400_009 % 0xff_ffff)));
        for id in fresh(&real, 200) {
            assert!(
                id.len() == 8 && u32::from_str_radix(id.strip_prefix("k-").unwrap(), 16).is_ok(),
                "{id}"
            );
        }
        let crowded = Vec::from_iter((0..20).map(|at| format!("{}{}", ["a", "b"][at % 2], at / 2)));
        assert!(fresh(&crowded, 500).iter().all(|id| id.starts_with(['a', 'b'])));
    }
}
