//! The finite mixture, generic over the kind of its components.
//!
//! A [`Mixture`] is a distribution: [`Components`], and the [`Proportions`] among them. A
//! [`MixtureEm`] fits one. It estimates the proportions itself, and leaves the components'
//! statistics and M-step to a [`ComponentModel`].

mod collapse;
mod components;
mod distribution;
mod em;
mod generate;
mod logistic;
mod membership;
mod mixing;
mod partitions;
mod product;
mod regularise;
mod responsibilities;
mod search;
mod uncertainty;

pub use collapse::{Spikes, THIN, Thinness, against_others, few_rows};
pub use components::{ComponentModel, Components, Coordinates, OnlineComponents, StepCosts};
pub use distribution::{Mixture, Scratch};
pub use em::MixtureEm;
pub use generate::{CellDistribution, Generate, point_estimate};
pub use logistic::{Logistic, Membership};
pub use mixing::Proportions;
pub use partitions::{Embedding, Partitioned, put_initial};
pub use product::Product;
pub use regularise::{Obstacle, PlainSearch, is_tied};
pub use responsibilities::Responsibilities;
pub use search::Starts;
pub use uncertainty::{Curvature, Optimum};
