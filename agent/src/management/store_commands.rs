//! The commands on the store: `cs/config` and `cs/erase`.

use cacheplane_forwarder::Forwarder;
use cacheplane_model::limits::CACHE_PACKETS;

use super::command::Command;
use super::fields::{CAPACITY, COUNT, FLAGS, Fields};
use super::host::Tables;
use super::reply::{Outcome, refuse};
use super::status;

/// The bit of the Flags field that lets the store admit Data.
const ADMIT: u64 = 1;
/// The bit of the Flags field that lets the store answer Interests.
const SERVE: u64 = 2;
/// The most packets that one `cs/erase` erases. This is NFD's limit.
const ERASE_LIMIT: u64 = 256;

/// The store's capacity and flags, as `cs/config` and `cs/info` give them.
pub(super) fn settings(forwarder: &Forwarder) -> Fields {
    Fields::default()
        .with_number(CAPACITY, u64::from(forwarder.settings().cache))
        .with_number(FLAGS, flags(forwarder))
}

fn flags(forwarder: &Forwarder) -> u64 {
    let (admits, serves) = forwarder.store_switches();
    let mut flags = 0;
    if admits {
        flags |= ADMIT;
    }
    if serves {
        flags |= SERVE;
    }
    flags
}

/// Changes the store's capacity and flags.
pub(super) fn configure(tables: Tables<'_>, command: &Command) -> Outcome {
    let forwarder = tables.forwarder;
    if let Some(packets) = command.parameters.number(CAPACITY) {
        if packets > CACHE_PACKETS {
            let text = format!("the capacity is at most {CACHE_PACKETS} packets");
            return refuse(status::BAD_PARAMETERS, text);
        }
        forwarder.set_capacity(tables.faces.now, packets as u32);
    }
    let flags = command.updated_flags(flags(forwarder));
    let admits = flags & ADMIT != 0;
    let serves = flags & SERVE != 0;
    forwarder.set_store_switches(admits, serves);
    Ok(settings(forwarder))
}

/// Erases stored packets under a prefix.
pub(super) fn erase(tables: Tables<'_>, command: &Command) -> Outcome {
    let wanted = command.parameters.number(COUNT).unwrap_or(u64::MAX);
    let prefix = match command.parameters.name() {
        Some(prefix) if wanted > 0 => prefix,
        _ => {
            let text = "the command needs a Name, and a Count above 0 if any";
            return refuse(status::BAD_PARAMETERS, text);
        }
    };
    let forwarder = tables.forwarder;
    let limit = wanted.min(ERASE_LIMIT) as usize;
    let erased = forwarder.purge(tables.faces.now, prefix, limit) as u64;

    let mut answer = Fields::default().with_name(prefix);
    let stopped_at_limit = erased == ERASE_LIMIT && wanted > ERASE_LIMIT;
    if stopped_at_limit && forwarder.stored().any(|name| name.starts_with(prefix)) {
        // Naming the limit makes nfdc send the command again.
        answer = answer.with_number(CAPACITY, ERASE_LIMIT);
    }
    Ok(answer.with_number(COUNT, erased))
}
