//! Converts a router's report, and the demand in it.

use cacheplane_model::Report;
use cacheplane_model::limits::PROVIDERS;
use cacheplane_model::message::limits::REPORT_NAMES;
use cacheplane_model::report::{Demand, NameCount, Outcomes, Status};
use cacheplane_ndn::{Name, NameBuf};

use crate::convert::{check_limit, read_list, read_name, read_prefix, read_version, write_name};
use crate::{BadMessage, Wire, v1};

/// A report has demand for each provider, and for the names that belong to none.
const MAX_DEMANDS: usize = PROVIDERS + 1;

impl Wire for Report {
    type Message = v1::Report;

    fn to_wire(&self) -> v1::Report {
        v1::Report {
            round: self.round,
            duration: self.duration,
            version: Some(self.version.into()),
            demand: self.demand.iter().map(Demand::to_wire).collect(),
            status: Some(self.status.to_wire()),
        }
    }

    fn from_wire(report: v1::Report) -> Result<Self, BadMessage> {
        check_limit("providers in a report", report.demand.len(), MAX_DEMANDS)?;
        let names_by_provider = report.demand.iter().map(|demand| demand.suffixes.len());
        check_limit("names in a report", names_by_provider.sum(), REPORT_NAMES)?;
        Ok(Self {
            round: report.round,
            duration: report.duration,
            version: read_version(report.version),
            demand: read_list(report.demand, Demand::from_wire)?,
            status: Status::from_wire(report.status.unwrap_or_default())?,
        })
    }
}

impl Wire for Demand {
    type Message = v1::Demand;

    /// To keep reports small, names are sent without the provider's prefix. A name that is not
    /// under that prefix is left out.
    fn to_wire(&self) -> v1::Demand {
        let mut message = v1::Demand {
            provider: self.provider.as_ref().map(write_name),
            requests: self.outcomes.requests,
            hits: self.outcomes.hits,
            misses: self.outcomes.misses,
            aggregated: self.outcomes.aggregated,
            fills: self.outcomes.fills,
            latency: self.outcomes.latency_us,
            distinct: self.distinct,
            ..v1::Demand::default()
        };
        let prefix = prefix_of(self.provider.as_ref());
        for counted in &self.names {
            let Some(suffix) = counted.name.as_name().strip_prefix(prefix) else {
                continue;
            };
            let span = counted.last.saturating_sub(counted.first);
            message.suffixes.push(suffix.as_bytes().to_vec());
            message.counts.push(counted.count);
            message.firsts.push(counted.first.into());
            message.spans.push(span.into());
        }
        message
    }

    fn from_wire(demand: v1::Demand) -> Result<Self, BadMessage> {
        let lengths = [demand.counts.len(), demand.firsts.len(), demand.spans.len()];
        if lengths != [demand.suffixes.len(); 3] {
            let cause = "the lists of a provider's demand differ in length";
            return Err(BadMessage(cause.into()));
        }
        let provider = demand.provider.as_deref().map(read_prefix).transpose()?;
        let prefix = prefix_of(provider.as_ref());

        let mut names = Vec::new();
        for (index, suffix) in demand.suffixes.iter().enumerate() {
            let first = demand.firsts[index];
            let last = first.saturating_add(demand.spans[index]);
            names.push(NameCount {
                name: read_name(&[prefix.as_bytes(), suffix].concat())?,
                count: demand.counts[index],
                first: tick_within_period(first),
                last: tick_within_period(last),
            });
        }
        Ok(Self {
            provider,
            outcomes: Outcomes {
                requests: demand.requests,
                hits: demand.hits,
                misses: demand.misses,
                aggregated: demand.aggregated,
                fills: demand.fills,
                latency_us: demand.latency,
            },
            distinct: demand.distinct,
            names,
        })
    }
}

/// The prefix that a provider's names share. Names that belong to no provider share only `/`.
fn prefix_of(provider: Option<&NameBuf>) -> Name<'_> {
    provider.map(NameBuf::as_name).unwrap_or_default()
}

/// A time past the end of the period becomes the period's last tick.
fn tick_within_period(tick: u32) -> u16 {
    let last_tick = u32::from(NameCount::TICKS) - 1;
    tick.min(last_tick) as u16
}
