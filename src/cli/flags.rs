//! The flags of `estep serve`. Each also reads `ESTEP_<FLAG>`.

use std::num::{NonZeroU16, NonZeroUsize};
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use clap::{Args, Parser};
use tracing::level_filters::LevelFilter;

use super::access::AccessFlags;
use super::logging::LogFormat;
use super::memory_limit::memory_bytes;
use crate::jobs::PoolSize;
use crate::limits::Limits;
use crate::numeric::Isa;
use crate::store::Capacity;

#[derive(Args)]
pub struct Address {
    /// The address to listen on
    #[arg(long, env = "ESTEP_HOST", default_value = "127.0.0.1")]
    pub host: String,
    /// The port to listen on; 0 picks a free one
    #[arg(long, env = port_variable(), default_value_t = 8080)]
    pub port: u16,
}

/// Kubernetes sets `ESTEP_PORT=tcp://...` in every pod beside a service that is named estep.
fn port_variable() -> Option<&'static str> {
    const NAME: &str = "ESTEP_PORT";
    (!std::env::var(NAME).is_ok_and(|value| value.starts_with("tcp://"))).then_some(NAME)
}

fn instruction_set(name: &str) -> Result<Isa, String> {
    let all = Isa::available();
    let names = || Vec::from_iter(all.iter().map(|isa| isa.name())).join(", ");
    let found = all.iter().copied().find(|isa| isa.name() == name);
    found.ok_or_else(|| format!("this processor has {}", names()))
}

#[derive(Args)]
pub struct ServeFlags {
    #[command(flatten)]
    pub address: Address,
    /// Where models and jobs are kept: memory, sqlite://PATH or postgres://...
    #[arg(long, env = "ESTEP_STORE", default_value = "memory", hide_env_values = true)]
    pub store: String,
    /// Seconds after SIGTERM in which /readyz fails and all else is still served
    #[arg(long, env = "ESTEP_SHUTDOWN_DELAY_S", default_value_t = 0)]
    pub shutdown_delay_s: u32,
    /// Seconds that running fits get to end after SIGTERM and any delay
    #[arg(long, env = "ESTEP_SHUTDOWN_GRACE_S", default_value_t = 5)]
    pub shutdown_grace_s: u32,
    /// The form of log lines, which go to standard error
    #[arg(long, env = "ESTEP_LOG_FORMAT", default_value = "auto")]
    pub log_format: LogFormat,
    /// off, error, warn, info or debug
    #[arg(long, env = "ESTEP_LOG_LEVEL", default_value = "info")]
    pub log_level: LevelFilter,
    /// Count the rows scored and flagged for each name in /metrics, which scoring keys can read
    #[arg(long, env = "ESTEP_NAME_METRICS", value_parser = BoolishValueParser::new())]
    pub name_metrics: bool,
    /// Names that get counters of their own; further ones are counted together
    #[arg(long, env = "ESTEP_MAX_METRIC_NAMES", default_value_t = 100)]
    pub max_metric_names: usize,
    /// Vector instructions: avx512, avx2, neon or portable [default: the widest there are]
    #[arg(long, env = "ESTEP_VECTORS", value_parser = instruction_set)]
    pub vectors: Option<Isa>,
    #[command(flatten)]
    pub work: WorkFlags,
    #[command(flatten)]
    pub access: AccessFlags,
}

