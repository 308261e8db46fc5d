//! Which failed requests are sent again, and when.

use std::time::{Duration, Instant};

use super::reply::Failure;
use crate::cli::outcome::warn;

/// How long a request is tried while the service is busy, restarting or out of reach.
const OUTAGE: Duration = Duration::from_secs(60);
/// How long a GET is retried while something other than the service answers it.
const GLITCH: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);

/// What it means to send a request a second time.
#[derive(Clone, Copy, PartialEq)]
pub enum Repetition {
    /// The request is a GET, which costs little.
    Cheap,
    /// The request does its work again, or finds it done.
    Harmless,
    /// The request may store a second model, or delete one that came in between.
    Harmful,
}

pub struct Retries {
    repetition: Repetition,
    /// Whether the service has answered this command before. Until then, silence more likely
    /// means a wrong `--server` than an outage.
    has_answered: bool,
    first_failure: Option<Instant>,
    pause: Duration,
}

impl Retries {
    pub fn new(repetition: Repetition, has_answered: bool) -> Self {
        Self { repetition, has_answered, first_failure: None, pause: FIRST_PAUSE }
    }

    fn patience(&self, failure: &Failure) -> Duration {
        let is_cheap = self.repetition == Repetition::Cheap;
        match failure.status.map(|status| status.as_u16()) {
            // A request that is refused with 429 has had no effect.
            Some(429) => OUTAGE,
            _ if self.repetition == Repetition::Harmful => Duration::ZERO,
            Some(503) => OUTAGE,
            _ if !self.has_answered && self.first_failure.is_none() => Duration::ZERO,
            None | Some(502 | 504) => OUTAGE,
            Some(408 | 500..) if is_cheap => OUTAGE,
            _ if is_cheap && failure.code.is_none() => GLITCH,
            _ => Duration::ZERO,
        }
    }

    /// Waits until the next attempt is due, or gives the `failure` back if there is to be none.
    pub async fn wait(&mut self, mut failure: Failure) -> Result<(), Failure> {
        let waited = self.first_failure.map(|first| first.elapsed()).unwrap_or_default();
        if waited >= self.patience(&failure) {
            return Err(failure);
        }
        let pause = self.pause.max(failure.retry_after.unwrap_or_default());
        if pause > LONGEST_RETRY_AFTER {
            failure.detail += &format!("; it asks to be tried again in {} s", pause.as_secs());
            return Err(failure);
        }
        if self.first_failure.is_none() {
            warn(&format!("{failure}; trying again"));
            self.first_failure = Some(Instant::now());
        }
        tokio::time::sleep(pause).await;
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_outage_is_waited_for_only_so_long() {
        let mut retries = Retries::new(Repetition::Cheap, true);
        assert!(retries.wait(Failure::default()).await.is_ok());
        retries.first_failure = Some(Instant::now() - OUTAGE);
        assert!(retries.wait(Failure::default()).await.is_err());
    }
}
