//! Says where a request for a name at an edge is answered, and why.
//!
//! The routers are not asked. The edge's choice of target and the request's path are worked out
//! again from what the controller has sent and been told.

use cacheplane_model::{
    Class, Classifier, Flow, MILLISECOND, Micros, NameKey, Network, Placement, RouterId, Scheme,
    Steering,
};
use cacheplane_ndn::{Name, NameBuf};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::hints::HintPublisher;
use super::planning::Planning;
use super::provider_policy::provider_policy;
use super::sessions::Sessions;
use crate::routing::{Origin, Routing};

/// Where a request for a name at an edge is expected to be answered, and why.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Explanation {
    /// The name that is asked for.
    #[schema(value_type = String)]
    pub name: NameBuf,
    /// The router that it is asked for at.
    pub edge: String,
    /// The prefix of the provider that the name belongs to, if any.
    #[schema(value_type = Option<String>)]
    pub provider: Option<NameBuf>,
    /// The scheme that applies to the name.
    pub scheme: Scheme,
    /// The name's QoS class.
    pub class: Class,
    /// The router known to hold the Data and expected to answer.
    pub holder: Option<String>,
    /// The router that the edge steers to.
    pub target: Option<String>,
    /// From the edge to the holder, or else to the origin's router.
    pub path: Vec<String>,
    /// The round trip along that path, to the origin if there is no holder.
    pub round_trip_ms: Option<f64>,
    /// The router that lacks a route.
    pub no_route_at: Option<String>,
    /// The reasons for all this, in words.
    pub reasons: Reasons,
}

/// A sentence or two for each part of an explanation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Reasons {
    /// Why the name belongs to that provider, or to none.
    pub provider: String,
    /// Why it has that class.
    pub class: String,
    /// Why that router holds it, or why none is expected to answer.
    pub holder: String,
    /// Why the request takes that path.
    pub path: String,
}

/// The router that an edge steers a request to.
#[derive(Clone, Copy)]
struct Steered {
    target: RouterId,
    /// A clause that can follow "because".
    reason: &'static str,
}

/// The way that a request takes.
struct Journey {
    /// From the edge to the holder that answers, or else to the origin's router. Never empty.
    path: Vec<RouterId>,
    /// The last router of the path, if it has the Data.
    holder: Option<RouterId>,
    steered: Option<Steered>,
}

impl Journey {
    fn last(&self) -> RouterId {
        self.path[self.path.len() - 1]
    }
}

/// One request to explain, and the parts of the control plane to read the answer from.
pub(super) struct Explainer<'a> {
    pub(super) name: Name<'a>,
    pub(super) edge: RouterId,
    pub(super) planning: &'a Planning,
    pub(super) hints: &'a HintPublisher,
    pub(super) sessions: &'a Sessions,
}

