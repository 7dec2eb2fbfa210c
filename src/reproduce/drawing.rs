//! From a figure's experiments to its chart.

use std::error::Error;

use rayon::prelude::*;

use super::trials::{Spread, Trial};
use super::{Figure, Plot};
use crate::chart::{HeatMap, LineChart, Series, Stroke};
use crate::evolution::{self, Diagram};
use crate::prior::Prior;
use crate::solver::{Algorithm, FitError};

const SNRS_DB: [f64; 5] = [0.0, 10.0, 20.0, 30.0, 40.0];
/// Who is followed from one iteration to the next, and for how long.
const FOLLOWED: [Algorithm; 2] = [Algorithm::BigVamp, Algorithm::BigVampRandom];
const FOLLOWED_ITERATIONS: u32 = 120;

/// A figure, and the numbers in it.
pub(crate) struct Drawing {
    pub svg: String,
    pub csv: String,
}

/// An algorithm's trials at each x.
struct Curve {
    algorithm: Algorithm,
    points: Vec<(f64, Spread)>,
}

impl Curve {
    /// One for each algorithm, from the draws at each x.
    fn all(algorithms: &[Algorithm], places: &[(f64, Vec<Vec<Trial>>)]) -> Vec<Self> {
        let points = |at: usize| places.iter().map(|(x, draws)| (*x, Spread::of(draws, at))).collect();
        algorithms.iter().enumerate().map(|(at, &algorithm)| Self { algorithm, points: points(at) }).collect()
    }

    /// The line joins the medians, since one failed trial would decide a mean. The colours are Okabe and Ito's, which
    /// stay apart for colour-blind readers.
    fn series(&self) -> Series {
        let (name, colour, radius) = match self.algorithm {
            Algorithm::BigVamp => ("BiG-VAMP", "#0072b2", 2.5),
            Algorithm::BigVampPaper | Algorithm::BigVampRandom => ("Algorithm 2", "#e69f00", 5.0),
            Algorithm::BigAmp => ("BiG-AMP", "#cc79a7", 7.5),
            Algorithm::BadVamp => ("BAd-VAMP", "#009e73", 10.0),
            Algorithm::Lowramp | Algorithm::Amp => ("LowRAMP", "#009e73", 10.0),
        };
        let stroke = if self.points.len() > SNRS_DB.len() { Stroke::Band } else { Stroke::Rings(radius) };
        let (points, ranges) =
            self.points.iter().map(|(x, spread)| ((*x, spread.median), (spread.least, spread.greatest))).unzip();
        Series { name, colour, stroke, points, ranges }
    }
}

impl Figure {
    /// How often [`Figure::draw`] reports a finished fit.
    pub fn fits(&self, trials: u32) -> u64 {
        match self.plot {
            Plot::Snr(algorithms) => (algorithms.len() * SNRS_DB.len()) as u64 * u64::from(trials),
            Plot::Iteration { .. } => FOLLOWED.len() as u64 * u64::from(trials),
            Plot::Phases => 1,
        }
    }

    pub fn draw(&self, trials: u32, on_fit: &(dyn Fn() + Sync)) -> Result<Drawing, Box<dyn Error>> {
        let (x_label, curves, places) = match self.plot {
            Plot::Snr(algorithms) => (
                "SNR (dB)",
                self.against_snr(algorithms, trials, on_fit)?,
                SNRS_DB.map(|snr_db| (snr_db, snr_db)).to_vec(),
            ),
            Plot::Iteration { snr_db } => {
                let ends = vec![(1.0, snr_db), (FOLLOWED_ITERATIONS.into(), snr_db)];
                ("Iteration", self.against_iterations(snr_db, trials, on_fit)?, ends)
            }
            Plot::Phases => return self.phases().inspect(|_| on_fit()),
        };
        Ok(self.lines(x_label, trials, &curves, self.limits(&places)?))
    }

    /// Every algorithm is given the same draws.
    fn against_snr(
        &self,
        algorithms: &[Algorithm],
        trials: u32,
        on_fit: &(dyn Fn() + Sync),
    ) -> Result<Vec<Curve>, FitError> {
        let draw = |snr_db: f64, seed: u32| -> Result<Vec<Trial>, FitError> {
            let planted = self.case.draw(snr_db, seed.into());
            let trial = |&algorithm: &Algorithm| {
                let (nrmse, summary) = planted.solve(algorithm).inspect(|_| on_fit())?;
                Ok(Trial { nrmse, converged: summary.converged })
            };
            algorithms.iter().map(trial).collect()
        };
        let at_snr = |&snr_db: &f64| {
            Ok((snr_db, (0..trials).into_par_iter().map(|seed| draw(snr_db, seed)).collect::<Result<_, FitError>>()?))
        };
        Ok(Curve::all(algorithms, &SNRS_DB.par_iter().map(at_snr).collect::<Result<Vec<_>, FitError>>()?))
    }

