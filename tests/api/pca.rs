use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use crate::ascent::assert_bound_is_between;
use crate::gaussian::textbook;
use crate::support::naive::Mixture;
use crate::support::*;

fn request(rows: &Rows, components: Value) -> Value {
    json!({"model": {"type": "pca", "components": components}, "data": rows, "options": {"tolerance": 1e-14}})
}

fn loadings(parameters: &Value) -> DMatrix<f64> {
    let rows: Rows = read(&parameters["loadings"]);
    DMatrix::from_fn(rows.len(), rows[0].len(), |j, axis| rows[j][axis])
}

fn as_normal(parameters: &Value) -> Mixture {
    let loadings = loadings(parameters);
    let noise = DMatrix::identity(loadings.nrows(), loadings.nrows())
        * read::<f64>(&parameters["noise_variance"]);
    let means = vec![DVector::from_vec(read(&parameters["mean"]))];
    Mixture {
        weights: vec![1.0],
        means,
        covariances: vec![&loadings * loadings.transpose() + noise],
    }
}

fn low_rank(rank: usize) -> Rows {
    let (scores, axes) = (data::normals(200, rank, 1), data::normals(12, rank, 2));
    let row = |(noise, scores): (&Vec<f64>, &Vec<f64>)| {
        let cell = |(noise, axis): (&f64, &Vec<f64>)| {
            0.4 * noise + axis.iter().zip(scores).map(|(a, z)| a * z).sum::<f64>()
        };
        noise.iter().zip(&axes).map(cell).collect()
    };
    data::normals(200, 12, 3).iter().zip(&scores).map(row).collect()
}

/// Tipping and Bishop's closed form.
#[test]
fn complete_data_give_the_leading_eigenvectors() {
    let app = App::start();
    let unlike_units = data::map_rows(&data::iris(), |row| {
        vec![1e3 * row[0], row[1], 30.0 * row[2], 0.1 * row[3]]
    });
    for rows in [data::iris(), unlike_units] {
        let normal = app.fit(&json!({"model": {"components": 1}, "data": rows}));
        let eigen = Mixture::read(&normal["parameters"]).covariances[0].clone().symmetric_eigen();
        let mut order = [0, 1, 2, 3];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let noise = (eigen.eigenvalues[order[2]] + eigen.eigenvalues[order[3]]) / 2.0;

        let model = app.fit(&request(&rows, json!(2)));
        assert_near(read::<f64>(&model["parameters"]["noise_variance"]) / noise, 1.0, 1e-6);
        for (axis, at) in loadings(&model["parameters"]).column_iter().zip(order) {
            let want = eigen.eigenvectors.column(at) * (eigen.eigenvalues[at] - noise).sqrt();
            assert_near(axis.abs().as_slice(), want.abs().as_slice(), 1e-5);
        }
        assert_eq!(model["fit"]["free_parameters"], 4 + 7 + 1);
    }
}

#[test]
fn with_gaps_it_is_the_best_normal_of_its_form() {
    let (app, rows) = (App::start(), data::with_gaps(data::iris(), 0.25, 4));
    let model = app.fit(&request(&rows, json!(2)));
    let (parameters, normal) = (&model["parameters"], as_normal(&model["parameters"]));
    assert_near(&model["fit"]["log_likelihood"], normal.log_likelihood(&rows), 1e-11);
    for (pointer, size) in ["/mean/1", "/loadings/0/0", "/loadings/3/1", "/noise_variance"]
        .iter()
        .flat_map(|p| [(p, 1e-4), (p, -1e-4)])
    {
        let mut nudged = parameters.clone();
        *nudged.pointer_mut(pointer).unwrap() =
            json!(read::<f64>(parameters.pointer(pointer).unwrap()) + size);
        assert!(
            as_normal(&nudged).log_likelihood(&rows) < normal.log_likelihood(&rows),
            "{pointer}"
        );
    }

    let (scores, filled) = (
        app.predict(&model, &rows),
        app.post_to(&model, "impute", &json!({"data": rows})).expect(200),
    );
    let projection =
        loadings(parameters).transpose() * normal.covariances[0].clone().try_inverse().unwrap();
    for (at, row) in rows.iter().enumerate() {
        let conditional = &normal.conditionals(row)[0];
        assert_near(
            &scores["scores"][at],
            (&projection * (&conditional.mean - &normal.means[0])).as_slice(),
            1e-10,
        );
        assert_near(&filled["data"][at], conditional.mean.as_slice(), 1e-10);
        assert_near(&filled["variances"][at], conditional.covariance.diagonal().as_slice(), 1e-10);
    }
}

