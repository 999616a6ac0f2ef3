//! The one way in which the API changes the network.
//!
//! A route says what to change as a [`Modification`]. [`Edit::apply`] makes it to a copy of the
//! latest network, validates the copy, and stores it as the next revision. So a change is applied
//! whole or not at all, and is in the database before it is acknowledged. If another controller
//! stores that revision first, all of this is done again on top of the other's change.
//!
//! The revision is also the ETag of the network and all its items. A client that sends it back as
//! `If-Match` cannot overwrite a change that it has not seen.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use cacheplane_model::Network;
use cacheplane_planner::Plan;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Api;
use super::guard::Author;
use super::problem::{Problem, Result, database};
use crate::changes::between_networks;
use crate::driver::Driver;
use crate::snapshot::Snapshot;
use crate::store::{PlanRecord, Revision};
use crate::{now_ms, timestamp};

/// Changes a copy of the network. It may be run again, on a later revision.
pub(super) type Modification = Arc<dyn Fn(&mut Network) -> Result<()> + Send + Sync>;

/// Gives an answer the ETag of the network's revision.
pub(super) fn with_etag(revision: i64, answer: impl IntoResponse) -> Response {
    ([(header::ETAG, format!("\"{revision}\""))], answer).into_response()
}

/// The parameters of every change. Unknown ones are refused, so that a misspelt `dry_run` is not
/// taken for a real change.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct EditQuery {
    /// If true, nothing is changed, and the answer shows the plan that would result.
    dry_run: Option<bool>,
}

/// The header that makes a change depend on the network's revision.
#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(super) struct Precondition {
    /// The ETag from an earlier read. If the network has changed since, nothing is changed and the
    /// answer is 412.
    #[param(rename = "If-Match")]
    if_match: Option<String>,
}

impl Precondition {
    fn check(&self, revision: i64) -> Result<()> {
        let Some(tags) = &self.if_match else {
            return Ok(());
        };
        if tags.split(',').any(|tag| tag_matches(tag.trim(), revision)) {
            return Ok(());
        }
        let detail = format!(
            "someone else has changed the network, which is now at revision {revision}. Read it \
             again"
        );
        Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail))
    }
}

/// A tag may be weak or lack its quotes, and `*` matches every revision.
fn tag_matches(tag: &str, revision: i64) -> bool {
    let number = tag.trim_start_matches("W/").trim_matches('"');
    tag == "*" || number == revision.to_string()
}

/// The result of a request to change the network.
#[derive(Serialize, ToSchema)]
pub(super) struct Change {
    /// The network's revision after the request, which is also the answer's ETag.
    revision: i64,
    /// Whether a new revision was stored. It is false for a dry run, and if nothing differs.
    applied: bool,
    /// A line for each difference that the request makes.
    summary: Vec<String>,
    /// For a dry run, the plan that would result at the current demand, and how it differs from the
    /// present plan. Otherwise null.
    preview: Option<PlanRecord>,
}

/// What every request to change the network says, apart from the change itself.
pub(super) struct Edit {
    api: Api,
    author: String,
    dry_run: bool,
    precondition: Precondition,
}

impl FromRequestParts<Api> for Edit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Result<Self> {
        let Query(query) = Query::<EditQuery>::try_from_uri(&parts.uri)
            .map_err(|rejection| Problem::bad_request(rejection.body_text()))?;
        let Some(author) = parts.extensions.get::<Author>() else {
            return Err(Problem::internal("no author"));
        };
        let if_match = parts.headers.get(header::IF_MATCH);
        let if_match = if_match.map(|tags| String::from_utf8_lossy(tags.as_bytes()).into_owned());
        Ok(Self {
            api: api.clone(),
            author: author.name.clone(),
            dry_run: query.dry_run.unwrap_or(false),
            precondition: Precondition { if_match },
        })
    }
}

/// A valid network that a modification has made of a revision.
struct Draft {
    /// The revision that it was made from.
    base: i64,
    network: Arc<Network>,
    /// How it differs from that revision. It is empty if it does not.
    summary: Vec<String>,
}

impl Draft {
    fn new(base: &Revision, modification: &Modification) -> Result<Self> {
        let mut network = Network::clone(&base.network);
        modification(&mut network)?;
        network.validate().map_err(Problem::invalid)?;
        Ok(Self {
            base: base.number,
            summary: between_networks(&base.network, &network),
            network: Arc::new(network),
        })
    }

