//! A token bucket, for limits on rate.

use std::time::{Duration, Instant};

pub(crate) struct Bucket {
    per_second: f64,
    burst: f64,
    level: f64,
    filled: Instant,
}

impl Bucket {
    pub fn new(per_second: f64, burst: f64) -> Self {
        Self {
            per_second,
            burst,
            level: burst,
            filled: Instant::now(),
        }
    }

    fn fill(&mut self) {
        let now = Instant::now();
        self.level = self.burst.min(
            self.level
                + self.per_second * (now - std::mem::replace(&mut self.filled, now)).as_secs_f64(),
        );
    }

    /// Takes one, unless none is left.
    pub fn admit(&mut self) -> bool {
        self.fill();
        (self.level >= 1.0).then(|| self.level -= 1.0).is_some()
    }

    /// Takes an amount on credit, and says how long the debt takes to repay.
    pub fn borrow(&mut self, amount: f64) -> Duration {
        self.fill();
        self.level -= amount;
        Duration::from_secs_f64(self.level.min(0.0).abs() / self.per_second)
    }
}
