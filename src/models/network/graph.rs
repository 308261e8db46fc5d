//! Events listed by node, so that the cost follows the events and the nodes, and not the pairs.

#[derive(Clone, Copy)]
pub struct Event {
    pub source: u32,
    pub target: u32,
    pub bin: u32,
    pub weight: f64,
}

/// An event as one of its nodes sees it.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub other: u32,
    pub bin: u32,
    pub weight: f64,
}

/// Each node's links in one direction.
pub struct Side {
    links: Vec<Link>,
    /// Where each node's links start, and then where those of the last node end.
    starts: Vec<usize>,
    /// What each node's rates are multiplied by.
    pub activity: Vec<f64>,
}

impl Side {
    fn new(nodes: usize, links: impl Iterator<Item = (u32, Link)> + Clone) -> Self {
        let mut starts = vec![0; nodes + 1];
        links.clone().for_each(|(node, _)| starts[node as usize + 1] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let (mut sorted, mut next) = (vec![Link::default(); starts[nodes]], starts.clone());
        for (node, link) in links {
            sorted[next[node as usize]] = link;
            next[node as usize] += 1;
        }
        Self { links: sorted, starts, activity: vec![1.0; nodes] }
    }

    pub fn of(&self, node: usize) -> &[Link] {
        &self.links[self.starts[node]..self.starts[node + 1]]
    }

    pub fn degree(&self, node: usize) -> f64 {
        self.of(node).iter().fold(0.0, |sum, link| sum + link.weight)
    }
}

pub struct Network {
    pub nodes: usize,
    /// Outgoing and then incoming. An undirected network has one side, with each event in it twice.
    pub sides: Vec<Side>,
    /// The weight of all events.
    pub total_weight: f64,
}

impl Network {
    pub fn new(events: &[Event], nodes: usize, directed: bool) -> Self {
        let outgoing = events.iter().map(|&Event { source, target, bin, weight }| {
            (source, Link { other: target, bin, weight })
        });
        let incoming = events.iter().map(|&Event { source, target, bin, weight }| {
            (target, Link { other: source, bin, weight })
        });
        let sides = match directed {
            true => vec![Side::new(nodes, outgoing), Side::new(nodes, incoming)],
            false => vec![Side::new(nodes, outgoing.chain(incoming))],
        };
        Self { nodes, sides, total_weight: events.iter().map(|event| event.weight).sum() }
    }

    pub fn is_directed(&self) -> bool {
        self.sides.len() == 2
    }

    /// The side whose activity multiplies that of `side` in a pair's rate.
    pub fn opposite(&self, side: usize) -> usize {
        self.sides.len() - 1 - side
    }

    pub fn link_count(&self) -> usize {
        self.sides.iter().map(|side| side.links.len()).sum()
    }

    /// The degree of an average node, on either side.
    pub fn mean_degree(&self) -> f64 {
        self.total_weight * 2.0 / (self.sides.len() * self.nodes) as f64
    }

    /// Sets the activity of the nodes from `first` on to their degree over `mean_degree`.
    pub fn correct_degrees(&mut self, first: usize, mean_degree: f64) {
        for side in &mut self.sides {
            (first..self.nodes)
                .for_each(|node| side.activity[node] = side.degree(node) / mean_degree);
        }
    }

    /// What the activities add to the log-likelihood, whatever the groups.
    pub fn log_activities(&self) -> f64 {
        let each = self.sides.iter().flat_map(|side| {
            (0..self.nodes).map(move |node| (side.degree(node), side.activity[node]))
        });
        each.filter(|(degree, _)| *degree > 0.0)
            .map(|(degree, activity)| degree * activity.ln())
            .sum()
    }
}
