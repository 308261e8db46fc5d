//! Standard error. The lines for answers wait a moment for company, since a write for each would
//! cost more than a prediction does. Any other line goes out at once, with those before it.

use std::io::{Write, stderr};
use std::time::Duration;

use parking_lot::Mutex;
use tracing::Metadata;
use tracing_subscriber::fmt::MakeWriter;

use crate::http::ANSWERS;

pub struct BatchedStderr {
    is_urgent: bool,
}

static WAITING: Mutex<Vec<u8>> = Mutex::new(Vec::new());

impl BatchedStderr {
    const DELAY: Duration = Duration::from_millis(50);
    const MAX_BYTES: usize = 32 << 10;

    pub fn start() -> Self {
        std::thread::spawn(|| {
            loop {
                std::thread::sleep(Self::DELAY);
                let _ = Self { is_urgent: true }.flush();
            }
        });
        Self { is_urgent: true }
    }
}

impl MakeWriter<'_> for BatchedStderr {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        Self { is_urgent: true }
    }

    fn make_writer_for(&self, line: &Metadata) -> Self {
        Self { is_urgent: line.target() != ANSWERS }
    }
}

impl Write for BatchedStderr {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        let mut waiting = WAITING.lock();
        waiting.extend_from_slice(line);
        let is_due = self.is_urgent || waiting.len() >= Self::MAX_BYTES;
        drop(waiting);
        if is_due { self.flush() } else { Ok(()) }.map(|()| line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        let mut waiting = WAITING.lock();
        stderr().write_all(waiting.drain(..).as_slice())
    }
}