#[test]
fn every_step_raises_the_bound_whatever_is_fixed() {
    let (app, rows) = (App::start(), data::with_gaps(low_rank(3), 0.2, 5));
    let init =
        json!({"mean": vec![0.1; 12], "loadings": data::normals(12, 2, 6), "noise_variance": 0.7});
    let weights = Vec::from_iter((0..200).map(|row| row % 3));
    for fixed in
        [&[][..], &["/mean"], &["/loadings"], &["/noise_variance"], &["/mean", "/loadings"]]
    {
        let extra =
            json!({"init": init, "fixed": fixed, "weights": weights, "options": textbook(10)});
        let model = app.fit(&with(&request(&rows, json!(2)), extra));
        assert_bound_is_between(&app.get_from(&model, "trace"), 10);
        fixed.iter().for_each(|pointer| {
            assert_eq!(model["parameters"].pointer(pointer), init.pointer(pointer))
        });
    }
}

#[test]
fn cross_validation_finds_the_rank() {
    let app = App::start();
    for (validation, rank, gaps) in
        [("cells", 2, 0.0), ("cells", 4, 0.1), ("rows", 2, 0.1), ("rows", 4, 0.0)]
    {
        let rows = data::with_gaps(low_rank(rank), gaps, 7);
        let model = app.fit(&json!({"model": {"type": "pca", "components": [1, 2, 3, 4, 5, 6, 12], "validation": validation}, "data": rows}));
        assert_eq!(model["model"]["components"], rank, "{validation}: {}", model["candidates"]);
        let error = |rank: usize| read::<f64>(&model["candidates"][rank - 1]["validation_error"]);
        assert!(
            error(rank) > 0.16 && error(rank) < 0.7 * error(rank - 1),
            "{}",
            model["candidates"]
        );
        assert_eq!(model["candidates"][6]["status"], "too_few_columns");
    }
}

#[test]
fn what_has_no_meaning_for_pca_is_refused() {
    let (app, base) = (App::start(), request(&data::iris(), json!(2)));
    app.refuses(
        "/fit",
        &with(&base, json!({"model": {"components": 4}})),
        "/model/components",
        "columns",
    );
    app.refuses("/fit", &with(&base, json!({"model": {"folds": 1}})), "/model/folds", "2 to 100");
    app.refuses("/fit", &with(&base, json!({"labels": vec![0; 150]})), "/labels", "no clusters");
    app.refuses(
        "/fit",
        &with(&base, json!({"options": {"algorithm": "hard"}})),
        "/options/algorithm",
        "no clusters",
    );
}

#[test]
fn a_column_of_large_units_costs_no_axis() {
    let app = App::start();
    let second_axis = |scale: f64| {
        let rows = data::map_rows(&low_rank(2), |row| [&[scale * row[0]], &row[1..]].concat());
        loadings(&app.fit(&request(&rows, json!(2)))["parameters"]).column(1).norm()
    };
    assert_near([second_axis(1e5), second_axis(1e6)], [second_axis(1e3); 2], 1e-3);
}

#[test]
fn gaps_with_no_noise_are_reported_with_the_true_likelihood() {
    let rows = data::with_gaps(
        data::map_rows(&data::normals(100, 2, 8), |z| vec![z[0], z[1], 7.0]),
        0.2,
        8,
    );
    let app = App::start();
    let model = app.fit(&request(&rows, json!(2)));
    assert!(warning(&model, "component_collapsed").contains("no noise"));
    let total: f64 = numbers(&app.predict(&model, &rows)["log_density"]).iter().sum();
    assert_near(&model["fit"]["log_likelihood"], total, 1e-5);
}
