//! Tests of the database. Each runs on SQLite, and again on Postgres if `CACHEPLANE_TEST_POSTGRES`
//! holds the URL of a server.

use std::io::Write;
use std::time::Duration;

use cacheplane_controller::access::Right;
use cacheplane_controller::store::{Batch, Lease, PlanRecord, Store, TokenRecord};
use cacheplane_model::Network;
use cacheplane_model::network::Router;
use cacheplane_model::report::Outcomes;
use cacheplane_planner::{Allocation, Presence};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// A lease of this length outlasts any test.
const LONG_LEASE: Duration = Duration::from_secs(600);
/// Text that would break a statement if it were pasted in, and not bound as a parameter.
const AWKWARD: &str = "'); DROP TABLE networks; -- $1 ? \"\n";
/// The history test records this many periods, each with a plan.
const PERIODS: i64 = 250;
const PERIOD_MS: i64 = 2000;
/// The step in which the history test sums its periods.
const STEP_MS: i64 = 100_000;

/// Runs a test on an empty database of each kind. The test is given the database's URL.
async fn on_both_databases(name: &str, test: impl AsyncFn(&str)) {
    let folder = tempfile::tempdir().unwrap();
    test(&format!("sqlite://{}/store.db", folder.path().display())).await;

    let Ok(server) = std::env::var("CACHEPLANE_TEST_POSTGRES") else {
        // The test harness would hide what `eprintln!` prints.
        let note = format!("skipped {name} on Postgres: CACHEPLANE_TEST_POSTGRES is not set");
        writeln!(std::io::stderr(), "{note}").ok();
        return;
    };
    let database = format!("{name}_{}", std::process::id());
    let admin_url = format!("{server}/postgres");
    let mut admin = PgConnection::connect(&admin_url).await.unwrap();
    let create = AssertSqlSafe(format!("CREATE DATABASE {database}"));
    sqlx::raw_sql(create).execute(&mut admin).await.unwrap();
    test(&format!("{server}/{database}")).await;
}

fn network_with_router(name: &str) -> Network {
    let router = Router {
        name: name.into(),
        ..Router::default()
    };
    Network {
        routers: vec![router],
        ..Network::default()
    }
}

/// Tries to take the lease, as a controller that has been running for a while would.
async fn try_to_lead(store: &Store, holder: &str) -> Option<Lease> {
    let url = format!("http://{holder}");
    let starting = false;
    let acquired = store.acquire(holder, &url, LONG_LEASE, starting).await;
    acquired.unwrap()
}

#[tokio::test]
async fn revisions_outlive_the_process_and_only_one_writer_gets_each() {
    on_both_databases("revisions", async |url| {
        let first = network_with_router("first");
        let second = network_with_router(AWKWARD);
        let rival = network_with_router("rival");

        let store = Store::open(url).await.unwrap();
        assert!(store.network(None).await.unwrap().is_none());
        assert!(store.add_network(1, "a", &[], &first).await.unwrap());
        let summary = [AWKWARD.into()];
        let added = store.add_network(2, AWKWARD, &summary, &second).await;
        assert!(added.unwrap());
        assert!(!store.add_network(2, "b", &[], &rival).await.unwrap());
        store.close().await;

        let store = Store::open(url).await.unwrap();
        let latest = store.network(None).await.unwrap().unwrap();
        assert_eq!(*latest.network, second);
        let earliest = store.network(Some(1)).await.unwrap().unwrap();
        assert_eq!(*earliest.network, first);
        let changes = store.changes(i64::MAX, 10).await.unwrap();
        let authors: Vec<_> = changes
            .iter()
            .map(|change| (change.revision, change.author.as_str()))
            .collect();
        assert_eq!(authors, [(2, AWKWARD), (1, "a")]);
    })
    .await;
}

#[tokio::test]
async fn the_lease_has_one_holder_and_fences_the_one_before() {
    on_both_databases("lease", async |url| {
        let store = Store::open(url).await.unwrap();
        let first = match tokio::join!(try_to_lead(&store, "a"), try_to_lead(&store, "b")) {
            (Some(lease), None) | (None, Some(lease)) => lease,
            _ => panic!("not one leader"),
        };
        let leader = store.leader().await.unwrap();
        assert_eq!(leader, Some(format!("http://{}", first.holder)));

        // The first leader gives the lease up, and another takes it.
        assert!(store.renew(&first, Duration::ZERO).await.unwrap());
        let second = try_to_lead(&store, "c").await.unwrap();
        assert!(second.epoch > first.epoch);
        assert!(!store.renew(&first, LONG_LEASE).await.unwrap());

        // Only the new leader can record history.
        let plan = PlanRecord {
            id: 1,
            ..PlanRecord::default()
        };
        let batch = Batch {
            plans: vec![(1, plan)],
            ..Batch::default()
        };
        assert!(!store.record(&first, &batch).await.unwrap());
        assert!(store.plans(i64::MAX, 9).await.unwrap().is_empty());
        assert!(store.record(&second, &batch).await.unwrap());
        assert_eq!(store.plans(i64::MAX, 9).await.unwrap().len(), 1);
    })
    .await;
}

