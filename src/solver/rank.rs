//! Which factors to keep.

use super::data::Units;
use super::driver::Driver;
use super::factors::Factors;
use super::knob;
use crate::matrix::LINE;

/// Drops the factors whose means have faded, to save time.
pub(super) fn drop_faded(factors: &mut Factors, is_rank_free: bool) {
    let (strengths, rank) = (factors.strengths(), factors.rank());
    let mut order: Vec<usize> = (0..rank).collect();
    order.sort_by(|&a, &b| strengths[b].total_cmp(&strengths[a]));
    let mut count = strengths.iter().filter(|&&strength| strength > knob("FADE", 1e-4) * factors.noise).count().max(1);
    let spill = (count + factors.u.factor_columns().start) % LINE;
    if is_rank_free
        && count > LINE
        && spill <= 2
        && strengths[order[count - spill.max(1)]] < knob("SPILL", 5e-3) * factors.noise
    {
        count -= spill;
    }
    if count < rank {
        factors.select(&order[..count]);
    }
}

pub(super) fn drop_unsupported(factors: &mut Factors, _driver: &Driver, _units: Units) {
    let (u, v) = (factors.u.profile(), factors.v.profile());
    let share = &u.square * &v.square / ((&u.square + &u.variance) * (&v.square + &v.variance));
    if std::env::var_os("TRACE").is_some() {
        eprintln!("strength {:.5}\nshare {share:.2}", factors.strengths() / factors.noise);
    }
}
