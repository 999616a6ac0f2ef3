//! Small files of each format, as they are published and as people save them.

use std::io::Cursor;
use std::path::Path;

use cacheplane_formats::{
    FileError, Loaded, Request, Text, Trace, load_network, read_demand, to_toml,
};
use cacheplane_model::{Micros, Network};

/// The tests of errors depend on the line numbers of this text.
const NETWORK: &str = r#"[defaults]
cache = 10

[[routers]]
name = "Zürich"
users = 1

[[routers]]
name = "Bern"

[[links]]
between = ["Zürich", "Bern"]
delay_ms = 0.5

[[providers]]
prefix = "/p"
router = "Bern"
"#;

const ROCKETFUEL_LIST: &str = include_str!("../../../fuzz/seeds/topologies/latencies.intra");

/// A topology with three nodes, of which two are joined twice and the third is alone.
struct Topology {
    text: &'static str,
    /// The delay that its one link should get. It is 5 where the file gives no scale.
    delay_ms: f64,
}

/// One topology in each format.
const TOPOLOGIES: [Topology; 10] = [
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/a.graphml"),
        delay_ms: 5.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/a.gml"),
        delay_ms: 5.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/sndlib.txt"),
        delay_ms: 0.556,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/sndlib.xml"),
        delay_ms: 5.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/a.brite"),
        delay_ms: 0.1,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/a.cch"),
        delay_ms: 5.0,
    },
    Topology {
        text: ROCKETFUEL_LIST,
        delay_ms: 2.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/ndnsim.txt"),
        delay_ms: 10.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/minindn.conf"),
        delay_ms: 10.0,
    },
    Topology {
        text: include_str!("../../../fuzz/seeds/topologies/node-link.json"),
        delay_ms: 2.0,
    },
];

fn load(bytes: impl AsRef<[u8]>) -> Result<Loaded, FileError> {
    load_network(&Text::decode(bytes.as_ref())?, "file")
}

/// The network of a file that must be valid.
#[track_caller]
fn network_of(bytes: impl AsRef<[u8]>) -> Network {
    match load(&bytes) {
        Ok(loaded) => loaded.network,
        Err(error) => panic!("{error}: {}", String::from_utf8_lossy(bytes.as_ref())),
    }
}

#[track_caller]
fn assert_error(error: &FileError, line: Option<usize>, part_of_cause: &str) {
    assert_eq!(error.line, line, "{error}");
    assert!(error.cause.contains(part_of_cause), "{error}");
}

/// The same text, as different programs save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect();
    // Windows programs add a byte-order mark and carriage returns.
    let windows_text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let latin1 = text.chars().map(|c| c as u8).collect();
    vec![
        utf16(&windows_text, u16::to_le_bytes),
        utf16(&windows_text, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        windows_text.into(),
        latin1,
    ]
}

#[test]
fn every_format_is_known_by_its_content_in_any_encoding() {
    for Topology { text, .. } in TOPOLOGIES {
        let network = network_of(text);
        assert_eq!(network.routers.len(), 3, "{text}");
        assert_eq!(network.links.len(), 1, "{text}");
        assert_eq!(network_of(to_toml(&network).unwrap()), network);
        for bytes in encodings(text) {
            assert_eq!(network_of(bytes), network);
        }
    }
}

#[test]
fn a_network_file_is_read_in_any_encoding() {
    for bytes in encodings(NETWORK) {
        assert_eq!(network_of(bytes), network_of(NETWORK));
    }
}

#[test]
fn delays_come_from_the_file_or_from_geography() {
    for Topology { text, delay_ms } in TOPOLOGIES {
        assert_eq!(network_of(text).links[0].delay_ms, delay_ms, "{text}");
    }
}

#[test]
fn rocketfuel_weights_are_not_taken_for_delays() {
    let text = Text::decode(ROCKETFUEL_LIST.as_bytes()).unwrap();
    let loaded = load_network(&text, "weights.intra").unwrap();
    assert_eq!(loaded.network.links[0].delay_ms, 5.0);
}

