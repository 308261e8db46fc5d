//! Finds the two columns, or the two directions, along which a sample's groups lie farthest apart.

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

use super::figure::Point;
use super::scale::Scale;
use super::view::View;

/// How many columns, the best separators on their own, are then compared in pairs.
const CANDIDATES: usize = 8;
/// With fewer distinct values, a column's points lie on top of each other.
const FEWEST_VALUES: usize = 8;
const POWER_STEPS: usize = 50;

/// The sample's rows along one axis, standardised, with NaN for a missing cell.
pub struct Coordinate {
    /// The index of the view that it shows.
    pub view: usize,
    places: Vec<f64>,
    /// The place of each component's centre.
    centres: Vec<f64>,
}

impl Coordinate {
    /// `None` for a column that makes no cloud of points.
    pub fn of((index, view): (usize, &View)) -> Option<Self> {
        let mut values = Vec::from_iter(view.exact_cells().flatten());
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.len() < FEWEST_VALUES || !view.is_numeric() {
            return None;
        }
        let scale = view.scale();
        let places =
            view.exact_cells().map(|cell| cell.map_or(f64::NAN, |value| scale.apply(value)));
        let places = Vec::from_iter(places);
        let known = || places.iter().filter(|place| !place.is_nan());
        let count = known().count() as f64;
        let mean = known().sum::<f64>() / count;
        let spread = (known().map(|place| (place - mean).powi(2)).sum::<f64>() / count).sqrt();
        let standard = |place: f64| (place - mean) / spread;
        let centre = |component| standard(Scale::apply(scale, view.centre(component, scale)));
        spread.is_normal().then(|| Self {
            view: index,
            centres: (0..view.components).map(centre).collect(),
            places: places.iter().copied().map(standard).collect(),
        })
    }
}

/// The sample's rows, each with the index of its group if it has one.
pub struct Labelled<'a> {
    pub groups: &'a [Option<usize>],
    pub count: usize,
}

impl Labelled<'_> {
    /// How well two rows of different groups are told apart along these axes, from 0 to 1. It is the
    /// mean of one minus the Bhattacharyya coefficient, for normals with the pooled covariance.
    pub fn separation(&self, x: &[f64], y: &[f64]) -> f64 {
        let points = || {
            let rows = self.groups.iter().zip(x.iter().zip(y));
            let points = rows.filter_map(|(group, (&x, &y))| Some(((*group)?, Vector2::new(x, y))));
            points.filter(|(_, point)| !point.sum().is_nan())
        };
        let mut groups = vec![(0.0, Vector2::zeros()); self.count];
        for (group, point) in points() {
            let (size, mean) = &mut groups[group];
            *size += 1.0;
            *mean += (point - *mean) / *size;
        }
        let scatter = |(group, point): (usize, Vector2<f64>)| {
            (point - groups[group].1) * (point - groups[group].1).transpose()
        };
        let total: f64 = groups.iter().map(|group| group.0).sum();
        let pooled =
            points().map(scatter).sum::<Matrix2<f64>>() / total + Matrix2::identity() * 1e-3;
        let Some(precision) = pooled.try_inverse() else { return 0.0 };
        groups.retain(|group| group.0 > 0.0);
        let (mut apart, mut pairs) = (0.0, f64::MIN_POSITIVE);
        for (at, (size, mean)) in groups.iter().enumerate() {
            for (other_size, other) in &groups[..at] {
                let distance = (mean - other).dot(&(precision * (mean - other)));
                apart += size * other_size * (1.0 - (-distance / 8.0).exp());
                pairs += size * other_size;
            }
        }
        // Scale by the share of the rows that count, since those with a gap are not shown.
        (apart / pairs * total / self.groups.len() as f64).max(0.0)
    }

    /// The indices of the best two views, and their separation.
    pub fn best_pair(&self, coordinates: &[Coordinate]) -> Option<([usize; 2], f64)> {
        let flat = vec![0.0; self.groups.len()];
        let alone = coordinates
            .iter()
            .map(|coordinate| (self.separation(&coordinate.places, &flat), coordinate));
        let mut alone = Vec::from_iter(alone);
        alone.sort_by(|a, b| b.0.total_cmp(&a.0));
        alone.truncate(CANDIDATES);
        alone.sort_by_key(|(_, coordinate)| coordinate.view);
        let pairs = (0..alone.len()).flat_map(|y| (0..y).map(move |x| [x, y]));
        let pairs = pairs.map(|pair| pair.map(|at| alone[at].1));
        pairs
            .map(|[x, y]| ([x.view, y.view], self.separation(&x.places, &y.places)))
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
    }

    /// The principal directions of the components' centres. The rows count a little too, which
    /// settles the second direction where there are two centres.
    pub fn projection(&self, coordinates: &[Coordinate]) -> Projection {
        let (rows, width) = (self.groups.len(), coordinates.len());
        let known = |place: f64| if place.is_finite() { place } else { 0.0 };
        let cells = DMatrix::from_fn(rows, width, |row, at| known(coordinates[at].places[row]));
        let centres =
            DMatrix::from_fn(self.count, width, |k, at| known(coordinates[at].centres[k]));
        let mut target = DMatrix::from_fn(rows, width, |row, at| {
            self.groups[row].map_or(0.0, |group| centres[(group, at)]) + 0.1 * cells[(row, at)]
        });
        let [x, y] = [(); 2].map(|()| {
            let mut direction = DVector::from_fn(width, |at, _| (at as f64 + 1.0).sin());
            for _ in 0..POWER_STEPS {
                direction = target.tr_mul(&(&target * direction)).normalize();
            }
            target -= &target * &direction * direction.transpose();
            direction
        });
        let along = |points: &DMatrix<f64>| {
            [&x, &y].map(|direction| (points * direction).as_slice().to_vec())
        };
        let ([xs, ys], [centre_xs, centre_ys]) = (along(&cells), along(&centres));
        let standard = |places: &[f64]| {
            let spread =
                (places.iter().map(|place| place * place).sum::<f64>() / rows as f64).sqrt();
            Vec::from_iter(places.iter().map(|place| place / spread))
        };
        Projection {
            separation: self.separation(&standard(&xs), &standard(&ys)),
            points: xs.into_iter().zip(ys).collect(),
            centres: centre_xs.into_iter().zip(centre_ys).collect(),
        }
    }
}

pub struct Projection {
    pub points: Vec<Point>,
    pub centres: Vec<Point>,
    pub separation: f64,
}
