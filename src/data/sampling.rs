//! A seeded sample of weighted rows.

use rand::RngExt;

use crate::numeric::random;

/// Samples up to `room` of the `rows`, in order, with their weights. If there are more rows than
/// that, it uses stratified resampling: one draw from each of `room` equal parts of the total
/// weight. A row's new weight is then its number of draws.
pub fn weighted_sample(
    rows: usize,
    weights: Option<&[f64]>,
    room: usize,
) -> (Vec<usize>, Vec<f64>) {
    let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    let step = (0..rows).map(weight).sum::<f64>() / room as f64;
    let (mut random, mut passed, mut drawn) = (random(0, 0), 0.0, 0);
    let mut next = random.random::<f64>();
    let mut share = |row| {
        if rows <= room {
            return weight(row);
        }
        let before = drawn;
        passed += weight(row) / step;
        while next < passed && drawn < room {
            drawn += 1;
            next = drawn as f64 + random.random::<f64>();
        }
        (drawn - before) as f64
    };
    (0..rows).map(|row| (row, share(row))).filter(|&(_, weight)| weight > 0.0).unzip()
}
