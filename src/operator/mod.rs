//! The commands that talk to a running controller over its REST API.
//!
//! A command chooses a controller ([`connection`]), makes its request ([`client`]), and prints the
//! answer either as JSON or as text for people ([`show`]).

mod client;
mod connection;
mod get;
mod show;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use cacheplane_model::{Capacity, Replacement, Scheme};
use clap::ValueEnum;
use serde_json::{Map, Value, json};

pub(crate) use self::client::Client;
use self::client::percent_encode;
use self::connection::ConnectionArgs;
use self::get::GetArgs;
use crate::input::{load_network, parse_capacity, parse_duration};

// These are flattened into the program's own list of commands.
#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show whether the caches are working
    Status(ConnectionArgs),
    /// Succeed if a controller, or an agent's --metrics address, is alive
    Health(ConnectionArgs),
    /// List a part of the controller's state
    Get(GetArgs),
    Apply(ApplyArgs),
    Explain(ExplainArgs),
    Quote(QuoteArgs),
    WhatIf(WhatIfArgs),
    Purge(PurgeArgs),
    Token(TokenArgs),
    Revoke(RevokeArgs),
}

impl Command {
    /// Makes the command's request and prints the answer.
    pub(crate) fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Status(connection) => status(&connection),
            Self::Health(connection) => health(&connection),
            Self::Get(args) => get::run(&args),
            Self::Apply(args) => apply(args),
            Self::Explain(args) => explain(args),
            Self::Quote(args) => quote(args),
            Self::WhatIf(args) => what_if(args),
            Self::Purge(args) => purge(args),
            Self::Token(args) => token(args),
            Self::Revoke(args) => revoke(args),
        }
    }
}

fn status(connection: &ConnectionArgs) -> anyhow::Result<()> {
    let client = connection.open()?;
    let mut status = client.get("/status", &[])?;
    let mut providers = client.get("/providers", &[])?;
    status["providers"] = providers["items"].take();
    connection.print(&status, show::status)
}

fn health(connection: &ConnectionArgs) -> anyhow::Result<()> {
    connection.open()?.check_health()?;
    connection.print(&json!({ "alive": true }), |_| "Alive.".into())
}

/// Replace the controller's network with a file, whole or not at all
#[derive(clap::Args)]
pub(crate) struct ApplyArgs {
    /// A network file, or a topology in any supported format
    file: PathBuf,
    /// Show the difference and the resulting plan, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Refuse if the network is no longer at this revision
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn apply(args: ApplyArgs) -> anyhow::Result<()> {
    let network = serde_json::to_value(load_network(&args.file)?)?;
    let path = format!("/network?dry_run={}", args.dry_run);
    let answer = args
        .connection
        .open()?
        .put(&path, &network, args.revision)?;
    args.connection.print(&answer, show::change)
}

/// Say where a name is served from, and why
#[derive(clap::Args)]
pub(crate) struct ExplainArgs {
    /// The name of a packet
    name: String,
    /// The router at which a consumer asks for the name
    #[arg(long, value_name = "ROUTER")]
    edge: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn explain(args: ExplainArgs) -> anyhow::Result<()> {
    let query = [("name", args.name.as_str()), ("edge", args.edge.as_str())];
    let answer = args.connection.open()?.get("/explain", &query)?;
    args.connection.print(&answer, show::explanation)
}

/// Show what each budget would buy a provider, at current demand
#[derive(clap::Args)]
pub(crate) struct QuoteArgs {
    /// The provider's prefix
    provider: String,
    /// The budgets to try, separated by commas [default: a range around the present one]
    #[arg(long, value_name = "A,B")]
    budgets: Option<String>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn quote(args: QuoteArgs) -> anyhow::Result<()> {
    let budgets = args.budgets.as_deref().unwrap_or_default();
    let query = [("provider", args.provider.as_str()), ("budgets", budgets)];
    let answer = args.connection.open()?.get("/quote", &query)?;
    args.connection.print(&answer, show::quote)
}

/// Simulate a change on the demand that the controller has seen
#[derive(clap::Args)]
#[command(group(
    clap::ArgGroup::new("change")
        .required(true)
        .multiple(true)
        .args(["scheme", "replacement", "cache", "budget"])
))]
pub(crate) struct WhatIfArgs {
    /// Use this scheme for every provider
    #[arg(long)]
    scheme: Option<Scheme>,
    /// Use this replacement for every provider
    #[arg(long)]
    replacement: Option<Replacement>,
    /// Give every router a store of this size, in packets or as in 100MB
    #[arg(long, value_name = "N", value_parser = parse_capacity)]
    cache: Option<Capacity>,
    /// Give a provider this budget, as in /video=500. It may be repeated
    #[arg(long, value_name = "PREFIX=N", value_parser = parse_budget)]
    budget: Vec<Budget>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// The value of `--budget`.
#[derive(Clone)]
struct Budget {
    prefix: String,
    amount: f64,
}

fn parse_budget(text: &str) -> Result<Budget, &'static str> {
    if let Some((prefix, amount)) = text.rsplit_once('=')
        && let Ok(amount) = amount.parse::<f64>()
        && amount.is_finite()
    {
        return Ok(Budget {
            prefix: prefix.into(),
            amount,
        });
    }
    Err("write a prefix and an amount, as in /video=500")
}

