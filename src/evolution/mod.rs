//! State evolution: the error that a problem allows, predicted without any data.

mod answer;
mod bayes;
mod caveats;
mod curve;
mod diagram;
mod paper;
mod question;
mod sweep;
mod system;
#[cfg(test)]
mod tests;

pub(crate) use answer::{Answer, Phase, answer};
pub(crate) use diagram::Diagram;
pub(crate) use question::{Method, Question, Refusal};
pub(crate) use sweep::DiagramQuestion;
