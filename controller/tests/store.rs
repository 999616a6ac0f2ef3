//! The same tests on SQLite, and on the Postgres that CACHEPLANE_TEST_POSTGRES names.

use std::io::Write;
use std::time::Duration;

use cacheplane_controller::access::Right;
use cacheplane_controller::store::{Batch, PlanRecord, Store, TokenRecord};
use cacheplane_model::Network;
use cacheplane_model::network::Router;
use cacheplane_model::report::Outcomes;
use cacheplane_planner::{Allocation, Presence};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

const TERM: Duration = Duration::from_secs(600);
const AWKWARD: &str = "'); DROP TABLE networks; -- $1 ? \"\n";

/// Runs a test on an empty database of each kind, which it is given by URL.
async fn on_both(name: &str, test: impl AsyncFn(&str)) {
    let folder = tempfile::tempdir().unwrap();
    test(&format!("sqlite://{}/store.db", folder.path().display())).await;
    let Ok(server) = std::env::var("CACHEPLANE_TEST_POSTGRES") else {
        // Past the harness, which would hide it.
        _ = writeln!(
            std::io::stderr(),
            "skipped {name} on Postgres: CACHEPLANE_TEST_POSTGRES is not set"
        );
        return;
    };
    let (database, mut admin) = (
        format!("{name}_{}", std::process::id()),
        PgConnection::connect(&format!("{server}/postgres"))
            .await
            .unwrap(),
    );
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {database}")))
        .execute(&mut admin)
        .await
        .unwrap();
    test(&format!("{server}/{database}")).await;
}

#[tokio::test]
async fn revisions_outlive_the_process_and_only_one_writer_gets_each() {
    on_both("revisions", async |url| {
        let network = |name: &str| Network {
            routers: vec![Router {
                name: name.into(),
                ..Router::default()
            }],
            ..Network::default()
        };
        let store = Store::open(url).await.unwrap();
        assert!(store.network(None).await.unwrap().is_none());
        assert!(
            store
                .add_network(1, "a", &[], &network("first"))
                .await
                .unwrap()
        );
        assert!(
            store
                .add_network(2, AWKWARD, &[AWKWARD.into()], &network(AWKWARD))
                .await
                .unwrap()
        );
        assert!(
            !store
                .add_network(2, "b", &[], &network("rival"))
                .await
                .unwrap()
        );
        store.close().await;

        let store = Store::open(url).await.unwrap();
        assert_eq!(
            *store.network(None).await.unwrap().unwrap().network,
            network(AWKWARD)
        );
        assert_eq!(
            *store.network(Some(1)).await.unwrap().unwrap().network,
            network("first")
        );
        let changes = store.changes(i64::MAX, 10).await.unwrap();
        assert_eq!(
            changes
                .iter()
                .map(|change| (change.revision, change.author.as_str()))
                .collect::<Vec<_>>(),
            [(2, AWKWARD), (1, "a")]
        );
    })
    .await;
}

