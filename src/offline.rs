//! The `plan` and `import` commands, which work on files and need no controller.

use std::path::PathBuf;
use std::sync::Arc;

use cacheplane_controller::in_parallel;
use cacheplane_formats::{read_demand, to_toml};
use cacheplane_planner::{Plan, Planner, ProviderDemand};

use crate::input::load_network;
use crate::output::{self, table};

/// Compute the dedicated-cache plan of a network, offline
#[derive(clap::Args)]
pub(crate) struct PlanArgs {
    /// A network file, or a topology in any supported format
    network: PathBuf,
    /// A table of requests by router and provider. Without it, one request per user is assumed
    #[arg(long, value_name = "CSV")]
    demand: Option<PathBuf>,
    /// Print JSON, which lists every router and not only the cores
    #[arg(long)]
    json: bool,
}

/// Print a topology file as a network file
#[derive(clap::Args)]
pub(crate) struct ImportArgs {
    /// A topology in GraphML, GML, SNDlib, BRITE, Rocketfuel, ndnSIM, Mini-NDN or node-link JSON
    file: PathBuf,
    /// Print JSON instead of TOML
    #[arg(long)]
    json: bool,
}

/// Prints a topology as a network file.
pub(crate) fn import(args: ImportArgs) -> anyhow::Result<()> {
    let network = load_network(&args.file)?;
    if args.json {
        output::json(&network)
    } else {
        output::print(to_toml(&network)?)
    }
}

/// Prints the cores of a network, and the space that each provider would rent on them.
pub(crate) fn plan(args: PlanArgs) -> anyhow::Result<()> {
    let network = Arc::new(load_network(&args.network)?);
    let mut notes = Vec::new();
    let requests_by_provider = match &args.demand {
        Some(path) => Some(read_demand(path, &network, &mut notes)?),
        None => None,
    };
    let planner = Planner::new(network.clone(), in_parallel);
    let demand = match requests_by_provider {
        Some(requests_by_provider) => requests_by_provider
            .into_iter()
            .map(|requests| ProviderDemand {
                requests,
                estimate: None,
            })
            .collect(),
        None => vec![planner.assumed_demand(); network.providers.len()],
    };
    let plan = planner.plan(&demand);

    if let Some(example) = plan.unmatched.first() {
        let count = plan.unmatched.len();
        notes.push(format!(
            "no core has room for {count} edges, such as {example:?}"
        ));
    }
    let providers = &network.providers;
    if providers.iter().all(|provider| provider.budget == 0.0) {
        notes.push("no provider has a budget, so no space is rented".into());
    }
    output::notes(&notes);
    if args.json {
        output::json(&plan)
    } else {
        output::print(plan_tables(&plan))
    }
}

fn plan_tables(plan: &Plan) -> String {
    let mut tables = vec![cores_table(plan)];
    if !plan.allocations.is_empty() {
        tables.push(allocations_table(plan));
    }
    if !plan.providers.is_empty() {
        tables.push(providers_table(plan));
    }
    tables.join("\n\n")
}

/// The cores, most important first, each with the edges that are matched to it.
fn cores_table(plan: &Plan) -> String {
    let mut cores: Vec<_> = plan.routers.iter().filter(|router| router.core).collect();
    cores.sort_by(|a, b| b.importance.total_cmp(&a.importance));
    let mut rows = Vec::new();
    for core in cores {
        let edges: Vec<&str> = plan
            .routers
            .iter()
            .filter(|edge| edge.matched_core.as_ref() == Some(&core.name))
            .map(|edge| edge.name.as_str())
            .collect();
        rows.push(vec![
            core.name.clone(),
            format!("{:.4}", core.importance),
            edges.join(", "),
        ]);
    }
    table(&["core", "importance", "edges"], &rows)
}

fn allocations_table(plan: &Plan) -> String {
    let mut rows = Vec::new();
    for allocation in &plan.allocations {
        rows.push(vec![
            allocation.provider.to_string(),
            allocation.router.clone(),
            allocation.packets.to_string(),
            format!("{:.2}", allocation.cost),
        ]);
    }
    table(&["provider", "router", "packets", "cost"], &rows)
}

fn providers_table(plan: &Plan) -> String {
    let mut rows = Vec::new();
    for provider in &plan.providers {
        rows.push(vec![
            provider.prefix.to_string(),
            format!("{:.2}", provider.budget),
            format!("{:.2}", provider.spent),
            format!("{:.2}", provider.unspent),
            format!("{:.2}", provider.revenue),
        ]);
    }
    table(
        &["provider", "budget", "spent", "unspent", "revenue"],
        &rows,
    )
}
