//! The library through its public interface, against matrices with a known answer.

mod channels;
mod control;
mod extremes;
mod implicit;
mod planted;
mod ratings;
mod serving;
mod storage;
mod structure;
