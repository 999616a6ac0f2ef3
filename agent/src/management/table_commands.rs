//! Commands on routes, the store and strategies.

use cacheplane_forwarder::{FaceId, Rib, Route, Strategy};
use cacheplane_model::{MILLISECOND, limits};
use cacheplane_ndn::name::{NAME, VERSION};
use cacheplane_ndn::{Name, NameBuf, tlv};

use super::fields::*;
use super::{Outcome, Refusal, refuse};
use crate::router::Router;

/// Marks next hops that were added to the FIB directly. They show in the FIB alone.
pub(super) const ORIGIN_FIB: u64 = u64::MAX;
/// NFD's limit for one call. Naming it in the reply makes nfdc call again.
const ERASE_LIMIT: u64 = 256;
const MAX_STRATEGIES: usize = 10_000;
const STRATEGIES: [(Strategy, &str); 2] = [
    (Strategy::BestRoute, "best-route"),
    (Strategy::Multicast, "multicast"),
];

fn prefix(parameters: &Fields) -> Result<Name<'_>, Refusal> {
    let (components, bytes) = (limits::PREFIX_COMPONENTS, limits::PREFIX_BYTES);
    match parameters.name() {
        None => refuse(400, "the command needs a Name"),
        Some(name) if name.len() > components || name.as_bytes().len() > bytes => refuse(
            414,
            format!("a prefix has at most {components} components and {bytes} bytes"),
        ),
        Some(name) => Ok(name),
    }
}

pub(super) fn strategy_name(strategy: Strategy) -> NameBuf {
    let mut name = management_name("strategy").child(STRATEGIES[strategy as usize].1);
    name.push_number(VERSION, 5);
    name
}

pub(super) fn strategy_choice(prefix: Name<'_>, strategy: Strategy) -> Fields {
    Fields::default().with_name(prefix).with(
        STRATEGY,
        Fields::default().with_name(strategy_name(strategy).as_name()),
    )
}

impl Router {
    /// The number of the face that a command is about, and the face if there is one.
    pub(super) fn named_face(&self, sender: FaceId, parameters: &Fields) -> (u64, Option<FaceId>) {
        match parameters.number(FACE_ID).filter(|&number| number > 0) {
            Some(number) => (number, self.faces.numbered(number).map(|face| face.id)),
            None => (
                self.faces.get(sender).map_or(0, |face| face.number),
                Some(sender),
            ),
        }
    }

    fn add_route(
        &mut self,
        sender: FaceId,
        parameters: &Fields,
        origin: u64,
    ) -> Result<(Fields, Route), Refusal> {
        let (prefix, (number, face)) = (prefix(parameters)?, self.named_face(sender, parameters));
        let Some(face) = face else {
            return refuse(410, format!("there is no face {number}"));
        };
        let expires = parameters
            .number(EXPIRATION_PERIOD)
            .map(|ms| self.now().saturating_add(ms.saturating_mul(MILLISECOND)));
        let flags = parameters.number(FLAGS).unwrap_or(Route::CHILD_INHERIT);
        let route = Route {
            face,
            origin,
            cost: parameters.number(COST).unwrap_or(0),
            flags,
            expires,
        };
        if !self.forwarder.rib_mut().add(prefix, route) {
            return refuse(
                507,
                format!("the agent has its limit of {} routes", Rib::MAX_ROUTES),
            );
        }
        Ok((
            Fields::default()
                .with_name(prefix)
                .with_number(FACE_ID, number),
            route,
        ))
    }

    fn remove_route(&mut self, sender: FaceId, parameters: &Fields, origin: u64) -> Outcome {
        let (prefix, (number, face)) = (prefix(parameters)?, self.named_face(sender, parameters));
        face.into_iter()
            .for_each(|face| self.forwarder.rib_mut().remove(prefix, face, origin));
        Ok(Fields::default()
            .with_name(prefix)
            .with_number(FACE_ID, number))
    }

    pub(super) fn register(&mut self, sender: FaceId, parameters: &Fields) -> Outcome {
        let (reply, route) = self.add_route(
            sender,
            parameters,
            parameters.number(ORIGIN).unwrap_or(Route::ORIGIN_APP),
        )?;
        let reply = reply.with_numbers([
            (ORIGIN, route.origin),
            (COST, route.cost),
            (FLAGS, route.flags),
        ]);
        Ok(reply.with_number(EXPIRATION_PERIOD, parameters.number(EXPIRATION_PERIOD)))
    }

