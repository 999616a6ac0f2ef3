//! The commands that need no controller.

use cacheplane_simulator::Experiment;
use serde_json::{Value, json};

use crate::support::{
    Folder, PlainAgent, assert_refused, cacheplane, free_address, in_project, list, network,
    number, provider, run, run_json, succeeds,
};

/// The network has two parts: the line a-b-c, with the provider behind `c`, and the pair x-y.
#[test]
fn awkward_networks_get_sensible_plans() {
    let folder = Folder::new();
    // Gives the packets that are rented at each router, and the budget that is left.
    let plan = |network: &Value, demand_rows: &str| {
        let network = folder.write("network.json", network.to_string());
        let demand = folder.write(
            "demand.csv",
            format!("router,provider,requests\n{demand_rows}"),
        );
        let plan = run_json(&["plan", &network, "--demand", &demand]);
        let rented: Vec<Value> = list(&plan["allocations"])
            .iter()
            .map(|row| json!([row["router"], row["packets"]]))
            .collect();
        json!({ "rented": rented, "unspent": plan["providers"][0]["unspent"] })
    };
    let links = [("a", "b", 1.0), ("b", "c", 1.0), ("x", "y", 1.0)];
    let mut base = network(&links, json!([provider("/p", "c")]));
    base["providers"][0]["budget"] = json!(20);
    let all_at_b = json!({ "rented": [["b", 20]], "unspent": 0.0 });
    let nothing = json!({ "rented": [], "unspent": 20.0 });

    assert_eq!(
        plan(&base, "a,/p,5\nx,/p,500"),
        all_at_b,
        "the other part cannot reach the provider"
    );

    // The formula for revenue has a special case at an exponent of exactly 1.
    let mut alpha_of_one = base.clone();
    alpha_of_one["providers"][0]["alpha"] = json!(1);
    assert_eq!(plan(&alpha_of_one, "a,/p,5"), all_at_b);

    // Only half of the core's store can be rented, however large the budget.
    let mut rich = base.clone();
    rich["providers"][0]["budget"] = json!(1e6);
    let whole_core = json!({ "rented": [["b", 50]], "unspent": 999_950.0 });
    assert_eq!(plan(&rich, "a,/p,5"), whole_core);

    assert_eq!(plan(&base, "a,/p,0"), nothing);

    let mut no_users = base.clone();
    for router in no_users["routers"].as_array_mut().unwrap() {
        router["users"] = json!(0);
    }
    assert_eq!(plan(&no_users, "a,/p,5"), nothing);

    let mut one_router = base;
    one_router["routers"] = json!([{ "name": "c", "users": 1 }]);
    one_router["links"] = json!([]);
    let all_at_c = json!({ "rented": [["c", 20]], "unspent": 0.0 });
    assert_eq!(plan(&one_router, "c,/p,5"), all_at_c);
}

#[test]
fn bad_input_names_the_file_the_line_and_the_cause() {
    let folder = Folder::new();
    let misspelt = folder.write("bad.toml", "[[routers]]\nname = 'a'\nuser = 3");
    for command in ["plan", "simulate", "import", "lab", "apply"] {
        assert_refused(
            &[command, &misspelt],
            "bad.toml: line 3: routers[0].user: unknown key \"user\". Did you mean \"users\"?",
        );
    }
    assert_refused(
        &["plan", &folder.path("absent")],
        "absent: there is no such file",
    );

    let example = in_project("examples/network.toml");
    let trace = folder.write("t.csv", "name\n/video/1\n/films/1");
    let refusals: [(&[&str], &str); _] = [
        (&["--scheme", "planed"], "Did you mean \"planned\"?"),
        (&["--fail", "router:Oslo@5"], "unknown router \"Oslo\""),
        (&["--requests", "10", "--warmup", "10"], "leaves none"),
        (&["--trace", &trace], "t.csv: line 3: no provider"),
    ];
    for (flags, words) in refusals {
        assert_refused(&[&["simulate", &example], flags].concat(), words);
    }
    assert_refused(
        &["status", "--url", &free_address()],
        "no controller answers",
    );
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let folder = Folder::new();
    let example = in_project("examples/network.toml");
    let report = folder.path("r.html");
    let simulate = |threads: u32, seed: u64| {
        let mut command = cacheplane(&["simulate", &example, "--csv", "--html", &report]);
        command
            .args(["--threads", &threads.to_string()])
            .args(["--seed", &seed.to_string(), "--seeds", "2"])
            .args([
                "--scheme",
                "planned,probcache,rit,ptbcf",
                "--cache",
                "20,50",
            ])
            .args(["--requests", "6000", "--qos-mix", "0.1,0,0"]);
        let csv = succeeds(&mut command);
        let html = std::fs::read_to_string(&report).unwrap();
        (csv, html)
    };
    let (csv, html) = simulate(1, 7);
    let (csv_on_four_threads, html_on_four_threads) = simulate(4, 7);
    let (csv_of_other_seed, _) = simulate(4, 8);
    assert_eq!(csv, csv_on_four_threads);
    assert!(html == html_on_four_threads, "the reports differ");
    assert_ne!(csv, csv_of_other_seed);

    assert!(csv.lines().next().unwrap().contains("hit_ratio_ci95"));
    assert_eq!(html.matches("<svg").count(), 4);
    assert!(!html.contains("src="), "the report must load nothing");
}

