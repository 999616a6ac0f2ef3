//! The lab, and the outside software that people use with it: python-ndn, a browser, and a tester
//! of OpenAPI documents.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{
    App, Folder, Lab, Process, Site, cacheplane, eventually, in_project, list, network, number,
    on_path, outside, provider, python, run_json, succeeds, variable,
};

#[test]
fn the_example_serves_its_demand_and_leaves_nothing_behind() {
    for signal in ["INT", "TERM"] {
        let mut lab = Lab::start(&[]);
        eventually("requests hit", || {
            lab.api.status("hits").as_u64().is_some_and(|hits| hits > 0)
        });
        let providers = lab.api.items("/providers");
        let paying = providers
            .iter()
            .filter(|provider| number(&provider["spent"]) > 0.0);
        assert_eq!(paying.count(), 2);
        assert_eq!(lab.api.status("connected"), 12);
        assert!(lab.process.stop(signal).success());
        assert_eq!(std::fs::read_dir(lab.folder.root()).unwrap().count(), 0);
    }
}

/// One router is added to the twelve of the example, and then another is removed.
#[test]
fn a_router_that_is_added_gets_an_agent() {
    let lab = Lab::start(&[]);
    let api = &lab.api;
    api.call("POST", "/routers", json!({ "name": "Oslo", "users": 5 }));
    api.call(
        "POST",
        "/links",
        json!({ "between": ["Oslo", "Stockholm"] }),
    );
    App::connect(&lab.socket("Oslo")).wait_for_route("/video");

    api.call("DELETE", "/routers/Lisbon", Value::Null);
    eventually("the others are in sync again", || {
        api.status("in_sync") == 12 && !Path::new(&lab.socket("Lisbon")).exists()
    });
    App::connect(&lab.socket("Madrid")).wait_for_route("/maps");
}

#[test]
fn python_ndn_exchanges_data_across_the_example() {
    let Some(_) = python("apps.py") else { return };
    let lab = Lab::start(&["--no-traffic"]);
    exchange_with_python_ndn(&lab, "Lisbon", "Stockholm");
}

#[test]
fn fifty_agents_carry_python_ndn_across_germany50() {
    let Some(network) = outside("plans/germany50-one-provider/network.toml") else {
        return;
    };
    let Some(_) = python("apps.py") else { return };
    let lab = Lab::start(&[&network, "--no-traffic"]);
    assert_eq!(lab.api.status("connected"), 50);
    let path = exchange_with_python_ndn(&lab, "Flensburg", "Konstanz");
    assert!(path > 5);
}

/// With each of python-ndn's two interfaces, a consumer on one router asks a producer on another
/// for one name twice, and then sends a signed Interest. Returns how many routers the path has.
fn exchange_with_python_ndn(lab: &Lab, consumer_at: &str, producer_at: &str) -> usize {
    let routers = lab.api.status("connected");
    let mut path = Vec::new();
    for (interface, prefix) in [("app", "/old"), ("appv2", "/new")] {
        let application = |role: &str, router: &str| {
            let mut command = python("apps.py").unwrap();
            command.args([interface, role, prefix]);
            command.env(
                "NDN_CLIENT_TRANSPORT",
                format!("unix://{}", lab.socket(router)),
            );
            command.env("HOME", lab.folder.root());
            command
        };
        let producer = Process::start(&mut application("produce", producer_at));
        eventually("the route has spread", || {
            let explanation = lab
                .api
                .get(&format!("/explain?name={prefix}/x&edge={consumer_at}"));
            path = list(&explanation["path"]).to_vec();
            let reaches_the_producer = path.last().is_some_and(|last| last == producer_at);
            reaches_the_producer && lab.api.status("in_sync") == routers
        });

        let hits = || number(&lab.api.status("hits"));
        let hits_before = hits();
        let answers = succeeds(&mut application("consume", consumer_at));
        assert_eq!(answers, "hello\nhello\nsigned\n");
        let asked = producer.log().matches("asked for hello").count();
        assert_eq!(asked, 1, "the repeat must not reach the producer");
        eventually("the repeat counts as a hit", || hits() == hits_before + 1.0);
    }
    path.len()
}

#[test]
fn live_agents_and_the_simulator_agree_on_one_trace() {
    let folder = Folder::new();
    let trace = folder.path("t.csv");
    let example = std::fs::read_to_string(in_project("examples/network.toml")).unwrap();
    for (scheme, tolerance) in [("lce", 0.02), ("planned", 0.03)] {
        let text = example
            .replace(
                "period_s = 2",
                &format!("period_s = 1\nscheme = '{scheme}'"),
            )
            .replace("cache = 300", "cache = 60");
        let network = folder.write("network.toml", text);
        let mut save_trace = cacheplane(&["simulate", &network, "--save-trace", &trace]);
        succeeds(save_trace.args(["--requests", "8000", "--rate", "400", "--alpha", "0.9"]));

        let output = run_json(&["simulate", &network, "--trace", &trace, "--scheme", scheme]);
        let simulated = number(&output["results"][0]["hit_ratio"]);

        let lab = Lab::start(&[&network, "--trace", &trace]);
        lab.process.wait_for_log("the trace has ended");
        let count = |key: &str| number(&lab.api.status(key));
        eventually("every request is reported", || {
            count("hits") + count("misses") + count("aggregated") >= 7990.0
        });
        let live = count("hits") / 8000.0;
        println!("{scheme}: hit ratio {live} live, and {simulated} simulated");
        assert!((live - simulated).abs() <= tolerance);
    }
}

#[test]
fn the_dashboard_changes_a_budget_in_a_browser() {
    let Some(mut script) = python("dashboard.py") else {
        return;
    };
    let Some(()) = on_path(&["chromium", "chromedriver"]) else {
        return;
    };
    let lab = Lab::start(&[]);
    succeeds(script.arg(&lab.api.url));
    assert_eq!(lab.api.get("/providers/maps")["budget"], 30.0);
}

/// Schemathesis makes up requests from the OpenAPI document, and checks the answers against it.
#[test]
fn schemathesis_finds_no_server_error_or_schema_mismatch() {
    let Some(interpreter) = variable("CACHEPLANE_TEST_PYTHON") else {
        return;
    };
    let network = network(&[("a", "b", 1.0)], json!([provider("/video", "b")]));
    let site = Site::start(&network);
    let checks = [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_schema_conformance",
    ];
    let mut command = Command::new(Path::new(&interpreter).with_file_name("schemathesis"));
    command
        .args(["run", &format!("{}/api/v1/openapi.json", site.api.url)])
        .args(["--checks", &checks.join(",")])
        .args(["--max-examples", "10"])
        .args(["--seed", "1"])
        .args(["--phases", "examples,coverage,fuzzing"])
        .args(["--suppress-health-check", "all"])
        .args(["--request-timeout", "120"])
        .current_dir(site.folder.root());
    assert!(succeeds(&mut command).contains("passed"));
}