impl Explainer<'_> {
    pub(super) fn explain(&self) -> Explanation {
        let network = self.network();
        let origin = self.routing().origin_of(self.name);
        let provider_index = origin.and_then(|origin| origin.provider);
        let provider = provider_index.map(|at| &network.providers[at]);
        let (scheme, _) = network.scheme(provider);
        let flow = network
            .qos
            .as_ref()
            .and_then(|qos| Classifier::new(qos).flow(self.name));
        let mut answer = Explanation {
            name: self.name.to_buf(),
            edge: self.router_name(self.edge),
            provider: provider.map(|provider| provider.prefix.clone()),
            scheme,
            class: flow.map(|flow| flow.class).unwrap_or_default(),
            ..Explanation::default()
        };
        answer.reasons.provider = self.provider_reason(origin);
        answer.reasons.class = self.class_reason(flow);
        match origin {
            None => explain_no_route(&mut answer, "nothing serves the name"),
            Some(origin) if origin.delay(self.edge).is_none() => {
                explain_no_route(&mut answer, "no working link leads from it to the origin");
            }
            Some(origin) => self.explain_route(&mut answer, origin, flow),
        }
        answer
    }

    fn explain_route(&self, answer: &mut Explanation, origin: &Origin, flow: Option<Flow<'_>>) {
        let scheme = answer.scheme;
        let journey = self.journey(origin, scheme, self.steering(origin, scheme, flow));
        let name = |router: RouterId| self.router_name(router);
        answer.holder = journey.holder.map(name);
        answer.target = journey.steered.map(|steered| name(steered.target));
        answer.path = journey.path.iter().copied().map(name).collect();
        answer.round_trip_ms = Some(self.round_trip_ms(&journey, origin));
        answer.reasons.holder = self.holder_reason(&journey, scheme);
        answer.reasons.path = self.path_reason(&journey, scheme);
        if journey.holder.is_none() && !self.can_fetch(journey.last(), origin) {
            let last = name(journey.last());
            answer.reasons.path += &format!(
                " {last} has no route beyond itself, because no application there has \
                 registered the prefix."
            );
            answer.no_route_at = Some(last);
        }
    }

    /// The edge's target. The choices are in the order in which a router prefers them.
    fn steering(&self, origin: &Origin, scheme: Scheme, flow: Option<Flow<'_>>) -> Option<Steered> {
        let choices = [
            (self.hinted_holder(), "it is the nearest known holder"),
            (self.home(scheme), "it is the name's home by hash"),
            (
                self.adopter(origin, flow),
                "it has adopted the flow, and is nearer than the origin",
            ),
            (
                self.core(origin),
                "it is the matched core, and the provider's space there repays the detour",
            ),
        ];
        for (target, reason) in choices {
            if let Some(target) = target
                && target != self.edge
            {
                return Some(Steered { target, reason });
            }
        }
        None
    }

    fn hinted_holder(&self) -> Option<RouterId> {
        let directory = self.hints.directory();
        directory.hinted_holder(self.planning.geography(), self.edge, self.key())
    }

    /// The name's home under `hash`. The targets' stores are laid end to end, and the name's key
    /// picks one point on that line.
    fn home(&self, scheme: Scheme) -> Option<RouterId> {
        if scheme.steering != Steering::Home {
            return None;
        }
        let targets = self.routing().targets(self.network(), self.edge);
        let space = targets.iter().map(|target| u64::from(target.cache)).sum();
        let point = self.key().point_in(space);
        let mut covered = 0;
        for target in targets.iter() {
            covered += u64::from(target.cache);
            if covered > point {
                return Some(target.router);
            }
        }
        None
    }

    /// The flow's adopter, if it is nearer than the origin. An edge is told the delay to an origin
    /// only for a provider, so it can compare the two only then.
    fn adopter(&self, origin: &Origin, flow: Option<Flow<'_>>) -> Option<RouterId> {
        let adopter = self.hints.adoptions().adopter(NameKey::of(flow?.id))?;
        let delay = self.routing().steered_delay(self.edge, adopter)?;
        let is_nearer = delay < origin.delay(self.edge)?;
        (origin.provider.is_some() && is_nearer).then_some(adopter)
    }

    fn core(&self, origin: &Origin) -> Option<RouterId> {
        provider_policy(self.planning, self.edge, origin.provider?).core
    }

    /// Follows the request to its target and on to the origin, until it meets a known holder.
    fn journey(&self, origin: &Origin, scheme: Scheme, steered: Option<Steered>) -> Journey {
        let target = steered.map(|steered| steered.target);
        let mut path = match target.and_then(|target| self.routing().tree_to(target)) {
            Some(tree) => tree.path(self.edge).collect(),
            None => vec![self.edge],
        };
        let turning_point = path[path.len() - 1];
        path.extend(origin.tree.path(turning_point).skip(1));

        // Under `rit`, only the edge and the target look in their stores.
        let looks_in_store = |router: RouterId| {
            scheme.placement != Placement::Degree || router == self.edge || Some(router) == target
        };
        let holders = self.holders();
        let answers = |router: &RouterId| holders.contains(router) && looks_in_store(*router);
        let Some(at) = path.iter().position(answers) else {
            return Journey {
                path,
                holder: None,
                steered,
            };
        };
        path.truncate(at + 1);
        Journey {
            holder: Some(path[at]),
            // An edge that has the Data does not steer.
            steered: if at == 0 { None } else { steered },
            path,
        }
    }

    fn round_trip_ms(&self, journey: &Journey, origin: &Origin) -> f64 {
        let graph = self.routing().graph();
        let mut one_way: Micros = journey
            .path
            .windows(2)
            .filter_map(|link| graph.link_length(link[0], link[1]))
            .sum();
        if journey.holder.is_none() {
            one_way += origin.final_delay;
        }
        2.0 * one_way as f64 / MILLISECOND as f64
    }

    /// Whether the origin's router has anywhere to send the request. A stock NFD is assumed to.
    fn can_fetch(&self, router: RouterId, origin: &Origin) -> bool {
        let network = self.network();
        let provider = origin.provider.map(|at| &network.providers[at]);
        let has_origin_address = provider.is_some_and(|provider| provider.origin.is_some());
        let is_nfd = !network.routers[router as usize].is_agent();
        let mut prefixes = self.sessions[router].presence.prefixes.iter();
        let has_application = prefixes.any(|prefix| self.name.starts_with(prefix.as_name()));
        has_origin_address || is_nfd || has_application
    }

    fn provider_reason(&self, origin: Option<&Origin>) -> String {
        let Some(origin) = origin else {
            return "No provider has the name, and no application has registered a prefix of it."
                .into();
        };
        match origin.provider {
            Some(at) => format!(
                "{} is the longest provider prefix of the name.",
                self.network().providers[at].prefix
            ),
            None => format!(
                "No provider has the name. An application registered {}.",
                origin.prefix
            ),
        }
    }

    fn class_reason(&self, flow: Option<Flow<'_>>) -> String {
        match flow {
            Some(flow) if flow.by_rule => format!("The operator's rule on {} says so.", flow.id),
            Some(flow) => format!(
                "The name asks for it, in the last component of the flow {}.",
                flow.id
            ),
            None if self.network().qos.is_none() => "QoS is off.".into(),
            None => "No QoS rule covers it, and its name asks for no class that is allowed.".into(),
        }
    }

    fn holder_reason(&self, journey: &Journey, scheme: Scheme) -> String {
        let replicas = self.planning.replicas();
        let holders = self.holders().len();
        match journey.holder {
            Some(holder) if replicas.is_pinned(holder, self.name) => {
                let per_period = replicas.planned().rate(self.key()).unwrap_or(0.0);
                let rate = f64::from(per_period) / self.network().planning.period_s;
                format!(
                    "The plan pins a replica there. It expects {rate:.2} requests a second, and \
                     {holders} routers hold the name."
                )
            }
            Some(_) => "It kept the Data as it passed, and told the controller.".into(),
            None if !scheme.steering.uses_directory() => format!(
                "Under {scheme}, routers do not say what they hold. Any store on the path may \
                 answer."
            ),
            None if holders == 0 => "No router has said that it holds the name.".into(),
            None => "The name is held elsewhere, but the edge has been told of no holder that is \
                     nearer than the origin."
                .into(),
        }
    }

    fn path_reason(&self, journey: &Journey, scheme: Scheme) -> String {
        if journey.holder == Some(self.edge) {
            return "The edge answers from its own store.".into();
        }
        match journey.steered {
            Some(Steered { target, reason }) => {
                let target = self.router_name(target);
                format!("The edge steers to {target}, because {reason}.")
            }
            None if scheme.steering.uses_residence() => {
                "The shortest path to the origin, unless the edge has seen a holder lately or \
                 climbs."
                    .into()
            }
            None => "The shortest path to the origin.".into(),
        }
    }

    fn key(&self) -> NameKey {
        NameKey::of(self.name)
    }

    fn holders(&self) -> &[RouterId] {
        self.hints.directory().holders(self.key())
    }

    fn network(&self) -> &Network {
        self.planning.network()
    }

    fn routing(&self) -> &Routing {
        self.planning.topology().routing()
    }

    fn router_name(&self, router: RouterId) -> String {
        self.network().routers[router as usize].name.clone()
    }
}

fn explain_no_route(answer: &mut Explanation, cause: &str) {
    answer.no_route_at = Some(answer.edge.clone());
    answer.reasons.holder = "Only a copy already on the edge could answer.".into();
    answer.reasons.path = format!("{} has no route, because {cause}.", answer.edge);
}
