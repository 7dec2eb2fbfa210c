//! The account of memory that uploads and jobs are expected to use.

use tokio::sync::watch;

pub(super) struct Memory {
    total: u64,
    reserved: watch::Sender<u64>,
}

/// Memory that is given back on drop.
pub(super) struct Reservation {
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

    /// Reserves `bytes` at once, for a caller that has seen that they are free.
    pub fn take(&self, bytes: u64) -> Reservation {
        self.reserved.send_if_modified(|reserved| {
            *reserved += bytes;
            false
        });
        Reservation { bytes, reserved: self.reserved.clone() }
    }

    /// Waits until `bytes` are free, or all the memory if that is less.
    pub async fn wait_for(&self, bytes: u64) -> Reservation {
        let (bytes, mut releases) = (bytes.min(self.total), self.releases());
        loop {
            let reservation = self.take(bytes);
            if *releases.borrow_and_update() <= self.total {
                return reservation;
            }
            drop(reservation);
            releases.wait_for(|reserved| reserved + bytes <= self.total).await.ok();
        }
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

    #[tokio::test]
    async fn a_reservation_waits_for_room() {
        let memory = Memory::new(100);
        let first = memory.take(70);
        let mut second = Box::pin(memory.wait_for(1000));
        assert!((&mut second).now_or_never().is_none());
        assert_eq!(memory.free(), 30);
        drop(first);
        let _second = second.await;
        assert_eq!(memory.free(), 0);
    }
}