#[test]
fn a_saved_workload_replays_to_the_same_result() {
    let folder = Folder::new();
    let example = in_project("examples/network.toml");
    let trace = folder.path("t.csv");
    run(&[
        "simulate",
        &example,
        "--requests",
        "5000",
        "--save-trace",
        &trace,
    ]);
    let generated = run_json(&["simulate", &example, "--requests", "5000"]);
    // By default half of a generated workload is warm-up, but none of a trace.
    let replayed = run_json(&["simulate", &example, "--trace", &trace, "--warmup", "2500"]);
    assert_eq!(generated, replayed);
}

/// Its title and its label would be markup in HTML, and the label a formula in a spreadsheet.
const AWKWARD_EXPERIMENT: &str = "\
    title = '<b>'\n\
    topology = { routers = 5 }\n\
    workload = { requests = 2000 }\n\
    variants = [{ label = '=<i>', set = { 'network.planning.scheme' = 'edge' } }]\n\
    sweeps = [{ label = 'cache', key = 'network.defaults.cache', values = [0, 50] }]";

#[test]
fn every_shipped_experiment_is_valid_and_an_experiment_sweeps_its_variants() {
    for entry in std::fs::read_dir(in_project("experiments")).unwrap() {
        let experiment = Experiment::read(&entry.unwrap().path()).unwrap();
        assert!(experiment.cases(None).unwrap().len() > 1);
        assert!(!experiment.title.is_empty());
    }

    let folder = Folder::new();
    let file = folder.write("e.toml", AWKWARD_EXPERIMENT);
    let report = folder.path("r.html");
    let output = run_json(&["experiment", &file, "--html", &report]);
    let without_cache = &output["results"][0];
    let with_cache = &output["results"][1];
    assert_eq!(without_cache["hits"], 0);
    assert!(number(&with_cache["hits"]) > 0.0);
    assert_eq!(with_cache["scheme"], "edge");

    let html = std::fs::read_to_string(&report).unwrap();
    assert!(!html.contains("<b>"));
    assert!(!html.contains("<i>"));
    let csv = run(&["experiment", &file, "--csv"]);
    assert!(csv.contains(",'=<i>,"));

    let misspelt = AWKWARD_EXPERIMENT.replace("defaults.cache", "defaults.cach");
    let file = folder.write("e.toml", misspelt);
    assert_refused(&["experiment", &file], "Did you mean \"cache\"?");
}

/// It measures each kind of target: its own agent, the copy loop, and a forwarder that is running.
#[test]
fn the_benchmark_counts_real_exchanges() {
    let agent = PlainAgent::start(&[]);
    let hit_ratios: [(&[&str], f64); _] = [
        (&["--udp", "--scheme", "planned"], 0.0),
        (&["--copy-loop"], 0.0),
        (&["--socket", &agent.socket, "--hit"], 1.0),
    ];
    for (flags, expected) in hit_ratios {
        let measured = run_json(&[&["bench", "--seconds", "1", "--cache", "500"], flags].concat());
        let hit_ratio = number(&measured["hit_ratio"]);
        assert!(number(&measured["exchanges_per_s"]) > 0.0, "{measured}");
        assert!((hit_ratio - expected).abs() < 0.1, "{measured}");
    }
    assert!(agent.metric("store_hits") >= 10_000.0);
    assert!(run(&["completions", "bash"]).contains("what-if"));
}
