//! Each scheme on real agents under a real controller: where copies lie, and which way Interests go.

use crate::support::*;

/// The origin's router is `o`. It has no store, so that its producer cannot be taken for one.
fn start(links: &[(&str, &str, f64)], edit: impl FnOnce(&mut Value)) -> (Site, Producer) {
    let mut network = network(links, json!([provider("/p", "o")]));
    let routers = network["routers"].as_array_mut().unwrap();
    routers
        .iter_mut()
        .filter(|router| router["name"] == "o")
        .for_each(|router| router["cache"] = json!(0));
    edit(&mut network);
    let site = Site::start(&network);
    let producer = Producer::start(&site.socket("o"), "/p");
    (site, producer)
}

fn scheme(name: &str) -> impl FnOnce(&mut Value) {
    move |network| network["planning"]["scheme"] = json!(name)
}

fn holders(site: &Site, uri: &str) -> String {
    site.holders(uri).concat().replace('o', "")
}

const LINE: [(&str, &str, f64); 3] = [("a", "b", 1.0), ("b", "c", 1.0), ("c", "o", 1.0)];

#[test]
fn the_baselines_place_copies_and_can_be_changed_while_traffic_flows() {
    let (site, producer) = start(&LINE, |_| {});
    let (mut app, traffic) = (site.app("a"), Consumer::start(&site.socket("b"), "/p"));
    site.change(|network| network["defaults"]["cache"] = json!(100_000));
    for (name, requests, expected) in [
        ("lce", 1, "abc"),
        ("edge", 1, "a"),
        ("lcd", 2, "bc"),
        ("mcd", 3, "a"),
        ("cl4m", 1, "b"),
        ("wave", 1, "c"),
        ("ncache", 1, "abc"),
    ] {
        site.change(scheme(name));
        site.settle();
        (0..requests).for_each(|_| assert!(app.fetches(&format!("/p/{name}"))));
        assert_eq!(
            (
                producer.asked(&format!("/p/{name}")),
                holders(&site, &format!("/p/{name}")).as_str()
            ),
            (1, expected),
            "{name}"
        );
    }
    for (name, asked) in [("none", 100..=100), ("hash", 1..=1), ("probcache", 1..=99)] {
        site.change(scheme(name));
        site.settle();
        (0..100).for_each(|_| assert!(app.fetches(&format!("/p/{name}"))));
        assert!(
            asked.contains(&producer.asked(&format!("/p/{name}"))),
            "{name}"
        );
    }
    traffic.carries_on();
}

/// `h` has the highest degree, and lies on the way from `a` but not from `e`.
const HUB: [(&str, &str, f64); 5] = [
    ("a", "h", 1.0),
    ("h", "o", 5.0),
    ("h", "d", 1.0),
    ("d", "e", 1.0),
    ("e", "o", 5.0),
];

#[test]
fn rit_steers_to_the_holder_and_forgets_it_when_it_is_purged() {
    let (site, producer) = start(&HUB, scheme("rit"));
    assert!(site.app("a").fetches("/p/x"));
    eventually("the holder is listed", || {
        site.api
            .items("/rit?prefix=/p")
            .iter()
            .any(|row| row["router"] == "h")
    });
    let explained = site.api.get("/explain?name=/p/x&edge=e");
    assert_eq!(
        json!([explained["holder"], explained["path"]]),
        json!(["h", ["e", "d", "h"]])
    );
    eventually("the edge knows", || site.report("e")["tables"]["rit"] == 1);
    assert!(site.app("e").fetches("/p/x"));
    assert_eq!(
        (
            producer.asked("/p/x"),
            site.interests_sent("e", "d"),
            site.interests_sent("e", "o")
        ),
        (1, 1.0, 0.0)
    );
    assert_eq!(holders(&site, "/p/x"), "h");

    assert!(run(&["purge", "/p", "--url", &site.api.url]).starts_with("5 routers"));
    eventually("nothing is listed", || site.api.items("/rit").is_empty());
    assert_eq!(holders(&site, "/p/x"), "");
}

