//! The command line: arguments in, tables and JSON out.

mod bench;
mod credentials;
mod lab;
mod offline;
mod operator;
mod output;
mod services;
mod simulate;
mod traffic;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tracing_subscriber::EnvFilter;

/// A control plane for the caches of a Named Data Network.
///
/// Start with `cacheplane lab`. CACHEPLANE_LOG sets what is logged, as in `debug`.
#[derive(Parser)]
#[command(name = "cacheplane", version)]
enum Command {
    Lab(lab::Args),
    Controller(services::ControllerArgs),
    Agent(services::AgentArgs),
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
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Lab(args) => lab::run(args),
            Self::Controller(args) => services::controller(args),
            Self::Agent(args) => services::agent(args),
            Self::Credentials(args) => credentials::run(args),
            Self::Plan(args) => offline::plan(args),
            Self::Import(args) => offline::import(args),
            Self::Simulate(args) => simulate::run(*args),
            Self::Experiment(args) => simulate::experiment(args),
            Self::Operator(command) => command.run(),
            Self::Traffic(args) => traffic::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "cacheplane", &mut script);
                output::print(String::from_utf8_lossy(&script))
            }
        }
    }
}

fn main() -> ExitCode {
    let command = Command::parse();
    let usual = match command {
        Command::Controller(_) | Command::Agent(_) | Command::Traffic(_) => "info,sqlx=error",
        _ => "error",
    };
    let filter = std::env::var("CACHEPLANE_LOG")
        .or_else(|_| std::env::var("RUST_LOG"))
        .unwrap_or(usual.into());
    let log = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(filter))
        .with_target(false);
    log.with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .log_internal_errors(false)
        .init();
    match command.run() {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` has had enough.
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note_as("error", &format!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
