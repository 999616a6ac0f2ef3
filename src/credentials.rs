//! `credentials`.

use std::path::PathBuf;
use std::time::Duration;

use cacheplane_controller::access::Authority;

use crate::input::load_network;
use crate::input::parse_duration;
use crate::output::{self, table};

/// Make the certificate authority, the controller's and routers' credentials, and the first admin token
///
/// Run it again to add routers. What exists is left alone, unless --renew names it.
#[derive(clap::Args)]
pub struct Args {
    /// The folder to make them in. Keep its `authority` off the routers
    dir: PathBuf,
    /// A router to make credentials for. It may be repeated
    #[arg(long, value_name = "NAME")]
    router: Vec<String>,
    /// Make credentials for every router of this network
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    /// A name or address by which operators reach a controller. It may be repeated, and issues its certificate anew
    #[arg(long, value_name = "HOST")]
    host: Vec<String>,
    /// How long new certificates last
    #[arg(long, value_name = "TIME", default_value = "730d", value_parser = parse_duration)]
    lifetime: Duration,
    /// Issue the routers' certificates anew
    #[arg(long)]
    renew: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(mut args: Args) -> anyhow::Result<()> {
    if let Some(path) = &args.network {
        args.router.extend(
            load_network(path)?
                .routers
                .into_iter()
                .filter(|router| router.is_agent())
                .map(|router| router.name),
        );
    }
    let authority = Authority::open(&args.dir)?;
    let mut made = vec![
        (
            "controller --credentials".to_owned(),
            authority.controller(&args.host, args.lifetime, !args.host.is_empty())?,
        ),
        (
            "status, apply, … --credentials".to_owned(),
            authority.admin()?,
        ),
    ];
    for name in &args.router {
        made.push((
            format!("agent --name {name:?} --credentials"),
            authority.router(name, args.lifetime, args.renew)?,
        ));
    }
    made.insert(0, ("issuing more; keep it secret".into(), authority.issued));
    if args.json {
        return output::json(
            &serde_json::json!({ "items": made.iter().map(|(_, issued)| issued).collect::<Vec<_>>() }),
        );
    }
    let row = |(purpose, issued): (String, cacheplane_controller::access::Issued)| {
        vec![
            issued.folder.display().to_string(),
            if issued.new { "new" } else { "kept" }.into(),
            purpose,
        ]
    };
    output::print(table(
        &["folder", "state", "for"],
        made.into_iter().map(row),
    ))
}
