//! The `credentials` command, which issues what the controller, its routers and its operators need
//! to trust each other.

use std::path::PathBuf;
use std::time::Duration;

use cacheplane_controller::access::{Authority, Issued};

use crate::input::{load_network, parse_duration};
use crate::output::{self, table};

/// Make the certificate authority, the controller's and routers' credentials, and the first admin
/// token
///
/// Run it again to add routers. Existing credentials are kept, unless --renew or --host asks for
/// new ones.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to make them in. Do not copy its `authority` folder to any router
    dir: PathBuf,
    /// A router to make credentials for. It may be repeated
    #[arg(long, value_name = "NAME")]
    router: Vec<String>,
    /// Make credentials for every router of this network
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    /// A name or address by which operators reach a controller. It may be repeated. With it, the
    /// controller gets a new certificate
    #[arg(long, value_name = "HOST")]
    host: Vec<String>,
    /// How long new certificates last
    #[arg(long, value_name = "TIME", default_value = "730d", value_parser = parse_duration)]
    lifetime: Duration,
    /// Give new certificates to the routers that --router or --network names
    #[arg(long)]
    renew: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// One folder of credentials, and what the user should do with it.
struct Folder {
    issued: Issued,
    purpose: String,
}

/// Issues the credentials that are missing or to be renewed, and lists their folders.
pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let folders = issue(&args)?;
    if args.json {
        let items: Vec<&Issued> = folders.iter().map(|folder| &folder.issued).collect();
        return output::json(&serde_json::json!({ "items": items }));
    }
    let mut rows = Vec::new();
    for Folder { issued, purpose } in folders {
        let state = if issued.new { "new" } else { "kept" };
        rows.push(vec![
            issued.folder.display().to_string(),
            state.into(),
            purpose,
        ]);
    }
    output::print(table(&["folder", "state", "for"], &rows))
}

fn issue(args: &Args) -> anyhow::Result<Vec<Folder>> {
    let routers = router_names(args)?;
    let authority = Authority::open(&args.dir)?;
    // The hosts are written into the controller's certificate, so naming any needs a new one.
    let renew_controller = !args.host.is_empty();
    let mut folders = vec![
        Folder {
            issued: authority.controller(&args.host, args.lifetime, renew_controller)?,
            purpose: "controller --credentials".into(),
        },
        Folder {
            issued: authority.admin()?,
            purpose: "status, apply, … --credentials".into(),
        },
    ];
    for name in &routers {
        folders.push(Folder {
            issued: authority.router(name, args.lifetime, args.renew)?,
            purpose: format!("agent --name {name:?} --credentials"),
        });
    }
    let authority_folder = Folder {
        issued: authority.issued,
        purpose: "issuing more; keep it secret".into(),
    };
    folders.insert(0, authority_folder);
    Ok(folders)
}

/// The routers given by `--router`, and then those of `--network` that run an agent.
fn router_names(args: &Args) -> anyhow::Result<Vec<String>> {
    let mut names = args.router.clone();
    if let Some(path) = &args.network {
        for router in load_network(path)?.routers {
            if router.is_agent() {
                names.push(router.name);
            }
        }
    }
    Ok(names)
}
