//! From a figure's experiments to its chart.

use std::error::Error;

use rayon::prelude::*;

use super::{Figure, Plot};
use crate::chart::{HeatMap, LineChart, Series, Stroke};
use crate::evolution::{self, Diagram};
use crate::prior::Prior;
use crate::solver::{Algorithm, FitError};

const SNRS_DB: [f64; 5] = [0.0, 10.0, 20.0, 30.0, 40.0];

/// A figure, and the numbers in it.
pub(crate) struct Drawing {
    pub svg: String,
    pub csv: String,
}

/// The colours are Okabe and Ito's, which stay apart for colour-blind readers.
fn measured(algorithm: Algorithm, points: Vec<(f64, f64)>) -> Series {
    let (name, colour, radius) = match algorithm {
        Algorithm::BigVamp => ("BiG-VAMP", "#0072b2", 2.5),
        Algorithm::BigVampPaper => ("then Algorithm 2", "#56b4e9", 5.0),
        Algorithm::BigAmp => ("BiG-AMP", "#d55e00", 7.5),
        Algorithm::BadVamp => ("BAd-VAMP", "#009e73", 10.0),
        Algorithm::Lowramp | Algorithm::Amp => ("LowRAMP", "#cc79a7", 5.0),
    };
    Series { name, colour, stroke: Stroke::Rings(radius), points }
}

impl Figure {
    /// How often [`Figure::draw`] reports a finished fit.
    pub fn fits(&self, trials: u32) -> u64 {
        match self.plot {
            Plot::Snr(algorithms) => (algorithms.len() * SNRS_DB.len()) as u64 * u64::from(trials),
            Plot::Iteration { .. } | Plot::Phases => 1,
        }
    }

    pub fn draw(&self, trials: u32, on_fit: &(dyn Fn() + Sync)) -> Result<Drawing, Box<dyn Error>> {
        match self.plot {
            Plot::Snr(algorithms) => {
                let mut series = self.against_snr(algorithms, trials, on_fit)?;
                series.extend(self.limits(&SNRS_DB.map(|snr_db| (snr_db, snr_db)))?);
                Ok(self.lines("SNR (dB)", &format!("; mean of {trials}"), series))
            }
            Plot::Iteration { snr_db } => {
                let errors = self.case.draw(snr_db, 0).follow(Algorithm::BigVamp)?;
                on_fit();
                let points: Vec<_> = (1..).map(f64::from).zip(errors).collect();
                let limits = self.limits(&[(1.0, snr_db), (points.len() as f64, snr_db)])?;
                Ok(self.lines(
                    "Iteration",
                    "",
                    [measured(Algorithm::BigVamp, points)].into_iter().chain(limits).collect(),
                ))
            }
            Plot::Phases => self.phases().inspect(|_| on_fit()),
        }
    }

    /// The mean NRMSE of each algorithm, on the same draws.
    fn against_snr(
        &self,
        algorithms: &[Algorithm],
        trials: u32,
        on_fit: &(dyn Fn() + Sync),
    ) -> Result<Vec<Series>, FitError> {
        let mut series: Vec<_> = algorithms.iter().map(|&algorithm| measured(algorithm, Vec::new())).collect();
        let trial = |snr_db: f64, seed: u32| -> Result<Vec<f64>, FitError> {
            let planted = self.case.draw(snr_db, seed.into());
            algorithms
                .iter()
                .map(|&algorithm| planted.solve(algorithm).inspect(|_| on_fit()).map(|fit| fit.0))
                .collect()
        };
        let at_snr =
            |&snr_db: &f64| (0..trials).into_par_iter().map(|seed| trial(snr_db, seed)).collect::<Result<Vec<_>, _>>();
        for (snr_db, errors) in SNRS_DB.into_iter().zip(SNRS_DB.par_iter().map(at_snr).collect::<Result<Vec<_>, _>>()?)
        {
            for (at, series) in series.iter_mut().enumerate() {
                series.points.push((snr_db, errors.iter().map(|trial| trial[at]).sum::<f64>() / f64::from(trials)));
            }
        }
        Ok(series)
    }

    /// State evolution at each `(x, SNR)`, and the same for Gaussian priors if the case has others.
    fn limits(&self, places: &[(f64, f64)]) -> Result<Vec<Series>, Box<dyn Error>> {
        let (mut limit, mut gaussian) = (Vec::new(), Vec::new());
        for &(x, snr_db) in places {
            let answer = evolution::answer(&self.case.question(snr_db))?;
            limit.push((x, answer.nrmse));
            gaussian.push((x, answer.nrmse_gaussian));
        }
        let mut series =
            vec![Series { name: "State evolution", colour: "#1f2328", stroke: Stroke::Dashed, points: limit }];
        if self.case.priors.iter().any(Prior::is_structured) {
            series.push(Series {
                name: "with Gaussian priors",
                colour: "#59636e",
                stroke: Stroke::Dotted,
                points: gaussian,
            });
        }
        Ok(series)
    }

    fn lines(&self, x_label: &'static str, remark: &str, series: Vec<Series>) -> Drawing {
        let (case, mut csv) = (&self.case, format!("series,{x_label},NRMSE\n"));
        for Series { name, points, .. } in &series {
            csv.extend(points.iter().map(|(x, nrmse)| format!("{name},{x},{nrmse:.6}\n")));
        }
        let [u, v] = case.priors.each_ref().map(Prior::name);
        let (rows, columns, percent) = (case.shape.0, case.shape.1, (100.0 * case.observed).round());
        let subtitle = format!("{rows} × {columns}, rank {}, {percent} % observed, {u} U, {v} V{remark}", case.rank);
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
