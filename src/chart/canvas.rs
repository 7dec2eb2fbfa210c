//! The frame, axes and text that all charts share.

pub(super) const INK: &str = "#1f2328";
pub(super) const LEFT: f64 = 72.0;
pub(super) const RIGHT: f64 = 572.0;
pub(super) const TOP: f64 = 68.0;
pub(super) const BOTTOM: f64 = 408.0;
/// Where the key begins.
pub(super) const KEY: f64 = RIGHT + 20.0;

/// Maps values to pixels.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub values: (f64, f64),
    pub pixels: (f64, f64),
}

impl Scale {
    pub fn at(self, value: f64) -> f64 {
        let share = (value - self.values.0) / (self.values.1 - self.values.0).max(f64::MIN_POSITIVE);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    /// Three to eight round values within the range, as pixels and labels.
    pub fn ticks(self) -> Vec<(f64, String)> {
        let rough = (self.values.1 - self.values.0).max(1e-300) / 7.0;
        let unit = 10.0_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * unit >= rough).unwrap_or(10.0) * unit;
        let values = (0..8).map(|count| ((self.values.0 / step).ceil() + f64::from(count)) * step);
        values.filter(|&value| value <= self.values.1).map(|value| (self.at(value), number(value))).collect()
    }

    /// The same for a scale of decimal logarithms.
    pub fn log_ticks(self) -> Vec<(f64, String)> {
        let decades = self.values.1 - self.values.0;
        let multiples: &[f64] = if decades > 3.5 {
            &[1.0]
        } else if decades > 0.8 {
            &[1.0, 2.0, 5.0]
        } else {
            &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
        };
        let powers = (self.values.0.floor() as i32..=self.values.1.ceil() as i32).map(|power| 10.0_f64.powi(power));
        let values = powers.flat_map(|power| multiples.iter().map(move |multiple| multiple * power));
        let inside = values.filter(|value| (self.values.0 - 1e-9..=self.values.1 + 1e-9).contains(&value.log10()));
        inside.map(|value| (self.at(value.log10()), number(value))).collect()
    }
}

/// A round number, without the digits that arithmetic adds to it.
fn number(value: f64) -> String {
    let value = value as f32 + 0.0;
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

fn listed(points: &[(f64, f64)]) -> String {
    points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

pub(super) struct Canvas(String);

impl Canvas {
    pub fn new(title: &str, subtitle: &str) -> Self {
        let mut canvas = Self(String::new());
        canvas.add(&format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="760" height="464" viewBox="0 0 760 464" role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}">"#
        ));
        canvas.add(&format!("<title>{}</title><desc>{}</desc>", escaped(title), escaped(subtitle)));
        canvas.add(r#"<rect width="760" height="464" fill="white"/>"#);
        canvas.text((LEFT, 26.0), r#"font-size="16" font-weight="bold""#, title);
        canvas.text((LEFT, 48.0), r##"fill="#59636e""##, subtitle);
        canvas
    }

    pub fn add(&mut self, element: &str) {
        self.0.push_str(element);
        self.0.push('\n');
    }

    pub fn text(&mut self, (x, y): (f64, f64), attributes: &str, text: &str) {
        self.add(&format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, escaped(text)));
    }

    pub fn rectangle(&mut self, (left, top): (f64, f64), (right, bottom): (f64, f64), attributes: &str) {
        let (width, height) = (right - left, bottom - top);
        self.add(&format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" {attributes}/>"#
        ));
    }

    pub fn line(&mut self, points: &[(f64, f64)], attributes: &str) {
        self.add(&format!(r#"<polyline points="{}" fill="none" {attributes}/>"#, listed(points)));
    }

    pub fn area(&mut self, outline: &[(f64, f64)], attributes: &str) {
        self.add(&format!(r#"<polygon points="{}" {attributes}/>"#, listed(outline)));
    }

    /// The frame, with each axis's name and ticks.
    pub fn axes(&mut self, x: (&str, &[(f64, String)]), y: (&str, &[(f64, String)])) {
        let stroke = format!(r#"stroke="{INK}""#);
        self.rectangle((LEFT, TOP), (RIGHT, BOTTOM), &format!(r#"fill="none" {stroke}"#));
        for (at, label) in x.1 {
            self.line(&[(*at, BOTTOM), (*at, BOTTOM + 4.0)], &stroke);
            self.text((*at, BOTTOM + 19.0), r#"text-anchor="middle""#, label);
        }
        for (at, label) in y.1 {
            self.line(&[(LEFT - 4.0, *at), (LEFT, *at)], &stroke);
            self.text((LEFT - 8.0, at + 4.5), r#"text-anchor="end""#, label);
        }
        self.text((0.5 * (LEFT + RIGHT), BOTTOM + 42.0), r#"text-anchor="middle""#, x.0);
        self.text((-0.5 * (TOP + BOTTOM), 17.0), r#"text-anchor="middle" transform="rotate(-90)""#, y.0);
    }

    pub fn finish(mut self) -> String {
        self.add("</svg>");
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Vec<(f64, String)>) -> Vec<String> {
        ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_numbers_within_the_range() {
        let scale = |values| Scale { values, pixels: (0.0, 1.0) };
        assert_eq!(labels(scale((-0.05, 0.52)).ticks()), ["0", "0.1", "0.2", "0.3", "0.4", "0.5"]);
        assert_eq!(labels(scale((-1.5, 0.0)).log_ticks()), ["0.05", "0.1", "0.2", "0.5", "1"]);
    }

    #[test]
    fn text_stays_text() {
        let svg = Canvas::new("<script>", "a & b").finish();
        assert!(!svg.contains("<script") && svg.contains("a &amp; b"));
    }
}
