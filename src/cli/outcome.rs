//! How a command ends.

use std::error::Error;
use std::io;

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Ctrl-C ended the command.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

/// A command with `--exit-code` found drift or an incident, and has said so.
#[derive(Debug, thiserror::Error)]
#[error("found what it looked for")]
pub struct Alarm;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongUsage(pub String);

/// Whether the reader of an output has gone.
pub fn is_broken_pipe(error: &(dyn Error + 'static)) -> bool {
    error.downcast_ref().is_some_and(|cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe)
}

pub fn warn(message: &str) {
    eprintln!("warning: {}", printable(message));
}

/// Replaces control characters, since users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
