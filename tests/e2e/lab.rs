//! The lab, with the software that people bring to it.

use std::process::Command;

use crate::support::*;

#[test]
fn the_example_serves_its_demand_and_leaves_nothing_behind() {
    for signal in ["INT", "TERM"] {
        let mut lab = Lab::start(&[]);
        eventually("requests hit", || lab.api.status("hits").as_u64() > Some(0));
        let paying = lab
            .api
            .items("/providers")
            .iter()
            .filter(|provider| number(&provider["spent"]) > 0.0)
            .count();
        assert_eq!((paying, lab.api.status("connected")), (2, json!(12)));
        assert!(lab.process.stop(signal).success());
        assert_eq!(std::fs::read_dir(lab.folder.path("")).unwrap().count(), 0);
    }
}

#[test]
fn a_router_that_is_added_gets_an_agent() {
    let lab = Lab::start(&[]);
    lab.api
        .call("POST", "/routers", json!({ "name": "Oslo", "users": 5 }));
    lab.api.call(
        "POST",
        "/links",
        json!({ "between": ["Oslo", "Stockholm"] }),
    );
    App::connect(&lab.folder.path("Oslo.sock")).reaches("/video");
    lab.api.call("DELETE", "/routers/Lisbon", Value::Null);
    eventually("the others are in sync again", || {
        lab.api.status("in_sync") == 12
            && !std::path::Path::new(&lab.folder.path("Lisbon.sock")).exists()
    });
    App::connect(&lab.folder.path("Madrid.sock")).reaches("/maps");
}

#[test]
fn python_ndn_exchanges_data_across_germany50() {
    let (Some(network), Some(_)) = (
        outside("plans/germany50-one-provider/network.toml"),
        python("apps.py"),
    ) else {
        return;
    };
    let lab = Lab::start(&[&network, "--no-traffic"]);
    assert_eq!(lab.api.status("connected"), 50);
    for (interface, prefix) in [("app", "/old"), ("appv2", "/new")] {
        let application = |role: &str, router: &str| {
            let mut command = python("apps.py").unwrap();
            command.args([interface, role, prefix]).env(
                "NDN_CLIENT_TRANSPORT",
                format!("unix://{}", lab.folder.path(&format!("{router}.sock"))),
            );
            command.env("HOME", lab.folder.path(""));
            command
        };
        let producer = Process::start(&mut application("produce", "Konstanz"));
        eventually("the route has spread", || {
            list(
                &lab.api
                    .get(&format!("/explain?name={prefix}/x&edge=Flensburg"))["path"],
            )
            .len()
                > 5
                && lab.api.status("in_sync") == 50
        });
        let hits = number(&lab.api.status("hits"));
        assert_eq!(
            succeeds(&mut application("consume", "Flensburg")),
            "hello\nhello\nsigned\n"
        );
        assert_eq!(
            producer.log().matches("asked for hello").count(),
            1,
            "the repeat must not reach the producer"
        );
        eventually("the repeat counts as a hit", || {
            number(&lab.api.status("hits")) == hits + 1.0
        });
    }
}

#[test]
fn live_agents_and_the_simulator_agree_on_one_trace() {
    let (folder, example) = (
        Folder::new(),
        std::fs::read_to_string(in_project("examples/network.toml")).unwrap(),
    );
    for (scheme, tolerance) in [("lce", 0.02), ("planned", 0.03)] {
        let network = folder.write(
            "network.toml",
            example
                .replace(
                    "period_s = 2",
                    &format!("period_s = 1\nscheme = '{scheme}'"),
                )
                .replace("cache = 300", "cache = 60"),
        );
        run(&[
            "simulate",
            &network,
            "--requests",
            "8000",
            "--rate",
            "400",
            "--alpha",
            "0.9",
            "--save-trace",
            &folder.path("t.csv"),
        ]);
        let simulated = run_json(&[
            "simulate",
            &network,
            "--trace",
            &folder.path("t.csv"),
            "--scheme",
            scheme,
        ])["results"][0]
            .clone();
        let lab = Lab::start(&[&network, "--trace", &folder.path("t.csv")]);
        lab.process.logs("the trace has ended");
        eventually("every request is reported", || {
            ["hits", "misses", "aggregated"]
                .map(|key| number(&lab.api.status(key)))
                .iter()
                .sum::<f64>()
                >= 7990.0
        });
        let (live, simulated) = (
            number(&lab.api.status("hits")) / 8000.0,
            number(&simulated["hit_ratio"]),
        );
        println!("{scheme}: hit ratio {live} live, and {simulated} simulated");
        assert!((live - simulated).abs() <= tolerance);
    }
}

#[test]
fn the_dashboard_changes_a_budget_in_a_browser() {
    let (Some(mut script), Some(())) = (
        python("dashboard.py"),
        on_path(&["chromium", "chromedriver"]),
    ) else {
        return;
    };
    let lab = Lab::start(&[]);
    succeeds(script.arg(&lab.api.url));
    assert_eq!(lab.api.get("/providers/maps")["budget"], 30.0);
}

#[test]
fn schemathesis_finds_no_server_error_or_schema_mismatch() {
    let Some(interpreter) = variable("CACHEPLANE_TEST_PYTHON") else {
        return;
    };
    let site = Site::start(&network(
        &[("a", "b", 1.0)],
        json!([provider("/video", "b")]),
    ));
    let checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";
    let mut command =
        Command::new(std::path::Path::new(&interpreter).with_file_name("schemathesis"));
    command.args([
        "run",
        &format!("{}/api/v1/openapi.json", site.api.url),
        "--checks",
        checks,
        "--max-examples",
        "10",
        "--seed",
        "1",
    ]);
    command.args([
        "--phases",
        "examples,coverage,fuzzing",
        "--suppress-health-check",
        "all",
        "--request-timeout",
        "120",
    ]);
    assert!(succeeds(command.current_dir(site.folder.path(""))).contains("passed"));
}
