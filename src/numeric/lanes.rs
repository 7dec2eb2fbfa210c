//! Single-precision functions without branches or calls, so that loops over them vectorise.

/// eˣ to a relative error of 3e-7. It is 0 below −87 and saturates above 87.
#[inline(always)]
pub(crate) fn exp(x: f32) -> f32 {
    // Adding 1.5 × 2²³ rounds to an integer, which is left in the low bits.
    const ROUND: f32 = 12_582_912.0;
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = -2.121_944_4e-4;
    const TAYLOR: [f32; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let bounded = x.clamp(-87.0, 87.0);
    let shifted = bounded * std::f32::consts::LOG2_E + ROUND;
    let octave = shifted - ROUND;
    let rest = bounded - octave * LN_2_HIGH - octave * LN_2_LOW;
    let value = polynomial(&TAYLOR, rest) * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if x < -87.0 { 0.0 } else { value }
}

/// What is left of N(t, 1) above zero.
pub(crate) struct PositivePart {
    pub mean: f32,
    pub variance: f32,
    /// φ(t) / Φ(t).
    pub hazard: f32,
}

/// Truncates N(`t`, 1) to positive values, without cancellation however negative `t` is.
#[inline(always)]
pub(crate) fn positive_part(t: f32) -> PositivePart {
    // Laplace's continued fraction is φ(x) / Φ(−x) = x + 1 / (x + rest). This is a least-squares fit of
    // (x + 3) × rest in (3 − x) / (3 + x) on Chebyshev nodes, with a relative error of 5e-7.
    const FIT: [f32; 11] = [
        -0.006_440_797_4,
        0.002_021_779_5,
        0.032_031_536,
        -0.018_794_985,
        -0.083_227_87,
        0.086_138_27,
        0.172_966_21,
        -0.301_132_9,
        -0.429_382_83,
        1.111_738_4,
        3.194_023_8,
    ];
    let x = t.abs();
    let reciprocal = 1.0 / (x + 3.0);
    let rest = polynomial(&FIT, (3.0 - x) * reciprocal) * reciprocal;
    let excess = 1.0 / (x + rest);
    let density = 0.398_942_3 * exp(-0.5 * x * x);
    let hazard = density / (1.0 - density / (x + excess));
    let negative = t < 0.0;
    PositivePart {
        mean: if negative { excess } else { t + hazard },
        variance: if negative { excess * (rest - excess) } else { 1.0 - hazard * (t + hazard) },
        hazard: if negative { x + excess } else { hazard },
    }
}

/// Horner's rule, with the highest power first.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f32; N], x: f32) -> f32 {
    let mut value = coefficients[0];
    for coefficient in &coefficients[1..] {
        value = value * x + coefficient;
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::normal;

    #[test]
    fn exp_matches_the_standard_library() {
        for x in (-8600..8600).map(|step| step as f32 * 0.01) {
            let exact = f64::from(x).exp();
            assert!((f64::from(exp(x)) / exact - 1.0).abs() < 4e-7, "exp {x}");
        }
        assert_eq!(exp(f32::NEG_INFINITY), 0.0);
        assert!(exp(f32::INFINITY).is_finite());
    }

    #[test]
    fn the_positive_part_matches_double_precision() {
        for t in (-300..100).map(|step| step as f32 * 0.1) {
            let (part, exact) = (positive_part(t), normal::Interval::new(-f64::from(t), f64::INFINITY));
            assert!((f64::from(part.mean) / (f64::from(t) + exact.mean) - 1.0).abs() < 3e-6, "mean at {t}");
            assert!((f64::from(part.variance) / (1.0 - exact.shrinkage) - 1.0).abs() < 1e-5, "variance at {t}");
        }
    }
}
