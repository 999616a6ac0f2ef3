//! The commands that choose a prefix's forwarding strategy: `strategy-choice/set` and `unset`.

use cacheplane_forwarder::Strategy;
use cacheplane_ndn::name::{NAME, VERSION};
use cacheplane_ndn::{Name, NameBuf, tlv};

use super::command::Command;
use super::fields::{Fields, STRATEGY, management_name};
use super::host::Tables;
use super::reply::{Outcome, refuse};
use super::status;

/// Bounds the table of choices, which any local process can add to.
const MAX_CHOICES: usize = 10_000;
/// The version in NFD's names for both strategies.
const STRATEGY_VERSION: u64 = 5;
/// The components in `/localhost/nfd/strategy`, with which every strategy's name begins.
const COMMON_COMPONENTS: usize = 3;

/// The record that says that `prefix` has `strategy`.
pub(super) fn choice(prefix: Name<'_>, strategy: Strategy) -> Fields {
    let name = Fields::default().with_name(strategy_name(strategy).as_name());
    Fields::default().with_name(prefix).with(STRATEGY, name)
}

pub(super) fn set(tables: Tables<'_>, command: &Command) -> Outcome {
    let prefix = command.prefix()?;
    let field = command.parameters.get(STRATEGY);
    let Some(name) = field.and_then(|field| tlv::find(field, NAME)) else {
        return refuse(status::BAD_PARAMETERS, "the command needs a Strategy");
    };
    let Some(strategy) = find_strategy(Name::from_validated(name)) else {
        return refuse(
            status::NOT_FOUND,
            "Strategy not registered: the agent has best-route and multicast",
        );
    };

    let choices = &mut tables.forwarder.rib_mut().strategies;
    if choices.len() >= MAX_CHOICES && choices.get(prefix).is_none() {
        let text = format!("the agent has its limit of {MAX_CHOICES} strategy choices");
        return refuse(status::TABLE_FULL, text);
    }
    choices.insert(prefix.to_buf(), strategy);
    Ok(choice(prefix, strategy))
}

pub(super) fn unset(tables: Tables<'_>, command: &Command) -> Outcome {
    let prefix = command.prefix()?;
    if prefix.is_empty() {
        return refuse(status::BAD_PARAMETERS, "the strategy of / cannot be unset");
    }
    tables.forwarder.rib_mut().strategies.remove(prefix);
    Ok(Fields::default().with_name(prefix))
}

fn strategy_name(strategy: Strategy) -> NameBuf {
    let word = match strategy {
        Strategy::BestRoute => "best-route",
        Strategy::Multicast => "multicast",
    };
    let mut name = management_name("strategy").child(word);
    name.push_number(VERSION, STRATEGY_VERSION);
    name
}

/// The strategy that has this name. The name may leave the version out.
fn find_strategy(name: Name<'_>) -> Option<Strategy> {
    if name.len() <= COMMON_COMPONENTS {
        return None;
    }
    [Strategy::BestRoute, Strategy::Multicast]
        .into_iter()
        .find(|&strategy| strategy_name(strategy).as_name().starts_with(name))
}
