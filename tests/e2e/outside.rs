//! Against answers that other tools gave, on published topologies and real traces.

use std::collections::BTreeSet;

use crate::support::*;

fn find<'a>(rows: &'a Value, like: &Value, keys: &[&str]) -> &'a Value {
    list(rows)
        .iter()
        .find(|row| keys.iter().all(|key| row[key] == like[key]))
        .unwrap_or(&Value::Null)
}

#[test]
fn plans_agree_with_networkx_and_cvxpy() {
    let Some(cases) = outside("plans") else {
        return;
    };
    for case in std::fs::read_dir(cases)
        .unwrap()
        .map(|entry| entry.unwrap().path().display().to_string())
    {
        let plan = run_json(&[
            "plan",
            &format!("{case}/network.toml"),
            "--demand",
            &format!("{case}/demand.csv"),
        ]);
        let expected = read_json(format!("{case}/expected.json"));
        for router in list(&expected["routers"]) {
            let ours = find(&plan["routers"], router, &["name"]);
            let close = |key: &&str| {
                (number(&ours[key]) - number(&router[key])).abs()
                    <= 1e-6 * number(&router[key]).max(1e-3)
            };
            assert!(
                ["betweenness", "closeness", "importance"].iter().all(close),
                "{ours} {router}"
            );
            assert_eq!(
                (&ours["core"], &ours["matched_core"]),
                (&router["core"], &router["matched_core"])
            );
        }
        for row in list(&expected["allocations"])
            .iter()
            .chain(list(&plan["allocations"]))
        {
            let [ours, theirs] = [&plan, &expected].map(|side| {
                find(&side["allocations"], row, &["provider", "router"])["packets"]
                    .as_f64()
                    .unwrap_or(0.0)
            });
            assert!(
                (ours - theirs).abs() <= 2.0 + 0.01 * theirs,
                "{row}: {ours} against {theirs}"
            );
        }
        for provider in list(&expected["providers"]) {
            let ours = find(&plan["providers"], provider, &["prefix"]);
            assert!(number(&ours["spent"]) <= number(&provider["budget"]));
            assert!(
                (number(&ours["revenue"]) - number(&provider["revenue"])).abs()
                    <= 0.005 * number(&provider["revenue"]),
                "{ours} {provider}"
            );
        }
    }
}

#[test]
fn every_topology_imports_plans_and_simulates() {
    let (Some(root), folder) = (outside("topologies"), Folder::new()) else {
        return;
    };
    for file in list(&read_json(format!("{root}/expected.json"))["files"]) {
        let path = format!("{root}/{}", file["file"].as_str().unwrap());
        let network = run_json(&[
            "import",
            &folder.write("network.toml", run(&["import", &path])),
        ]);
        let names: BTreeSet<_> = list(&network["routers"])
            .iter()
            .map(|router| router["name"].as_str().unwrap().to_lowercase())
            .collect();
        assert_eq!(
            json!([names.len(), list(&network["links"]).len()]),
            json!([file["nodes"], file["pairs"]]),
            "{path}"
        );
        assert!(
            names
                .iter()
                .all(|name| *name == cacheplane_model::file_name(name) && !name.contains(' ')),
            "{path}"
        );
        assert_eq!(
            list(&run_json(&["plan", &path])["routers"]).len(),
            names.len()
        );
        if names.len() <= 1000 {
            let results = run_json(&["simulate", &path, "--requests", "12000"]);
            assert!(
                list(&results["results"])
                    .iter()
                    .all(|row| row["lost"] == 0 && number(&row["hits"]) > 0.0),
                "{path}"
            );
        }
        let bytes = std::fs::read(&path).unwrap();
        for end in [bytes.len() / 7, bytes.len() / 2] {
            let status = cacheplane(&["import", &folder.write("cut", &bytes[..end])])
                .output()
                .unwrap()
                .status;
            assert!(matches!(status.code(), Some(0 | 1)), "{path} cut at {end}");
        }
    }
}

