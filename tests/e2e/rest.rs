//! The REST API, and the command line over it.

use crate::support::*;

const NULL: Value = Value::Null;

fn small() -> Value {
    let mut network = network(
        &[("a", "b", 1.0), ("b", "c", 1.0)],
        json!([provider("/p", "c")]),
    );
    network["providers"][0]["budget"] = json!(10);
    network
}

#[test]
fn a_network_is_replaced_whole_or_not_at_all_and_outlives_the_controller() {
    let mut site = Site::bare(&small());
    let (api, before) = (site.api.clone(), site.api.get("/network"));
    let toml = api
        .request(
            "GET",
            "/api/v1/network",
            &[("accept", "application/toml")],
            "",
        )
        .text;
    let put = |text: &str| {
        api.request(
            "PUT",
            "/api/v1/network",
            &[("content-type", "application/toml")],
            text,
        )
    };
    put(&toml
        .replace("cache = 100", "cache = 5")
        .replace("router = \"c\"", "router = \"z\""))
    .is_problem(422, "providers[0].router: unknown router \"z\"");
    put(&toml.replace("delay_ms = 1.0", "delay_ms = inf")).is_problem(422, "line ");
    put("").is_problem(422, "empty");
    api.send("PUT", "/network", json!({}))
        .is_problem(422, "has none");
    api.send("PUT", "/network?dryrun=true", small())
        .is_problem(400, "dryrun");
    assert_eq!(
        (api.get("/network"), &put(&toml).json()["applied"]),
        (before.clone(), &json!(false))
    );

    assert_eq!(
        put(&toml.replace("budget = 10.0", "budget = 30.0")).json()["summary"],
        json!(["provider /p: budget 10.0 → 30.0"])
    );
    assert_eq!(
        api.items("/allocations?provider=/p&router=")[0]["packets"],
        30
    );
    eventually("the plan is recorded", || api.items("/plans").len() == 2);
    site.controller.restart();
    assert_eq!(
        (
            &api.get("/network")["providers"][0]["budget"],
            api.get("/network?revision=1")
        ),
        (&json!(30.0), before)
    );
    site.await_periods(1);
    assert_eq!(
        (api.items("/plans").len(), api.items("/changes").len()),
        (2, 2),
        "a restart is neither a plan nor a change"
    );
    assert!(site.controller.process.stop("TERM").success());
}

