//! Each scheme on real agents under a real controller: where copies lie, and which way Interests
//! go. In every network here, the origin of `/p` is behind the router `o`.

use cacheplane_agent::management::fields::Fields;
use cacheplane_ndn::{Data, InterestBuilder};
use serde_json::{Value, json};

use crate::support::{
    Consumer, Link, Producer, SEGMENTS, Site, eventually, interest, network, number, provider, run,
};

/// The TLV type of the number of stored packets, in NFD's general status.
const N_CS_ENTRIES: u64 = 135;

const LINE: [Link<'_>; 3] = [("a", "b", 1.0), ("b", "c", 1.0), ("c", "o", 1.0)];

/// The hub `h` has the highest degree. It lies on the way to the origin from `a`, but not from `e`.
const HUB: [Link<'_>; 5] = [
    ("a", "h", 1.0),
    ("h", "o", 5.0),
    ("h", "d", 1.0),
    ("d", "e", 1.0),
    ("e", "o", 5.0),
];

/// The cores `west` and `east` each have two edges behind them, and the origin lies between them.
const REGIONS: [Link<'_>; 6] = [
    ("w", "west", 1.0),
    ("w2", "west", 1.0),
    ("west", "o", 9.0),
    ("o", "east", 9.0),
    ("e", "east", 1.0),
    ("e2", "east", 1.0),
];

/// A network with these links and this scheme. Router `o` has no store, because a probe could not
/// tell a copy there from an answer of its producer.
fn network_with(links: &[Link<'_>], scheme: &str) -> Value {
    let mut network = network(links, json!([provider("/p", "o")]));
    network["planning"]["scheme"] = json!(scheme);
    for router in network["routers"].as_array_mut().unwrap() {
        if router["name"] == "o" {
            router["cache"] = json!(0);
        }
    }
    network
}

/// Starts a network, and the producer of `/p`.
fn start(network: &Value) -> (Site, Producer) {
    let site = Site::start(network);
    let producer = Producer::start(&site.socket("o"), "/p");
    (site, producer)
}

fn switch_scheme(site: &Site, scheme: &str) {
    site.change(|network| network["planning"]["scheme"] = json!(scheme));
    site.settle();
}

/// The routers whose stores have a name, in alphabetical order and with spaces between them.
fn holders(site: &Site, uri: &str) -> String {
    let mut routers = site.holders(uri);
    routers.retain(|router| router != "o");
    routers.join(" ")
}

#[test]
fn the_baselines_place_copies_and_can_be_changed_while_traffic_flows() {
    let (site, producer) = start(&network_with(&LINE, "lce"));
    let mut app = site.app("a");
    let background = Consumer::start(&site.socket("b"), "/p");
    // Large stores keep the background traffic from evicting the copies that are looked for.
    site.change(|network| network["defaults"]["cache"] = json!(100_000));

    // After this many requests at `a` for one name, these routers must hold it.
    for (scheme, requests, expected_holders) in [
        ("lce", 1, "a b c"),
        ("edge", 1, "a"),
        ("lcd", 2, "b c"),
        ("mcd", 3, "a"),
        ("cl4m", 1, "b"),
        ("wave", 1, "c"),
        ("ncache", 1, "a b c"),
    ] {
        switch_scheme(&site, scheme);
        let uri = format!("/p/{scheme}");
        for _ in 0..requests {
            assert!(app.fetches(&uri));
        }
        assert_eq!(producer.asked(&uri), 1, "{scheme}");
        assert_eq!(holders(&site, &uri), expected_holders, "{scheme}");
    }

    // These have no fixed holder, so count how many of 100 requests reach the producer.
    for (scheme, expected_misses) in [("none", 100..=100), ("hash", 1..=1), ("probcache", 1..=99)] {
        switch_scheme(&site, scheme);
        let uri = format!("/p/{scheme}");
        for _ in 0..100 {
            assert!(app.fetches(&uri));
        }
        assert!(expected_misses.contains(&producer.asked(&uri)), "{scheme}");
    }
    background.assert_flowing();
}

#[test]
fn rit_steers_to_the_holder_and_forgets_it_when_it_is_purged() {
    let (site, producer) = start(&network_with(&HUB, "rit"));
    assert!(site.app("a").fetches("/p/x"));
    eventually("the holder is listed", || {
        let rit = site.api.items("/rit?prefix=/p");
        rit.iter().any(|row| row["router"] == "h")
    });
    let explanation = site.api.get("/explain?name=/p/x&edge=e");
    assert_eq!(explanation["holder"], "h");
    assert_eq!(explanation["path"], json!(["e", "d", "h"]));

    // A request at `e` goes to the hub, and not over its direct link to the origin.
    eventually("the edge knows", || site.report("e")["tables"]["rit"] == 1);
    assert!(site.app("e").fetches("/p/x"));
    assert_eq!(producer.asked("/p/x"), 1);
    assert_eq!(site.interests_sent("e", "d"), 1.0);
    assert_eq!(site.interests_sent("e", "o"), 0.0);
    assert_eq!(holders(&site, "/p/x"), "h");

    assert!(run(&["purge", "/p", "--url", &site.api.url]).starts_with("5 routers"));
    eventually("nothing is listed", || site.api.items("/rit").is_empty());
    assert_eq!(holders(&site, "/p/x"), "");
}

/// Asks the agent itself how many packets it stores, so that no report is needed.
fn stored_packets(site: &Site, router: &str) -> u64 {
    let request = InterestBuilder {
        can_be_prefix: true,
        ..interest("/localhost/nfd/status/general")
    };
    let wire = site.app(router).express(&request.build()).unwrap();
    let status = Fields::parse(Data::parse(&wire).unwrap().content()).unwrap();
    status.number(N_CS_ENTRIES).unwrap()
}

/// The example of the PPCS paper: an object of ten segments is fetched three times, within one
/// period, across three routers.
#[test]
fn ppcs_moves_segments_toward_the_edge() {
    let mut network = network_with(&LINE, "ppcs");
    network["planning"]["ppcs_threshold"] = json!(3);
    network["planning"]["period_s"] = json!(600);
    let (site, _producer) = start(&network);
    let mut app = site.app("a");
    for expected in [[4, 2, 1], [7, 3, 0], [10, 0, 0]] {
        for segment in 0..SEGMENTS {
            assert!(app.fetches(&format!("/p/film/seg={segment}")));
        }
        let stored = ["a", "b", "c"].map(|router| stored_packets(&site, router));
        assert_eq!(stored, expected);
    }
}

/// The example network of the PTBCF paper. A copy lies at `r4`, one hop off the way from `r2` to
/// the origin. Only `ptbcf` leaves that way, for the neighbour with the highest betweenness.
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
    let (site, producer) = start(&network_with(&links, "ptbcf+edge"));
    assert!(site.app("r4").fetches("/p/x"));
    assert!(site.app("r2").fetches("/p/x"));
    assert_eq!(producer.asked("/p/x"), 1);
    assert_eq!(site.interests_sent("r3", "r4"), 1.0);
    assert_eq!(holders(&site, "/p/x"), "r2 r4");

    switch_scheme(&site, "ctr+edge");
    assert!(site.app("r4").fetches("/p/y"));
    assert!(site.app("r2").fetches("/p/y"));
    assert_eq!(producer.asked("/p/y"), 2);
    assert_eq!(site.interests_sent("r3", "r4"), 1.0, "it must not rise");
}

#[test]
fn planned_pins_what_is_popular_where_it_is_asked_for() {
    let (site, _producer) = start(&network_with(&HUB, "planned"));
    let mut app = site.app("e");
    let has_replica = || {
        let rit = site.api.items("/rit?router=e");
        rit.iter().any(|row| row["planned"] == true)
    };
    // Each check also makes a request, which is what makes the name popular.
    eventually("a replica is pinned at the edge", || {
        app.fetches("/p/hot") && has_replica()
    });
    let text = run(&["explain", "/p/hot", "--edge", "e", "--url", &site.api.url]);
    assert!(text.contains("The plan pins a replica there"), "{text}");
    assert!(text.contains("from its own store"), "{text}");
}

/// One flow passes both QoS routers, from the edges `a` and `b`. The scheme is `none`, so only the
/// flow's adopter stores anything.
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
    let mut network = network_with(&links, "none");
    network["qos"] = json!({ "routers": ["q1", "q2"] });
    let (mut site, _producer) = start(&network);
    let consumers = ["a", "b"].map(|edge| Consumer::start(&site.socket(edge), "/p/cam-Prompt"));
    let adopters = |site: &Site| -> Vec<Value> {
        let flows = site.api.items("/flows");
        flows.iter().map(|flow| flow["router"].clone()).collect()
    };
    let stored = |site: &Site, router| number(&site.report(router)["tables"]["store"]);

    eventually("one router has adopted the flow", || {
        adopters(&site).len() == 1
    });
    let (adopter, other) = if adopters(&site) == ["q1"] {
        ("q1", "q2")
    } else {
        ("q2", "q1")
    };
    assert!(stored(&site, adopter) > 0.0);
    assert_eq!(stored(&site, other), 0.0);

    site.agents.remove(adopter);
    eventually("the other has adopted it", || {
        adopters(&site) == [other] && stored(&site, other) > 0.0
    });
    for consumer in &consumers {
        consumer.assert_flowing();
    }
}

