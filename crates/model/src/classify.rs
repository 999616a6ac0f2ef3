//! Finds the class and the flow of a name. Routers and the controller's explanations share it.

use cacheplane_ndn::Name;

use crate::qos::Qos;
use crate::{Class, PrefixTable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow<'a> {
    pub class: Class,
    /// The prefix of the name that identifies the flow.
    pub id: Name<'a>,
    /// Whether an operator's rule gave the class, and not the name.
    pub by_rule: bool,
}

pub struct Classifier {
    rules: PrefixTable<Class>,
    allowed: Option<PrefixTable<()>>,
}

impl Classifier {
    pub fn new(qos: &Qos) -> Self {
        Self {
            rules: qos
                .rules
                .iter()
                .map(|rule| (rule.prefix.clone(), rule.class))
                .collect(),
            allowed: qos
                .prefixes
                .as_ref()
                .map(|prefixes| prefixes.iter().map(|prefix| (prefix.clone(), ())).collect()),
        }
    }

    /// `None` for regular traffic. A rule outranks what the name asks for.
    #[inline]
    pub fn flow<'a>(&self, name: Name<'a>) -> Option<Flow<'a>> {
        if let Some((id, &class)) = self.rules.longest(name) {
            return (class != Class::Regular).then_some(Flow {
                class,
                id,
                by_rule: true,
            });
        }
        let flow = name.steps().find_map(|(component, id)| {
            Some(Flow {
                class: Class::of(component)?,
                id,
                by_rule: false,
            })
        })?;
        self.allowed
            .as_ref()
            .is_none_or(|allowed| allowed.longest(name).is_some())
            .then_some(flow)
    }
}