    /// A fit that has stopped keeps its last error.
    fn against_iterations(&self, snr_db: f64, trials: u32, on_fit: &(dyn Fn() + Sync)) -> Result<Vec<Curve>, FitError> {
        let draw = |seed: u32| -> Result<Vec<Vec<f64>>, FitError> {
            let planted = self.case.draw(snr_db, seed.into());
            FOLLOWED
                .iter()
                .map(|&algorithm| planted.follow(algorithm, FOLLOWED_ITERATIONS).inspect(|_| on_fit()))
                .collect()
        };
        let paths: Vec<_> = (0..trials).into_par_iter().map(draw).collect::<Result<_, _>>()?;
        let after = |iterations: usize| {
            let trial = |errors: &Vec<f64>| Trial {
                nrmse: errors[iterations.min(errors.len()) - 1],
                converged: errors.len() < iterations,
            };
            (iterations as f64, paths.iter().map(|draw| draw.iter().map(trial).collect()).collect())
        };
        Ok(Curve::all(&FOLLOWED, &(1..=FOLLOWED_ITERATIONS as usize).map(after).collect::<Vec<_>>()))
    }

    /// State evolution at each `(x, SNR)`, and the same for Gaussian priors if the case has others.
    fn limits(&self, places: &[(f64, f64)]) -> Result<Vec<Series>, Box<dyn Error>> {
        let (mut limit, mut gaussian) = (Vec::new(), Vec::new());
        for &(x, snr_db) in places {
            let answer = evolution::answer(&self.case.question(snr_db))?;
            limit.push((x, answer.nrmse));
            gaussian.push((x, answer.nrmse_gaussian));
        }
        let line = |name, colour, stroke, points| Series { name, colour, stroke, points, ranges: Vec::new() };
        let mut series = vec![line("State evolution", "#1f2328", Stroke::Dashed, limit)];
        if self.case.priors.iter().any(Prior::is_structured) {
            series.push(line("with Gaussian priors", "#59636e", Stroke::Dotted, gaussian));
        }
        Ok(series)
    }

    fn lines(&self, x_label: &'static str, trials: u32, curves: &[Curve], limits: Vec<Series>) -> Drawing {
        let (case, mut csv) = (&self.case, format!("series,{x_label},{}\n", Spread::COLUMNS));
        let mut series: Vec<Series> = curves.iter().map(Curve::series).collect();
        for (Curve { points, .. }, Series { name, .. }) in curves.iter().zip(&series) {
            csv.extend(points.iter().map(|(x, spread)| format!("{name},{x},{}\n", spread.cells())));
        }
        let blanks = ",".repeat(Spread::COLUMNS.matches(',').count());
        for Series { name, points, .. } in &limits {
            csv.extend(points.iter().map(|(x, nrmse)| format!("{name},{x},{nrmse:.6}{blanks}\n")));
        }
        series.extend(limits);
        let [u, v] = case.priors.each_ref().map(Prior::name);
        let (rows, columns, percent) = (case.shape.0, case.shape.1, (100.0 * case.observed).round());
        let subtitle = format!(
            "{rows} × {columns}, rank {}, {percent} % observed, {u} U, {v} V; median and range of {trials}",
            case.rank
        );
        Drawing { svg: LineChart { title: self.title.into(), subtitle, x_label, series }.to_svg(), csv }
    }

    fn phases(&self) -> Result<Drawing, Box<dyn Error>> {
        let diagram = Diagram::around(self.case.question(0.0))?;
        let mut csv = String::from("rank,SNR (dB),NRMSE,phase\n");
        for (row, snr_db) in diagram.y.values.iter().enumerate() {
            for (column, rank) in diagram.x.values.iter().enumerate() {
                let (nrmse, phase) = (diagram.nrmse[row][column].unwrap_or(1.0), diagram.phase[row][column]);
                csv += &format!("{rank},{snr_db},{nrmse:.6},{phase:?}\n").to_lowercase();
            }
        }
        Ok(Drawing { svg: HeatMap { title: self.title.into(), ..diagram.heat_map() }.to_svg(), csv })
    }
}