// These also hold for the service that a client command runs by itself.
#[derive(Parser)]
pub struct WorkFlags {
    /// Fits that run at once
    #[arg(long, env = "ESTEP_WORKERS", default_value = "2")]
    workers: NonZeroU16,
    /// Threads of each fit [default: the number of cores]
    #[arg(long, env = "ESTEP_THREADS")]
    threads: Option<NonZeroU16>,
    /// Seconds that a finished job is kept
    #[arg(long, env = "ESTEP_JOB_TTL_S", default_value_t = 3600)]
    job_ttl_s: u32,
    /// Seconds of silence after which a replica's job goes to another
    #[arg(long, env = "ESTEP_LEASE_S", default_value = "15")]
    lease_s: NonZeroU16,
    /// Seconds that a client may keep the server waiting
    #[arg(long, env = "ESTEP_IDLE_TIMEOUT_S", default_value = "75")]
    idle_timeout_s: NonZeroU16,
    /// The memory for models read from a database
    #[arg(long, env = "ESTEP_CACHE_SIZE", default_value = "256MiB")]
    cache_size: ByteSize,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitFlags {
    /// The size of a request's body, in bytes or with a unit
    #[arg(long, env = "ESTEP_MAX_BODY", default_value = "256MiB")]
    max_body: ByteSize,
    /// Rows times columns, in a request or an answer
    #[arg(long, env = "ESTEP_MAX_CELLS", default_value = "50000000")]
    max_cells: NonZeroUsize,
    /// Columns in a request
    #[arg(long, env = "ESTEP_MAX_COLUMNS", default_value = "5000")]
    max_columns: NonZeroUsize,
    /// Components of a model
    #[arg(long, env = "ESTEP_MAX_COMPONENTS", default_value = "1000")]
    max_components: NonZeroUsize,
    /// A fit's `starts` and `replicates`
    #[arg(long, env = "ESTEP_MAX_STARTS", default_value = "10000")]
    max_starts: NonZeroUsize,
    /// The estimated working memory of one request, apart from its body
    #[arg(long, env = "ESTEP_MAX_MEMORY", default_value = "2GiB")]
    max_memory: ByteSize,
    /// The memory of all requests in flight [default: half of the container's or machine's]
    #[arg(long, env = "ESTEP_MEMORY_BUDGET")]
    memory_budget: Option<ByteSize>,
    /// Attempts that a job gets when servers die while running it
    #[arg(long, env = "ESTEP_MAX_ATTEMPTS", default_value = "3")]
    max_attempts: NonZeroU16,
    /// Fits that may wait for a worker
    #[arg(long, env = "ESTEP_MAX_QUEUE", default_value_t = 32)]
    max_queue: u16,
    /// A fit's `max_iterations`
    #[arg(long, env = "ESTEP_MAX_ITERATIONS", default_value = "1000000")]
    max_iterations: NonZeroUsize,
    /// A fit's `time_limit_ms`, and the time of one scoring request
    #[arg(long, env = "ESTEP_MAX_TIME_MS", default_value = "3600000")]
    max_time_ms: NonZeroUsize,
    /// Stored models
    #[arg(long, env = "ESTEP_MAX_MODELS", default_value_t = 10_000)]
    max_models: usize,
    /// The size of all stored models
    #[arg(long, env = "ESTEP_MAX_STORE", default_value = "1GiB")]
    max_store: ByteSize,
    /// Updated versions kept for each name, unless an update asks for another number. Fits and
    /// imports are never pruned
    #[arg(long, env = "ESTEP_KEEP_VERSIONS", default_value = "100")]
    keep_versions: NonZeroUsize,
    /// Finished jobs that are kept; past this the oldest expire early
    #[arg(long, env = "ESTEP_MAX_FINISHED_JOBS", default_value = "100000")]
    max_finished_jobs: NonZeroUsize,
}

fn bytes(size: ByteSize) -> usize {
    usize::try_from(size.as_u64()).unwrap_or(usize::MAX)
}

impl WorkFlags {
    pub fn memory_budget(&self) -> usize {
        self.limits
            .memory_budget
            .map_or_else(|| memory_bytes().map_or(bytes(ByteSize::gib(4)), |all| all / 2), bytes)
    }

    pub fn max_attempts(&self) -> u16 {
        self.limits.max_attempts.get()
    }

    pub fn idle_timeout(&self) -> Duration {
        Duration::from_secs(self.idle_timeout_s.get().into())
    }

    pub fn limits(&self) -> Limits {
        let flags = &self.limits;
        Limits {
            body_bytes: bytes(flags.max_body),
            cells: flags.max_cells.get(),
            columns: flags.max_columns.get(),
            components: flags.max_components.get(),
            starts: flags.max_starts.get(),
            memory_bytes: bytes(flags.max_memory),
            iterations: flags.max_iterations.get(),
            time_ms: flags.max_time_ms.get(),
            reservation: None,
        }
    }

    pub fn pool_size(&self) -> PoolSize {
        let cores =
            || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(1024) as u16);
        let threads = self.threads.map_or_else(cores, NonZeroU16::get);
        PoolSize { workers: self.workers.get(), queue: self.limits.max_queue, threads }
    }

    pub fn keep_versions(&self) -> NonZeroUsize {
        self.limits.keep_versions
    }

    pub fn capacity(&self) -> Capacity {
        Capacity {
            models: self.limits.max_models,
            model_bytes: bytes(self.limits.max_store),
            finished_jobs: self.limits.max_finished_jobs.get(),
            job_lifetime: Duration::from_secs(self.job_ttl_s.into()),
            queued_jobs: usize::from(self.limits.max_queue).max(1),
            lease: Duration::from_secs(self.lease_s.get().into()),
            cache_bytes: bytes(self.cache_size),
        }
    }
}
