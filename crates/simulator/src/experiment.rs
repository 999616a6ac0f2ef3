//! Experiment files: one scenario, the variants to compare, and the settings to sweep.
//!
//! A variant or a sweep may change any setting, which it names by its path in the file. To apply
//! such changes, the experiment is turned into JSON, changed there, and read back. So a changed
//! setting is checked exactly as if the file had it.
//!
//! The readers that serde generates for an experiment are more machine code than all the rest of
//! this crate, and their speed does not matter. This crate is optimised even in development builds,
//! so compiling them here would be slow. The functions that lead to them are therefore marked
//! `#[inline]`, which leaves compiling them to the crates that call them.

use std::collections::BTreeMap;
use std::path::Path;

use cacheplane_formats::{FileError, Syntax, Text, parse_document};
use cacheplane_model::{Invalid, Network};
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value};

use crate::{
    Case, Conditions, Metrics, Scenario, Source, Topology, Workload, add_example_providers,
};

/// Each case holds a whole network, so this bounds the memory that a file can ask for.
const MAX_CASES: usize = 10_000;
/// No setting lies this deep. The rest of a longer path is ignored, which bounds the nesting that
/// it can create.
const MAX_PATH_KEYS: usize = 8;

/// The content of an experiment file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Experiment {
    /// The heading of the report.
    pub title: String,
    /// The text under that heading.
    pub description: String,
    /// How many seeds to run each case with, up to 1,000. When absent, one.
    pub seeds: Option<u32>,
    /// When present, it generates the network's routers and links.
    pub topology: Option<Topology>,
    /// The network. If it ends up with no providers, it gets example ones.
    pub network: Network,
    /// The requests to generate.
    pub workload: Workload,
    /// How consumers, origins and links behave, and what fails.
    pub conditions: Conditions,
    /// What to compare. Without any, the scenario runs as the file has it.
    pub variants: Vec<Variant>,
    /// The settings to vary. Each sweep runs alone, with the other settings as the file has them.
    pub sweeps: Vec<Sweep>,
    /// What the report shows.
    pub plots: Vec<Plot>,
}

/// The experiment's scenario with some settings changed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variant {
    /// What tables and plots call it.
    pub label: String,
    /// The new values, each by the path of its setting, such as `network.planning.scheme`.
    #[serde(default)]
    pub set: BTreeMap<String, Value>,
}

/// One setting that takes several values in turn. Every variant runs with each of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sweep {
    /// What tables and plots call the setting.
    pub label: String,
    /// The path of the setting, such as `workload.alpha`.
    pub key: String,
    /// The values that it takes.
    pub values: Vec<Number>,
}

/// A figure that the report plots.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plot {
    /// The name of one of the [`Metrics::figures`].
    pub metric: String,
    /// A provider's prefix or a class. When absent, the figure is that of all requests.
    pub group: Option<String>,
}

/// One value of one sweep.
#[derive(Clone, Copy)]
struct SweepPoint<'a> {
    sweep: &'a Sweep,
    value: &'a Number,
}

