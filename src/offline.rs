//! `plan` and `import`, which need no controller.

use std::path::PathBuf;
use std::sync::Arc;

use cacheplane_controller::in_parallel;
use cacheplane_formats::{read_demand, to_toml};
use cacheplane_planner::{Plan, Planner, ProviderDemand};

use crate::input::load_network;
use crate::output::{self, table};

/// Compute the dedicated-cache plan of a network, offline
#[derive(clap::Args)]
pub struct PlanArgs {
    /// A network file, or a topology in any supported format
    network: PathBuf,
    /// Requests by router and provider. Without it, one request per user is assumed
    #[arg(long, value_name = "CSV")]
    demand: Option<PathBuf>,
    /// Print JSON, with every router
    #[arg(long)]
    json: bool,
}

/// Print a topology file as a network file
#[derive(clap::Args)]
pub struct ImportArgs {
    /// GraphML, GML, SNDlib, BRITE, Rocketfuel, ndnSIM, Mini-NDN or node-link JSON
    file: PathBuf,
    /// Print JSON in place of TOML
    #[arg(long)]
    json: bool,
}

pub fn import(args: ImportArgs) -> anyhow::Result<()> {
    let network = load_network(&args.file)?;
    if args.json {
        output::json(&network)
    } else {
        output::print(to_toml(&network)?)
    }
}

pub fn plan(args: PlanArgs) -> anyhow::Result<()> {
    let (network, mut notes) = (Arc::new(load_network(&args.network)?), Vec::new());
    let given = args
        .demand
        .map(|path| read_demand(&path, &network, &mut notes))
        .transpose()?;
    let planner = Planner::new(network.clone(), in_parallel);
    let demand = match given {
        Some(given) => given
            .into_iter()
            .map(|requests| ProviderDemand {
                requests,
                estimate: None,
            })
            .collect(),
        None => vec![planner.assumed_demand(); network.providers.len()],
    };
    let plan = planner.plan(&demand);
    if !plan.unmatched.is_empty() {
        notes.push(format!(
            "no core has room for {} edges, such as {:?}",
            plan.unmatched.len(),
            plan.unmatched[0]
        ));
    }
    if network
        .providers
        .iter()
        .all(|provider| provider.budget == 0.0)
    {
        notes.push("no provider has a budget, so no space is rented".into());
    }
    output::notes(notes);
    if args.json {
        output::json(&plan)
    } else {
        output::print(describe(&plan))
    }
}

fn describe(plan: &Plan) -> String {
    let mut cores: Vec<_> = plan.routers.iter().filter(|router| router.core).collect();
    cores.sort_by(|a, b| b.importance.total_cmp(&a.importance));
    let cores = cores.into_iter().map(|core| {
        let edges = plan
            .routers
            .iter()
            .filter(|edge| edge.matched_core.as_ref() == Some(&core.name));
        vec![
            core.name.clone(),
            format!("{:.4}", core.importance),
            edges
                .map(|edge| edge.name.as_str())
                .collect::<Vec<_>>()
                .join(", "),
        ]
    });
    let allocations = (plan.allocations.iter()).map(|held| {
        vec![
            held.provider.to_string(),
            held.router.clone(),
            held.packets.to_string(),
            format!("{:.2}", held.cost),
        ]
    });
    let providers = plan.providers.iter().map(|provider| {
        let amounts = [
            provider.budget,
            provider.spent,
            provider.unspent,
            provider.revenue,
        ]
        .map(|amount| format!("{amount:.2}"));
        [provider.prefix.to_string()]
            .into_iter()
            .chain(amounts)
            .collect()
    });
    let tables = [
        (true, table(&["core", "importance", "edges"], cores)),
        (
            !plan.allocations.is_empty(),
            table(&["provider", "router", "packets", "cost"], allocations),
        ),
        (
            !plan.providers.is_empty(),
            table(
                &["provider", "budget", "spent", "unspent", "revenue"],
                providers,
            ),
        ),
    ];
    tables
        .into_iter()
        .filter_map(|(wanted, table)| wanted.then_some(table))
        .collect::<Vec<_>>()
        .join("\n\n")
}
