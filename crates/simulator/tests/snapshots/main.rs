//! Seeded results of small simulations, compared with the text files beside this one.
//!
//! A change that is meant to keep behaviour must leave those files as they are. After a change
//! that is meant to alter it, run these tests with `UPDATE_EXPECT=1` and read the difference.

mod summary;

use std::sync::Arc;

use cacheplane_model::qos::{PitPolicy, Qos};
use cacheplane_model::{Capacity, Network, Replacement, Scheme};
use cacheplane_simulator::{
    Burst, Conditions, ControlFaults, Fault, QosMix, Scenario, Source, Topology, Workload,
};
use expect_test::{ExpectFile, expect_file};

/// The settings of one run.
#[derive(Clone)]
struct Case {
    network: Network,
    workload: Workload,
    conditions: Conditions,
}

impl Case {
    /// A random mesh with two providers, and twelve planning periods of requests.
    fn mesh(routers: u32) -> Self {
        let topology = Topology {
            routers,
            origins: 2,
            seed: 7,
            ..Topology::default()
        };
        let mut network = Network::default();
        topology.fill(&mut network).unwrap();
        network.set_cache(Capacity::Packets(40));
        network.planning.period_s = 2.0;
        let workload = Workload {
            requests: 7_200,
            rate: Some(300.0),
            catalogue: Some(600),
            regional: 0.3,
            ..Workload::default()
        };
        Self {
            network,
            workload,
            conditions: Conditions::default(),
        }
    }

    /// Objects of eight segments, which some consumers abandon, and which go stale.
    fn with_segments(mut self) -> Self {
        self.workload.segments = 8;
        self.workload.abandonment = 0.05;
        self.workload.catalogue = Some(80);
        self.workload.rate = Some(45.0);
        self.conditions.freshness_ms = Some(8_000);
        self
    }

    fn with_qos(mut self) -> Self {
        self.network.qos = Some(Qos {
            flow_table: 12,
            ..Qos::default()
        });
        self.workload.qos = QosMix {
            prompt: 0.15,
            reliable: 0.15,
            prompt_reliable: 0.1,
        };
        self.conditions.freshness_ms = Some(5_000);
        self
    }

    fn with_paying_provider(mut self) -> Self {
        self.network.planning.core_share = 0.3;
        self.network.providers[0].budget = 60.0;
        self
    }

    fn under(&self, scheme: &str) -> Self {
        let mut case = self.clone();
        case.network.planning.scheme = scheme.parse().unwrap();
        case
    }

    fn run(self, label: &str) -> String {
        let scenario = Scenario {
            network: Arc::new(self.network),
            source: Source::Generated(Box::new(self.workload), None),
            conditions: self.conditions,
        };
        summary::of_run(label, &scenario)
    }
}

fn check_every_scheme(case: &Case, expected: ExpectFile) {
    let presets = Scheme::PRESETS.iter().map(|(name, _)| *name);
    let mut text = String::new();
    for scheme in presets.chain(["ctr+probcache", "ptbcf+lcd"]) {
        text += &case.under(scheme).run(scheme);
    }
    expected.assert_eq(&text);
}

#[test]
fn every_scheme() {
    check_every_scheme(&Case::mesh(12), expect_file!["plain.txt"]);
}

#[test]
fn every_scheme_with_segments() {
    check_every_scheme(
        &Case::mesh(12).with_segments(),
        expect_file!["segments.txt"],
    );
}

#[test]
fn every_scheme_with_qos() {
    check_every_scheme(&Case::mesh(12).with_qos(), expect_file!["qos.txt"]);
}

#[test]
fn every_scheme_with_dedicated_space() {
    check_every_scheme(
        &Case::mesh(12).with_paying_provider(),
        expect_file!["dedicated.txt"],
    );
}

#[test]
fn every_replacement() {
    let base = Case::mesh(12).with_segments().with_paying_provider();
    let mut text = String::new();
    for scheme in ["lce", "planned"] {
        for &replacement in Replacement::ALL {
            let mut case = base.under(scheme);
            case.network.planning.replacement = Some(replacement);
            text += &case.run(&format!("{scheme} with {replacement}"));
        }
    }
    expect_file!["replacements.txt"].assert_eq(&text);
}

#[test]
fn every_pit_policy_under_overload() {
    let mut base = Case::mesh(8).with_qos().under("lce");
    base.network.defaults.pit = Some(40);
    base.workload.rate = Some(3_000.0);
    for link in &mut base.network.links {
        link.bandwidth_mbps = Some(4.0);
    }
    base.conditions.queue_packets = 10;
    let mut text = String::new();
    for &pit_policy in PitPolicy::ALL {
        let mut case = base.clone();
        case.network.qos = Some(Qos {
            pit_policy,
            ..Qos::default()
        });
        text += &case.run(pit_policy.name());
    }
    expect_file!["overload.txt"].assert_eq(&text);
}

#[test]
fn steering_schemes_through_faults() {
    let base = Case::mesh(12).with_qos().with_paying_provider();
    let outage = Fault {
        at_s: 7.0,
        until_s: Some(19.0),
        ..Fault::default()
    };
    let faults = [
        (
            "a link down",
            Fault {
                link: Some(base.network.links[0].between.clone()),
                ..outage.clone()
            },
        ),
        (
            "a router down",
            Fault {
                router: Some("r3".into()),
                ..outage.clone()
            },
        ),
        (
            "a router cut off",
            Fault {
                cut_off: Some("r3".into()),
                ..outage.clone()
            },
        ),
        (
            "the controller down",
            Fault {
                controller: true,
                ..outage
            },
        ),
    ];
    let unreliable = ControlFaults {
        loss: 0.1,
        repeat: 0.1,
        jitter_ms: 50.0,
        wrong_hints: 0.1,
        until_s: Some(15.0),
    };

    let mut text = String::new();
    for scheme in ["planned", "rit", "ncache", "hash", "ptbcf"] {
        for (what, fault) in &faults {
            let mut case = base.under(scheme);
            case.conditions.faults = vec![fault.clone()];
            text += &case.run(&format!("{scheme} with {what}"));
        }
        let mut case = base.under(scheme);
        case.conditions.control_faults = Some(unreliable.clone());
        text += &case.run(&format!("{scheme} with unreliable control streams"));
    }
    expect_file!["faults.txt"].assert_eq(&text);
}

#[test]
fn planned_as_demand_moves() {
    let mut base = Case::mesh(12).under("planned");
    base.workload.requests = 20_000;
    let burst = Burst {
        at_s: 35.0,
        until_s: 45.0,
        share: 0.4,
    };
    let steady = &base.workload;
    let workloads = [
        (
            "drift",
            Workload {
                drift_s: Some(15.0),
                ..steady.clone()
            },
        ),
        (
            "a busy region that moves",
            Workload {
                shift_s: Some(10.0),
                regional: 0.8,
                ..steady.clone()
            },
        ),
        (
            "a flash crowd",
            Workload {
                flash: Some(burst.clone()),
                ..steady.clone()
            },
        ),
        (
            "a scan",
            Workload {
                scan: Some(burst),
                ..steady.clone()
            },
        ),
        (
            "few requests",
            Workload {
                requests: 2_000,
                rate: Some(5.0),
                ..steady.clone()
            },
        ),
    ];
    let mut text = String::new();
    for (label, workload) in workloads {
        text += &Case {
            workload,
            ..base.clone()
        }
        .run(label);
    }
    text += &Case::mesh(150)
        .with_paying_provider()
        .under("planned")
        .run("more edges than zones");
    expect_file!["planned.txt"].assert_eq(&text);
}
