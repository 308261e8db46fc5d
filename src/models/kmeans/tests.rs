use super::*;
use crate::models::testing::*;

fn fit(data: &Data, ks: &[usize], options: Options, start: Option<&Centres>) -> FitResult<Centres> {
    let initial = start.iter().flat_map(|start| start.means()).map(Some).collect();
    let fixed = vec![false; start.map_or(0, |start| start.cells.len())];
    let problem =
        KMeansProblem::new(data.numeric(), sizes(ks), initial, fixed, options, &Limits::NONE);
    problem.unwrap().fit(None, &Control::default()).unwrap()
}

#[test]
fn a_step_is_lloyds_with_weights_and_gaps() {
    let whole = data::clusters(300, 3, 3, 1);
    let (start, rows) = (whole[..3].to_vec(), data::with_gaps(whole, 0.2, 1));
    let weight = |row: usize| 0.5 + (row % 4) as f64;
    let distance = |row: &[f64], k: usize| -> f64 {
        (0..3).map(|j| (row[j] - start[k][j]).powi(2).max(0.0)).sum()
    };
    let owner = |row: &[f64]| {
        (0..3).min_by(|&a, &b| distance(row, a).total_cmp(&distance(row, b))).unwrap()
    };
    let mean = |(k, j): (usize, usize)| {
        let members = || (0..300).filter(|&at| owner(&rows[at]) == k && !rows[at][j].is_nan());
        members().map(|at| weight(at) * rows[at][j]).sum::<f64>()
            / members().map(weight).sum::<f64>()
    };
    let (data, centres) = (Data::new(&rows).weighted(weight), Centres::new(&start));
    let [one, six] = [1, 6].map(|steps| fit(&data, &[3], DEFAULT.textbook(steps), Some(&centres)));
    assert_near(one.model.cells, Vec::from_iter((0..9).map(|at| mean((at / 3, at % 3)))), 1e-12);
    assert_bound_is_between(&six, 6);
}

#[test]
fn it_climbs_with_and_without_gaps() {
    for data in [0.0, 0.15].map(data::overlapping).map(Data::new) {
        assert_climbs(|options, start| fit(&data, &[4], options, start));
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    assert_threads_change_no_bit(|data, sizes| fit(data, sizes, DEFAULT, None));
}

#[test]
fn round_clusters_are_counted_in_any_units() {
    let corner = |(row, z): (usize, &Vec<f64>)| {
        vec![z[0] + 9.0 * (row % 2) as f64, z[1] + 9.0 * (row % 4 / 2) as f64]
    };
    let rows: Rows = data::normals(400, 2, 2).iter().enumerate().map(corner).collect();
    for scale in [1e-9, 1e9] {
        let scaled = data::map_rows(&rows, |row| vec![scale * row[0], scale * row[1]]);
        assert_eq!(fit(&Data::new(scaled), &[], DEFAULT, None).model.count(), 4);
    }
}
