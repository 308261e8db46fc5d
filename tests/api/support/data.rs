//! Example data, and seeded simulations. The unit tests in `src/models/` use this file too.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use super::{Rows, read};

pub fn file(path: &str) -> String {
    std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn example(name: &str) -> Value {
    serde_json::from_str(&file(&format!("examples/{name}.json"))).unwrap()
}

pub fn faithful() -> Rows {
    read(&example("faithful")["data"])
}

/// The measurements, with the species in thirds.
pub fn iris() -> Rows {
    let rows: Vec<Vec<Value>> = read(&example("iris-kmeans")["data"]);
    rows.iter().map(|row| row[..4].iter().map(read).collect()).collect()
}

/// The fit request of each type in the description.
pub fn described_examples() -> Vec<Value> {
    let description: Value = serde_json::from_str(&file("openapi/openapi.json")).unwrap();
    let content =
        &description["paths"]["/fit"]["post"]["requestBody"]["content"]["application/json"];
    content["examples"]
        .as_object()
        .unwrap()
        .values()
        .map(|example| example["value"].clone())
        .collect()
}

/// A fit that never ends by itself.
pub fn endless() -> Value {
    let options = json!({"tolerance": 0, "max_iterations": 1_000_000, "starts": 10_000, "time_limit_ms": 600_000});
    json!({"model": {"components": 4}, "data": faithful(), "options": options})
}

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn normals(rows: usize, columns: usize, seed: u64) -> Rows {
    let mut random = random(seed);
    (0..rows).map(|_| (0..columns).map(|_| random.sample(StandardNormal)).collect()).collect()
}

/// Row `i` is from cluster `i % count`. Clusters differ in size and correlation.
pub fn clusters(rows: usize, columns: usize, count: usize, seed: u64) -> Rows {
    let shape = |(index, row): (usize, Vec<f64>)| {
        let k = (index % count) as f64;
        let cell = |(j, z): (usize, &f64)| {
            7.0 * k * (1.0 - j as f64).clamp(-1.0, 0.8)
                + (1.0 + 0.3 * k) * z
                + (0.7 - 0.4 * k) * row[0] * j.min(1) as f64
        };
        row.iter().enumerate().map(cell).collect()
    };
    normals(rows, columns, seed).into_iter().enumerate().map(shape).collect()
}

pub fn with_gaps(mut rows: Rows, share: f64, seed: u64) -> Rows {
    let mut random = random(!seed);
    rows.iter_mut()
        .flatten()
        .filter(|_| random.random_bool(share))
        .for_each(|cell| *cell = f64::NAN);
    rows
}

pub fn map_rows(rows: &Rows, map: impl Fn(&[f64]) -> Vec<f64>) -> Rows {
    rows.iter().map(|row| map(row)).collect()
}

/// Clusters that overlap, so that EM has many steps to take.
pub fn overlapping(gaps: f64) -> Rows {
    let shift = |(index, row): (usize, Vec<f64>)| {
        let offset = 4.0 * (index % 2) as f64;
        vec![row[0] - offset, row[1], row[2] + offset]
    };
    let rows = clusters(120, 3, 2, 1).into_iter().enumerate().map(shift).collect();
    with_gaps(rows, gaps, 1)
}
