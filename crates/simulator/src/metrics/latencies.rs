//! Percentiles of latency, in memory that does not grow with the number of requests.

use cacheplane_model::Micros;
use hdrhistogram::Histogram;

/// With two digits, the middle of a bucket is within 1 part in 256 of every latency in it.
/// Latencies below 256 µs are exact.
const SIGNIFICANT_DIGITS: u8 = 2;

#[derive(Clone, Default)]
pub(crate) struct Latencies {
    /// It is made for the first sample. A run may have thousands of cells, and many stay empty.
    histogram: Option<Histogram<u64>>,
}

impl Latencies {
    #[inline]
    pub(crate) fn record(&mut self, latency: Micros) {
        let recorded = self.histogram_mut().record(latency);
        recorded.expect("the histogram grows to fit any latency");
    }

    /// Adds all the samples of `other`.
    pub(super) fn add(&mut self, other: &Self) {
        if let Some(samples) = &other.histogram {
            let added = self.histogram_mut().add(samples);
            added.expect("the histogram grows to fit any latency");
        }
    }

    /// The latency that this share of the samples do not exceed, or 0 if there are no samples.
    pub(super) fn percentile_ms(&self, share: f64) -> f64 {
        let Some(histogram) = &self.histogram else {
            return 0.0;
        };
        let top_of_bucket = histogram.value_at_quantile(share);
        histogram.median_equivalent(top_of_bucket) as f64 / 1e3
    }

    #[inline]
    fn histogram_mut(&mut self) -> &mut Histogram<u64> {
        self.histogram.get_or_insert_with(|| {
            Histogram::new(SIGNIFICANT_DIGITS).expect("up to five digits are allowed")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(samples: impl IntoIterator<Item = Micros>) -> Latencies {
        let mut latencies = Latencies::default();
        for sample in samples {
            latencies.record(sample);
        }
        latencies
    }

    #[test]
    fn percentiles_are_within_half_a_percent() {
        let latencies = of(1..=100_000);
        for share in [0.001, 0.5, 0.95, 0.99] {
            let exact_ms = 100.0 * share;
            let error = latencies.percentile_ms(share) / exact_ms - 1.0;
            assert!(error.abs() < 0.005, "{share}");
        }
    }

    #[test]
    fn without_samples_a_percentile_is_zero_and_nothing_is_allocated() {
        let mut latencies = Latencies::default();
        latencies.add(&Latencies::default());
        assert_eq!(latencies.percentile_ms(0.5), 0.0);
        assert!(latencies.histogram.is_none());
    }

    #[test]
    fn small_latencies_are_exact_and_larger_ones_give_the_middle_of_their_bucket() {
        for latency in 0..256 {
            assert_eq!(of([latency]).percentile_ms(0.5), latency as f64 / 1e3);
        }
        assert_eq!(of([256]).percentile_ms(0.5), 0.257);
        // This bucket spans 41,984 to 42,239 µs.
        assert_eq!(of([42_000]).percentile_ms(0.5), 42.112);
    }

    #[test]
    fn histograms_of_different_ranges_add_up() {
        let mut total = of([0, 10]);
        total.add(&of([42_000]));
        total.add(&of([20]));
        assert_eq!(total.percentile_ms(0.5), 0.01);
        assert_eq!(total.percentile_ms(0.75), 0.02);
        assert_eq!(total.percentile_ms(0.99), 42.112);
    }
}