#[test]
fn ppcs_moves_segments_toward_the_edge() {
    let (site, _producer) =
        start(
            &LINE,
            |network| {
                network["planning"] =
                    json!({ "scheme": "ppcs", "ppcs_threshold": 3, "period_s": 600 })
            },
        );
    let mut app = site.app("a");
    for expected in [[4, 2, 1], [7, 3, 0], [10, 0, 0]] {
        (0..SEGMENTS).for_each(|segment| assert!(app.fetches(&format!("/p/film/seg={segment}"))));
        let stored = |router| {
            let status = site.app(router).express(
                &cacheplane_ndn::InterestBuilder {
                    can_be_prefix: true,
                    ..interest("/localhost/nfd/status/general")
                }
                .build(),
            );
            cacheplane_agent::management::fields::Fields::parse(
                cacheplane_ndn::Data::parse(&status.unwrap())
                    .unwrap()
                    .content(),
            )
            .unwrap()
            .number(135)
            .unwrap()
        };
        assert_eq!(["a", "b", "c"].map(stored), expected);
    }
}

#[test]
fn ptbcf_climbs_to_a_copy_that_ctr_misses() {
    let links = [
        ("r1", "r2", 1.0),
        ("r1", "r3", 1.0),
        ("r2", "r3", 1.0),
        ("r3", "r4", 1.0),
        ("r3", "o", 1.0),
        ("r4", "r6", 1.0),
    ];
    let (site, producer) = start(&links, scheme("ptbcf+edge"));
    assert!(site.app("r4").fetches("/p/x") && site.app("r2").fetches("/p/x"));
    assert_eq!(
        (
            producer.asked("/p/x"),
            site.interests_sent("r3", "r4"),
            holders(&site, "/p/x").as_str()
        ),
        (1, 1.0, "r2r4")
    );
    site.change(scheme("ctr+edge"));
    site.settle();
    assert!(site.app("r4").fetches("/p/y") && site.app("r2").fetches("/p/y"));
    assert_eq!(
        (producer.asked("/p/y"), site.interests_sent("r3", "r4")),
        (2, 1.0)
    );
}

#[test]
fn planned_pins_what_is_popular_where_it_is_asked_for() {
    let (site, _producer) = start(&HUB, scheme("planned"));
    let mut app = site.app("e");
    eventually("a replica is pinned at the edge", || {
        app.fetches("/p/hot")
            && site
                .api
                .items("/rit?router=e")
                .iter()
                .any(|row| row["planned"] == true)
    });
    let explained = run(&["explain", "/p/hot", "--edge", "e", "--url", &site.api.url]);
    assert!(
        explained.contains("The plan pins a replica there")
            && explained.contains("from its own store"),
        "{explained}"
    );
}

