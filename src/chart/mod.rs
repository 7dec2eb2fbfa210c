//! Charts as self-contained SVG, with no style sheet or script.

mod canvas;
mod heat_map;
mod lines;

pub(crate) use heat_map::{HeatMap, Mark};
pub(crate) use lines::{LineChart, Series, Stroke};
