//! The `cacheplane` program: it parses the command line, sets up logging and runs one command.
//!
//! Each command lives in a module with its flags. Throughout this crate, the doc comment of a
//! command or a flag is also its `--help` text. A struct that is flattened into a command has an
//! ordinary comment instead, because clap would take its doc comment for the command's description.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod agent;
mod bench;
mod controller;
mod credentials;
mod input;
mod lab;
mod offline;
mod operator;
mod output;
mod signals;
mod simulate;
mod traffic;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tracing_subscriber::EnvFilter;

/// A control plane for the caches of a Named Data Network.
///
/// Start with `cacheplane lab`. To choose what is logged, set CACHEPLANE_LOG to a level such as
/// `debug`.
#[derive(Parser)]
#[command(name = "cacheplane", version)]
enum Command {
    Lab(lab::Args),
    Controller(controller::Args),
    Agent(agent::Args),
    Credentials(credentials::Args),
    Plan(offline::PlanArgs),
    Import(offline::ImportArgs),
    Simulate(Box<simulate::Args>),
    Experiment(simulate::ExperimentArgs),
    #[command(flatten)]
    Operator(operator::Command),
    Traffic(traffic::Args),
    Bench(bench::Args),
    /// Print a shell's completions
    Completions {
        /// The shell to print them for
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Lab(args) => lab::run(args),
            Self::Controller(args) => controller::run(args),
            Self::Agent(args) => agent::run(args),
            Self::Credentials(args) => credentials::run(args),
            Self::Plan(args) => offline::plan(args),
            Self::Import(args) => offline::import(args),
            Self::Simulate(args) => simulate::run(*args),
            Self::Experiment(args) => simulate::experiment(args),
            Self::Operator(command) => command.run(),
            Self::Traffic(args) => traffic::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Completions { shell } => print_completions(shell),
        }
    }

    /// Services log what they are doing. Commands that print a result log only errors.
    fn default_log_filter(&self) -> &'static str {
        match self {
            Self::Controller(_) | Self::Agent(_) | Self::Traffic(_) => "info,sqlx=error",
            _ => "error",
        }
    }
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "cacheplane", &mut script);
    output::print(String::from_utf8_lossy(&script))
}

/// Logs to standard error, so that standard output holds only results.
fn start_logging(default_filter: &str) {
    let filter = std::env::var("CACHEPLANE_LOG")
        .or_else(|_| std::env::var("RUST_LOG"))
        .unwrap_or_else(|_| default_filter.into());
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(filter))
        .with_target(false)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .log_internal_errors(false)
        .init();
}

fn main() -> ExitCode {
    let command = Command::parse();
    start_logging(command.default_log_filter());
    match command.run() {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` closes the pipe when it has read enough. That is no failure.
        Err(error) if error.is::<output::StdoutClosed>() => ExitCode::SUCCESS,
        Err(error) => {
            output::error(&format!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