#[tokio::test]
async fn the_lease_has_one_holder_and_fences_the_one_before() {
    on_both("lease", async |url| {
        let store = Store::open(url).await.unwrap();
        let (a, b) = tokio::join!(
            store.acquire("a", "http://a", TERM, false),
            store.acquire("b", "http://b", TERM, false)
        );
        let [first] = &[a.unwrap(), b.unwrap()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()[..]
        else {
            panic!("not one leader")
        };
        assert_eq!(
            store.leader().await.unwrap(),
            Some(format!("http://{}", first.holder))
        );
        assert!(store.renew(first, Duration::ZERO).await.unwrap());

        let second = store
            .acquire("c", "http://c", TERM, false)
            .await
            .unwrap()
            .unwrap();
        let batch = Batch {
            plans: vec![(
                1,
                PlanRecord {
                    id: 1,
                    ..PlanRecord::default()
                },
            )],
            ..Batch::default()
        };
        assert!(second.epoch > first.epoch && !store.renew(first, TERM).await.unwrap());
        assert!(
            !store.record(first, &batch).await.unwrap()
                && store.plans(i64::MAX, 9).await.unwrap().is_empty()
        );
        assert!(
            store.record(&second, &batch).await.unwrap()
                && store.plans(i64::MAX, 9).await.unwrap().len() == 1
        );
    })
    .await;
}

#[tokio::test]
async fn history_is_summed_pruned_and_handed_to_the_next_leader() {
    on_both("history", async |url| {
        let store = Store::open(url).await.unwrap();
        let (lease, mut batch) = (
            store.acquire("a", "", TERM, true).await.unwrap().unwrap(),
            Batch::default(),
        );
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
        batch.presences.insert(AWKWARD.into(), presence.clone());
        for period in 0..250 {
            let outcomes = Outcomes {
                requests: 10,
                hits: 4,
                misses: 5,
                aggregated: 1,
                fills: 1,
                latency_us: 30_000,
            };
            batch.traffic.extend([
                ((period * 2000, String::new()), (2000, Outcomes::default())),
                ((period * 2000, "/p".into()), (2000, outcomes)),
            ]);
            batch.plans.push((
                period * 2000,
                PlanRecord {
                    id: period + 1,
                    allocations: allocations.clone(),
                    ..PlanRecord::default()
                },
            ));
        }
        batch.demand.insert((0, "/p".into(), AWKWARD.into()), 7);
        assert!(
            store.record(&lease, &batch).await.unwrap()
                && store.record(&lease, &batch).await.unwrap()
        );

        let points = store.series(None, 0, 100_000).await.unwrap();
        assert_eq!(
            (points.len(), points[0].request_rate, points[0].hit_ratio),
            (5, 5.0, Some(0.4))
        );
        assert_eq!(
            (points[0].offload, points[0].mean_latency_ms),
            (Some(0.4), Some(3.0))
        );
        assert_eq!(
            store.series(Some("/other"), 0, 100_000).await.unwrap()[0].hit_ratio,
            None
        );
        assert_eq!(
            store.demand(["", AWKWARD], 0, 0, 9).await.unwrap()[0].requests,
            14
        );

        store.prune(400_000).await.unwrap();
        assert_eq!(
            (
                store.series(None, 0, 100_000).await.unwrap().len(),
                store.plans(i64::MAX, 999).await.unwrap().len()
            ),
            (1, 50)
        );
        store.prune(1 << 50).await.unwrap();
        let (memory, last) = store.memory().await.unwrap();
        assert_eq!(
            (
                memory.allocations,
                &memory.presences[AWKWARD],
                last.unwrap().id
            ),
            (allocations, &presence, 250)
        );
    })
    .await;
}

#[tokio::test]
async fn a_revoked_token_frees_its_name_but_can_never_return() {
    on_both("tokens", async |url| {
        let store = Store::open(url).await.unwrap();
        let token = TokenRecord {
            name: "ops".into(),
            role: Right::Admin,
            created_ms: 1,
            expires_ms: i64::MAX,
        };
        assert!(
            store.add_token("h1", &token).await.unwrap()
                && !store.add_token("h2", &token).await.unwrap()
        );
        assert!(
            store.revoke_token("ops").await.unwrap() && !store.revoke_token("ops").await.unwrap()
        );
        assert!(
            !store.add_token("h1", &token).await.unwrap()
                && store.add_token("h2", &token).await.unwrap()
        );
        for at in [5, 9] {
            store.revoke_router(AWKWARD, at).await.unwrap();
        }
        let grants = store.grants().await.unwrap();
        assert_eq!(
            (
                grants.tokens.into_iter().collect::<Vec<_>>(),
                grants.revoked[AWKWARD]
            ),
            (vec![("h2".into(), token)], 9)
        );
    })
    .await;
}
