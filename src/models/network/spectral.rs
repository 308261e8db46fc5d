//! The nodes as points, for starts: the leading singular vectors of their events.

use std::sync::OnceLock;

use super::graph::Network;
use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Halt};
use crate::models::fitting::once::try_once;
use crate::models::fitting::seeds::Seeder;
use crate::numeric::{add_scaled, dot, random, standard_normals};

const POWER_STEPS: usize = 10;
/// The most periods for [`Similarity::PartnersAndTimes`]. With more, most cells would be empty.
const MOST_PERIODS: usize = 6;

/// What makes two nodes alike.
#[derive(Clone, Copy)]
pub enum Similarity {
    Partners,
    PartnersAndTimes,
    Times,
}

/// The spectral embeddings of the nodes, each made when it is first needed.
pub struct Embeddings {
    pub rank: usize,
    pub made: [OnceLock<Vec<Vec<f64>>>; 3],
}

impl Embeddings {
    /// The nodes on the first `axes` axes, each scaled to length 1 so that degree drops out.
    pub fn seeder(
        &self,
        network: &Network,
        bins: usize,
        similarity: Similarity,
        axes: usize,
        control: &Control,
    ) -> Result<Seeder, Halt> {
        let made = &self.made[similarity as usize];
        let all =
            try_once(made, || singular_vectors(network, bins, similarity, self.rank, control))?;
        let axes = &all[..axes.min(all.len())];
        let lengths: Vec<f64> = (0..network.nodes)
            .map(|node| axes.iter().map(|axis| axis[node].powi(2)).sum::<f64>().sqrt())
            .collect();
        let scaled = |axis: &Vec<f64>| {
            axis.iter().zip(&lengths).map(|(entry, length)| entry / length.max(1e-100)).collect()
        };
        let axes: Vec<Vec<f64>> = axes.iter().map(scaled).collect();
        let summaries: Vec<_> = axes.iter().map(|axis| ColumnSummary::of(axis, None)).collect();
        Ok(Seeder::new(
            &Rows::new(&Vec::from_iter(axes.iter().map(Vec::as_slice)), None, None),
            &summaries,
        ))
    }
}

/// The leading left singular vectors of the matrix of nodes by cells. A cell is a direction with a
/// partner node, a period, or both. Rows and cells are divided by the root of their degree plus the
/// mean degree (Qin and Rohe 2013).
fn singular_vectors(
    network: &Network,
    bins: usize,
    similarity: Similarity,
    rank: usize,
    control: &Control,
) -> Result<Vec<Vec<f64>>, Halt> {
    let nodes = network.nodes;
    let (others, periods) = match similarity {
        Similarity::Partners => (nodes, 1),
        Similarity::PartnersAndTimes => (nodes, bins.min(MOST_PERIODS)),
        Similarity::Times => (1, bins),
    };
    let cells_of = |node: usize| {
        network.sides.iter().enumerate().flat_map(move |(index, side)| {
            let cell = move |other: u32, bin: u32| {
                (index * others + other as usize % others) * periods + bin as usize * periods / bins
            };
            side.of(node).iter().map(move |link| (cell(link.other, link.bin), link.weight))
        })
    };
    let (mut node_scales, mut cell_scales) =
        (vec![0.0; nodes], vec![0.0; network.sides.len() * others * periods]);
    for (node, degree) in node_scales.iter_mut().enumerate() {
        cells_of(node).for_each(|(cell, weight)| {
            (*degree, cell_scales[cell]) = (*degree + weight, cell_scales[cell] + weight)
        });
    }
    for degrees in [&mut node_scales, &mut cell_scales] {
        let mean = 2.0 * network.total_weight / degrees.len() as f64;
        degrees.iter_mut().for_each(|degree| *degree = (*degree + mean).sqrt().recip());
    }

    let rank = rank.min(nodes);
    let mut points = standard_normals(nodes * rank, &mut random(0, 0));
    let mut axes = Vec::new();
    for _ in 0..POWER_STEPS {
        let mut by_cell = vec![0.0; cell_scales.len() * rank];
        for (node, point) in points.chunks_exact(rank).enumerate() {
            control.check()?;
            cells_of(node).for_each(|(cell, weight)| {
                add_scaled(&mut by_cell[cell * rank..], weight * node_scales[node], point)
            });
        }
        points.fill(0.0);
        for (node, point) in points.chunks_exact_mut(rank).enumerate() {
            control.check()?;
            let scale = |cell: usize| node_scales[node] * cell_scales[cell].powi(2);
            cells_of(node).for_each(|(cell, weight)| {
                add_scaled(point, weight * scale(cell), &by_cell[cell * rank..])
            });
        }
        axes.clear();
        for index in 0..rank {
            control.check()?;
            let mut axis: Vec<f64> = points[index..].iter().step_by(rank).copied().collect();
            let before = dot(&axis, &axis).sqrt();
            axes.iter().for_each(|earlier: &Vec<f64>| {
                let overlap = dot(&axis, earlier);
                add_scaled(&mut axis, -overlap, earlier);
            });
            // Beyond the matrix's own rank, only rounding is left.
            let length = dot(&axis, &axis).sqrt();
            axis.iter_mut().for_each(|entry| {
                *entry = if length > 1e-9 * before { *entry / length } else { 0.0 }
            });
            points[index..]
                .iter_mut()
                .step_by(rank)
                .zip(&axis)
                .for_each(|(point, &entry)| *point = entry);
            axes.push(axis);
        }
    }
    Ok(axes)
}