/// Periods that each have the same traffic for the provider `/p`, and a plan with `allocations`.
fn steady_history(allocations: &[Allocation]) -> Batch {
    let outcomes = Outcomes {
        requests: 10,
        hits: 4,
        misses: 5,
        aggregated: 1,
        fills: 1,
        latency_us: 30_000,
    };
    let mut batch = Batch::default();
    for period in 0..PERIODS {
        let at_ms = period * PERIOD_MS;
        for (provider, outcomes) in [("", Outcomes::default()), ("/p", outcomes)] {
            let key = (at_ms, provider.into());
            batch.traffic.insert(key, (PERIOD_MS, outcomes));
        }
        let plan = PlanRecord {
            id: period + 1,
            allocations: allocations.to_vec(),
            ..PlanRecord::default()
        };
        batch.plans.push((at_ms, plan));
    }
    batch
}

#[tokio::test]
async fn history_is_summed_pruned_and_handed_to_the_next_leader() {
    on_both_databases("history", async |url| {
        let store = Store::open(url).await.unwrap();
        let starting = true;
        let acquired = store.acquire("a", "", LONG_LEASE, starting).await;
        let lease = acquired.unwrap().unwrap();

        let allocations = vec![Allocation {
            provider: "/p".parse().unwrap(),
            router: AWKWARD.into(),
            packets: 5,
            cost: 0.1,
        }];
        let presence = Presence {
            address: "udp://a:1".parse().ok(),
            prefixes: vec!["/app".parse().unwrap()],
        };
        let mut batch = steady_history(&allocations);
        batch.presences.insert(AWKWARD.into(), presence.clone());
        batch.demand.insert((0, "/p".into(), AWKWARD.into()), 7);

        // Recording a batch again adds to the demand, but repeats no traffic and no plan.
        assert!(store.record(&lease, &batch).await.unwrap());
        assert!(store.record(&lease, &batch).await.unwrap());
        let points = store.series(None, 0, STEP_MS).await.unwrap();
        assert_eq!(points.len(), 5);
        assert_eq!(points[0].request_rate, 5.0);
        assert_eq!(points[0].hit_ratio, Some(0.4));
        assert_eq!(points[0].offload, Some(0.4));
        assert_eq!(points[0].mean_latency_ms, Some(3.0));
        let points_of_other = store.series(Some("/other"), 0, STEP_MS).await.unwrap();
        assert_eq!(points_of_other[0].hit_ratio, None);
        let demand = store.demand(["", AWKWARD], 0, 0, 9).await.unwrap();
        assert_eq!(demand[0].requests, 14);

        // Pruning the first four steps leaves the last.
        store.prune(4 * STEP_MS).await.unwrap();
        assert_eq!(store.series(None, 0, STEP_MS).await.unwrap().len(), 1);
        assert_eq!(store.plans(i64::MAX, 999).await.unwrap().len(), 50);

        // Pruning everything still leaves what the next leader needs.
        store.prune(1 << 50).await.unwrap();
        let (memory, last_plan) = store.memory().await.unwrap();
        assert_eq!(memory.allocations, allocations);
        assert_eq!(memory.presences[AWKWARD], presence);
        assert_eq!(last_plan.unwrap().id, PERIODS);
    })
    .await;
}

#[tokio::test]
async fn a_revoked_token_frees_its_name_but_can_never_return() {
    on_both_databases("tokens", async |url| {
        let store = Store::open(url).await.unwrap();
        let token = TokenRecord {
            name: "ops".into(),
            role: Right::Admin,
            created_ms: 1,
            expires_ms: i64::MAX,
        };
        // A name belongs to one token at a time.
        assert!(store.add_token("h1", &token).await.unwrap());
        assert!(!store.add_token("h2", &token).await.unwrap());

        assert!(store.revoke_token("ops").await.unwrap());
        assert!(!store.revoke_token("ops").await.unwrap());

        // The name can be used again, but the revoked hash cannot.
        assert!(!store.add_token("h1", &token).await.unwrap());
        assert!(store.add_token("h2", &token).await.unwrap());

        // A router's later revocation replaces its earlier one.
        store.revoke_router(AWKWARD, 5).await.unwrap();
        store.revoke_router(AWKWARD, 9).await.unwrap();

        let grants = store.grants().await.unwrap();
        let tokens: Vec<_> = grants.tokens.into_iter().collect();
        assert_eq!(tokens, [("h2".into(), token)]);
        assert_eq!(grants.revoked[AWKWARD], 9);
    })
    .await;
}