    pub(super) fn unregister(&mut self, sender: FaceId, parameters: &Fields) -> Outcome {
        let origin = parameters.number(ORIGIN).unwrap_or(Route::ORIGIN_APP);
        Ok(self
            .remove_route(sender, parameters, origin)?
            .with_number(ORIGIN, origin))
    }

    pub(super) fn add_next_hop(&mut self, sender: FaceId, parameters: &Fields) -> Outcome {
        self.add_route(sender, parameters, ORIGIN_FIB)
            .map(|(reply, route)| reply.with_number(COST, route.cost))
    }

    pub(super) fn remove_next_hop(&mut self, sender: FaceId, parameters: &Fields) -> Outcome {
        self.remove_route(sender, parameters, ORIGIN_FIB)
    }

    /// Bit 1 admits Data, and bit 2 serves it.
    pub(super) fn store_flags(&self) -> u64 {
        let (admits, serves) = self.forwarder.store_switches();
        u64::from(admits) | u64::from(serves) << 1
    }

    pub(super) fn configure_store(&mut self, _: FaceId, parameters: &Fields) -> Outcome {
        if let Some(packets) = parameters.number(CAPACITY) {
            if packets > limits::CACHE_PACKETS {
                return refuse(
                    400,
                    format!("the capacity is at most {} packets", limits::CACHE_PACKETS),
                );
            }
            self.forwarder.set_capacity(self.now(), packets as u32);
        }
        let mask = parameters.number(MASK).unwrap_or(0);
        let flags = self.store_flags() & !mask | parameters.number(FLAGS).unwrap_or(0) & mask;
        self.forwarder
            .set_store_switches(flags & 1 != 0, flags & 2 != 0);
        Ok(Fields::default().with_numbers([
            (CAPACITY, self.forwarder.settings().cache.into()),
            (FLAGS, self.store_flags()),
        ]))
    }

    pub(super) fn erase(&mut self, _: FaceId, parameters: &Fields) -> Outcome {
        let (Some(prefix), wanted @ 1..) = (
            parameters.name(),
            parameters.number(COUNT).unwrap_or(u64::MAX),
        ) else {
            return refuse(400, "the command needs a Name, and a Count above 0 if any");
        };
        let erased =
            self.forwarder
                .purge(self.now(), prefix, wanted.min(ERASE_LIMIT) as usize) as u64;
        let more = erased == ERASE_LIMIT
            && wanted > ERASE_LIMIT
            && self.forwarder.stored().any(|name| name.starts_with(prefix));
        Ok(Fields::default()
            .with_name(prefix)
            .with_number(CAPACITY, more.then_some(ERASE_LIMIT))
            .with_number(COUNT, erased))
    }

    pub(super) fn set_strategy(&mut self, _: FaceId, parameters: &Fields) -> Outcome {
        let prefix = prefix(parameters)?;
        let Some(wanted) = parameters
            .get(STRATEGY)
            .and_then(|inner| tlv::find(inner, NAME))
            .map(Name::from_validated)
        else {
            return refuse(400, "the command needs a Strategy");
        };
        let is_wanted = |&&(strategy, _): &&(Strategy, &str)| {
            wanted.len() > 3 && strategy_name(strategy).as_name().starts_with(wanted)
        };
        let Some(&(strategy, _)) = STRATEGIES.iter().find(is_wanted) else {
            return refuse(
                404,
                "Strategy not registered: the agent has best-route and multicast",
            );
        };
        let strategies = &mut self.forwarder.rib_mut().strategies;
        if strategies.len() >= MAX_STRATEGIES && strategies.get(prefix).is_none() {
            return refuse(
                507,
                format!("the agent has its limit of {MAX_STRATEGIES} strategy choices"),
            );
        }
        strategies.insert(prefix.to_buf(), strategy);
        Ok(strategy_choice(prefix, strategy))
    }

    pub(super) fn unset_strategy(&mut self, _: FaceId, parameters: &Fields) -> Outcome {
        let prefix = prefix(parameters)?;
        if prefix.is_empty() {
            return refuse(400, "the strategy of / cannot be unset");
        }
        self.forwarder.rib_mut().strategies.remove(prefix);
        Ok(Fields::default().with_name(prefix))
    }
}
