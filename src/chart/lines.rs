//! Curves of the NRMSE, on a logarithmic scale.

use super::canvas::{BOTTOM, Canvas, KEY, LEFT, RIGHT, Scale, TOP};

/// Errors above this are drawn at it, so that a diverged run does not flatten the rest.
const CEILING: f64 = 2.0;

/// How a series is drawn.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stroke {
    /// A line with a ring of this radius on each point. Rings of different sizes stay visible where curves coincide.
    /// Each range is a bar at the ring's edge, for the same reason.
    Rings(f64),
    /// A line of many points, whose ranges are one shaded band.
    Band,
    Dashed,
    Dotted,
}

pub(crate) struct Series {
    pub name: &'static str,
    pub colour: &'static str,
    pub stroke: Stroke,
    pub points: Vec<(f64, f64)>,
    /// The least and the greatest value behind each point, or nothing.
    pub ranges: Vec<(f64, f64)>,
}

pub(crate) struct LineChart {
    pub title: String,
    pub subtitle: String,
    pub x_label: &'static str,
    pub series: Vec<Series>,
}

impl Series {
    fn draw(&self, canvas: &mut Canvas, line: &[(f64, f64)], points: &[(f64, f64)]) {
        let stroke = format!(r#"stroke="{}" stroke-width="1.6""#, self.colour);
        match self.stroke {
            Stroke::Dashed => canvas.line(line, &format!(r#"{stroke} stroke-dasharray="7 4""#)),
            Stroke::Dotted => canvas.line(line, &format!(r#"{stroke} stroke-dasharray="2 3""#)),
            Stroke::Band => canvas.line(line, &stroke),
            Stroke::Rings(radius) => {
                canvas.line(line, &stroke);
                for (x, y) in points {
                    canvas.add(&format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="none" {stroke}/>"#));
                }
            }
        }
    }

    /// `ranges` are each point's x, and the two ends, in pixels.
    fn draw_ranges(&self, canvas: &mut Canvas, ranges: &[(f64, f64, f64)]) {
        match self.stroke {
            Stroke::Rings(radius) => {
                let stroke = format!(r#"stroke="{}" stroke-width="1.2""#, self.colour);
                for &(x, low, high) in ranges.iter().filter(|(_, low, high)| low - high > 1.0) {
                    let (tip, bar) = (x + radius - 3.0, x + radius);
                    canvas.line(&[(tip, low), (bar, low), (bar, high), (tip, high)], &stroke);
                }
            }
            Stroke::Band => {
                let (lows, highs) = (ranges.iter().map(|end| (end.0, end.1)), ranges.iter().map(|end| (end.0, end.2)));
                let outline: Vec<_> = lows.chain(highs.rev()).collect();
                canvas.area(&outline, &format!(r#"fill="{}" fill-opacity="0.18""#, self.colour));
            }
            Stroke::Dashed | Stroke::Dotted => {}
        }
    }

    /// Every place that the series reaches.
    fn extent(&self) -> impl Iterator<Item = (f64, f64)> {
        let ends = self.points.iter().zip(&self.ranges).flat_map(|(&(x, _), &(low, high))| [(x, low), (x, high)]);
        self.points.iter().copied().chain(ends)
    }
}

impl LineChart {
    pub fn to_svg(&self) -> String {
        let log = |nrmse: f64| if nrmse < CEILING { nrmse.max(1e-9) } else { CEILING }.log10();
        let range = |part: &dyn Fn((f64, f64)) -> f64| {
            let values = self.series.iter().flat_map(Series::extent).map(part);
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
            let margin = 0.04 * (high - low).max(1.0);
            (low - margin, high + margin)
        };
        let x = Scale { values: range(&|point| point.0), pixels: (LEFT, RIGHT) };
        let y = Scale { values: range(&|point| log(point.1)), pixels: (BOTTOM, TOP) };
        let mut canvas = Canvas::new(&self.title, &self.subtitle);
        for (at, _) in y.log_ticks() {
            canvas.line(&[(LEFT, at), (RIGHT, at)], r##"stroke="#e6e8eb""##);
        }
        canvas.axes((self.x_label, &x.ticks()), ("NRMSE", &y.log_ticks()));
        for (line, series) in self.series.iter().enumerate() {
            let points: Vec<_> = series.points.iter().map(|point| (x.at(point.0), y.at(log(point.1)))).collect();
            let ends = points.iter().zip(&series.ranges);
            let ranges: Vec<_> = ends.map(|(point, range)| (point.0, y.at(log(range.0)), y.at(log(range.1)))).collect();
            series.draw_ranges(&mut canvas, &ranges);
            series.draw(&mut canvas, &points, &points);
            let at = TOP + 10.0 + 24.0 * line as f64;
            series.draw(&mut canvas, &[(KEY - 6.0, at), (KEY + 20.0, at)], &[(KEY + 7.0, at)]);
            canvas.text((KEY + 27.0, at + 4.5), "", series.name);
        }
        canvas.finish()
    }
}