#[test]
fn three_schemes_a_payer_and_qos_share_one_network() {
    let provider_of = |scheme: &str, budget: u32| {
        json!({
            "prefix": format!("/p/{scheme}"),
            "router": "o",
            "delay_ms": 30,
            "scheme": scheme,
            "budget": budget,
        })
    };
    let mut network = network_with(&HUB, "lce");
    network["providers"] = json!([
        provider_of("rit", 0),
        provider_of("ppcs", 0),
        provider_of("ptbcf", 20),
    ]);
    network["qos"] = json!({ "routers": ["d"] });
    let (site, _producer) = start(&network);

    // Each name is placed by its own provider's scheme, and the alarm also at the QoS router.
    let alarm = "/p/rit/alarm-Prompt-Reliable/1";
    for uri in [
        "/p/rit/x",
        "/p/ptbcf/x",
        "/p/ppcs/film/seg=0",
        "/p/ppcs/film/seg=7",
    ] {
        assert!(site.app("a").fetches(uri));
    }
    assert!(site.app("d").fetches(alarm));
    assert_eq!(holders(&site, "/p/rit/x"), "h");
    assert_eq!(holders(&site, "/p/ppcs/film/seg=0"), "a");
    assert_eq!(holders(&site, "/p/ppcs/film/seg=7"), "h");
    assert!(holders(&site, "/p/ptbcf/x").starts_with('a'));
    assert!(holders(&site, alarm).contains('d'));

    let consumers = [
        Consumer::start(&site.socket("a"), "/p/rit"),
        Consumer::start(&site.socket("e"), "/p/ppcs"),
        Consumer::start(&site.socket("d"), "/p/ptbcf"),
    ];
    let hits_often = |provider: &Value| {
        provider["hit_ratio"]
            .as_f64()
            .is_some_and(|ratio| ratio > 0.1)
    };
    eventually("every provider hits", || {
        site.api.items("/providers").iter().all(hits_often)
    });
    eventually("the payer's space fills", || {
        let allocations = site.api.items("/allocations");
        allocations.iter().any(|row| row["used_packets"] == 20)
    });
    assert_eq!(site.api.items("/flows")[0]["router"], "d");
    for consumer in &consumers {
        consumer.assert_flowing();
    }
}