fn what_if(args: WhatIfArgs) -> anyhow::Result<()> {
    let budgets: Map<String, Value> = args
        .budget
        .into_iter()
        .map(|budget| (budget.prefix, budget.amount.into()))
        .collect();
    let body = json!({
        "scheme": args.scheme,
        "replacement": args.replacement,
        "cache": args.cache,
        "budgets": budgets,
    });
    let answer = args.connection.open()?.post("/what-if", &body)?;
    args.connection.print(&answer, show::what_if)
}

/// Drop everything under a prefix from every router's store
#[derive(clap::Args)]
pub(crate) struct PurgeArgs {
    /// The prefix of the names to drop
    prefix: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn purge(args: PurgeArgs) -> anyhow::Result<()> {
    // An unset variable in a script must not empty every store.
    ensure!(
        !args.prefix.trim().is_empty(),
        "the prefix is empty. To purge everything, write /"
    );
    let body = json!({ "prefix": args.prefix });
    let answer = args.connection.open()?.post("/purge", &body)?;
    args.connection.print(&answer, show::purged)
}

/// Make a token for the API and the dashboard
#[derive(clap::Args)]
pub(crate) struct TokenArgs {
    /// The token's name, which the history of changes shows as the author
    name: String,
    /// Let the token make changes. Otherwise it can only read
    #[arg(long)]
    admin: bool,
    /// How long the token lasts, as in 90d [default: for ever]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    lifetime: Option<Duration>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

fn token(args: TokenArgs) -> anyhow::Result<()> {
    let role = if args.admin { "admin" } else { "read" };
    let lifetime_s = args.lifetime.map(|lifetime| lifetime.as_secs_f64());
    let body = json!({ "name": args.name, "role": role, "lifetime_s": lifetime_s });
    let answer = args.connection.open()?.post("/tokens", &body)?;
    args.connection.print(&answer, show::token)
}

/// Revoke a token, or every certificate that a router has been issued so far
#[derive(clap::Args)]
pub(crate) struct RevokeArgs {
    /// Whether to revoke a token or a router's certificates
    kind: CredentialKind,
    /// The token's or the router's name
    name: String,
    #[command(flatten)]
    connection: ConnectionArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum CredentialKind {
    Token,
    Router,
}

fn revoke(args: RevokeArgs) -> anyhow::Result<()> {
    let client = args.connection.open()?;
    let answer = match args.kind {
        CredentialKind::Token => {
            client.delete(&format!("/tokens/{}", percent_encode(&args.name)))?
        }
        CredentialKind::Router => client.post("/revocations", &json!({ "router": args.name }))?,
    };
    args.connection.print(&answer, |_| "Revoked.".into())
}
