//! Finds the QoS class and the flow of a name.
//!
//! Routers use this for every packet, and the controller uses it to explain what they would do.

use cacheplane_ndn::Name;

use crate::qos::Qos;
use crate::{Class, PrefixTable};

/// The QoS flow that a name belongs to. A flow is all names under one prefix, and has one class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow<'a> {
    /// The flow's class. It is never `Regular`, because regular traffic has no flows.
    pub class: Class,
    /// The prefix that identifies the flow: that of the rule, or else the name up to and including
    /// the component that asks for the class.
    pub id: Name<'a>,
    /// Whether the class comes from an operator's rule, and not from a component of the name.
    pub by_rule: bool,
}

/// The rules and the allowed prefixes of a [`Qos`], in tables that are quick to search.
pub struct Classifier {
    rules: PrefixTable<Class>,
    /// The prefixes under which a name may ask for a class. `None` allows every name.
    allowed: Option<PrefixTable<()>>,
}

impl Classifier {
    /// Builds the tables for these settings.
    pub fn new(qos: &Qos) -> Self {
        let rules = qos
            .rules
            .iter()
            .map(|rule| (rule.prefix.clone(), rule.class))
            .collect();
        let allowed = qos
            .prefixes
            .as_ref()
            .map(|prefixes| prefixes.iter().map(|prefix| (prefix.clone(), ())).collect());
        Self { rules, allowed }
    }

    /// Returns the flow of a name, or `None` if the name is regular traffic.
    ///
    /// The rule with the longest matching prefix decides. If no rule matches, the first component
    /// that asks for a class decides, provided that the name is allowed to ask.
    #[inline]
    pub fn flow<'a>(&self, name: Name<'a>) -> Option<Flow<'a>> {
        if let Some((id, &class)) = self.rules.longest(name) {
            if class == Class::Regular {
                return None;
            }
            return Some(Flow {
                class,
                id,
                by_rule: true,
            });
        }
        let flow = requested_flow(name)?;
        let may_ask = match &self.allowed {
            Some(allowed) => allowed.longest(name).is_some(),
            None => true,
        };
        may_ask.then_some(flow)
    }
}

/// The flow that the name's own components ask for.
#[inline]
fn requested_flow(name: Name<'_>) -> Option<Flow<'_>> {
    name.steps().find_map(|(component, prefix)| {
        Some(Flow {
            class: Class::of(component)?,
            id: prefix,
            by_rule: false,
        })
    })
}