/// Our results, and Icarus's.
fn replay(case: &str, schemes: &str, more: &[&str]) -> (Vec<Value>, Vec<Value>) {
    let icarus = read_json(format!("{case}/icarus.json"));
    let (network, trace, warmup) = (
        format!("{case}/network.toml"),
        format!("{case}/trace.csv.gz"),
        icarus["warmup_requests"].to_string(),
    );
    let ours = run_json(
        &[
            &[
                "simulate", &network, "--trace", &trace, "--warmup", &warmup, "--scheme", schemes,
            ],
            more,
        ]
        .concat(),
    );
    assert!(
        list(&ours["results"])
            .iter()
            .all(|row| row["lost"] == 0 && row["requests"] == icarus["measured_requests"]),
        "{case}"
    );
    (
        list(&ours["results"]).into(),
        list(&icarus["results"]).into(),
    )
}

#[test]
fn the_baselines_agree_with_icarus() {
    let Some(case) = outside("scenarios/exact-geant") else {
        return;
    };
    let (ours, icarus) = replay(
        &case,
        "lce,lcd,edge,probcache,cl4m",
        &["--replacement", "lru,fifo"],
    );
    let word = |value: &Value| value.as_str().unwrap().to_lowercase().replace('_', "");
    let same = |a: &Value, b: &Value| {
        word(&a["scheme"]) == word(&b["strategy"])
            && word(&a["replacement"]) == word(&b["replacement"])
    };
    let pairs: Vec<_> = ours
        .iter()
        .filter_map(|row| Some((row, icarus.iter().find(|theirs| same(row, theirs))?)))
        .collect();
    assert!(pairs.len() >= 8);
    for (ours, theirs) in pairs {
        let gap = |key: &str| (number(&ours[key]) - number(&theirs[key])).abs();
        assert!(
            if ours["scheme"] == "probcache" || ours["scheme"] == "cl4m" {
                gap("hit_ratio") <= 0.02
            } else {
                gap("hits") == 0.0 && gap("mean_latency_ms") <= 0.01
            },
            "{ours} {theirs}"
        );
    }
}

#[test]
fn one_lru_store_has_the_hits_that_the_traces_are_known_for() {
    let (Some(root), folder) = (outside("traces"), Folder::new()) else {
        return;
    };
    let network = folder.write("one.toml", "[[routers]]\nname = 'r'\nusers = 1");
    let sources = std::fs::read_to_string(format!("{root}/SOURCES.md"))
        .unwrap()
        .replace(',', "");
    let rows: Vec<Vec<&str>> = sources
        .lines()
        .filter(|line| line.contains(".csv.gz |"))
        .map(|line| line.split('|').map(str::trim).collect())
        .collect();
    assert!(!rows.is_empty());
    for row in rows {
        let results = run_json(&[
            "simulate",
            &network,
            "--trace",
            &format!("{root}/{}", row[1]),
            "--scheme",
            "lce",
            "--cache",
            "100,1000",
            "--sequential",
        ]);
        assert_eq!(
            list(&results["results"])
                .iter()
                .map(|result| result["hits"].to_string())
                .collect::<Vec<_>>(),
            row[5..7]
        );
    }
}

#[test]
fn planned_has_the_lowest_latency_on_every_scenario() {
    let Some(root) = outside("scenarios") else {
        return;
    };
    for (case, share) in [
        ("germany50-zipf", 0.95),
        ("geant-regional", 0.95),
        ("us26-drift", 0.85),
        ("geant-web07", 0.0),
        ("germany50-epa", 0.0),
    ] {
        // Every scheme on the long traces takes ten minutes.
        let all = share == 0.0 || std::env::var_os("CACHEPLANE_ALL_SCHEMES").is_some();
        let (ours, icarus) = replay(
            &format!("{root}/{case}"),
            if all { "all" } else { "none,lce,rit,planned" },
            &[],
        );
        let (row, latency) = (
            |scheme: &str| ours.iter().find(|row| row["scheme"] == scheme).unwrap(),
            |row: &Value| number(&row["mean_latency_ms"]),
        );
        let planned = row("planned");
        assert!(
            ours.iter()
                .chain(&icarus)
                .all(|other| other == planned || latency(planned) < latency(other)),
            "{case}"
        );
        assert!(
            number(&row("rit")["hits"]) > number(&row("lce")["hits"]),
            "{case}"
        );
        if share > 0.0 {
            let saved = |with: &Value| latency(row("none")) - latency(with);
            assert!(
                saved(planned)
                    >= share * saved(&read_json(format!("{root}/{case}/clairvoyant.json"))),
                "{case}"
            );
            assert!(
                number(&planned["control_bytes"]) <= 0.03 * number(&planned["data_bytes"]),
                "{case}"
            );
        }
    }
}
