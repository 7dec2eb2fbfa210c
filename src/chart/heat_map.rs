//! The NRMSE over a grid, in colours on a logarithmic scale.

use super::canvas::{BOTTOM, Canvas, INK, KEY, LEFT, RIGHT, Scale, TOP};

/// Five stops of the viridis colour map (van der Walt and Smith, CC0), from the least error to the most.
const COLOURS: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

/// The colours span at most this many decades below an NRMSE of 1.
const MAX_DECADES: f64 = 6.0;

/// A sign drawn on a cell.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Mark {
    Dot,
    Cross,
}

/// Each table has a row for each value of `y`. The values of both axes ascend.
pub(crate) struct HeatMap {
    pub title: String,
    pub subtitle: String,
    pub x: (&'static str, Vec<f64>),
    pub y: (&'static str, Vec<f64>),
    /// A cell without a value is grey.
    pub values: Vec<Vec<Option<f64>>>,
    /// Each sign with its meaning and its cells.
    pub marks: Vec<(Mark, &'static str, Vec<Vec<bool>>)>,
}

fn colour(share: f64) -> String {
    let position = share.clamp(0.0, 1.0) * 4.0;
    let stop = (position as usize).min(3);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        let (from, to) = (COLOURS[stop][part], COLOURS[stop + 1][part]);
        (from + (to - from) * (position - stop as f64)) as u8
    });
    format!(r##"fill="#{red:02x}{green:02x}{blue:02x}""##)
}

/// The scale of an axis, and its cells' edges in pixels, which lie halfway between the values.
fn edges(values: &[f64], pixels: (f64, f64)) -> (Scale, Vec<f64>) {
    let (first, last) = (values[0], values[values.len() - 1]);
    let margin = if values.len() > 1 { 0.5 * (last - first) / (values.len() - 1) as f64 } else { 0.5 };
    let scale = Scale { values: (first - margin, last + margin), pixels };
    let inner = values.windows(2).map(|pair| scale.at(0.5 * (pair[0] + pair[1])).round());
    (scale, [pixels.0].into_iter().chain(inner).chain([pixels.1]).collect())
}

impl Mark {
    fn draw(self, canvas: &mut Canvas, (x, y): (f64, f64), ink: &str) {
        canvas.add(&match self {
            Self::Dot => format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="1.8" fill="{ink}"/>"#),
            Self::Cross => format!(r#"<path d="M{x:.1} {y:.1}m-2.5-2.5l5 5m0-5l-5 5" stroke="{ink}"/>"#),
        });
    }
}

impl HeatMap {
    pub fn to_svg(&self) -> String {
        let mut canvas = Canvas::new(&self.title, &self.subtitle);
        let ((x, lefts), (y, bottoms)) = (edges(&self.x.1, (LEFT, RIGHT)), edges(&self.y.1, (BOTTOM, TOP)));
        let least = self.values.iter().flatten().flatten().fold(0.1_f64, |least, &value| least.min(value));
        let shade = Scale { values: (least.log10().max(-MAX_DECADES), 0.0), pixels: (0.0, 1.0) };
        canvas.add(r#"<g shape-rendering="crispEdges">"#);
        for (row, values) in self.values.iter().enumerate() {
            for (column, value) in values.iter().enumerate() {
                let fill = value.map_or(r##"fill="#d0d7de""##.into(), |value| colour(shade.at(value.log10())));
                canvas.rectangle((lefts[column], bottoms[row + 1]), (lefts[column + 1], bottoms[row]), &fill);
            }
        }
        canvas.add("</g>");
        for (mark, _, cells) in &self.marks {
            for (row, cells) in cells.iter().enumerate() {
                for column in (0..cells.len()).filter(|&column| cells[column]) {
                    let is_dark = self.values[row][column].is_some_and(|value| shade.at(value.log10()) < 0.5);
                    let centre = (0.5 * (lefts[column] + lefts[column + 1]), 0.5 * (bottoms[row] + bottoms[row + 1]));
                    mark.draw(&mut canvas, centre, if is_dark { "white" } else { INK });
                }
            }
        }
        canvas.axes((self.x.0, &x.ticks()), (self.y.0, &y.ticks()));
        self.key(&mut canvas, shade);
        canvas.finish()
    }

    fn key(&self, canvas: &mut Canvas, shade: Scale) {
        const BANDS: u8 = 60;
        let (top, bottom) = (TOP + 24.0, TOP + 264.0);
        canvas.text((KEY, TOP + 10.0), "", "NRMSE");
        for band in (0..BANDS).map(f64::from) {
            let edge = top + (bottom - top) * band / f64::from(BANDS);
            canvas.rectangle((KEY, edge), (KEY + 18.0, bottom), &colour(1.0 - band / f64::from(BANDS - 1)));
        }
        for (at, label) in (Scale { pixels: (bottom, top), ..shade }).log_ticks() {
            canvas.text((KEY + 24.0, at + 4.5), "", &label);
        }
        for (line, (mark, meaning, _)) in self.marks.iter().enumerate() {
            let y = bottom + 36.0 + 22.0 * line as f64;
            mark.draw(canvas, (KEY + 9.0, y), INK);
            canvas.text((KEY + 24.0, y + 4.5), "", meaning);
        }
    }
}
