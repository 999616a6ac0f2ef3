//! Draws ranks from a Zipf-Mandelbrot law, in which rank k has a weight proportional to (k + q)^-α.
//!
//! The method is rejection-inversion (Hörmann and Derflinger, 1996), which is exact and needs no
//! table, however many ranks there are. It treats the weight as a curve over real numbers. A point
//! is drawn uniformly from the area under the curve, by inverting the curve's integral, and rounded
//! to a rank. The curve is convex, so the area that rounds to a rank is a little more than that
//! rank's weight. A draw that falls in the excess is rejected.

pub(super) struct Zipf {
    size: u64,
    curve: Curve,
    /// The range of the curve's integral from which points are drawn.
    lowest_area: f64,
    highest_area: f64,
}

impl Zipf {
    /// A law over `size` ranks. `plateau` is its q.
    pub(super) fn new(size: u64, alpha: f64, plateau: f64) -> Self {
        let curve = Curve { alpha, plateau };
        Self {
            size,
            // The first rank gets exactly its weight, so it is never rejected.
            lowest_area: curve.integral(1.5) - curve.weight(1.0),
            highest_area: curve.integral(size as f64 + 0.5),
            curve,
        }
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    /// Draws a rank. Unlike in the formulas, they count from 0, which is the most popular.
    pub(super) fn sample(&self, rng: &mut fastrand::Rng) -> u64 {
        let curve = &self.curve;
        loop {
            let area = self.lowest_area + rng.f64() * (self.highest_area - self.lowest_area);
            let point = curve.inverse_integral(area);
            let rank = point.round().clamp(1.0, self.size as f64);
            // The excess lies at the low end of a rank's area, so the first test is a shortcut.
            if point >= rank || area >= curve.integral(rank + 0.5) - curve.weight(rank) {
                return rank as u64 - 1;
            }
        }
    }
}

/// The weight as a function of a real rank. It is scaled to be 1 at rank 1, which keeps a steep law
/// on a long plateau within a float's precision.
struct Curve {
    alpha: f64,
    plateau: f64,
}

impl Curve {
    fn scale(&self) -> f64 {
        1.0 + self.plateau
    }

    fn weight(&self, rank: f64) -> f64 {
        ((rank + self.plateau) / self.scale()).powf(-self.alpha)
    }

    /// The area under the curve from rank 1 to `rank`.
    fn integral(&self, rank: f64) -> f64 {
        let power = 1.0 - self.alpha;
        let log = ((rank + self.plateau) / self.scale()).ln();
        let scaled_area = if power == 0.0 {
            log
        } else {
            (power * log).exp_m1() / power
        };
        self.scale() * scaled_area
    }

    /// The rank at which [`Self::integral`] reaches `area`.
    fn inverse_integral(&self, area: f64) -> f64 {
        let power = 1.0 - self.alpha;
        let scaled_area = area / self.scale();
        let log = if power == 0.0 {
            scaled_area
        } else {
            (power * scaled_area).ln_1p() / power
        };
        self.scale() * log.exp() - self.plateau
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_follow_the_law() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (alpha, plateau) in [(0.0, 0.0), (0.7, 0.0), (1.0, 0.0), (1.4, 5.0), (4.0, 0.0)] {
            let law = Zipf::new(20, alpha, plateau);
            let mut frequencies = [0.0; 20];
            for _ in 0..100_000 {
                frequencies[law.sample(&mut rng) as usize] += 1e-5;
            }
            let weight = |rank: u32| (f64::from(rank) + plateau).powf(-alpha);
            let total_weight: f64 = (1..=20).map(weight).sum();
            for (rank, frequency) in (1..).zip(frequencies) {
                let error = frequency - weight(rank) / total_weight;
                assert!(error.abs() < 0.005, "α = {alpha}: {frequencies:?}");
            }
        }
    }
}
