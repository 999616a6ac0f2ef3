//! Turns the API's JSON answers into text for people.
//!
//! A missing key shows as a dash or as nothing, and is never an error.

use serde_json::Value;

use crate::output::{ABSENT, escape_controls, percent, table, title_of};

/// The columns of the table of providers, in `status` and in `get providers`.
pub(super) const PROVIDER_COLUMNS: &str =
    "prefix scheme budget spent packets request_rate hit_ratio mean_latency_ms";

/// How many lines of a change's summary fit in a table's cell. `--json` gives them all.
const SUMMARY_LINES: usize = 3;
/// The width of the titles in a list of facts, which fits the longest.
const TITLE_WIDTH: usize = 12;

/// The items of a JSON array. Any other value has none.
fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Any value as text that is safe to print.
fn text(value: &Value) -> String {
    match value {
        Value::Null => ABSENT.into(),
        Value::Bool(true) => "yes".into(),
        Value::Bool(false) => "no".into(),
        Value::String(string) => escape_controls(string),
        Value::Number(number) if number.is_f64() => {
            format!("{:.1}", number.as_f64().unwrap_or_default())
        }
        Value::Array(list) => join(list, ", "),
        other => other.to_string(),
    }
}

fn join(values: &[Value], separator: &str) -> String {
    let texts: Vec<String> = values.iter().map(text).collect();
    texts.join(separator)
}

/// A string as text that is safe to print. Any other value gives an empty text.
fn string_or_empty(value: &Value) -> String {
    value.as_str().map(escape_controls).unwrap_or_default()
}

/// One field of an object, in the form that suits its key.
fn field(object: &Value, key: &str) -> String {
    let value = &object[key];
    match key {
        "hit_ratio" | "offload" | "origin_load" => percent(value.as_f64()),
        "importance" | "delay_ms" => format!("{:.3}", value.as_f64().unwrap_or_default()),
        "at" | "since" | "expires" | "created" => timestamp(value),
        "changes" => {
            let resized = items(&value["allocations"]).len();
            let rematched = items(&value["matches"]).len();
            format!("{resized} resized, {rematched} rematched")
        }
        "summary" if items(value).len() > SUMMARY_LINES => {
            let (shown, hidden) = items(value).split_at(SUMMARY_LINES);
            format!("{}, and {} more", join(shown, ", "), hidden.len())
        }
        "received" | "sent" => format!("{} Interests, {} Data", value["interests"], value["data"]),
        _ => text(value),
    }
}

/// Shortens `2025-01-31T12:00:00.123Z` to `2025-01-31 12:00:00`.
fn timestamp(value: &Value) -> String {
    let full = text(value);
    let to_the_second = full.split(['.', 'Z']).next().unwrap_or_default();
    to_the_second.replace('T', " ")
}

/// An array of objects as a table. `columns` holds the keys to show, separated by spaces.
pub(super) fn list(objects: &Value, columns: &str) -> String {
    if items(objects).is_empty() {
        return "There are none.".into();
    }
    let keys: Vec<&str> = columns.split(' ').collect();
    let header: Vec<String> = keys.iter().map(|key| title_of(key)).collect();
    let mut rows = Vec::new();
    for object in items(objects) {
        rows.push(keys.iter().map(|key| field(object, key)).collect());
    }
    table(&header, &rows)
}

/// One line for each title and its fact, with the facts aligned. Empty facts are left out.
fn fact_lines(facts: &[(&str, String)]) -> String {
    facts
        .iter()
        .filter(|(_, fact)| !fact.is_empty())
        .map(|(title, fact)| format!("{title:<TITLE_WIDTH$} {fact}\n"))
        .collect()
}

/// The traffic of the whole network or of one router, on one line.
fn traffic(figures: &Value) -> String {
    let rate = field(figures, "request_rate");
    let hits = field(figures, "hit_ratio");
    let offload = field(figures, "offload");
    let latency = field(figures, "mean_latency_ms");
    format!("{rate} requests/s, hit ratio {hits}, origin offload {offload}, latency {latency} ms")
}

/// The answer of `GET /status`, to which the list of providers has been added as `providers`.
pub(super) fn status(status: &Value) -> String {
    let get = |key: &str| text(&status[key]);
    let network = format!(
        "revision {}, scheme {}, period {} s",
        get("revision"),
        get("scheme"),
        status["period_s"]
    );
    let database = if status["ready"] == false {
        "cannot be reached"
    } else {
        ""
    };
    let agents = format!(
        "{} of {} connected, {} in sync",
        get("connected"),
        get("agents"),
        get("in_sync")
    );
    let links = format!("{}, of which {} down", get("links"), get("links_down"));
    let stores = format!("{} of {} packets", get("stored"), get("cache"));
    let facts = fact_lines(&[
        ("Network", network),
        ("Database", database.into()),
        ("Agents", agents),
        ("Down", get("down")),
        ("Out of sync", get("out_of_sync")),
        ("Links", links),
        ("Unmatched", get("unmatched")),
        ("Stores", stores),
        ("Traffic", traffic(status)),
    ]);
    let providers = if items(&status["providers"]).is_empty() {
        String::new()
    } else {
        list(&status["providers"], PROVIDER_COLUMNS)
    };
    format!("{facts}\n{providers}")
}