impl Experiment {
    /// Reads an experiment from a TOML or JSON file. The network and the conditions are checked
    /// only by [`cases`](Self::cases), since variants may change them.
    #[inline]
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Text::read(path)
            .and_then(|text| Self::parse(&text.content, Syntax::of(&text.content)))
            .map_err(|error| error.in_file(path))
    }

    #[inline]
    fn parse(text: &str, syntax: Syntax) -> Result<Self, FileError> {
        parse_document(text, syntax, Self::validate)
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::check_range("seeds", self.seeds.map(f64::from), 1.0..=1000.0)?;
        let points: usize = self.sweeps.iter().map(|sweep| sweep.values.len()).sum();
        if points.max(1) * self.variants.len().max(1) > MAX_CASES {
            let cause = format!("with the variants they are past the limit of {MAX_CASES} cases");
            return Err(Invalid::new("sweeps", cause));
        }
        let figures = Metrics::default().figures().map(|(name, _)| name);
        for (index, plot) in self.plots.iter().enumerate() {
            if !figures.contains(&plot.metric.as_str()) {
                let cause = format!("the choices are {}", figures.join(", "));
                return Err(Invalid::new(&format!("plots[{index}].metric"), cause));
            }
        }
        self.workload.validate()
    }

    /// The cases to run: for each value of each sweep, every variant. It fails if a path names no
    /// setting, or if any case is not valid.
    ///
    /// If `other` is given, its routers and links take the place of the file's. So do its
    /// providers, unless it has none.
    #[inline]
    pub fn cases(&self, other: Option<&Network>) -> Result<Vec<Case>, FileError> {
        let base = self.base_document()?;
        let variants = self.variants_or_unchanged();
        let mut cases = Vec::new();
        for point in self.sweep_points() {
            for variant in &variants {
                let text = changed_document(&base, point, variant)?.to_string();
                let case = Self::parse(&text, Syntax::Json)
                    .and_then(|changed| changed.into_case(point, variant, other))
                    .map_err(|error| {
                        FileError::new(format!("variant {:?}: {}", variant.label, error.cause))
                    })?;
                cases.push(case);
            }
        }
        Ok(cases)
    }

    /// The experiment as JSON, without its variants and sweeps.
    fn base_document(&self) -> Result<Value, FileError> {
        let base = Self {
            variants: Vec::new(),
            sweeps: Vec::new(),
            ..self.clone()
        };
        serde_json::to_value(base).map_err(FileError::new)
    }

    /// The variants. If there are none, one that changes nothing and is named after the scheme.
    fn variants_or_unchanged(&self) -> Vec<Variant> {
        if !self.variants.is_empty() {
            return self.variants.clone();
        }
        vec![Variant {
            label: self.network.planning.scheme.to_string(),
            ..Variant::default()
        }]
    }

    /// Every value of every sweep. If there are no sweeps, a single `None`.
    fn sweep_points(&self) -> Vec<Option<SweepPoint<'_>>> {
        if self.sweeps.is_empty() {
            return vec![None];
        }
        let mut points = Vec::new();
        for sweep in &self.sweeps {
            for value in &sweep.values {
                points.push(Some(SweepPoint { sweep, value }));
            }
        }
        points
    }

    /// Makes a case of an experiment that already has the changes of `point` and `variant`.
    fn into_case(
        self,
        point: Option<SweepPoint<'_>>,
        variant: &Variant,
        other: Option<&Network>,
    ) -> Result<Case, FileError> {
        let mut parameters = BTreeMap::new();
        if let Some(SweepPoint { sweep, value }) = point {
            parameters.insert(sweep.label.clone(), value.as_f64().unwrap_or(0.0));
        }
        Ok(Case {
            label: variant.label.clone(),
            parameters,
            scenario: self.into_scenario(other).map_err(FileError::new)?,
        })
    }

    fn into_scenario(self, other: Option<&Network>) -> Result<Scenario, Invalid> {
        let mut network = self.network;
        if let Some(topology) = &self.topology {
            topology.fill(&mut network)?;
        }
        if let Some(other) = other {
            move_onto(&mut network, other);
        }
        network.validate()?;
        let for_trace = false;
        add_example_providers(&mut network, for_trace);
        let scenario = Scenario {
            network: network.into(),
            source: Source::Generated(Box::new(self.workload), None),
            conditions: self.conditions,
        };
        scenario.validate()?;
        Ok(scenario)
    }
}

/// Gives `network` the routers, links and providers of `other`. If `other` has no providers, those
/// of `network` stay, and are spread evenly over the list of new routers.
fn move_onto(network: &mut Network, other: &Network) {
    network.routers.clone_from(&other.routers);
    network.links.clone_from(&other.links);
    if !other.providers.is_empty() {
        network.providers.clone_from(&other.providers);
        return;
    }
    let step = (other.routers.len() / network.providers.len().max(1)).max(1);
    let homes = other.routers.iter().cycle().step_by(step);
    for (provider, home) in network.providers.iter_mut().zip(homes) {
        provider.router.clone_from(&home.name);
    }
}

/// A copy of `base` with the sweep's value and then the variant's, so that the variant wins.
fn changed_document(
    base: &Value,
    point: Option<SweepPoint<'_>>,
    variant: &Variant,
) -> Result<Value, FileError> {
    let mut document = base.clone();
    if let Some(SweepPoint { sweep, value }) = point {
        set(&mut document, &sweep.key, value.clone().into())?;
    }
    for (path, value) in &variant.set {
        set(&mut document, path, value.clone())?;
    }
    Ok(document)
}

/// Sets the value at a path of keys that are joined by dots.
fn set(document: &mut Value, path: &str, value: Value) -> Result<(), FileError> {
    let no_such_setting = || FileError::new(format!("{path} is not the path of a setting"));
    let mut place = document;
    for key in path.split('.').take(MAX_PATH_KEYS) {
        place = child(place, key).ok_or_else(no_such_setting)?;
    }
    *place = value;
    Ok(())
}

/// The item of a list whose index is `key`, or the value of a table's key. A missing table or key
/// is created, so a misspelt key is found only when the document is read back.
fn child<'a>(parent: &'a mut Value, key: &str) -> Option<&'a mut Value> {
    match parent {
        Value::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
        Value::Object(_) | Value::Null => Some(&mut parent[key]),
        _ => None,
    }
}
