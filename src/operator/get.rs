//! The `get` command, which lists one part of the controller's state.

use anyhow::ensure;
use clap::ValueEnum;

use super::client::percent_encode;
use super::connection::ConnectionArgs;
use super::show;
use crate::output;

/// Plans and changes are histories, of which the latest screenful is usually what is wanted.
const DEFAULT_HISTORY_ROWS: u32 = 20;
/// Other lists are shown whole, up to this guard against a huge one.
const DEFAULT_ROWS: u32 = 100_000;

// The command's description is on its variant in `Command`.
#[derive(clap::Args)]
pub(crate) struct GetArgs {
    /// What to list
    resource: Resource,
    /// List only this provider's rows
    #[arg(long, value_name = "PREFIX")]
    provider: Option<String>,
    /// List only this router's rows. With `routers`, show this router in detail
    #[arg(long, value_name = "NAME")]
    router: Option<String>,
    /// With `rit` and `flows`, list only the names under this prefix
    #[arg(long)]
    prefix: Option<String>,
    /// With `network`, show this earlier revision
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    /// The most rows to list [default: 20 plans or changes, and 100,000 of anything else]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
    /// Print allocations as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    connection: ConnectionArgs,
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

/// Where the API serves a resource, and how it is shown.
struct Route {
    path: &'static str,
    /// The flags that apply to it. Each is sent as the query parameter of the same name.
    filters: &'static [&'static str],
    /// The JSON keys that its table shows, separated by spaces.
    columns: &'static str,
}

impl Resource {
    fn route(self) -> Route {
        match self {
            Self::Network => Route {
                path: "/network",
                filters: &["revision"],
                columns: "",
            },
            Self::Allocations => Route {
                path: "/allocations",
                filters: &["provider", "router"],
                columns: "provider router packets cost applied_packets used_packets",
            },
            Self::Routers => Route {
                path: "/routers",
                filters: &["router"],
                columns: "name importance core matched_core connected in_sync stored \
                          request_rate hit_ratio",
            },
            Self::Links => Route {
                path: "/links",
                filters: &["router"],
                columns: "between delay_ms up",
            },
            Self::Providers => Route {
                path: "/providers",
                filters: &["provider", "router"],
                columns: show::PROVIDER_COLUMNS,
            },
            Self::Rit => Route {
                path: "/rit",
                filters: &["prefix", "router"],
                columns: "name router planned since",
            },
            Self::Flows => Route {
                path: "/flows",
                filters: &["prefix", "router"],
                columns: "flow class router expires",
            },
            Self::Rules => Route {
                path: "/qos/rules",
                filters: &[],
                columns: "prefix class",
            },
            Self::Plans => Route {
                path: "/plans",
                filters: &[],
                columns: "id at reason changes",
            },
            Self::Changes => Route {
                path: "/changes",
                filters: &[],
                columns: "revision at author summary",
            },
            Self::Series => Route {
                path: "/series",
                filters: &["provider"],
                columns: "at request_rate hit_ratio offload mean_latency_ms",
            },
            Self::Demand => Route {
                path: "/demand",
                filters: &["provider", "router"],
                columns: "at provider router requests",
            },
            Self::Tokens => Route {
                path: "/tokens",
                filters: &[],
                columns: "name role created expires",
            },
            Self::Revocations => Route {
                path: "/revocations",
                filters: &[],
                columns: "router at",
            },
        }
    }

    fn default_limit(self) -> u32 {
        match self {
            Self::Plans | Self::Changes => DEFAULT_HISTORY_ROWS,
            _ => DEFAULT_ROWS,
        }
    }
}

/// Checks that the flags apply to the resource, and prints it.
pub(super) fn run(args: &GetArgs) -> anyhow::Result<()> {
    let route = args.resource.route();
    let revision = args.revision.map(|revision| revision.to_string());
    let flags = [
        ("provider", &args.provider),
        ("router", &args.router),
        ("prefix", &args.prefix),
        ("revision", &revision),
    ];
    let mut filters = Vec::new();
    for (flag, value) in flags {
        let Some(value) = value else { continue };
        let resource = route.path.trim_start_matches('/');
        ensure!(
            route.filters.contains(&flag),
            "--{flag} does not apply to {resource}"
        );
        filters.push((flag, value.as_str()));
    }
    ensure!(
        !args.csv || args.resource == Resource::Allocations,
        "--csv is for allocations only"
    );

    let connection = &args.connection;
    let client = connection.open()?;
    match (args.resource, &args.router) {
        (Resource::Network, _) if connection.json => {
            output::json(&client.get(route.path, &filters)?)
        }
        (Resource::Network, _) => output::print(client.get_as("toml", route.path, &filters)?),
        (Resource::Allocations, _) if args.csv => {
            output::print(client.get_as("csv", route.path, &filters)?)
        }
        (Resource::Routers, Some(name)) => {
            let path = format!("{}/{}", route.path, percent_encode(name));
            connection.print(&client.get(&path, &[])?, show::router)
        }
        (resource, _) => {
            let limit = args.limit.unwrap_or(resource.default_limit());
            let list = client.list(route.path, &filters, limit as usize)?;
            if list.get("next").is_some() {
                output::note("there are more rows, which a higher --limit gives");
            }
            connection.print(&list, |list| show::list(&list["items"], route.columns))
        }
    }
}
