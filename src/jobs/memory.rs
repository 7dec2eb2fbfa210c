//! The account of memory that uploads and jobs are expected to use.

use tokio::sync::watch;

/// How far small reservations may overdraw the account, so that requests get through while jobs hold all of it.
const OVERDRAFT_BYTES: u64 = 64 << 20;

/// The largest reservation that may use the overdraft.
pub(super) const SMALL_BYTES: u64 = OVERDRAFT_BYTES / 2;

pub(super) struct Memory {
    total: u64,
    reserved: watch::Sender<u64>,
}

/// Memory that is given back on drop.
pub(crate) struct Reservation {
    bytes: u64,
    reserved: watch::Sender<u64>,
}

impl Memory {
    pub fn new(total: u64) -> Self {
        Self { total, reserved: watch::Sender::new(0) }
    }

    pub fn free(&self) -> u64 {
        self.total.saturating_sub(*self.reserved.borrow())
    }

    /// Signals whenever memory is given back.
    pub fn releases(&self) -> watch::Receiver<u64> {
        self.reserved.subscribe()
    }

    /// Reserves `bytes` now, using the overdraft if need be.
    pub fn try_take(&self, bytes: u64) -> Option<Reservation> {
        self.take_under(self.total.saturating_add(OVERDRAFT_BYTES), bytes)
    }

    /// Waits until `bytes` are free, or all the memory if that is less.
    pub async fn wait_for(&self, bytes: u64) -> Reservation {
        let ceiling = self.total.saturating_add(if bytes <= SMALL_BYTES { OVERDRAFT_BYTES } else { 0 });
        let mut releases = self.releases();
        loop {
            if let Some(reservation) = self.take_under(ceiling, bytes.min(self.total)) {
                return reservation;
            }
            releases.changed().await.ok();
        }
    }

    /// Adds up to `bytes` to a reservation, out of what is free beyond `kept`.
    pub fn extend(&self, reservation: &mut Reservation, bytes: u64, kept: u64) {
        if let Some(mut more) = self.take_under(self.total, bytes.min(self.free().saturating_sub(kept))) {
            reservation.bytes += std::mem::take(&mut more.bytes);
        }
    }

    fn take_under(&self, ceiling: u64, bytes: u64) -> Option<Reservation> {
        let mut fits = false;
        self.reserved.send_if_modified(|reserved| {
            fits = bytes <= ceiling.saturating_sub(*reserved);
            *reserved += if fits { bytes } else { 0 };
            false
        });
        fits.then(|| Reservation { bytes, reserved: self.reserved.clone() })
    }
}

impl Reservation {
    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.reserved.send_modify(|reserved| *reserved -= self.bytes);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const GIB: u64 = 1 << 30;

    #[tokio::test]
    async fn a_reservation_waits_for_room() {
        let memory = Memory::new(10 * GIB);
        let first = memory.try_take(7 * GIB);
        let mut second = Box::pin(memory.wait_for(100 * GIB));
        assert!((&mut second).now_or_never().is_none());
        assert_eq!(memory.free(), 3 * GIB);
        drop(first);
        let _second = second.await;
        assert_eq!(memory.free(), 0);
    }

    #[tokio::test]
    async fn small_reservations_overdraw_only_so_far() {
        let memory = Memory::new(GIB);
        let _job = memory.try_take(GIB);
        let taken = [(); 3].map(|()| memory.wait_for(SMALL_BYTES).now_or_never());
        assert_eq!(taken.each_ref().map(Option::is_some), [true, true, false]);
    }

    #[test]
    fn an_extension_takes_only_what_is_spare() {
        let memory = Memory::new(10 * GIB);
        let mut reservation = memory.try_take(GIB).unwrap();
        memory.extend(&mut reservation, 100 * GIB, 2 * GIB);
        assert_eq!((reservation.bytes(), memory.free()), (8 * GIB, 2 * GIB));
    }
}
