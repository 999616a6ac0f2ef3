//! A limit on rate, which either refuses what is past it or makes it wait.

use std::num::NonZeroU32;

use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};

/// An allowance of units, such as requests or bytes, that refills at a steady rate.
pub(crate) struct RateLimit {
    limiter: DefaultDirectRateLimiter,
    burst: NonZeroU32,
}

impl RateLimit {
    /// An allowance that gains `per_second` units a second and holds at most `burst`. It starts
    /// full. Both numbers must be above zero.
    pub(crate) fn new(per_second: u32, burst: u32) -> Self {
        let per_second = NonZeroU32::new(per_second).expect("a rate is above zero");
        let burst = NonZeroU32::new(burst).expect("a burst is above zero");
        let quota = Quota::per_second(per_second).allow_burst(burst);
        Self {
            limiter: RateLimiter::direct(quota),
            burst,
        }
    }

    /// Takes one unit. False if none is left.
    pub(crate) fn try_take(&self) -> bool {
        self.limiter.check().is_ok()
    }

    /// Waits until `units` are left, and takes them. It never refuses: more units than the
    /// allowance can hold count as a full allowance.
    pub(crate) async fn wait_for(&self, units: usize) {
        let units = units.min(self.burst.get() as usize) as u32;
        let Some(units) = NonZeroU32::new(units) else {
            return;
        };
        // governor can do the waiting too, but it would start a timer thread beside tokio's.
        while let Ok(Err(too_soon)) = self.limiter.check_n(units) {
            let now = self.limiter.clock().now();
            tokio::time::sleep(too_soon.wait_time_from(now)).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::RateLimit;

    #[test]
    fn a_burst_is_admitted_and_no_more() {
        let limit = RateLimit::new(1, 3);
        for _ in 0..3 {
            assert!(limit.try_take());
        }
        assert!(!limit.try_take());
    }

    #[tokio::test]
    async fn what_is_past_the_limit_waits_even_if_it_is_larger_than_the_burst() {
        let began = Instant::now();
        let limit = RateLimit::new(1000, 50);
        limit.wait_for(50).await;
        limit.wait_for(55).await;
        assert!(began.elapsed() >= Duration::from_millis(50));
    }
}
