//! The commands that add and remove routes: `rib/register`, `rib/unregister`, `fib/add-nexthop` and
//! `fib/remove-nexthop`.
//!
//! All four change the forwarder's RIB. A route's "origin" here is NFD's word for who added it.

use cacheplane_forwarder::{Rib, Route};
use cacheplane_model::MILLISECOND;

use super::command::Command;
use super::fields::{COST, EXPIRATION_PERIOD, FACE_ID, FLAGS, Fields, ORIGIN};
use super::host::Tables;
use super::reply::{Outcome, Refusal, refuse};
use super::status;

/// Marks the routes that `fib/add-nexthop` added. As in NFD, `rib/list` does not show them.
pub(super) const ORIGIN_FIB: u64 = u64::MAX;

pub(super) fn register(tables: Tables<'_>, command: &Command) -> Outcome {
    let (answer, route) = add_route(tables, command, origin(command))?;
    let lifetime_ms = command.parameters.number(EXPIRATION_PERIOD);
    Ok(answer
        .with_number(ORIGIN, route.origin)
        .with_number(COST, route.cost)
        .with_number(FLAGS, route.flags)
        .with_number(EXPIRATION_PERIOD, lifetime_ms))
}

pub(super) fn unregister(tables: Tables<'_>, command: &Command) -> Outcome {
    let origin = origin(command);
    let answer = remove_route(tables, command, origin)?;
    Ok(answer.with_number(ORIGIN, origin))
}

pub(super) fn add_next_hop(tables: Tables<'_>, command: &Command) -> Outcome {
    let (answer, route) = add_route(tables, command, ORIGIN_FIB)?;
    Ok(answer.with_number(COST, route.cost))
}

pub(super) fn remove_next_hop(tables: Tables<'_>, command: &Command) -> Outcome {
    remove_route(tables, command, ORIGIN_FIB)
}

fn origin(command: &Command) -> u64 {
    let given = command.parameters.number(ORIGIN);
    given.unwrap_or(Route::ORIGIN_APP)
}

/// Adds the route that a command describes. Returns the first fields of the answer, and the route.
fn add_route(
    tables: Tables<'_>,
    command: &Command,
    origin: u64,
) -> Result<(Fields, Route), Refusal> {
    let prefix = command.prefix()?;
    let named = command.face(&tables.faces.table);
    let Some(face) = named.id else {
        let text = format!("there is no face {}", named.number);
        return refuse(status::NO_NEXT_HOP, text);
    };

    let parameters = &command.parameters;
    let lifetime_ms = parameters.number(EXPIRATION_PERIOD);
    let lifetime = lifetime_ms.map(|ms| ms.saturating_mul(MILLISECOND));
    let route = Route {
        face,
        origin,
        cost: parameters.number(COST).unwrap_or(0),
        flags: parameters.number(FLAGS).unwrap_or(Route::CHILD_INHERIT),
        expires: lifetime.map(|lifetime| tables.faces.now.saturating_add(lifetime)),
    };
    if !tables.forwarder.rib_mut().add(prefix, route) {
        let text = format!("the agent has its limit of {} routes", Rib::MAX_ROUTES);
        return refuse(status::TABLE_FULL, text);
    }

    let answer = Fields::default()
        .with_name(prefix)
        .with_number(FACE_ID, named.number);
    Ok((answer, route))
}

/// Removes the route that a command describes. As in NFD, an unknown route is no failure.
fn remove_route(tables: Tables<'_>, command: &Command, origin: u64) -> Outcome {
    let prefix = command.prefix()?;
    let named = command.face(&tables.faces.table);
    if let Some(face) = named.id {
        tables.forwarder.rib_mut().remove(prefix, face, origin);
    }
    Ok(Fields::default()
        .with_name(prefix)
        .with_number(FACE_ID, named.number))
}
