//! The commands that need no controller.

use crate::support::*;

#[test]
fn awkward_networks_get_sensible_plans() {
    let folder = Folder::new();
    let plan = |edit: &dyn Fn(&mut Value), demand: &str| {
        let mut network = network(
            &[("a", "b", 1.0), ("b", "c", 1.0), ("x", "y", 1.0)],
            json!([provider("/p", "c")]),
        );
        network["providers"][0]["budget"] = json!(20);
        edit(&mut network);
        let demand = folder.write("demand.csv", format!("router,provider,requests\n{demand}"));
        let plan = run_json(&[
            "plan",
            &folder.write("network.json", network.to_string()),
            "--demand",
            &demand,
        ]);
        let rented: Vec<Value> = list(&plan["allocations"])
            .iter()
            .map(|row| json!([row["router"], row["packets"]]))
            .collect();
        json!([rented, plan["providers"][0]["unspent"]])
    };
    assert_eq!(
        plan(&|_| {}, "a,/p,5\nx,/p,500"),
        json!([[["b", 20]], 0.0]),
        "the other part cannot reach the provider"
    );
    assert_eq!(
        plan(
            &|network| network["providers"][0]["alpha"] = json!(1),
            "a,/p,5"
        ),
        json!([[["b", 20]], 0.0])
    );
    assert_eq!(
        plan(
            &|network| network["providers"][0]["budget"] = json!(1e6),
            "a,/p,5"
        ),
        json!([[["b", 50]], 999_950.0])
    );
    assert_eq!(plan(&|_| {}, "a,/p,0"), json!([[], 20.0]));
    assert_eq!(
        plan(
            &|network| (0..5).for_each(|at| network["routers"][at]["users"] = json!(0)),
            "a,/p,5"
        ),
        json!([[], 20.0])
    );
    let alone = |network: &mut Value| {
        (network["routers"], network["links"]) = (json!([{ "name": "c", "users": 1 }]), json!([]))
    };
    assert_eq!(plan(&alone, "c,/p,5"), json!([[["c", 20]], 0.0]));
}

#[test]
fn bad_input_names_the_file_the_line_and_the_cause() {
    let (folder, example) = (Folder::new(), in_project("examples/network.toml"));
    let misspelt = folder.write("bad.toml", "[[routers]]\nname = 'a'\nuser = 3");
    for command in ["plan", "simulate", "import", "lab", "apply"] {
        refused(
            &[command, &misspelt],
            "bad.toml: line 3: routers[0].user: unknown key \"user\". Did you mean \"users\"?",
        );
    }
    refused(
        &["plan", &folder.path("absent")],
        "absent: there is no such file",
    );
    refused(
        &["simulate", &example, "--scheme", "planed"],
        "Did you mean \"planned\"?",
    );
    refused(
        &["simulate", &example, "--fail", "router:Oslo@5"],
        "unknown router \"Oslo\"",
    );
    refused(
        &["simulate", &example, "--requests", "10", "--warmup", "10"],
        "leaves none",
    );
    refused(
        &[
            "simulate",
            &example,
            "--trace",
            &folder.write("t.csv", "name\n/video/1\n/films/1"),
        ],
        "t.csv: line 3: no provider",
    );
    refused(
        &["status", "--url", &format!("127.0.0.1:{}", free_port())],
        "no controller answers",
    );
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let (folder, example) = (Folder::new(), in_project("examples/network.toml"));
    let results = |threads: &str, seed: &str| {
        let sweep = [
            "--scheme",
            "planned,probcache,rit,ptbcf",
            "--cache",
            "20,50",
            "--seeds",
            "2",
            "--requests",
            "6000",
            "--qos-mix",
            "0.1,0,0",
        ];
        let csv = run(&[
            &[
                "simulate",
                &example,
                "--csv",
                "--html",
                &folder.path("r.html"),
                "--threads",
                threads,
                "--seed",
                seed,
            ],
            &sweep[..],
        ]
        .concat());
        (csv, std::fs::read_to_string(folder.path("r.html")).unwrap())
    };
    let (csv, html) = results("1", "7");
    assert!((csv.clone(), html.clone()) == results("4", "7") && csv != results("4", "8").0);
    assert!(
        csv.lines().next().unwrap().contains("hit_ratio_ci95")
            && html.matches("<svg").count() == 4
            && !html.contains("src=")
    );
}

#[test]
fn a_saved_workload_replays_to_the_same_result() {
    let (folder, example) = (Folder::new(), in_project("examples/network.toml"));
    run(&[
        "simulate",
        &example,
        "--requests",
        "5000",
        "--save-trace",
        &folder.path("t.csv"),
    ]);
    assert_eq!(
        run_json(&["simulate", &example, "--requests", "5000"]),
        run_json(&[
            "simulate",
            &example,
            "--trace",
            &folder.path("t.csv"),
            "--warmup",
            "2500"
        ])
    );
}

#[test]
fn every_shipped_experiment_is_valid_and_an_experiment_sweeps_its_variants() {
    for entry in std::fs::read_dir(in_project("experiments")).unwrap() {
        let experiment = cacheplane_simulator::Experiment::read(&entry.unwrap().path()).unwrap();
        assert!(experiment.cases(None).unwrap().len() > 1 && !experiment.title.is_empty());
    }
    let (folder, text) = (
        Folder::new(),
        "title = '<b>'\ntopology = { routers = 5 }\nworkload = { requests = 2000 }\n\
        variants = [{ label = '=<i>', set = { 'network.planning.scheme' = 'edge' } }]\n\
        sweeps = [{ label = 'cache', key = 'network.defaults.cache', values = [0, 50] }]",
    );
    let file = folder.write("e.toml", text);
    let results = run_json(&["experiment", &file, "--html", &folder.path("r.html")]);
    assert!(
        results["results"][0]["hits"] == 0
            && number(&results["results"][1]["hits"]) > 0.0
            && results["results"][1]["scheme"] == "edge"
    );
    let html = std::fs::read_to_string(folder.path("r.html")).unwrap();
    assert!(
        !html.contains("<b>")
            && !html.contains("<i>")
            && run(&["experiment", &file, "--csv"]).contains(",'=<i>,")
    );
    refused(
        &[
            "experiment",
            &folder.write("e.toml", text.replace("defaults.cache", "defaults.cach")),
        ],
        "Did you mean \"cache\"?",
    );
}

#[test]
fn the_benchmark_counts_real_exchanges() {
    let agent = Plain::start(&[]);
    for (mode, hit_ratio) in [
        (&["--udp", "--scheme", "planned"][..], 0.0),
        (&["--copy-loop"], 0.0),
        (&["--socket", &agent.socket, "--hit"], 1.0),
    ] {
        let measured = run_json(&[&["bench", "--seconds", "1", "--cache", "500"], mode].concat());
        assert!(
            number(&measured["exchanges_per_s"]) > 0.0
                && (number(&measured["hit_ratio"]) - hit_ratio).abs() < 0.1,
            "{measured}"
        );
    }
    assert!(agent.metric("store_hits") >= 10_000.0);
    assert!(run(&["completions", "bash"]).contains("what-if"));
}