#[test]
fn names_become_safe_and_unique() {
    let labels_and_names = [
        ("São Paulo", "Sao-Paulo"),
        ("../etc", "etc"),
        ("x", "x"),
        ("X", "X-3"),
        ("x-2", "x-2"),
        // A node without a usable label is named after its id.
        ("None", "5"),
        ("", "6"),
        ("A &amp; B", "A-B"),
    ];
    let mut nodes = String::new();
    for (id, (label, _)) in labels_and_names.iter().enumerate() {
        nodes += &format!("node [ id {id} label \"{label}\" ]");
    }
    let Loaded { network, notes } = load(format!("graph [ {nodes} ]")).unwrap();

    let names: Vec<&str> = network.routers.iter().map(|r| r.name.as_str()).collect();
    assert_eq!(names, labels_and_names.map(|(_, name)| name));
    let counts_renamed = |note: &String| note.contains("5 routers were renamed");
    assert!(notes.iter().any(counts_renamed), "{notes:?}");
}

#[test]
fn an_invalid_network_is_refused_with_its_line_and_cause() {
    let after_replacing = |from: &str, to: &str| load(NETWORK.replace(from, to)).unwrap_err();

    let error = after_replacing(r#"router = "Bern""#, r#"router = "Berne""#);
    let cause = r#"unknown router "Berne". Did you mean "Bern"?"#;
    assert_error(&error, Some(17), cause);

    let error = after_replacing(r#"name = "Bern""#, r#"name = "Zürich""#);
    assert_error(&error, Some(9), "repeated name");

    let error = after_replacing("0.5", "-1");
    assert_error(&error, Some(13), "links[0].delay_ms: must not be negative");

    let error = after_replacing("0.5", "nan");
    assert_error(&error, Some(13), "must be a finite number");

    let error = after_replacing("users = 1", "users = -1");
    assert_error(&error, Some(6), "neither negative");

    let error = after_replacing("users = 1", "rentable = 11");
    assert_error(&error, Some(6), "rentable (11) is above cache (10)");

    let error = after_replacing("delay_ms", "dealy_ms");
    let cause = r#"unknown key "dealy_ms". Did you mean "delay_ms"?"#;
    assert_error(&error, Some(13), cause);

    let error = after_replacing("cache = 10", "cache = 10,");
    assert_error(&error, Some(2), "cache = 10,");
}

#[test]
fn deep_nesting_is_refused() {
    let depth = 100_000;
    let gml = format!("graph [{}", " a [".repeat(depth));
    let graphml = format!("<graphml>{}", "<a>".repeat(depth));
    for text in [gml, graphml] {
        assert!(load(text).unwrap_err().cause.contains("limit of 64"));
    }
    let json = format!("{{\"nodes\": {}", "[".repeat(depth));
    let toml = format!("a = {}", "[".repeat(depth));
    for text in [json, toml] {
        assert!(load(text).is_err());
    }
}

#[test]
fn declared_xml_entities_are_not_expanded() {
    let text = "<!DOCTYPE g [<!ENTITY e 'secret'>]>\
                <graphml><node id='1'><data key='label'>a&e;</data></node></graphml>";
    assert_eq!(network_of(text).routers[0].name, "a-e");
}

/// Replaces about one byte in 40 with another byte of the same text.
fn with_random_changes(text: &[u8], rng: &mut fastrand::Rng) -> Vec<u8> {
    let mut changed = text.to_vec();
    for byte in &mut changed {
        if rng.u8(..40) == 0 {
            *byte = text[rng.usize(..text.len())];
        }
    }
    changed
}

#[test]
fn damaged_files_give_an_error_or_a_valid_network() {
    let check = |bytes: &[u8]| {
        if let Ok(loaded) = load(bytes) {
            loaded.network.validate().unwrap();
        }
    };
    let mut rng = fastrand::Rng::with_seed(1);
    let topologies = TOPOLOGIES.map(|topology| topology.text);
    for text in topologies.into_iter().chain([NETWORK]) {
        let text = text.as_bytes();
        for length in 0..text.len() {
            check(&text[..length]);
        }
        for _ in 0..500 {
            check(&with_random_changes(text, &mut rng));
        }
    }
}

/// A request without its line, which differs between the spellings of one trace.
#[derive(Debug, PartialEq)]
struct Row {
    time: Option<Micros>,
    client: String,
    name: String,
}

fn read_trace(bytes: impl Into<Vec<u8>>) -> Result<Vec<Row>, FileError> {
    let mut trace = Trace::new(Box::new(Cursor::new(bytes.into())), Path::new("t"))?;
    let mut request = Request::default();
    let mut rows = Vec::new();
    while trace.next_into(&mut request)? {
        rows.push(Row {
            time: request.time,
            client: request.client.clone(),
            name: request.name.to_string(),
        });
    }
    Ok(rows)
}

#[test]
fn traces_as_people_save_them_read_like_clean_ones() {
    let clean = "time,client,name\n0,Zürich,/p/a\n1.5,Bern,/p/b\n2,Bern,/p/a\n";
    let expected = read_trace(clean).unwrap();
    let second_row = Row {
        time: Some(1_500_000),
        client: "Bern".into(),
        name: "/p/b".into(),
    };
    assert_eq!(expected[1], second_row);

    let from_a_spreadsheet = "Requests by name, March\n\
                              \n\
                              sep=;\n \
                              Time (s) ;CLIENT; Name ;\n\
                              0;Zürich;/p/a;\n\
                              ;;;\n\
                              1,5;Bern;/p/b;\n\
                              \n\
                              2; \"Bern\" ;/p/a;";
    let with_tabs_and_out_of_order = "name\tsize\ttime\tclient\r\
                                      /p/a\t1\t100\tZürich\r\
                                      /p/a\t1\t102\tBern\r\
                                      /p/b\t1\t101.5\tBern\r";
    let joined_logs_with_timestamps = "time,client,name\n\
                                       2024-03-01T00:59:59+01:00,Zürich,/p/a\n\
                                       2024-03-01 00:00:00.5,Bern,/p/b\n\
                                       time,client,name\n\
                                       2024-03-01T00:00:01Z,Bern,/p/a\n";
    let mut files = encodings(clean);
    files.push(from_a_spreadsheet.into());
    files.push(with_tabs_and_out_of_order.into());
    files.push(joined_logs_with_timestamps.into());
    for bytes in files {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(read_trace(bytes.clone()).unwrap(), expected, "{text}");
    }
}

#[test]
fn a_trace_needs_only_names() {
    let expected = Row {
        time: None,
        client: String::new(),
        name: "/p/a".into(),
    };
    assert_eq!(read_trace("name\n/p/a\n").unwrap(), [expected]);
}

#[test]
fn an_ambiguous_trace_names_its_line_and_cause() {
    let with_a_very_late_row = format!("time,name\n{}0,/a\n", "5,/a\n".repeat(10_500));
    for (text, line, cause) in [
        ("time,name\n1,/a\n01/02/2024,/a\n", Some(3), "ISO 8601"),
        ("title\ntime,name\n1,5,/a\n", Some(3), "3 fields"),
        ("time,name\n1,/a\n,/a\n", Some(3), "some rows have a time"),
        ("time,name\n1,\n", Some(2), "at least one component"),
        ("1,a,/b\n", None, "no header row has name"),
        ("time,name\n", None, "no requests"),
        (&with_a_very_late_row, Some(10_502), "Sort the trace"),
    ] {
        assert_error(&read_trace(text).unwrap_err(), line, cause);
    }
}

/// Reads a demand file for [`NETWORK`].
fn demand_of(text: &str) -> Result<Vec<Vec<f64>>, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    read_demand(file.path(), &network_of(NETWORK), &mut Vec::new())
}

#[test]
fn rows_of_demand_add_up() {
    let demand = demand_of("Router;Provider;Requests\nZürich;/p/;1.000,5\nZürich;/p;2\n");
    assert_eq!(demand, Ok(vec![vec![1002.5, 0.0]]));
}

#[test]
fn demand_that_cannot_be_placed_is_refused() {
    for (row, cause) in [
        ("Zurich,/p,1", "Did you mean \"Zürich\""),
        ("Bern,/q,1", "no provider"),
        ("Bern,/p,-1", "negative"),
        ("Bern,/p,\"1,234\"", "could be read as"),
    ] {
        let error = demand_of(&format!("router,provider,requests\n{row}\n")).unwrap_err();
        assert_error(&error, Some(2), cause);
    }
}
