//! Confidence intervals for a figure that was measured with several seeds.

/// Student's t for a two-sided interval of 95%, with 1 to 5 degrees of freedom.
const T_TABLE: [f64; 5] = [12.706, 4.303, 3.182, 2.776, 2.571];

/// Half the width of the 95% confidence interval of the mean. It needs at least two samples.
pub(super) fn half_width(samples: &[f64]) -> f64 {
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    let squared_errors = samples.iter().map(|sample| (sample - mean).powi(2));
    let variance = squared_errors.sum::<f64>() / (count - 1.0);
    students_t(samples.len() - 1) * (variance / count).sqrt()
}

fn students_t(degrees_of_freedom: usize) -> f64 {
    if let Some(&t) = T_TABLE.get(degrees_of_freedom - 1) {
        return t;
    }
    // Past the table, a series in 1/n is close enough. It tends to the normal distribution's 1.96.
    let n = degrees_of_freedom as f64;
    1.96 + 2.373 / n + 3.1 / n.powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_agree_with_students_table() {
        assert!((half_width(&[1.0, 2.0, 3.0]) - 2.484).abs() < 1e-3);
        let ten: Vec<f64> = (0..10).map(f64::from).collect();
        assert!((half_width(&ten) - 2.166).abs() < 2e-3);
    }
}
