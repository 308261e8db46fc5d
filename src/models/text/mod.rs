//! What the models of documents share: the vocabulary, and tables of term probabilities.

mod corpus;
mod topics;
mod vocabulary;

pub use corpus::{Corpus, Entry, TrainingCorpus};
pub use topics::Topics;
pub use vocabulary::{Filter, Vocabulary};