/// One router in detail, with its partitions and its faces.
pub(super) fn router(router: &Value) -> String {
    let get = |key: &str| field(router, key);
    let role = format!(
        "{}, importance {}, core: {}, its core: {}",
        get("name"),
        get("importance"),
        get("core"),
        get("matched_core")
    );
    let agent = format!(
        "connected: {}, in sync: {}, policy {}",
        get("connected"),
        get("in_sync"),
        get("policy_version")
    );
    let facts = fact_lines(&[
        ("Router", role),
        ("Agent", agent),
        ("NACK", string_or_empty(&router["nack"])),
        ("Traffic", traffic(router)),
        ("Tables", named_counts(&router["tables"])),
        ("Drops", named_counts(&router["drops"])),
        ("Serves", get("prefixes")),
        ("Not allowed", get("refused_prefixes")),
    ]);
    let partitions = list(&router["partitions"], "kind provider capacity used pinned");
    let faces = list(&router["faces"], "id uri neighbour up received sent");
    format!("{facts}\n{partitions}\n\n{faces}")
}

/// An object of counts on one line, as in `pit 3, store 100`.
fn named_counts(counts: &Value) -> String {
    let Some(counts) = counts.as_object() else {
        return String::new();
    };
    let texts: Vec<String> = counts
        .iter()
        .map(|(name, count)| format!("{} {count}", escape_controls(name)))
        .collect();
    texts.join(", ")
}

/// What `apply` changed, or after a dry run what it would change.
pub(super) fn change(change: &Value) -> String {
    let mut parts = Vec::new();
    for line in items(&change["summary"]) {
        parts.push(format!("  {}", text(line)));
    }
    for (key, columns) in [
        ("allocations", "provider router before after"),
        ("matches", "edge before after"),
    ] {
        let moved = &change["preview"]["changes"][key];
        if !items(moved).is_empty() {
            parts.push(format!("\n{}\n", list(moved, columns)));
        }
    }
    let revision = &change["revision"];
    let conclusion = if change["applied"] == true {
        format!("Applied as revision {revision}.")
    } else if parts.is_empty() {
        format!("Nothing differs from revision {revision}.")
    } else {
        format!(
            "Nothing was changed. With --revision {revision} in place of --dry-run, \
             exactly this is applied."
        )
    };
    parts.push(conclusion);
    parts.join("\n")
}

/// Where a name is served from, with the controller's reason under each fact.
pub(super) fn explanation(answer: &Value) -> String {
    let get = |key: &str| text(&answer[key]);
    let with_reason = |fact: String, key: &str| {
        let indent = " ".repeat(TITLE_WIDTH + 1);
        format!("{fact}\n{indent}{}", text(&answer["reasons"][key]))
    };
    let provider = format!("{} (scheme: {})", get("provider"), get("scheme"));
    let holder = if answer["holder"].is_null() {
        "none known".into()
    } else {
        get("holder")
    };
    let routers = join(items(&answer["path"]), " → ");
    let path = if routers.is_empty() {
        "none".into()
    } else {
        format!("{routers}, {} ms there and back", get("round_trip_ms"))
    };
    fact_lines(&[
        ("Provider", with_reason(provider, "provider")),
        ("Class", with_reason(get("class"), "class")),
        ("Holder", with_reason(holder, "holder")),
        ("Path", with_reason(path, "path")),
        ("No route at", string_or_empty(&answer["no_route_at"])),
    ])
}

/// A closing paragraph for a prediction that rests on assumed demand. It is otherwise empty.
fn demand_caveat(prediction: &Value) -> &'static str {
    if prediction["observed"] == false {
        "\n\nNo demand has been reported yet, so it is taken to follow the users."
    } else {
        ""
    }
}

/// What each budget would buy a provider.
pub(super) fn quote(quote: &Value) -> String {
    let provider = text(&quote["provider"]);
    let budget = text(&quote["budget"]);
    let columns = "budget spent packets hit_ratio mean_latency_ms delay_saved_ms";
    let points = list(&quote["points"], columns);
    let caveat = demand_caveat(quote);
    format!("{provider} now pays up to {budget}.\n\n{points}{caveat}")
}

/// The network as it is beside the network as proposed: in all, and for each provider.
pub(super) fn what_if(answer: &Value) -> String {
    let current = &answer["current"];
    let proposed = &answer["proposed"];
    let mut rows = vec![comparison_row("all".into(), current, proposed)];
    for after in items(&proposed["providers"]) {
        let before = items(&current["providers"])
            .iter()
            .find(|before| before["prefix"] == after["prefix"])
            .unwrap_or(&Value::Null);
        rows.push(comparison_row(text(&after["prefix"]), before, after));
    }
    let header = ["provider", "hit ratio", "latency (ms)", "origin load"];
    format!("{}{}", table(&header, &rows), demand_caveat(answer))
}

fn comparison_row(title: String, before: &Value, after: &Value) -> Vec<String> {
    let mut row = vec![title];
    for key in ["hit_ratio", "mean_latency_ms", "origin_load"] {
        row.push(format!("{} → {}", field(before, key), field(after, key)));
    }
    row
}

/// How many routers a purge reached, and which it did not.
pub(super) fn purged(answer: &Value) -> String {
    let prefix = text(&answer["prefix"]);
    let mut message = format!("{} routers were told to drop {prefix}.", answer["routers"]);
    if !items(&answer["unreached"]).is_empty() {
        let unreached = text(&answer["unreached"]);
        message.push_str(&format!(" Not connected, so not purged: {unreached}."));
    }
    message
}

/// A new token's secret alone, so that a script can capture it.
pub(super) fn token(answer: &Value) -> String {
    text(&answer["token"])
}
