//! Draws Zipf-Mandelbrot ranks exactly and in constant memory, by rejection-inversion (Hörmann and Derflinger, 1996).

pub(super) struct Zipf {
    pub size: u64,
    alpha: f64,
    plateau: f64,
    /// The range of the integral that is drawn from.
    low: f64,
    high: f64,
}

impl Zipf {
    pub fn new(size: u64, alpha: f64, plateau: f64) -> Self {
        let law = Self {
            size,
            alpha,
            plateau,
            low: 0.0,
            high: 0.0,
        };
        Self {
            low: law.integral(1.5) - law.weight(1.0),
            high: law.integral(size as f64 + 0.5),
            ..law
        }
    }

    /// Rank 1 has weight 1, which keeps a steep law on a long plateau within a float's precision.
    fn weight(&self, rank: f64) -> f64 {
        ((rank + self.plateau) / (1.0 + self.plateau)).powf(-self.alpha)
    }

    fn integral(&self, rank: f64) -> f64 {
        let (power, log) = (
            1.0 - self.alpha,
            ((rank + self.plateau) / (1.0 + self.plateau)).ln(),
        );
        (1.0 + self.plateau)
            * if power == 0.0 {
                log
            } else {
                (power * log).exp_m1() / power
            }
    }

    fn inverse(&self, area: f64) -> f64 {
        let (power, area) = (1.0 - self.alpha, area / (1.0 + self.plateau));
        (1.0 + self.plateau)
            * (if power == 0.0 {
                area
            } else {
                (power * area).ln_1p() / power
            })
            .exp()
            - self.plateau
    }

    /// From 0, the most popular.
    pub fn sample(&self, rng: &mut fastrand::Rng) -> u64 {
        loop {
            let area = self.low + rng.f64() * (self.high - self.low);
            let exact = self.inverse(area);
            let rank = exact.round().clamp(1.0, self.size as f64);
            if exact >= rank || area >= self.integral(rank + 0.5) - self.weight(rank) {
                return rank as u64 - 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_follow_the_law() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (alpha, plateau) in [(0.0, 0.0), (0.7, 0.0), (1.0, 0.0), (1.4, 5.0), (4.0, 0.0)] {
            let (law, mut counts) = (Zipf::new(20, alpha, plateau), [0.0; 20]);
            (0..100_000).for_each(|_| counts[law.sample(&mut rng) as usize] += 1e-5);
            let weights: Vec<f64> = (1..=20)
                .map(|rank| (f64::from(rank) + plateau).powf(-alpha))
                .collect();
            for (seen, weight) in counts.iter().zip(&weights) {
                assert!(
                    (seen - weight / weights.iter().sum::<f64>()).abs() < 0.005,
                    "α = {alpha}: {counts:?}"
                );
            }
        }
    }
}
