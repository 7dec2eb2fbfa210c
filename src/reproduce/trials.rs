//! What the trials behind one point of a figure came to.

/// A trial is level with the best algorithm on its draw if its error is within this factor.
const LEVEL: f64 = 1.1;

/// One algorithm's result on one draw.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub nrmse: f64,
    pub converged: bool,
}

pub(super) struct Spread {
    pub mean: f64,
    pub median: f64,
    pub least: f64,
    pub greatest: f64,
    trials: usize,
    /// Trials that met their stopping rule, whatever their error.
    converged: usize,
    level: usize,
}

impl Spread {
    /// The CSV columns of [`Spread::cells`]. The first is the mean, which is the paper's measure.
    pub const COLUMNS: &str = "NRMSE,median,least,greatest,trials,converged,level";

    /// Of one algorithm. Each draw has a trial for every algorithm.
    pub fn of(draws: &[Vec<Trial>], algorithm: usize) -> Self {
        let mut errors: Vec<f64> = draws.iter().map(|draw| draw[algorithm].nrmse).collect();
        errors.sort_by(f64::total_cmp);
        let trials = errors.len();
        let is_level = |draw: &&Vec<Trial>| draw.iter().all(|other| draw[algorithm].nrmse <= LEVEL * other.nrmse);
        Self {
            mean: errors.iter().sum::<f64>() / trials as f64,
            median: 0.5 * (errors[(trials - 1) / 2] + errors[trials / 2]),
            least: errors[0],
            greatest: errors[trials - 1],
            trials,
            converged: draws.iter().filter(|draw| draw[algorithm].converged).count(),
            level: draws.iter().filter(is_level).count(),
        }
    }

    pub fn cells(&self) -> String {
        let Self { mean, median, least, greatest, trials, converged, level } = self;
        format!("{mean:.6},{median:.6},{least:.6},{greatest:.6},{trials},{converged},{level}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trial_is_judged_against_the_best_on_its_own_draw() {
        let draws = [[0.1, 0.105], [0.3, 0.2], [0.2, 0.9], [0.4, 0.4]]
            .map(|errors| errors.map(|nrmse| Trial { nrmse, converged: nrmse < 0.5 }).to_vec());
        assert_eq!(Spread::of(&draws, 0).cells(), "0.250000,0.250000,0.100000,0.400000,4,4,3");
        assert_eq!(Spread::of(&draws, 1).cells(), "0.401250,0.300000,0.105000,0.900000,4,3,3");
    }
}
