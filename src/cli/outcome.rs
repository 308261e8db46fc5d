//! How a command ends.

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Ctrl-C ended the command.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// `drift --exit-code` found drift, and has said so.
#[derive(Debug, thiserror::Error)]
#[error("drifted")]
pub struct Drifted;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongUsage(pub String);

/// Replaces control characters, since users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
