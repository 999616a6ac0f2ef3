//! The REST API, and the operator's commands that use it.

use serde_json::{Value, json};

use crate::support::{
    Api, Folder, Lab, Producer, Site, assert_refused, cacheplane, data, eventually, free_address,
    in_project, list, network, number, provider, run, run_json, succeeds,
};

/// The line a-b-c, whose core is `b`. A provider behind `c` has a budget of 10.
fn small_network() -> Value {
    let links = [("a", "b", 1.0), ("b", "c", 1.0)];
    let mut network = network(&links, json!([provider("/p", "c")]));
    network["providers"][0]["budget"] = json!(10);
    network
}

#[test]
fn a_network_is_replaced_whole_or_not_at_all_and_outlives_the_controller() {
    let mut site = Site::without_agents(&small_network());
    let api = site.api.clone();
    let original = api.get("/network");
    let accept_toml = [("accept", "application/toml")];
    let toml = api.request("GET", "/api/v1/network", &accept_toml, "").text;
    let put_toml = |text: &str| {
        let headers = [("content-type", "application/toml")];
        api.request("PUT", "/api/v1/network", &headers, text)
    };

    // Nothing of a bad request is applied, not even its valid part.
    let half_valid = toml
        .replace("cache = 100", "cache = 5")
        .replace("router = \"c\"", "router = \"z\"");
    put_toml(&half_valid).assert_problem(422, "providers[0].router: unknown router \"z\"");
    put_toml(&toml.replace("delay_ms = 1.0", "delay_ms = inf")).assert_problem(422, "line ");
    put_toml("").assert_problem(422, "empty");
    let no_routers = api.send("PUT", "/network", json!({}));
    no_routers.assert_problem(422, "has none");
    let misspelt_parameter = api.send("PUT", "/network?dryrun=true", small_network());
    misspelt_parameter.assert_problem(400, "dryrun");
    assert_eq!(api.get("/network"), original);
    assert_eq!(put_toml(&toml).json()["applied"], false);

    let change = put_toml(&toml.replace("budget = 10.0", "budget = 30.0")).json();
    assert_eq!(
        change["summary"],
        json!(["provider /p: budget 10.0 → 30.0"])
    );
    // An empty filter is the same as none.
    let allocations = api.items("/allocations?provider=/p&router=");
    assert_eq!(allocations[0]["packets"], 30);
    eventually("the plan is recorded", || api.items("/plans").len() == 2);

    site.controller.restart();
    assert_eq!(api.get("/network")["providers"][0]["budget"], json!(30.0));
    assert_eq!(api.get("/network?revision=1"), original);
    site.wait_for_periods(1);
    assert_eq!(api.items("/plans").len(), 2, "a restart is not a plan");
    assert_eq!(api.items("/changes").len(), 2, "a restart is not a change");
    assert!(site.controller.process.stop("TERM").success());
}

