//! Our results beside those that other tools gave, on published topologies and real traces.
//!
//! The data is not in this repository. CACHEPLANE_TEST_DATA names its folder, and without that
//! variable these tests are skipped.

use std::collections::BTreeSet;

use cacheplane_model::file_name;
use serde_json::Value;

use crate::support::{Folder, cacheplane, list, number, outside, read_json, run, run_json};

/// The row that has the same values as `like` under these keys, or null if there is none.
fn matching_row<'a>(rows: &'a Value, like: &Value, keys: &[&str]) -> &'a Value {
    list(rows)
        .iter()
        .find(|row| keys.iter().all(|key| row[key] == like[key]))
        .unwrap_or(&Value::Null)
}

/// How far apart two rows are in one number.
fn gap(one: &Value, other: &Value, key: &str) -> f64 {
    (number(&one[key]) - number(&other[key])).abs()
}

/// NetworkX computed the expected centralities, and CVXPY the expected allocations.
#[test]
fn plans_agree_with_networkx_and_cvxpy() {
    let Some(cases) = outside("plans") else {
        return;
    };
    for entry in std::fs::read_dir(cases).unwrap() {
        let case = entry.unwrap().path().display().to_string();
        let network = format!("{case}/network.toml");
        let demand = format!("{case}/demand.csv");
        let plan = run_json(&["plan", &network, "--demand", &demand]);
        let expected = read_json(format!("{case}/expected.json"));
        assert_routers_agree(&plan, &expected);
        assert_allocations_agree(&plan, &expected);
        assert_providers_agree(&plan, &expected);
    }
}

fn assert_routers_agree(plan: &Value, expected: &Value) {
    for theirs in list(&expected["routers"]) {
        let ours = matching_row(&plan["routers"], theirs, &["name"]);
        for key in ["betweenness", "closeness", "importance"] {
            let tolerance = 1e-6 * number(&theirs[key]).max(1e-3);
            assert!(gap(ours, theirs, key) <= tolerance, "{ours} {theirs}");
        }
        assert_eq!(ours["core"], theirs["core"]);
        assert_eq!(ours["matched_core"], theirs["matched_core"]);
    }
}

/// An allocation that only one side has counts as no packets on the other side.
fn assert_allocations_agree(plan: &Value, expected: &Value) {
    let all_rows = list(&expected["allocations"])
        .iter()
        .chain(list(&plan["allocations"]));
    for row in all_rows {
        let packets_in = |side: &Value| {
            let allocation = matching_row(&side["allocations"], row, &["provider", "router"]);
            allocation["packets"].as_f64().unwrap_or(0.0)
        };
        let ours = packets_in(plan);
        let theirs = packets_in(expected);
        assert!(
            (ours - theirs).abs() <= 2.0 + 0.01 * theirs,
            "{row}: {ours} against {theirs}"
        );
    }
}

fn assert_providers_agree(plan: &Value, expected: &Value) {
    for theirs in list(&expected["providers"]) {
        let ours = matching_row(&plan["providers"], theirs, &["prefix"]);
        assert!(number(&ours["spent"]) <= number(&theirs["budget"]));
        let tolerance = 0.005 * number(&theirs["revenue"]);
        assert!(gap(ours, theirs, "revenue") <= tolerance, "{ours} {theirs}");
    }
}

#[test]
fn every_topology_imports_plans_and_simulates() {
    let Some(root) = outside("topologies") else {
        return;
    };
    let folder = Folder::new();
    let expected = read_json(format!("{root}/expected.json"));
    for file in list(&expected["files"]) {
        let path = format!("{root}/{}", file["file"].as_str().unwrap());
        // The imported file is read again, which shows that it is a valid network file.
        let imported = folder.write("network.toml", run(&["import", &path]));
        let network = run_json(&["import", &imported]);

        // Names become those of sockets, so they must differ in more than case, and be plain.
        let names: BTreeSet<String> = list(&network["routers"])
            .iter()
            .map(|router| router["name"].as_str().unwrap().to_lowercase())
            .collect();
        assert_eq!(file["nodes"], names.len(), "{path}");
        assert_eq!(file["pairs"], list(&network["links"]).len(), "{path}");
        for name in &names {
            assert_eq!(*name, file_name(name), "{path}");
            assert!(!name.contains(' '), "{path}");
        }

        let plan = run_json(&["plan", &path]);
        assert_eq!(list(&plan["routers"]).len(), names.len());
        if names.len() <= 1000 {
            let output = run_json(&["simulate", &path, "--requests", "12000"]);
            for row in list(&output["results"]) {
                assert_eq!(row["lost"], 0, "{path}");
                assert!(number(&row["hits"]) > 0.0, "{path}");
            }
        }
        assert_no_crash_when_truncated(&path, &folder);
    }
}

fn assert_no_crash_when_truncated(path: &str, folder: &Folder) {
    let bytes = std::fs::read(path).unwrap();
    for end in [bytes.len() / 7, bytes.len() / 2] {
        let truncated = folder.write("cut", &bytes[..end]);
        let status = cacheplane(&["import", &truncated]).output().unwrap().status;
        assert!(matches!(status.code(), Some(0 | 1)), "{path} cut at {end}");
    }
}

/// The rows of results for one scenario, from our simulator and from the simulator Icarus.
struct Results {
    ours: Vec<Value>,
    icarus: Vec<Value>,
}

