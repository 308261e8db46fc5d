//! Bounds on a row's distances, which tell the centres that cannot have become its nearest.
//!
//! A row's distance to a centre changes by no more than the centre moves (Elkan 2003). So a row
//! keeps an upper bound for its own centre and a lower bound for each group of the others. Bounds
//! are stored relative to the centres' total movement, so a step need not update skipped rows.

use crate::numeric::single::{LANES, squared_distance};
use crate::numeric::{Isa, autovectorize};

pub const NO_CENTRE: u32 = u32::MAX;

/// A bit for each group.
pub type GroupSet = u128;

/// The total distance that each centre has moved, and for each group the sum of each step's largest
/// move. Centre `k` is in group `k % groups`, and `groups` is a multiple of [`LANES`].
pub struct Travel {
    by_centre: Vec<f32>,
    by_group: Vec<f32>,
}

impl Travel {
    pub fn new(centres: usize, groups: usize) -> Self {
        Self { by_centre: vec![0.0; centres], by_group: vec![0.0; groups] }
    }

    pub fn groups(&self) -> usize {
        self.by_group.len()
    }

    /// Adds a step in which the centres moved by these `shifts`. Sums are rounded up.
    pub fn add(&mut self, shifts: &[f32]) {
        let add = |sum: &mut f32, shift: f32| {
            *sum = if shift > 0.0 { (*sum + shift).next_up() } else { *sum };
        };
        self.by_centre.iter_mut().zip(shifts).for_each(|(sum, &shift)| add(sum, shift));
        let groups = self.groups();
        for (group, sum) in self.by_group.iter_mut().enumerate() {
            add(sum, shifts.iter().skip(group).step_by(groups).copied().fold(0.0, f32::max));
        }
    }
}

/// A row's nearest centre when it was last looked at.
#[derive(Clone, Copy)]
pub struct Owner {
    pub label: u32,
    pub squared_distance: f32,
    /// The upper bound, less how far the centre had travelled.
    upper: f32,
}

impl Owner {
    pub const NONE: Self = Self { label: NO_CENTRE, squared_distance: 0.0, upper: 0.0 };

    /// The upper bound now.
    #[inline(always)]
    fn upper(&self, travel: &Travel) -> f32 {
        travel.by_centre.get(self.label as usize).map_or(f32::INFINITY, |moved| self.upper + moved)
    }

    /// The groups that may hold a nearer centre, by the row's `lower` bounds.
    #[inline(always)]
    pub fn rivals(&self, lower: &[f32], travel: &Travel) -> GroupSet {
        let (upper, mut rivals) = (self.upper(travel), 0);
        let each = lower.as_chunks::<LANES>().0.iter().zip(travel.by_group.as_chunks::<LANES>().0);
        for (lower, moved) in each.rev() {
            let bit = |lane: usize| u32::from(lower[lane] - moved[lane] < upper) << lane;
            rivals =
                rivals << LANES | GroupSet::from((0..LANES).fold(0, |bits, lane| bits | bit(lane)));
        }
        rivals
    }

    /// A lower bound on how much farther the other centres are than its own. Negative if in doubt.
    #[inline(always)]
    pub fn margin(&self, lower: &[f32], travel: &Travel) -> f32 {
        let mut least = [f32::MAX; LANES];
        let each = lower.as_chunks::<LANES>().0.iter().zip(travel.by_group.as_chunks::<LANES>().0);
        for (lower, moved) in each {
            (0..LANES)
                .for_each(|lane| least[lane] = lesser(least[lane], lower[lane] - moved[lane]));
        }
        least_of(least) - self.upper(travel)
    }
}

/// One row, as its bounds are renewed.
pub struct BoundedRow<'a> {
    pub cells: &'a [f32],
    pub squared_length: f32,
    pub owner: &'a mut Owner,
    /// `[groups]`: each lower bound, plus how far the group had travelled.
    pub lower: &'a mut [f32],
    pub travel: &'a Travel,
}