#[test]
fn items_are_created_changed_and_deleted_under_an_etag() {
    let site = Site::without_agents(&small_network());
    let api = &site.api;

    // The first change makes the ETag stale. A null in a PATCH unsets a key.
    let answer = api.send("GET", "/routers/a", Value::Null);
    let if_match = [("if-match", answer.headers["etag"].to_str().unwrap())];
    let patch = |body: &str| api.request("PATCH", "/api/v1/routers/a", &if_match, body);
    assert_eq!(patch(r#"{"users": 7, "cache": "1 MB"}"#).status, 200);
    patch(r#"{"users": 8}"#).assert_problem(412, "someone else");
    api.call("PATCH", "/routers/a", json!({ "cache": null }));
    assert_eq!(
        api.get("/routers/a")["settings"],
        json!({ "name": "a", "users": 7 })
    );

    let router = json!({ "name": "d/e" });
    create_replace_and_delete(api, "/routers", "d%2Fe", router);
    let link = json!({ "between": ["c", "a"] });
    create_replace_and_delete(api, "/links", "a/c", link);
    create_replace_and_delete(api, "/providers", "q%2Fhd", provider("/q/hd", "a"));
    let rule = json!({ "prefix": "/alarm", "class": "prompt" });
    create_replace_and_delete(api, "/qos/rules", "alarm", rule);

    let still_in_use = api.send("DELETE", "/routers/c", Value::Null);
    still_in_use.assert_problem(422, "providers[0].router");
    let unknown_route = api.send("GET", "/nothing", Value::Null);
    unknown_route.assert_problem(404, "/api/docs");
    let too_large = api.request("POST", "/api/v1/routers", &[], &" ".repeat((1 << 20) + 1));
    too_large.assert_problem(413, "1 MiB");

    std::thread::scope(|scope| {
        for index in 0..8 {
            let router = json!({ "name": format!("n{index}") });
            scope.spawn(move || api.call("POST", "/routers", router));
        }
    });
    assert_eq!(
        api.items("/routers?search=N").len(),
        8,
        "writers at one time must not undo each other"
    );
}

/// Takes an item through its life in a list, where `id` is its part of the path.
fn create_replace_and_delete(api: &Api, list_path: &str, id: &str, item: Value) {
    let item_path = format!("{list_path}/{id}");
    let count = api.items(list_path).len();
    assert_eq!(api.send("POST", list_path, item.clone()).status, 201);
    assert_eq!(api.items(list_path).len(), count + 1);
    let second_post = api.send("POST", list_path, item.clone());
    second_post.assert_problem(409, "already");

    api.call("PUT", &item_path, item);
    api.call("DELETE", &item_path, Value::Null);
    let second_delete = api.send("DELETE", &item_path, Value::Null);
    second_delete.assert_problem(404, "there is no");
    assert_eq!(api.items(list_path).len(), count);
}

/// How the network's requests were answered, and all the counters of router `a`.
fn counters(site: &Site) -> Value {
    // This waits for new reports, so it must come first.
    let router = site.report("a");
    json!({
        "answers": {
            "hits": site.api.status("hits"),
            "misses": site.api.status("misses"),
            "aggregated": site.api.status("aggregated"),
        },
        "router": router["counters"],
    })
}

#[test]
fn counters_can_be_trusted() {
    let site = Site::start(&small_network());
    let _producer = Producer::start(&site.socket("c"), "/p");
    let mut app = site.app("a");

    // Each of 100 names is asked for twice: one miss and one hit.
    for request in 0..200 {
        assert!(app.fetches(&format!("/p/{}", request % 100)));
    }
    let before = counters(&site);
    let expected = json!({ "hits": 100, "misses": 100, "aggregated": 0 });
    assert_eq!(before["answers"], expected);

    for index in 0..20 {
        app.register(&format!("/localhost/mine/{index}"));
    }
    assert_eq!(counters(&site), before, "management moves nothing");

    // A second consumer asks while a producer holds back its answer: one miss and one aggregated.
    let mut slow_producer = site.app("a");
    let mut other = site.app("a");
    slow_producer.register("/p/slow");
    app.ask("/p/slow/1");
    slow_producer.gets("Interest /p/slow/1");
    other.ask("/p/slow/1");
    other.gets_nothing();
    slow_producer.send(&data("/p/slow/1", 0));
    for mut consumer in [app, other] {
        consumer.gets("Data /p/slow/1");
    }
    let expected = json!({ "hits": 100, "misses": 101, "aggregated": 1 });
    assert_eq!(counters(&site)["answers"], expected);

    let metrics = site.api.get_page("/metrics").text;
    let hits_line = "cacheplane_answers_total{provider=\"/p\",outcome=\"hit\"} 100";
    assert!(metrics.contains(hits_line), "{metrics}");
    eventually("the demand is stored", || {
        let rows = site.api.items("/demand?router=a");
        let requests: f64 = rows.iter().map(|row| number(&row["requests"])).sum();
        requests == 202.0
    });
}

/// The items of all pages of a list, from following `next`.
fn items_of_all_pages(api: &Api, first_page: &str) -> Vec<Value> {
    let mut page = api.get(first_page);
    let mut items = list(&page["items"]).to_vec();
    while let Some(next) = page["next"].as_str() {
        page = api.get_page(next).json();
        items.extend_from_slice(list(&page["items"]));
    }
    items
}

#[test]
fn lists_come_in_pages_that_leave_nothing_out() {
    let mut network = small_network();
    network["planning"]["scheme"] = json!("rit");
    let site = Site::start(&network);
    let api = &site.api;
    let _producer = Producer::start(&site.socket("c"), "/p");
    let mut app = site.app("a");
    for index in 0..25 {
        assert!(app.fetches(&format!("/p/{index}")));
    }
    eventually("the names are listed", || api.items("/rit").len() == 25);

    for (path, limit, key) in [
        ("/rit?search=1&", 5, "name"),
        ("/routers?", 1, "name"),
        ("/links?", 1, "between"),
    ] {
        // Only the keys are compared, because the live figures in the rows may change meanwhile.
        let keys = |rows: Vec<Value>| Vec::from_iter(rows.iter().map(|row| row[key].clone()));
        let paged = keys(items_of_all_pages(api, &format!("{path}limit={limit}")));
        assert_eq!(paged, keys(api.items(path)));
        assert!(paged.len() > 1);
    }
    let bad_cursor = api.send("GET", "/rit?cursor=zz", Value::Null);
    bad_cursor.assert_problem(400, "cursor");
}

/// A router's name has everything that could be taken for a formula, markup or a separator.
#[test]
fn awkward_names_stay_text() {
    let awkward = "=1+1 <script>\"a\",\n\\b";
    let links = [("a", awkward, 1.0), (awkward, "c", 1.0)];
    let mut network = network(&links, json!([provider("/p", "c")]));
    network["providers"][0]["budget"] = json!(10);
    let site = Site::start(&network);
    let url = &site.api.url;

    // A leading apostrophe keeps a spreadsheet from running the cell as a formula.
    let csv = run(&["get", "allocations", "--csv", "--url", url]);
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let allocation = reader.records().next().unwrap().unwrap();
    assert_eq!(&allocation[1], format!("'{awkward}"));

    let metrics = site.api.get_page("/metrics").text;
    assert!(metrics.contains(r#"connected{router="=1+1 <script>\"a\",\n\\b"} 1"#));

    // A header, and one line for each router.
    let table = run(&["get", "routers", "--url", url]);
    assert_eq!(table.lines().count(), 4);

    let router = run_json(&["get", "routers", "--router", awkward, "--url", url]);
    assert_eq!(router["name"], awkward);
}

#[test]
fn the_command_line_shows_a_change_before_it_applies_it() {
    let site = Site::without_agents(&small_network());
    // Nothing listens at the first address, so each command must go on to the second.
    let urls = format!("{},{}", free_address(), site.api.url);
    let cli = |arguments: &[&str]| succeeds(cacheplane(arguments).env("CACHEPLANE_URL", &urls));
    let edited = cli(&["get", "network"]).replace("budget = 10.0", "budget = 25.0");
    let file = site.folder.write("new.toml", edited);

    let preview = cli(&["apply", &file, "--dry-run"]);
    let shows_the_resize = |line: &str| line.split_whitespace().eq(["/p", "b", "10", "25"]);
    assert!(preview.contains("budget 10.0 → 25.0"), "{preview}");
    assert!(preview.lines().any(shows_the_resize), "{preview}");
    assert_eq!(site.api.status("revision"), 1);

    assert!(cli(&["apply", &file, "--revision", "1"]).contains("Applied as revision 2"));
    assert_refused(
        &["apply", &file, "--revision", "1", "--url", &urls],
        "someone else",
    );

    assert!(cli(&["status"]).contains("0 of 3 connected"));
    assert!(cli(&["get", "changes"]).contains("local"));
    assert!(cli(&["explain", "/p/1", "--edge", "a"]).contains("No route at  c"));
    assert_refused(
        &["explain", "/p/1", "--edge", "aa", "--url", &urls],
        "no router \"aa\"",
    );
}

/// The lab replays a trace, and the controller quotes budgets from the reports alone. Each quote is
/// compared with a simulation of the workload from which the trace was made.
#[test]
fn quotes_and_what_ifs_predict_what_the_simulator_measures() {
    const VIDEO_BUDGET: &str = "240.0";
    let folder = Folder::new();
    let trace = folder.path("t.csv");
    let example = std::fs::read_to_string(in_project("examples/network.toml")).unwrap();
    // The operator gives no popularity, so the controller must estimate it from the reports.
    let example = example.replace("catalogue = 4000", "");
    for scheme in ["lce", "planned"] {
        let network_with_budget = |budget: &str| {
            let text = example
                .replace(
                    "period_s = 2",
                    &format!("period_s = 1\nscheme = '{scheme}'"),
                )
                .replace(&format!("= {VIDEO_BUDGET}"), &format!("= {budget}"));
            folder.write("network.toml", text)
        };
        let simulate = |network: &str, requests: &str| {
            let mut command = cacheplane(&["simulate", network, "--scheme", scheme]);
            command.args(["--requests", requests, "--rate", "1500"]);
            command.args(["--alpha", "0.9", "--catalogue", "3000"]);
            command
        };
        let network = network_with_budget(VIDEO_BUDGET);
        succeeds(simulate(&network, "21000").args(["--save-trace", &trace]));
        let lab = Lab::start(&[&network, "--trace", &trace]);
        lab.process.wait_for_log("the trace has ended");

        let quote = run_json(&["quote", "/video", "--budgets", "400", "--url", &lab.api.url]);
        for point in list(&quote["points"]) {
            let budget = point["budget"].to_string();
            let output = succeeds(simulate(&network_with_budget(&budget), "80000").arg("--json"));
            let output: Value = serde_json::from_str(&output).unwrap();
            let simulated = number(&output["results"][0]["providers"][0]["hit_ratio"]);
            let quoted = number(&point["hit_ratio"]);
            println!("{scheme}, budget {budget}: hit ratio {quoted} quoted, {simulated} simulated");
            assert!((quoted - simulated).abs() <= 0.05);
        }
        assert_eq!(quote["observed"], true, "{quote}");
        assert!(
            number(&quote["points"][1]["delay_saved_ms"]) > 0.0,
            "{quote}"
        );

        // Much smaller stores must be predicted to hit less, and asking must change nothing.
        let what_if = run_json(&["what-if", "--cache", "30", "--url", &lab.api.url]);
        let current = number(&what_if["current"]["hit_ratio"]);
        let proposed = number(&what_if["proposed"]["hit_ratio"]);
        assert!(proposed < current - 0.1);
        assert_eq!(lab.api.status("revision"), 1);
    }
}