/// Replays a scenario's trace with the same warm-up as Icarus. No request may be lost.
fn replay(scenario: &str, flags: &[&str]) -> Results {
    let icarus = read_json(format!("{scenario}/icarus.json"));
    let network = format!("{scenario}/network.toml");
    let trace = format!("{scenario}/trace.csv.gz");
    let warmup = icarus["warmup_requests"].to_string();
    let arguments = ["simulate", &network, "--trace", &trace, "--warmup", &warmup];
    let ours = run_json(&[&arguments, flags].concat());
    for row in list(&ours["results"]) {
        assert_eq!(row["lost"], 0, "{scenario}");
        assert_eq!(row["requests"], icarus["measured_requests"], "{scenario}");
    }
    Results {
        ours: list(&ours["results"]).into(),
        icarus: list(&icarus["results"]).into(),
    }
}

/// Whether a row of ours and one of Icarus's are for the same scheme and replacement. Icarus writes
/// names as in `PROB_CACHE`.
fn same_setup(ours: &Value, theirs: &Value) -> bool {
    let word = |value: &Value| value.as_str().unwrap().to_lowercase().replace('_', "");
    word(&ours["scheme"]) == word(&theirs["strategy"])
        && word(&ours["replacement"]) == word(&theirs["replacement"])
}

#[test]
fn the_baselines_agree_with_icarus() {
    let Some(scenario) = outside("scenarios/exact-geant") else {
        return;
    };
    let schemes = "lce,lcd,edge,probcache,cl4m";
    let results = replay(
        &scenario,
        &["--scheme", schemes, "--replacement", "lru,fifo"],
    );
    let mut compared = 0;
    for ours in &results.ours {
        let Some(theirs) = results
            .icarus
            .iter()
            .find(|theirs| same_setup(ours, theirs))
        else {
            continue;
        };
        // These two need only be close. The others must agree to the last hit.
        if ours["scheme"] == "probcache" || ours["scheme"] == "cl4m" {
            assert!(gap(ours, theirs, "hit_ratio") <= 0.02, "{ours} {theirs}");
        } else {
            assert_eq!(gap(ours, theirs, "hits"), 0.0, "{ours} {theirs}");
            assert!(
                gap(ours, theirs, "mean_latency_ms") <= 0.01,
                "{ours} {theirs}"
            );
        }
        compared += 1;
    }
    assert!(compared >= 8);
}

/// A table in SOURCES.md gives each trace's hits in one LRU store of 100 and of 1,000 packets.
#[test]
fn one_lru_store_has_the_hits_that_the_traces_are_known_for() {
    let Some(root) = outside("traces") else {
        return;
    };
    let folder = Folder::new();
    let network = folder.write("one.toml", "[[routers]]\nname = 'r'\nusers = 1");
    let sources = std::fs::read_to_string(format!("{root}/SOURCES.md")).unwrap();
    let without_commas = sources.replace(',', "");
    let rows: Vec<&str> = without_commas
        .lines()
        .filter(|line| line.contains(".csv.gz |"))
        .collect();
    assert!(!rows.is_empty());
    for row in rows {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        let trace = format!("{root}/{}", cells[1]);
        let known_hits = &cells[5..7];
        let flags = ["--scheme", "lce", "--cache", "100,1000", "--sequential"];
        let output = run_json(&[&["simulate", &network, "--trace", &trace][..], &flags].concat());
        let hits: Vec<String> = list(&output["results"])
            .iter()
            .map(|result| result["hits"].to_string())
            .collect();
        assert_eq!(hits, known_hits);
    }
}

/// Each scenario, with the least share that `planned` must get of the latency that a clairvoyant
/// placement saves. That placement knows the true request rates, which real traces do not have.
const SCENARIOS: [(&str, Option<f64>); 5] = [
    ("germany50-zipf", Some(0.95)),
    ("geant-regional", Some(0.95)),
    ("us26-drift", Some(0.85)),
    ("geant-web07", None),
    ("germany50-epa", None),
];

#[test]
fn planned_has_the_lowest_latency_on_every_scenario() {
    let Some(root) = outside("scenarios") else {
        return;
    };
    let latency = |row: &Value| number(&row["mean_latency_ms"]);
    for (scenario, least_share) in SCENARIOS {
        // The generated traces are long, and running every scheme on them takes ten minutes.
        let is_real_trace = least_share.is_none();
        let schemes = if is_real_trace || std::env::var_os("CACHEPLANE_ALL_SCHEMES").is_some() {
            "all"
        } else {
            "none,lce,rit,planned"
        };
        let Results { ours, icarus } =
            replay(&format!("{root}/{scenario}"), &["--scheme", schemes]);
        let row = |scheme: &str| ours.iter().find(|row| row["scheme"] == scheme).unwrap();
        let planned = row("planned");
        for other in ours.iter().chain(&icarus) {
            if other != planned {
                assert!(latency(planned) < latency(other), "{scenario}");
            }
        }
        assert!(
            number(&row("rit")["hits"]) > number(&row("lce")["hits"]),
            "{scenario}"
        );

        if let Some(share) = least_share {
            let clairvoyant = read_json(format!("{root}/{scenario}/clairvoyant.json"));
            let saved = |result: &Value| latency(row("none")) - latency(result);
            assert!(saved(planned) >= share * saved(&clairvoyant), "{scenario}");
            let control_bytes = number(&planned["control_bytes"]);
            let data_bytes = number(&planned["data_bytes"]);
            assert!(control_bytes <= 0.03 * data_bytes, "{scenario}");
        }
    }
}
