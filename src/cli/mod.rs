//! The command line.

mod access;
mod client;
mod flags;
mod health;
mod logging;
mod memory_limit;
mod outcome;
mod serve;
mod service;
mod signals;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};

use flags::{Address, ServeFlags};
use outcome::{Alarm, Interrupted, Outcome, WrongUsage, is_broken_pipe, printable};
pub use service::Service;

#[derive(Parser)]
#[command(version, about, args_conflicts_with_subcommands = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: ServeFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service (the default)
    Serve(Box<ServeFlags>),
    #[command(flatten)]
    Client(Box<client::Command>),
    /// Exit with 0 if the service at this address is ready; for container health checks
    Health(Address),
    /// Print the OpenAPI description
    Openapi,
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    run_with(std::env::args_os().collect()).into()
}

/// Runs the command that the `arguments` name, after the program's name, and gives its exit status.
pub fn run_with(arguments: Vec<OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    let outcome = match arguments.command.unwrap_or(Command::Serve(arguments.serve.into())) {
        Command::Serve(flags) => block_on(serve::serve(*flags)),
        Command::Client(command) => block_on(command.run()),
        Command::Health(address) => block_on(health::check(address)),
        Command::Openapi => {
            writeln!(io::stdout(), "{:#}", crate::http::description()).map_err(Into::into)
        }
    };
    match outcome {
        Ok(()) => 0,
        Err(error) if error.is::<Alarm>() => 3,
        // As a shell reports a command that SIGINT or SIGPIPE ended.
        Err(error) if error.is::<Interrupted>() => 130,
        Err(error) if is_broken_pipe(&*error) => 141,
        Err(error) => {
            eprintln!("error: {}", printable(&error.to_string()));
            if error.is::<WrongUsage>() { 2 } else { 1 }
        }
    }
}

fn block_on(task: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(task);
    // A large body may still be being parsed for a client that is gone.
    runtime.shutdown_timeout(Duration::from_millis(200));
    outcome
}
