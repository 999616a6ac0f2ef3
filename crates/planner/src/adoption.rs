//! Settles claims on QoS flows: the first claim wins, for as long as its lease is renewed.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_model::message::Claim;
use cacheplane_model::{Class, Micros, NameKey, RouterId, SECOND};
use cacheplane_ndn::NameBuf;

const LONGEST_LEASE: Micros = 2 * 3_600 * SECOND;

#[derive(Clone, Debug, PartialEq)]
pub struct Adoption {
    pub flow: NameBuf,
    pub class: Class,
    pub router: RouterId,
    pub since: Micros,
    pub expires: Micros,
}

#[derive(Default)]
pub(crate) struct Adoptions {
    flows: BTreeMap<NameKey, Adoption>,
    expiries: BTreeSet<(Micros, NameKey)>,
    held: BTreeMap<RouterId, usize>,
    /// What routers have yet to be told.
    pub news: Vec<(NameKey, Option<RouterId>)>,
}

impl Adoptions {
    /// Returns the adopter, if the claim lost to one. A router holds at most `slots` flows.
    pub fn claim(
        &mut self,
        now: Micros,
        router: RouterId,
        claim: Claim,
        slots: usize,
    ) -> Option<(NameKey, RouterId)> {
        self.expire(now);
        let (key, expires) = (
            NameKey::of(claim.flow.as_name()),
            now + claim.lease.min(LONGEST_LEASE),
        );
        let held = self.held.entry(router).or_default();
        match self.flows.get_mut(&key) {
            Some(adoption) if adoption.router != router => return Some((key, adoption.router)),
            Some(adoption) => {
                _ = self
                    .expiries
                    .remove(&(std::mem::replace(&mut adoption.expires, expires), key))
            }
            None if *held >= slots => return None,
            None => {
                *held += 1;
                self.flows.insert(
                    key,
                    Adoption {
                        flow: claim.flow,
                        class: claim.class,
                        router,
                        since: now,
                        expires,
                    },
                );
                self.news.push((key, Some(router)));
            }
        }
        self.expiries.insert((expires, key));
        None
    }

    fn end(&mut self, key: NameKey) {
        if let Some(adoption) = self.flows.remove(&key) {
            self.expiries.remove(&(adoption.expires, key));
            self.held
                .entry(adoption.router)
                .and_modify(|held| *held -= 1);
            self.news.push((key, None));
        }
    }

    pub fn expire(&mut self, now: Micros) {
        while let Some(&(_, key)) = self.expiries.first().filter(|first| first.0 <= now) {
            self.end(key);
        }
    }

    pub fn next_expiry(&self) -> Option<Micros> {
        self.expiries.first().map(|first| first.0)
    }

    /// Ends the leases of routers that have failed or may no longer adopt.
    pub fn revoke(&mut self, unfit: impl Fn(RouterId) -> bool) {
        let keys: Vec<NameKey> = self
            .flows
            .iter()
            .filter(|(_, adoption)| unfit(adoption.router))
            .map(|(key, _)| *key)
            .collect();
        keys.into_iter().for_each(|key| self.end(key));
    }

    pub fn get(&self, flow: NameKey) -> Option<&Adoption> {
        self.flows.get(&flow)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NameKey, &Adoption)> {
        self.flows.iter().map(|(key, adoption)| (*key, adoption))
    }
}
