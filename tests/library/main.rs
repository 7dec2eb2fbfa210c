//! The library through its public interface, against matrices with a known answer.

mod channels;
mod contract;
mod control;
mod extremes;
mod forgery;
mod implicit;
mod planted;
mod ratings;
mod recommendation;
mod serving;
mod stability;
mod storage;
mod structure;
mod tables;
mod trust;
mod updates;