#[test]
fn another_router_adopts_a_flow_when_its_adopter_is_killed() {
    let links = [
        ("a", "q1", 1.0),
        ("b", "q2", 1.0),
        ("q1", "o", 1.0),
        ("q2", "o", 1.0),
        ("a", "q2", 2.0),
        ("b", "q1", 2.0),
    ];
    let (mut site, _producer) = start(&links, |network| {
        (network["qos"], network["planning"]["scheme"]) =
            (json!({ "routers": ["q1", "q2"] }), json!("none"))
    });
    let consumers = ["a", "b"].map(|edge| Consumer::start(&site.socket(edge), "/p/cam-Prompt"));
    let adopters = |site: &Site| {
        site.api
            .items("/flows")
            .iter()
            .map(|flow| flow["router"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    eventually("one router has adopted the flow", || {
        adopters(&site).len() == 1
    });
    let (first, other) = if adopters(&site) == ["q1"] {
        ("q1", "q2")
    } else {
        ("q2", "q1")
    };
    let kept = |site: &Site, router| number(&site.report(router)["tables"]["store"]);
    assert!(kept(&site, first) > 0.0 && kept(&site, other) == 0.0);
    site.agents.remove(first);
    eventually("the other has adopted it", || {
        adopters(&site) == [other] && kept(&site, other) > 0.0
    });
    consumers.iter().for_each(Consumer::carries_on);
}

#[test]
fn three_schemes_a_payer_and_qos_share_one_network() {
    let (site, _producer) = start(&HUB, |network| {
        let with = |prefix, scheme: &str, budget| json!({ "prefix": prefix, "router": "o", "delay_ms": 30, "scheme": scheme, "budget": budget });
        network["providers"] = json!([
            with("/p/rit", "rit", 0),
            with("/p/ppcs", "ppcs", 0),
            with("/p/ptbcf", "ptbcf", 20)
        ]);
        network["qos"] = json!({ "routers": ["d"] });
    });
    for uri in [
        "/p/rit/x",
        "/p/ptbcf/x",
        "/p/ppcs/film/seg=0",
        "/p/ppcs/film/seg=7",
    ] {
        assert!(site.app("a").fetches(uri));
    }
    assert!(site.app("d").fetches("/p/rit/alarm-Prompt-Reliable/1"));
    assert_eq!(
        ["/p/rit/x", "/p/ppcs/film/seg=0", "/p/ppcs/film/seg=7"].map(|uri| holders(&site, uri)),
        ["h", "a", "h"]
    );
    assert!(
        holders(&site, "/p/ptbcf/x").starts_with('a')
            && holders(&site, "/p/rit/alarm-Prompt-Reliable/1").contains('d')
    );
    let consumers = [("a", "/p/rit"), ("e", "/p/ppcs"), ("d", "/p/ptbcf")]
        .map(|(edge, prefix)| Consumer::start(&site.socket(edge), prefix));
    eventually("every provider hits", || {
        site.api
            .items("/providers")
            .iter()
            .all(|provider| provider["hit_ratio"].as_f64() > Some(0.1))
    });
    eventually("the payer's space fills", || {
        site.api
            .items("/allocations")
            .iter()
            .any(|row| row["used_packets"] == 20)
    });
    assert_eq!(site.api.items("/flows")[0]["router"], "d");
    consumers.iter().for_each(Consumer::carries_on);
}

/// Two regions, each an edge behind a core, with the origin between them.
const REGIONS: [(&str, &str, f64); 6] = [
    ("w", "west", 1.0),
    ("w2", "west", 1.0),
    ("west", "o", 9.0),
    ("o", "east", 9.0),
    ("e", "east", 1.0),
    ("e2", "east", 1.0),
];

#[test]
fn dedicated_space_follows_demand_within_three_periods() {
    let (site, _producer) = start(&REGIONS, |network| {
        (
            network["planning"]["core_share"],
            network["planning"]["period_s"],
            network["providers"][0]["budget"],
        ) = (json!(0.4), json!(1), json!(40));
    });
    let applied = |core: &str| {
        site.api
            .items(&format!("/allocations?router={core}"))
            .iter()
            .map(|row| number(&row["applied_packets"]).min(number(&row["packets"])))
            .sum::<f64>()
    };
    let west = Consumer::start(&site.socket("w"), "/p");
    eventually("the space is in the west", || applied("west") == 40.0);
    site.await_periods(3);
    drop(west);
    let (_east, moved) = (Consumer::start(&site.socket("e"), "/p"), site.periods());
    eventually("the space is in the east", || {
        applied("east") >= 30.0 && applied("west") <= 10.0
    });
    assert!(
        site.periods() - moved <= 3,
        "it took {} periods",
        site.periods() - moved
    );
    assert!(
        site.api
            .items("/plans")
            .iter()
            .any(|plan| plan["reason"] == "demand moved")
    );
}

#[test]
fn with_equal_traffic_the_payer_hits_more() {
    let (site, _producer) = start(&LINE, |network| {
        network["providers"] = json!([provider("/p/pays", "o"), provider("/p/free", "o")]);
        network["providers"][0]["budget"] = json!(80);
        // Only the core has a large store. Any above it would fill with whoever the core serves worse.
        network["defaults"]["cache"] = json!(10);
        (
            network["routers"][1]["cache"],
            network["routers"][1]["rentable"],
        ) = (json!(100), json!(80));
    });
    let (mut app, mut rng) = (site.app("a"), fastrand::Rng::with_seed(1));
    for _ in 0..1000 {
        let object = rng.u32(..120);
        assert!(
            ["pays", "free"]
                .iter()
                .all(|provider| app.fetches(&format!("/p/{provider}/{object}")))
        );
    }
    site.await_periods(2);
    let [pays, free] = [0, 1].map(|at| number(&site.api.items("/providers")[at]["hits"]) / 1000.0);
    println!("hit ratio {pays} paying and {free} not");
    assert!(pays > free + 0.3);
}
