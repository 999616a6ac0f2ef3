//! The API's answers, for people.

use serde_json::Value;

use crate::output::{escape_controls, percent, table};

pub const PROVIDER_COLUMNS: &str =
    "prefix scheme budget spent packets request_rate hit_ratio mean_latency_ms";

/// Of a change, in a table. JSON has them all.
const SUMMARY_LINES: usize = 3;

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

pub fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::String(text) => escape_controls(text),
        Value::Number(number) if number.is_f64() => {
            format!("{:.1}", number.as_f64().unwrap_or_default())
        }
        Value::Array(list) => list.iter().map(text).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

fn cell(row: &Value, column: &str) -> String {
    let value = &row[column];
    match column {
        "hit_ratio" | "offload" | "origin_load" => percent(value.as_f64()),
        "importance" | "delay_ms" => format!("{:.3}", value.as_f64().unwrap_or_default()),
        "at" | "since" | "expires" | "created" => text(value)
            .split(['.', 'Z'])
            .next()
            .unwrap_or_default()
            .replace('T', " "),
        "changes" => {
            format!(
                "{} resized, {} rematched",
                items(&value["allocations"]).count(),
                items(&value["matches"]).count()
            )
        }
        "summary" if items(value).count() > SUMMARY_LINES => {
            let first: Vec<String> = items(value).take(SUMMARY_LINES).map(text).collect();
            format!(
                "{}, and {} more",
                first.join(", "),
                items(value).count() - SUMMARY_LINES
            )
        }
        "received" | "sent" => format!("{} Interests, {} Data", value["interests"], value["data"]),
        _ => text(value),
    }
}

/// `columns` has spaces between its keys.
pub fn list(rows: &Value, columns: &str) -> String {
    let keys: Vec<&str> = columns.split(' ').collect();
    let header: Vec<String> = keys
        .iter()
        .map(|key| key.replace("_ms", " (ms)").replace('_', " "))
        .collect();
    match items(rows).next() {
        Some(_) => table(
            &header,
            &Vec::from_iter(items(rows).map(|row| keys.iter().map(|key| cell(row, key)).collect())),
        ),
        None => "There are none.".into(),
    }
}

fn lines<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> String {
    facts
        .into_iter()
        .filter(|(_, fact)| !fact.is_empty())
        .map(|(title, fact)| format!("{title:<12} {fact}\n"))
        .collect()
}

fn traffic(figures: &Value) -> String {
    let [rate, hits, offload, latency] =
        ["request_rate", "hit_ratio", "offload", "mean_latency_ms"].map(|key| cell(figures, key));
    format!("{rate} requests/s, hit ratio {hits}, origin offload {offload}, latency {latency} ms")
}

pub fn status(status: &Value) -> String {
    let get = |key: &str| text(&status[key]);
    let facts = [
        (
            "Network",
            format!(
                "revision {}, scheme {}, period {} s",
                get("revision"),
                get("scheme"),
                status["period_s"]
            ),
        ),
        (
            "Database",
            if status["ready"] == false {
                "cannot be reached".into()
            } else {
                String::new()
            },
        ),
        (
            "Agents",
            format!(
                "{} of {} connected, {} in sync",
                get("connected"),
                get("agents"),
                get("in_sync")
            ),
        ),
        ("Down", get("down")),
        ("Out of sync", get("out_of_sync")),
        (
            "Links",
            format!("{}, of which {} down", get("links"), get("links_down")),
        ),
        ("Unmatched", get("unmatched")),
        (
            "Stores",
            format!("{} of {} packets", get("stored"), get("cache")),
        ),
        ("Traffic", traffic(status)),
    ];
    let providers = items(&status["providers"])
        .next()
        .map(|_| list(&status["providers"], PROVIDER_COLUMNS));
    format!("{}\n{}", lines(facts), providers.unwrap_or_default())
}

pub fn router(router: &Value) -> String {
    let get = |key: &str| text(&router[key]);
    let counts = |key: &str| {
        let pairs = router[key]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, count)| format!("{} {count}", escape_controls(name)));
        pairs.collect::<Vec<_>>().join(", ")
    };
    let facts = [
        (
            "Router",
            format!(
                "{}, importance {}, core: {}, its core: {}",
                get("name"),
                cell(router, "importance"),
                get("core"),
                get("matched_core")
            ),
        ),
        (
            "Agent",
            format!(
                "connected: {}, in sync: {}, policy {}",
                get("connected"),
                get("in_sync"),
                get("policy_version")
            ),
        ),
        (
            "NACK",
            router["nack"]
                .as_str()
                .map(escape_controls)
                .unwrap_or_default(),
        ),
        ("Traffic", traffic(router)),
        ("Tables", counts("tables")),
        ("Drops", counts("drops")),
        ("Serves", get("prefixes")),
        ("Not allowed", get("refused_prefixes")),
    ];
    let (partitions, faces) = (
        list(&router["partitions"], "kind provider capacity used pinned"),
        list(&router["faces"], "id uri neighbour up received sent"),
    );
    format!("{}\n{partitions}\n\n{faces}", lines(facts))
}

