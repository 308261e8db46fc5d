//! Seeded tables with known groups.

use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};
use serde_json::{Value, json};

use crate::support::*;

/// Skewed money, a measurement, a count, an amount that is mostly zero, a category and a flag. Row
/// `i` is from group `i % 3`, and the groups lie far apart.
pub fn orders(rows: usize, seed: u64) -> Vec<Value> {
    let mut random = data::random(seed);
    let row = |at: usize| {
        let group = at % 3;
        let z: [f64; 3] = std::array::from_fn(|_| random.sample(StandardNormal));
        let cents = |amount: f64| (100.0 * amount).round() / 100.0;
        let channel = if random.random_bool(0.9) { group } else { random.random_range(0..3) };
        json!({
            "amount": cents([20.0, 150.0, 1100.0][group] * (0.25 * z[0]).exp()),
            "distance": 3.0 * z[1] + [40.0, 70.0, 10.0][group],
            "items": random.sample(Poisson::new([4.0, 9.0, 16.0][group]).unwrap()),
            "tip": if random.random_bool(0.6) { 0.0 } else { cents(6.0 * (0.3 * z[2]).exp()) },
            "channel": (["app", "shop", "phone"][channel]),
            "gift": random.random_bool(0.3),
        })
    };
    (0..rows).map(row).collect()
}

pub fn with_gaps(mut rows: Vec<Value>, share: f64, seed: u64) -> Vec<Value> {
    let mut random = data::random(!seed);
    let cells = rows.iter_mut().flat_map(|row| row.as_object_mut().unwrap().values_mut());
    cells.filter(|_| random.random_bool(share)).for_each(|cell| *cell = Value::Null);
    rows
}

/// Each row with the fields that `extra` gives for its index.
pub fn extended(rows: &[Value], extra: impl Fn(usize) -> Value) -> Vec<Value> {
    rows.iter().enumerate().map(|(at, row)| with(row, extra(at))).collect()
}

/// Vectors of length 1 around the same 4 directions, whatever the seed. Row `i` is near direction
/// `i % 4`.
pub fn embeddings(rows: usize, columns: usize, seed: u64) -> Rows {
    let centres = data::normals(4, columns, u64::MAX);
    let row = |(at, noise): (usize, Vec<f64>)| {
        let cells = Vec::from_iter(centres[at % 4].iter().zip(noise).map(|(mean, z)| mean + z));
        let length = cells.iter().map(|cell| cell * cell).sum::<f64>().sqrt();
        cells.iter().map(|cell| cell / length).collect()
    };
    data::normals(rows, columns, seed).into_iter().enumerate().map(row).collect()
}
