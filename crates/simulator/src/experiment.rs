//! Experiment files: one scenario, the variants to compare, and the settings to sweep.

use std::collections::BTreeMap;
use std::path::Path;

use cacheplane_formats::{FileError, Syntax, Text, parse_document};
use cacheplane_model::{Invalid, Network};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Case, Conditions, Metrics, Scenario, Source, Topology, Workload, add_example_providers,
};

const MAX_CASES: usize = 10_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Experiment {
    pub title: String,
    pub description: String,
    /// How many seeds to run. One when absent.
    pub seeds: Option<u32>,
    /// Generates the network's routers and links.
    pub topology: Option<Topology>,
    pub network: Network,
    pub workload: Workload,
    pub conditions: Conditions,
    pub variants: Vec<Variant>,
    /// Each is run alone, with the other settings as the file has them.
    pub sweeps: Vec<Sweep>,
    pub plots: Vec<Plot>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variant {
    pub label: String,
    /// Values by the path of their key, such as `network.planning.scheme`.
    #[serde(default)]
    pub set: BTreeMap<String, Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sweep {
    pub label: String,
    pub key: String,
    pub values: Vec<serde_json::Number>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plot {
    pub metric: String,
    /// A provider's prefix or a class. All requests when absent.
    pub group: Option<String>,
}

fn set(document: &mut Value, path: &str, value: Value) -> Result<(), FileError> {
    let place = path
        .split('.')
        .take(8)
        .try_fold(document, |outer, key| match outer {
            Value::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
            Value::Object(_) | Value::Null => Some(&mut outer[key]),
            _ => None,
        });
    place
        .map(|place| *place = value)
        .ok_or_else(|| FileError::new(format!("{path} is not the path of a setting")))
}

impl Experiment {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let parse =
            |text: Text| parse_document(&text.content, Syntax::of(&text.content), Self::validate);
        Text::read(path)
            .and_then(parse)
            .map_err(|error| error.in_file(path))
    }

    fn validate(&self) -> Result<(), Invalid> {
        Invalid::check_range("seeds", self.seeds.map(f64::from), 1.0..=1000.0)?;
        let points: usize = self.sweeps.iter().map(|sweep| sweep.values.len()).sum();
        if points.max(1) * self.variants.len().max(1) > MAX_CASES {
            return Err(Invalid::new(
                "sweeps",
                format!("with the variants they are past the limit of {MAX_CASES} cases"),
            ));
        }
        let known = Metrics::default().figures().map(|figure| figure.0);
        if let Some(at) = self
            .plots
            .iter()
            .position(|plot| !known.contains(&plot.metric.as_str()))
        {
            return Err(Invalid::new(
                &format!("plots[{at}].metric"),
                format!("the choices are {}", known.join(", ")),
            ));
        }
        self.workload.validate()
    }

    /// `other` takes the place of the file's routers and links, and of its providers unless it has none.
    pub fn cases(&self, other: Option<&Network>) -> Result<Vec<Case>, FileError> {
        let base = Self {
            variants: Vec::new(),
            sweeps: Vec::new(),
            ..self.clone()
        };
        let base = serde_json::to_value(base).map_err(FileError::new)?;
        let plain = [Variant {
            label: self.network.planning.scheme.to_string(),
            ..Variant::default()
        }];
        let swept = self
            .sweeps
            .iter()
            .flat_map(|sweep| sweep.values.iter().map(move |value| Some((sweep, value))));
        let mut cases = Vec::new();
        for point in swept.chain(self.sweeps.is_empty().then_some(None)) {
            for variant in if self.variants.is_empty() {
                &plain[..]
            } else {
                &self.variants
            } {
                let (mut document, mut parameters) = (base.clone(), BTreeMap::new());
                if let Some((sweep, value)) = point {
                    set(&mut document, &sweep.key, value.clone().into())?;
                    parameters.insert(sweep.label.clone(), value.as_f64().unwrap_or(0.0));
                }
                variant
                    .set
                    .iter()
                    .try_for_each(|(path, value)| set(&mut document, path, value.clone()))?;
                let scenario = parse_document(&document.to_string(), Syntax::Json, Self::validate)
                    .and_then(|changed| changed.scenario(other).map_err(FileError::new))
                    .map_err(|error| {
                        FileError::new(format!("variant {:?}: {}", variant.label, error.cause))
                    })?;
                cases.push(Case {
                    label: variant.label.clone(),
                    parameters,
                    scenario,
                });
            }
        }
        Ok(cases)
    }

    fn scenario(self, other: Option<&Network>) -> Result<Scenario, Invalid> {
        let mut network = self.network;
        self.topology
            .iter()
            .try_for_each(|topology| topology.fill(&mut network))?;
        if let Some(other) = other {
            (network.routers, network.links) = (other.routers.clone(), other.links.clone());
            let step = (other.routers.len() / network.providers.len().max(1)).max(1);
            let homes = other.routers.iter().cycle().step_by(step);
            network
                .providers
                .iter_mut()
                .zip(homes)
                .for_each(|(provider, home)| provider.router = home.name.clone());
            if !other.providers.is_empty() {
                network.providers.clone_from(&other.providers);
            }
        }
        network.validate()?;
        add_example_providers(&mut network, false);
        let source = Source::Generated(Box::new(self.workload), None);
        let scenario = Scenario {
            network: network.into(),
            source,
            conditions: self.conditions,
        };
        scenario.validate().map(|()| scenario)
    }
}