pub fn change(change: &Value) -> String {
    let mut parts: Vec<String> = items(&change["summary"])
        .map(|line| format!("  {}", text(line)))
        .collect();
    let (preview, revision) = (&change["preview"], &change["revision"]);
    for (key, columns) in [
        ("allocations", "provider router before after"),
        ("matches", "edge before after"),
    ] {
        let moved = &preview["changes"][key];
        parts.extend(
            items(moved)
                .next()
                .map(|_| format!("\n{}\n", list(moved, columns))),
        );
    }
    parts.push(match (change["applied"] == true, parts.is_empty()) {
        (true, _) => format!("Applied as revision {revision}."),
        (false, true) => format!("Nothing differs from revision {revision}."),
        (false, false) => {
            format!("Nothing was changed. With --revision {revision} in place of --dry-run, exactly this is applied.")
        }
    });
    parts.join("\n")
}

pub fn explanation(answer: &Value) -> String {
    let with_reason =
        |fact: String, key: &str| format!("{fact}\n{:13}{}", "", text(&answer["reasons"][key]));
    let path = items(&answer["path"])
        .map(text)
        .collect::<Vec<_>>()
        .join(" → ");
    let holder = if answer["holder"].is_null() {
        "none known".into()
    } else {
        text(&answer["holder"])
    };
    lines([
        (
            "Provider",
            with_reason(
                format!(
                    "{} (scheme: {})",
                    text(&answer["provider"]),
                    text(&answer["scheme"])
                ),
                "provider",
            ),
        ),
        ("Class", with_reason(text(&answer["class"]), "class")),
        ("Holder", with_reason(holder, "holder")),
        (
            "Path",
            with_reason(
                if path.is_empty() {
                    "none".into()
                } else {
                    format!("{path}, {} ms", text(&answer["round_trip_ms"]))
                },
                "path",
            ),
        ),
        (
            "No route at",
            answer["no_route_at"]
                .as_str()
                .map(escape_controls)
                .unwrap_or_default(),
        ),
    ])
}

fn caveat(answer: &Value) -> &'static str {
    if answer["observed"] == false {
        "\n\nNo demand has been reported yet, so it is taken to follow the users."
    } else {
        ""
    }
}

pub fn quote(quote: &Value) -> String {
    let points = list(
        &quote["points"],
        "budget spent packets hit_ratio mean_latency_ms delay_saved_ms",
    );
    format!(
        "{} now pays up to {}.\n\n{points}{}",
        text(&quote["provider"]),
        text(&quote["budget"]),
        caveat(quote)
    )
}

pub fn what_if(answer: &Value) -> String {
    let (current, proposed) = (&answer["current"], &answer["proposed"]);
    let row = |title: String, before: &Value, after: &Value| {
        let figures = ["hit_ratio", "mean_latency_ms", "origin_load"]
            .map(|key| format!("{} → {}", cell(before, key), cell(after, key)));
        [title].into_iter().chain(figures).collect()
    };
    let providers = items(&proposed["providers"]).map(|after| {
        let before =
            items(&current["providers"]).find(|before| before["prefix"] == after["prefix"]);
        row(
            text(&after["prefix"]),
            before.unwrap_or(&Value::Null),
            after,
        )
    });
    let rows = [row("all".into(), current, proposed)]
        .into_iter()
        .chain(providers);
    format!(
        "{}{}",
        table(
            &["provider", "hit ratio", "latency (ms)", "origin load"],
            &Vec::from_iter(rows)
        ),
        caveat(answer)
    )
}

pub fn purged(answer: &Value) -> String {
    let unreached = items(&answer["unreached"]).next().map(|_| {
        format!(
            " Not connected, so not purged: {}.",
            text(&answer["unreached"])
        )
    });
    format!(
        "{} routers were told to drop {}.{}",
        answer["routers"],
        text(&answer["prefix"]),
        unreached.unwrap_or_default()
    )
}