    fn differs(&self) -> bool {
        !self.summary.is_empty()
    }

    /// The revision that it has once it is stored.
    fn revision(&self) -> i64 {
        self.base + 1
    }
}

/// How an edit ends, if it does not fail.
enum Outcome {
    Stored(Draft),
    /// The request was a dry run, or made no difference.
    NotStored(Draft),
}

impl Edit {
    /// Carries the request out. The answer has `status` if a revision was stored, or else 200.
    pub(super) async fn apply(
        self,
        status: StatusCode,
        modification: Modification,
    ) -> Result<Response> {
        let (status, change) = match self.draft_and_store(modification).await? {
            Outcome::Stored(draft) => {
                self.update_driver().await;
                let change = Change {
                    revision: draft.revision(),
                    applied: true,
                    summary: draft.summary,
                    preview: None,
                };
                (status, change)
            }
            Outcome::NotStored(draft) => {
                let mut preview = None;
                if self.dry_run {
                    preview = Some(self.preview(&draft).await?);
                }
                let change = Change {
                    revision: draft.base,
                    applied: false,
                    summary: draft.summary,
                    preview,
                };
                (StatusCode::OK, change)
            }
        };
        Ok(with_etag(change.revision, (status, Json(change))))
    }

    /// The part of an edit during which this controller's other edits must wait.
    async fn draft_and_store(&self, modification: Modification) -> Result<Outcome> {
        let latest = &self.api.shared.network;
        let _turn = latest.lock_for_editing().await;
        loop {
            let base = database(latest.refresh()).await?;
            self.precondition.check(base.number)?;

            // Validating a large network would hold up the other tasks of this thread.
            let modification = modification.clone();
            let drafting = tokio::task::spawn_blocking(move || Draft::new(&base, &modification));
            let draft = drafting.await.map_err(Problem::internal)??;

            if self.dry_run || !draft.differs() {
                return Ok(Outcome::NotStored(draft));
            }
            if self.store(&draft).await? {
                return Ok(Outcome::Stored(draft));
            }
        }
    }

    /// Stores a draft as the next revision. False if another controller has made that one first.
    async fn store(&self, draft: &Draft) -> Result<bool> {
        let shared = &self.api.shared;
        let revision = draft.revision();
        let Draft {
            summary, network, ..
        } = draft;
        let adding = shared
            .store
            .add_network(revision, &self.author, summary, network);
        if !database(adding).await? {
            return Ok(false);
        }
        tracing::info!(revision, author = ?self.author, first = summary[0], "the network changed");
        shared.network.advance_to(Revision {
            number: revision,
            network: network.clone(),
        });
        Ok(true)
    }

    /// Waits until the driver has the latest network, so that the client's next read shows its
    /// change. A standby has no driver, and the leader finds the change in the database.
    async fn update_driver(&self) {
        if let Ok(driver) = self.api.driver() {
            let shared = self.api.shared.clone();
            let update = move |driver: &mut Driver| driver.set_network(&shared.network.current());
            driver.call(update).await;
        }
    }

    /// The plan that a draft would lead to, compared with the present one.
    async fn preview(&self, draft: &Draft) -> Result<PlanRecord> {
        let snapshot = self.api.snapshot()?;
        let changed_network = draft.differs().then(|| draft.network.clone());
        let job = move || {
            let present = PlanRecord::default().followed_by(&snapshot.plan);
            let next = match changed_network {
                Some(network) => present.followed_by(&plan_for(network, &snapshot)),
                // Nothing would be planned again, so the present plan would stand.
                None => present.followed_by(&snapshot.plan),
            };
            Ok(PlanRecord {
                id: 0,
                at: timestamp(now_ms()),
                reason: "a dry run".into(),
                ..next
            })
        };
        self.api.run_long_job(job).await
    }
}

/// Plans another network at the snapshot's demand.
fn plan_for(network: Arc<Network>, snapshot: &Snapshot) -> Plan {
    let planner = snapshot.planner.with_network(network.clone());
    let mut demand = Vec::new();
    for reported in snapshot.demand_in(&network) {
        demand.push(reported.unwrap_or_else(|| planner.assumed_demand()));
    }
    planner.plan(&demand)
}
