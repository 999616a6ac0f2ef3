//! The commands that talk to a running controller.

mod client;
mod show;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use cacheplane_model::{Capacity, Replacement, Scheme};
use clap::ValueEnum;
use serde_json::{Map, Value, json};

pub use self::client::Client;
use self::client::{Connection, escape, query};
use crate::input::load_network;
use crate::input::parse_capacity;
use crate::input::parse_duration;
use crate::output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show whether the caches are working
    Status(Connection),
    /// Succeed if a controller, or an agent's --metrics address, is alive
    Health(Connection),
    /// List a part of the controller's state
    Get(GetArgs),
    /// Replace the controller's network with a file, whole or not at all
    Apply {
        /// A network file, or a topology in any supported format
        file: PathBuf,
        /// Show the difference and the resulting plan, and change nothing
        #[arg(long)]
        dry_run: bool,
        /// Refuse if the network is no longer at this revision
        #[arg(long, value_name = "N")]
        revision: Option<u64>,
        #[command(flatten)]
        connection: Connection,
    },
    /// Say where a name is served from, and why
    Explain {
        /// The name of a packet
        name: String,
        /// The router at which it is asked for
        #[arg(long, value_name = "ROUTER")]
        edge: String,
        #[command(flatten)]
        connection: Connection,
    },
    /// Show what each budget would buy a provider, at current demand
    Quote {
        /// The provider's prefix
        provider: String,
        /// The budgets to try, with commas between [default: a range around the present one]
        #[arg(long, value_name = "A,B")]
        budgets: Option<String>,
        #[command(flatten)]
        connection: Connection,
    },
    /// Simulate a change on the demand that the controller has seen
    WhatIf(WhatIfArgs),
    /// Drop everything under a prefix from every router's store
    Purge {
        /// What to drop
        prefix: String,
        #[command(flatten)]
        connection: Connection,
    },
    /// Make a token for the API and the dashboard
    Token {
        /// What to call it in the record of changes
        name: String,
        /// Let it change things. Otherwise it can only read
        #[arg(long)]
        admin: bool,
        /// How long it lasts, as in 90d [default: for ever]
        #[arg(long, value_name = "TIME", value_parser = parse_duration)]
        lifetime: Option<Duration>,
        #[command(flatten)]
        connection: Connection,
    },
    /// Revoke a token, or every certificate that a router has been issued so far
    Revoke {
        kind: Credential,
        /// The token's or the router's name
        name: String,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Credential {
    Token,
    Router,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Resource {
    Network,
    Allocations,
    Routers,
    Links,
    Providers,
    Rit,
    Flows,
    Rules,
    Plans,
    Changes,
    Series,
    Demand,
    Tokens,
    Revocations,
}

#[derive(clap::Args)]
pub struct GetArgs {
    resource: Resource,
    /// Only this provider's
    #[arg(long, value_name = "PREFIX")]
    provider: Option<String>,
    /// Only this router's. With `routers`, its details
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
    /// Only names under this prefix, for `rit` and `flows`
    #[arg(long)]
    prefix: Option<String>,
    /// An earlier revision of the network
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    /// The most rows [default: 20 plans or changes, and 100,000 of anything else]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
    /// Print allocations as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("change").required(true).multiple(true).args(["scheme", "replacement", "cache", "budget"])))]
pub struct WhatIfArgs {
    /// For every provider
    #[arg(long)]
    scheme: Option<Scheme>,
    /// For every provider
    #[arg(long)]
    replacement: Option<Replacement>,
    /// Of every router, in packets or as a size
    #[arg(long, value_name = "N", value_parser = parse_capacity)]
    cache: Option<Capacity>,
    /// A provider's budget, as in /video=500. It may be repeated
    #[arg(long, value_name = "PREFIX=N", value_parser = budget)]
    budget: Vec<(String, f64)>,
    #[command(flatten)]
    connection: Connection,
}

fn budget(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text
        .rsplit_once('=')
        .and_then(|(prefix, amount)| Some((prefix.into(), amount.parse().ok()?)));
    parsed
        .filter(|(_, amount): &(String, f64)| amount.is_finite())
        .ok_or("write a prefix and an amount, as in /video=500")
}

/// Makes a request, and prints its answer for a person or for a script.
fn ask(
    connection: &Connection,
    show: fn(&Value) -> String,
    request: impl FnOnce(&Client) -> anyhow::Result<Value>,
) -> anyhow::Result<()> {
    let answer = request(&connection.open()?)?;
    if connection.json {
        output::json(&answer)
    } else {
        output::print(show(&answer))
    }
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Status(connection) => ask(&connection, show::status, |client| {
                let mut status = client.get("/status", &[])?;
                status["providers"] = client.get("/providers", &[])?["items"].take();
                Ok(status)
            }),
            Self::Health(connection) => ask(
                &connection,
                |_| "Alive.".into(),
                |client| client.health().map(|()| json!({ "alive": true })),
            ),
            Self::Get(args) => args.run(),
            Self::Apply {
                file,
                dry_run,
                revision,
                connection,
            } => {
                let (network, target) = (
                    serde_json::to_value(load_network(&file)?)?,
                    format!("/network?dry_run={dry_run}"),
                );
                ask(&connection, show::change, |client| {
                    client.call("PUT", &target, Some(&network), revision)
                })
            }
            Self::Explain {
                name,
                edge,
                connection,
            } => ask(&connection, show::explanation, |client| {
                client.get("/explain", &[("name", &name), ("edge", &edge)])
            }),
            Self::Quote {
                provider,
                budgets,
                connection,
            } => ask(&connection, show::quote, |client| {
                client.get(
                    "/quote",
                    &[
                        ("provider", &provider),
                        ("budgets", &budgets.unwrap_or_default()),
                    ],
                )
            }),
            Self::WhatIf(WhatIfArgs {
                scheme,
                replacement,
                cache,
                budget,
                connection,
            }) => {
                let budgets: Map<String, Value> = budget
                    .into_iter()
                    .map(|(prefix, amount)| (prefix, amount.into()))
                    .collect();
                let body = json!({ "scheme": scheme, "replacement": replacement, "cache": cache, "budgets": budgets });
                ask(&connection, show::what_if, |client| {
                    client.post("/what-if", &body)
                })
            }
            Self::Purge { prefix, connection } => {
                ensure!(
                    !prefix.trim().is_empty(),
                    "the prefix is empty. To purge everything, write /"
                );
                ask(&connection, show::purged, |client| {
                    client.post("/purge", &json!({ "prefix": prefix }))
                })
            }
            Self::Token {
                name,
                admin,
                lifetime,
                connection,
            } => {
                let (role, lifetime_s) = (
                    if admin { "admin" } else { "read" },
                    lifetime.map(|time| time.as_secs_f64()),
                );
                let body = json!({ "name": name, "role": role, "lifetime_s": lifetime_s });
                ask(
                    &connection,
                    |made| show::text(&made["token"]),
                    |client| client.post("/tokens", &body),
                )
            }
            Self::Revoke {
                kind,
                name,
                connection,
            } => ask(
                &connection,
                |_| "Revoked.".into(),
                |client| match kind {
                    Credential::Token => {
                        client.call("DELETE", &format!("/tokens/{}", escape(&name)), None, None)
                    }
                    Credential::Router => client.post("/revocations", &json!({ "router": name })),
                },
            ),
        }
    }
}

impl Resource {
    /// Its path, the filters that it has, and the columns of its table.
    fn layout(self) -> (&'static str, &'static [&'static str], &'static str) {
        match self {
            Self::Network => ("/network", &["revision"], ""),
            Self::Allocations => (
                "/allocations",
                &["provider", "router"],
                "provider router packets cost applied_packets used_packets",
            ),
            Self::Routers => (
                "/routers",
                &["router"],
                "name importance core matched_core connected in_sync stored request_rate hit_ratio",
            ),
            Self::Links => ("/links", &["router"], "between delay_ms up"),
            Self::Providers => (
                "/providers",
                &["provider", "router"],
                show::PROVIDER_COLUMNS,
            ),
            Self::Rit => ("/rit", &["prefix", "router"], "name router planned since"),
            Self::Flows => ("/flows", &["prefix", "router"], "flow class router expires"),
            Self::Rules => ("/qos/rules", &[], "prefix class"),
            Self::Plans => ("/plans", &[], "id at reason changes"),
            Self::Changes => ("/changes", &[], "revision at author summary"),
            Self::Series => (
                "/series",
                &["provider"],
                "at request_rate hit_ratio offload mean_latency_ms",
            ),
            Self::Demand => (
                "/demand",
                &["provider", "router"],
                "at provider router requests",
            ),
            Self::Tokens => ("/tokens", &[], "name role created expires"),
            Self::Revocations => ("/revocations", &[], "router at"),
        }
    }
}

impl GetArgs {
    fn run(self) -> anyhow::Result<()> {
        let ((path, known, columns), revision) = (
            self.resource.layout(),
            self.revision.map(|revision| revision.to_string()),
        );
        let given = [
            ("provider", &self.provider),
            ("router", &self.router),
            ("prefix", &self.prefix),
            ("revision", &revision),
        ];
        let filters: Vec<(&str, &str)> = given
            .iter()
            .filter_map(|(key, value)| Some((*key, value.as_deref()?)))
            .collect();
        for (key, _) in &filters {
            ensure!(
                known.contains(key),
                "--{key} does not apply to {}",
                &path[1..]
            );
        }
        ensure!(
            !self.csv || self.resource == Resource::Allocations,
            "--csv is for allocations only"
        );
        let as_text = |format| {
            let target = format!(
                "{path}{}",
                query(&[&filters[..], &[("format", format)]].concat())
            );
            output::print(self.connection.open()?.send("GET", &target, None, None)?)
        };
        match (self.resource, &self.router) {
            (Resource::Network, _) if self.connection.json => {
                output::json(&self.connection.open()?.get(path, &filters)?)
            }
            (Resource::Network, _) => as_text("toml"),
            (Resource::Allocations, _) if self.csv => as_text("csv"),
            (Resource::Routers, Some(name)) => ask(&self.connection, show::router, |client| {
                client.get(&format!("{path}/{}", escape(name)), &[])
            }),
            (resource, _) => {
                let usual = if matches!(resource, Resource::Plans | Resource::Changes) {
                    20
                } else {
                    100_000
                };
                let list = self.connection.open()?.list(
                    path,
                    &filters,
                    self.limit.unwrap_or(usual) as usize,
                )?;
                output::notes(&Vec::from_iter(
                    list.get("next")
                        .map(|_| "there are more rows, which a higher --limit gives".into()),
                ));
                if self.connection.json {
                    output::json(&list)
                } else {
                    output::print(show::list(&list["items"], columns))
                }
            }
        }
    }
}