impl BoundedRow<'_> {
    /// Measures the distance to the row's own centre. `centres` are `[K][d]`.
    pub fn tighten(&mut self, centres: &[f32]) {
        let label = self.owner.label as usize;
        self.set_owner(label, self.distance_to(centres, label));
    }

    /// Measures the distances to the centres of its `rivals`, after [`Self::tighten`].
    pub fn try_rivals(&mut self, mut rivals: GroupSet, centres: &[f32]) {
        let (size, groups) = (self.travel.by_centre.len(), self.lower.len());
        while rivals != 0 {
            let (group, own) = (rivals.trailing_zeros() as usize, self.owner.label as usize);
            rivals &= rivals - 1;
            self.lower[group] = f32::INFINITY;
            let members = (0..).map(|turn| group + turn * groups).take_while(|&k| k < size);
            for centre in members.filter(|&centre| centre != own) {
                let (squared, old) = (self.distance_to(centres, centre), *self.owner);
                if squared < old.squared_distance {
                    self.set_owner(centre, squared);
                    self.bound_group(old.label as usize % groups, old.squared_distance);
                } else {
                    self.bound_group(group, squared);
                }
            }
        }
    }

    /// Makes the bound of `group` hold for a centre at this `squared` distance.
    #[inline(always)]
    fn bound_group(&mut self, group: usize, squared: f32) {
        let bound = self.at_least(squared) + self.travel.by_group[group];
        self.lower[group] = lesser(self.lower[group], bound);
    }

    /// Resets all bounds. `found` has the squared distance to each centre, less `squared_length`.
    pub fn renew(&mut self, found: &mut [f32]) {
        autovectorize(
            #[inline(always)]
            || {
                let mut least = [f32::INFINITY; LANES];
                for values in found.as_chunks::<LANES>().0 {
                    (0..LANES).for_each(|lane| least[lane] = lesser(least[lane], values[lane]));
                }
                let least = least_of(least);
                let label = found.iter().position(|&value| value == least).unwrap_or(0);
                self.set_owner(label, (least + self.squared_length).max(0.0));
                found[label] = f32::INFINITY;
                let (first, others) = found.split_at_mut(self.lower.len());
                for values in others.chunks(first.len()) {
                    first.iter_mut().zip(values).for_each(|(a, &b)| *a = lesser(*a, b));
                }
                for (value, moved) in first.iter_mut().zip(&self.travel.by_group) {
                    *value = self.at_least(*value + self.squared_length) + moved;
                }
                self.lower.copy_from_slice(first);
            },
        )
    }

    #[inline(always)]
    fn distance_to(&self, centres: &[f32], centre: usize) -> f32 {
        let width = self.cells.len();
        squared_distance(Isa::best(), self.cells, &centres[centre * width..][..width])
    }

    #[inline(always)]
    fn set_owner(&mut self, label: usize, squared_distance: f32) {
        let error = self.rounding() * (squared_distance + 2.0 * self.squared_length);
        let upper = (squared_distance + error).sqrt() - self.travel.by_centre[label];
        *self.owner = Owner { label: label as u32, squared_distance, upper };
    }

    /// The least true distance that could have been computed as this `squared` distance.
    #[inline(always)]
    fn at_least(&self, squared: f32) -> f32 {
        let rounding = self.rounding();
        (squared * (1.0 - rounding) - 2.0 * rounding * self.squared_length).max(0.0).sqrt()
    }

    /// A bound on the error of a squared distance, relative to itself plus twice `squared_length`.
    /// Allowing for it makes the bounds hold exactly, so that double precision can rely on them.
    #[inline(always)]
    fn rounding(&self) -> f32 {
        (self.cells.len() + 32) as f32 * f32::EPSILON
    }
}

/// Unlike `f32::min`, this is one vector instruction.
#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if b < a { b } else { a }
}

/// Halves the lanes again and again, which takes four steps where a fold takes fifteen.
#[inline(always)]
fn least_of(mut lanes: [f32; LANES]) -> f32 {
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| lanes[lane] = lesser(lanes[lane], lanes[lane + half]));
    }
    lanes[0]
}
