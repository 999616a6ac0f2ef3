//! Why a name, asked for at an edge, is served from where it is.

use cacheplane_model::{Class, Classifier, NameKey, Placement, RouterId, Scheme, Steering};
use cacheplane_ndn::{Name, NameBuf};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ControlPlane;
use crate::Popularity;
use crate::routing::Origin;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Explanation {
    #[schema(value_type = String)]
    pub name: NameBuf,
    pub edge: String,
    #[schema(value_type = Option<String>)]
    pub provider: Option<NameBuf>,
    pub scheme: Scheme,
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
    pub reasons: Reasons,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Reasons {
    pub provider: String,
    pub class: String,
    pub holder: String,
    pub path: String,
}

impl ControlPlane {
    pub fn explain(&self, name: Name<'_>, edge: RouterId) -> Explanation {
        let (network, origin) = (&self.network, self.routing.origin_of(name));
        let owner = origin.and_then(|origin| origin.provider);
        let provider = owner.map(|at| &network.providers[at]);
        let mut answer = Explanation {
            name: name.to_buf(),
            edge: self.name(edge),
            scheme: network.scheme(provider).0,
            ..Explanation::default()
        };
        answer.provider = provider.map(|provider| provider.prefix.clone());
        answer.reasons.provider = match (provider, origin) {
            (Some(provider), _) => format!(
                "{} is the longest provider prefix of the name.",
                provider.prefix
            ),
            (None, Some(origin)) => {
                format!(
                    "No provider has the name. An application registered {}.",
                    self.routing.origins()[origin.index].prefix
                )
            }
            (None, None) => {
                "No provider has the name, and no application has registered a prefix of it.".into()
            }
        };
        let flow = network
            .qos
            .as_ref()
            .and_then(|qos| Classifier::new(qos).flow(name));
        answer.class = flow.map(|flow| flow.class).unwrap_or_default();
        answer.reasons.class = match flow {
            Some(flow) if flow.by_rule => format!("The operator's rule on {} says so.", flow.id),
            Some(flow) => format!(
                "The name asks for it, in the last component of the flow {}.",
                flow.id
            ),
            None if network.qos.is_none() => "QoS is off.".into(),
            None => "Neither a rule nor the name itself gives it a class that is honoured.".into(),
        };
        match origin.filter(|origin| origin.delay(edge).is_some()) {
            Some(origin) => self.explain_route(
                &mut answer,
                edge,
                origin,
                flow.map(|flow| NameKey::of(flow.id)),
            ),
            None => {
                answer.no_route_at = Some(self.name(edge));
                answer.reasons.holder = "Only a copy already on the edge could answer.".into();
                let cause = if origin.is_some() {
                    "no working link leads from it to the origin"
                } else {
                    "nothing serves the name"
                };
                answer.reasons.path = format!("{} has no route, because {cause}.", answer.edge);
            }
        }
        answer
    }

    fn name(&self, router: RouterId) -> String {
        self.network.routers[router as usize].name.clone()
    }

    /// The edge's target, and why it is that one.
    fn target(
        &self,
        name: Name<'_>,
        edge: RouterId,
        origin: &Origin,
        flow: Option<NameKey>,
    ) -> Option<(RouterId, &'static str)> {
        let told = self
            .directory
            .hinted_holder(self.geography(), edge, NameKey::of(name));
        let home = || {
            let targets = self.routing.targets(&self.network, edge);
            let point = NameKey::of(name)
                .point_in(targets.iter().map(|target| u64::from(target.cache)).sum());
            let mut covered = 0;
            let home = targets.iter().find(|target| {
                covered += u64::from(target.cache);
                covered > point
            });
            home.map(|home| home.router)
                .filter(|_| self.geography().scheme(origin).steering == Steering::Home)
        };
        let nearer = |&router: &RouterId| {
            origin.provider.is_some()
                && self
                    .routing
                    .steered_delay(edge, router)
                    .is_some_and(|delay| Some(delay) < origin.delay(edge))
        };
        let adopter = || {
            flow.and_then(|flow| self.adoptions.adopter(flow))
                .filter(nearer)
        };
        let core = || {
            let plan = &self.plan.providers[origin.provider?];
            self.provider_policy(
                edge,
                origin.provider?,
                Popularity {
                    alpha: plan.alpha,
                    catalogue: plan.catalogue as f64,
                },
            )
            .core
        };
        let options = [
            (told, "it is the nearest known holder"),
            (home(), "it is the name's home by hash"),
            (
                adopter(),
                "it has adopted the flow, and is nearer than the origin",
            ),
            (
                core(),
                "it is the matched core, and the provider's space there repays the detour",
            ),
        ];
        options
            .into_iter()
            .find_map(|(router, why)| Some((router.filter(|&router| router != edge)?, why)))
    }

    fn explain_route(
        &self,
        answer: &mut Explanation,
        edge: RouterId,
        origin: &Origin,
        flow: Option<NameKey>,
    ) {
        let (name, key) = (answer.name.as_name(), NameKey::of(answer.name.as_name()));
        let target = self.target(name, edge, origin, flow);
        let steered: Vec<RouterId> = target
            .and_then(|(target, _)| self.routing.tree_to(target))
            .map_or(vec![edge], |tree| tree.path(edge).collect());
        let mut path = steered.clone();
        path.extend(origin.tree.path(steered[steered.len() - 1]).skip(1));
        let holders = self.directory.holders(key);
        let looks = |router: RouterId| {
            answer.scheme.placement != Placement::Degree
                || router == edge
                || Some(router) == target.map(|target| target.0)
        };
        let held_at = path
            .iter()
            .position(|router| holders.contains(router) && looks(*router));
        path.truncate(held_at.map_or(path.len(), |at| at + 1));
        let (last, target) = (path[path.len() - 1], target.filter(|_| held_at != Some(0)));
        let links = path
            .windows(2)
            .filter_map(|step| {
                self.routing
                    .graph()
                    .links(step[0])
                    .find(|link| link.0 == step[1])
            })
            .map(|link| link.1);
        answer.round_trip_ms = Some(
            (links.sum::<u64>()
                + if held_at.is_some() {
                    0
                } else {
                    origin.final_delay
                }) as f64
                / 500.0,
        );
        answer.reasons.holder = match held_at {
            Some(_) if self.is_pinned(last, name) => {
                let rate = f64::from(self.planned.rate(key).unwrap_or(0.0)) / self.network.planning.period_s;
                format!(
                    "The plan pins a replica there. It expects {rate:.2} requests a second, and {} routers hold the name.",
                    holders.len()
                )
            }
            Some(_) => "It kept the Data as it passed, and told the controller.".into(),
            None if !answer.scheme.steering.uses_directory() => {
                format!("Under {}, routers do not say what they hold. Any store on the path may answer.", answer.scheme)
            }
            None if holders.is_empty() => "No router has said that it holds the name.".into(),
            None => {
                "The name is held elsewhere, but the edge has been told of no holder that is nearer than the origin."
                    .into()
            }
        };
        answer.reasons.path = match target {
            _ if held_at == Some(0) => "The edge answers from its own store.".into(),
            Some((target, why)) => format!("The edge steers to {}, because {why}.", self.name(target)),
            None if answer.scheme.steering.uses_residence() => {
                "The shortest path to the origin, unless the edge has seen a holder lately or climbs.".into()
            }
            None => "The shortest path to the origin.".into(),
        };
        let (settings, state) = (
            &self.network.routers[last as usize],
            &self.routers[last as usize],
        );
        let has_origin = origin
            .provider
            .is_some_and(|at| self.network.providers[at].origin.is_some())
            || !settings.is_agent();
        if held_at.is_none()
            && !has_origin
            && !state
                .presence
                .prefixes
                .iter()
                .any(|prefix| name.starts_with(prefix.as_name()))
        {
            answer.no_route_at = Some(self.name(last));
            answer.reasons.path += &format!(
                " {} has no route beyond itself, because no application there has registered the prefix.",
                self.name(last)
            );
        }
        (answer.holder, answer.target) = (
            held_at.map(|_| self.name(last)),
            target.map(|target| self.name(target.0)),
        );
        answer.path = path.into_iter().map(|router| self.name(router)).collect();
    }
}
