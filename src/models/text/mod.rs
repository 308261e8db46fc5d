//! What the models of documents share: the vocabulary, and tables of term probabilities.

mod corpus;
mod topics;
mod vocabulary;

pub use corpus::{Corpus, Entry, TrainingCorpus};
pub use topics::Topics;
pub use vocabulary::{Filter, Vocabulary};

/// Simulated, for the OpenAPI description.
pub const EXAMPLE: [&str; 6] = [
    "A late goal won the match",
    "The keeper saved a goal in the match",
    "One goal decided a close match",
    "Bake the bread in a hot oven",
    "Bread needs flour and a hot oven",
    "The oven must be hot for bread",
];