/// The dedicated packets at a core that the plan gives and that its agent has also applied.
fn applied_packets(site: &Site, core: &str) -> f64 {
    let allocations = site.api.items(&format!("/allocations?router={core}"));
    allocations
        .iter()
        .map(|row| number(&row["applied_packets"]).min(number(&row["packets"])))
        .sum()
}

#[test]
fn dedicated_space_follows_demand_within_three_periods() {
    let mut network = network_with(&REGIONS, "lce");
    network["planning"]["core_share"] = json!(0.4);
    network["planning"]["period_s"] = json!(1);
    network["providers"][0]["budget"] = json!(40);
    let (site, _producer) = start(&network);

    let western_consumer = Consumer::start(&site.socket("w"), "/p");
    eventually("the space is in the west", || {
        applied_packets(&site, "west") == 40.0
    });
    site.wait_for_periods(3);

    drop(western_consumer);
    let _eastern_consumer = Consumer::start(&site.socket("e"), "/p");
    let periods_before = site.periods();
    eventually("the space is in the east", || {
        applied_packets(&site, "east") >= 30.0 && applied_packets(&site, "west") <= 10.0
    });
    let periods_taken = site.periods() - periods_before;
    assert!(periods_taken <= 3, "it took {periods_taken} periods");
    let plans = site.api.items("/plans");
    assert!(plans.iter().any(|plan| plan["reason"] == "demand moved"));
}

/// Two providers get the same requests for 120 objects. One rents 80 packets at the core `b`.
#[test]
fn with_equal_traffic_the_payer_hits_more() {
    let mut network = network_with(&LINE, "lce");
    network["providers"] = json!([provider("/p/pays", "o"), provider("/p/free", "o")]);
    network["providers"][0]["budget"] = json!(80);
    // Only the core has a large store. One nearer to the origin would fill with the packets that
    // the core misses, which would even out the two providers.
    network["defaults"]["cache"] = json!(10);
    network["routers"][1]["cache"] = json!(100);
    network["routers"][1]["rentable"] = json!(80);
    let (site, _producer) = start(&network);

    let mut app = site.app("a");
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..1000 {
        let object = rng.u32(..120);
        assert!(app.fetches(&format!("/p/pays/{object}")));
        assert!(app.fetches(&format!("/p/free/{object}")));
    }
    site.wait_for_periods(2);
    let providers = site.api.items("/providers");
    let paying = number(&providers[0]["hits"]) / 1000.0;
    let free = number(&providers[1]["hits"]) / 1000.0;
    println!("hit ratio {paying} paying and {free} not");
    assert!(paying > free + 0.3);
}