#[test]
fn items_are_created_changed_and_deleted_under_an_etag() {
    let site = Site::bare(&small());
    let api = &site.api;
    let etag = api.send("GET", "/routers/a", NULL).headers["etag"]
        .to_str()
        .unwrap()
        .to_owned();
    let patch =
        |body: &str| api.request("PATCH", "/api/v1/routers/a", &[("if-match", &etag)], body);
    assert_eq!(patch(r#"{"users": 7, "cache": "1 MB"}"#).status, 200);
    patch(r#"{"users": 8}"#).is_problem(412, "someone else");
    api.call("PATCH", "/routers/a", json!({ "cache": null }));
    assert_eq!(
        api.get("/routers/a")["settings"],
        json!({ "name": "a", "users": 7 })
    );

    for (list, item, path) in [
        ("/routers", json!({ "name": "d/e" }), "/routers/d%2Fe"),
        ("/links", json!({ "between": ["c", "a"] }), "/links/a/c"),
        ("/providers", provider("/q/hd", "a"), "/providers/q%2Fhd"),
        (
            "/qos/rules",
            json!({ "prefix": "/alarm", "class": "prompt" }),
            "/qos/rules/alarm",
        ),
    ] {
        let count = api.items(list).len();
        assert_eq!(
            (
                api.send("POST", list, item.clone()).status,
                api.items(list).len()
            ),
            (201, count + 1)
        );
        api.send("POST", list, item.clone())
            .is_problem(409, "already");
        api.call("PUT", path, item);
        api.call("DELETE", path, NULL);
        api.send("DELETE", path, NULL)
            .is_problem(404, "there is no");
        assert_eq!(api.items(list).len(), count);
    }
    api.send("DELETE", "/routers/c", NULL)
        .is_problem(422, "providers[0].router");
    api.send("GET", "/nothing", NULL)
        .is_problem(404, "/api/docs");
    api.request("POST", "/api/v1/routers", &[], &" ".repeat((1 << 20) + 1))
        .is_problem(413, "1 MiB");

    std::thread::scope(|scope| {
        (0..8).for_each(|at| {
            _ = scope
                .spawn(move || api.call("POST", "/routers", json!({ "name": format!("n{at}") })))
        })
    });
    assert_eq!(
        api.items("/routers?search=N").len(),
        8,
        "writers at one time must not undo each other"
    );
}

#[test]
fn counters_can_be_trusted() {
    let site = Site::start(&small());
    let (_producer, mut app) = (Producer::start(&site.socket("c"), "/p"), site.app("a"));
    (0..200).for_each(|at| assert!(app.fetches(&format!("/p/{}", at % 100))));
    let counts = || {
        let router = site.report("a");
        json!([
            site.api.status("hits"),
            site.api.status("misses"),
            site.api.status("aggregated"),
            router["counters"]
        ])
    };
    let before = counts();
    assert_eq!(list(&before)[..3], [100, 100, 0]);
    (0..20).for_each(|at| _ = app.register(&format!("/localhost/mine/{at}"), &[]));
    assert_eq!(counts(), before, "management moves nothing");

    let (mut slow, mut other) = (site.app("a"), site.app("a"));
    slow.register("/p/slow", &[]);
    app.send(&interest("/p/slow/1").build());
    slow.gets("Interest /p/slow/1");
    other.send(&interest("/p/slow/1").build()).gets("nothing");
    slow.send(&data("/p/slow/1", 0));
    [app, other]
        .iter_mut()
        .for_each(|app| _ = app.gets("Data /p/slow/1"));
    assert_eq!(list(&counts())[..3], [100, 101, 1]);
    let metrics = site.api.request("GET", "/metrics", &[], "").text;
    assert!(
        metrics.contains("cacheplane_answers_total{provider=\"/p\",outcome=\"hit\"} 100"),
        "{metrics}"
    );
    eventually("the demand is stored", || {
        site.api
            .items("/demand?router=a")
            .iter()
            .map(|row| number(&row["requests"]))
            .sum::<f64>()
            == 202.0
    });
}

#[test]
fn lists_come_in_pages_that_leave_nothing_out() {
    let mut network = small();
    network["planning"]["scheme"] = json!("rit");
    let site = Site::start(&network);
    let (_producer, mut app) = (Producer::start(&site.socket("c"), "/p"), site.app("a"));
    (0..25).for_each(|at| assert!(app.fetches(&format!("/p/{at}"))));
    eventually("the names are listed", || {
        site.api.items("/rit").len() == 25
    });
    for (path, key) in [
        ("/rit?search=1&limit=5", "name"),
        ("/routers?limit=1", "name"),
        ("/links?limit=1", "between"),
    ] {
        let (mut page, mut seen) = (site.api.get(path), Vec::new());
        while let (Some(next), ()) = (
            page["next"].as_str(),
            seen.extend(list(&page["items"]).iter().map(|row| row[key].clone())),
        ) {
            page = site.api.request("GET", next, &[], "").json();
        }
        assert_eq!(
            seen,
            site.api
                .items(path.split("limit").next().unwrap())
                .iter()
                .map(|row| row[key].clone())
                .collect::<Vec<_>>()
        );
        assert!(seen.len() > 1);
    }
    site.api
        .send("GET", "/rit?cursor=zz", NULL)
        .is_problem(400, "cursor");
}

#[test]
fn awkward_names_stay_text() {
    let awkward = "=1+1 <script>\"a\",\n\\b";
    let mut network = network(
        &[("a", awkward, 1.0), (awkward, "c", 1.0)],
        json!([provider("/p", "c")]),
    );
    network["providers"][0]["budget"] = json!(10);
    let site = Site::start(&network);
    let csv = run(&["get", "allocations", "--csv", "--url", &site.api.url]);
    assert_eq!(
        &csv::Reader::from_reader(csv.as_bytes())
            .records()
            .next()
            .unwrap()
            .unwrap()[1],
        format!("'{awkward}")
    );
    assert!(
        site.api
            .request("GET", "/metrics", &[], "")
            .text
            .contains(r#"connected{router="=1+1 <script>\"a\",\n\\b"} 1"#)
    );
    assert_eq!(
        run(&["get", "routers", "--url", &site.api.url])
            .lines()
            .count(),
        4
    );
    assert_eq!(
        run_json(&[
            "get",
            "routers",
            "--router",
            awkward,
            "--url",
            &site.api.url
        ])["name"],
        awkward
    );
}

#[test]
fn the_command_line_shows_a_change_before_it_applies_it() {
    let site = Site::bare(&small());
    let urls = format!("127.0.0.1:{},{}", free_port(), site.api.url);
    let cli = |arguments: &[&str]| succeeds(cacheplane(arguments).env("CACHEPLANE_URL", &urls));
    let file = site.folder.write(
        "new.toml",
        cli(&["get", "network"]).replace("budget = 10.0", "budget = 25.0"),
    );
    let preview = cli(&["apply", &file, "--dry-run"]);
    assert!(
        preview.contains("budget 10.0 → 25.0")
            && preview
                .lines()
                .any(|line| line.split_whitespace().eq(["/p", "b", "10", "25"])),
        "{preview}"
    );
    assert_eq!(site.api.status("revision"), 1);
    assert!(cli(&["apply", &file, "--revision", "1"]).contains("Applied as revision 2"));
    refused(
        &["apply", &file, "--revision", "1", "--url", &urls],
        "someone else",
    );
    assert!(
        cli(&["status"]).contains("0 of 3 connected") && cli(&["get", "changes"]).contains("local")
    );
    assert!(cli(&["explain", "/p/1", "--edge", "a"]).contains("No route at  c"));
    refused(
        &["explain", "/p/1", "--edge", "aa", "--url", &urls],
        "no router \"aa\"",
    );
}

#[test]
fn quotes_and_what_ifs_predict_what_the_simulator_measures() {
    let folder = Folder::new();
    // The operator gives no popularity, so the controller must estimate it from the reports.
    let text = std::fs::read_to_string(in_project("examples/network.toml"))
        .unwrap()
        .replace("catalogue = 4000", "");
    for scheme in ["lce", "planned"] {
        let network = |budget: &str| {
            folder.write(
                "network.toml",
                text.replace(
                    "period_s = 2",
                    &format!("period_s = 1\nscheme = '{scheme}'"),
                )
                .replace("= 240.0", budget),
            )
        };
        let workload = [
            "--rate",
            "1500",
            "--alpha",
            "0.9",
            "--catalogue",
            "3000",
            "--scheme",
            scheme,
        ];
        run(&[
            &[
                "simulate",
                &network("= 240.0"),
                "--requests",
                "21000",
                "--save-trace",
                &folder.path("t.csv"),
            ],
            &workload[..],
        ]
        .concat());
        let lab = Lab::start(&[&network("= 240.0"), "--trace", &folder.path("t.csv")]);
        lab.process.logs("the trace has ended");
        let quote = run_json(&["quote", "/video", "--budgets", "400", "--url", &lab.api.url]);
        for point in list(&quote["points"]) {
            let simulated = run_json(
                &[
                    &[
                        "simulate",
                        &network(&format!("= {}", point["budget"])),
                        "--requests",
                        "80000",
                    ],
                    &workload[..],
                ]
                .concat(),
            );
            let (predicted, simulated) = (
                number(&point["hit_ratio"]),
                number(&simulated["results"][0]["providers"][0]["hit_ratio"]),
            );
            println!(
                "{scheme}, budget {}: hit ratio {predicted} quoted, and {simulated} simulated",
                point["budget"]
            );
            assert!((predicted - simulated).abs() <= 0.05);
        }
        assert!(
            quote["observed"] == true && number(&quote["points"][1]["delay_saved_ms"]) > 0.0,
            "{quote}"
        );
        let answer = run_json(&["what-if", "--cache", "30", "--url", &lab.api.url]);
        assert!(
            number(&answer["proposed"]["hit_ratio"])
                < number(&answer["current"]["hit_ratio"]) - 0.1
        );
        assert_eq!(lab.api.status("revision"), 1);
    }
}
