//! Reading an upload within the memory that is reserved for it.
//!
//! What a file needs is not known before it is read: a gzip of 300 kB can hold 30 million entries. So the parser is held
//! to a reservation, and starts again with a larger one if it runs out.

use std::sync::Arc;
use std::time::Duration;

use super::compute::Pool;
use super::extension::Parent;
use super::memory::{Reservation, SMALL_BYTES};
use super::{Code, Jobs, Problem, Spec, Upload};
use crate::ingest::{self, Dataset, Limits, ReadError};

/// How long an upload waits for jobs and other uploads to leave it enough memory.
const PATIENCE: Duration = Duration::from_secs(30);

const LEAST_BYTES: u64 = 1 << 20;

/// A reservation is up to this many times what is asked for, out of memory that nothing else uses. That saves most
/// files a second reading.
const SLACK: u64 = 4;

impl Jobs {
    pub fn read_limits(&self) -> Limits {
        Limits { max_bytes: self.settings.max_upload, max_memory: self.settings.max_memory, ..Limits::default() }
    }

    /// Runs `work` on threads of its own, once a parser is free.
    pub(super) async fn on_parser<T: Send + 'static>(
        &self,
        threads: usize,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<T, Problem> {
        let _parser = self.free_parsers.acquire().await.map_err(Problem::internal)?;
        Pool::background("read", threads)?.run(work).await?
    }

    /// Gives the dataset, and the reservation that covers it. `guess` is the memory to try first.
    pub(super) async fn read_upload(
        &self,
        upload: &Upload,
        spec: &Arc<Spec>,
        parent: Option<&Parent>,
        guess: u64,
    ) -> Result<(Dataset, Reservation), Problem> {
        let mut wanted = guess.max(LEAST_BYTES) + parent.map_or(0, |parent| parent.inheritance.reading_bytes());
        loop {
            let reservation = self.reserve_for_reading(wanted).await?;
            let is_all = reservation.bytes() >= self.settings.max_memory;
            // The parser counts 16 bytes for an entry, and was measured to take up to 25.
            let max_memory = if is_all { self.settings.max_memory } else { reservation.bytes() / 8 * 5 };
            let (sources, spec, limits) =
                (upload.sources()?, spec.clone(), Limits { max_memory, ..self.read_limits() });
            let earlier = match parent {
                Some(parent) => Some(self.entries_of(parent).await?),
                None => None,
            };
            let read = move || Ok(ingest::read(&sources, &spec.reading, spec.options.task, earlier, &limits));
            match self.on_parser(self.settings.threads, read).await? {
                Err(ReadError::OutOfMemory(_)) if !is_all => wanted = reservation.bytes().saturating_mul(2),
                outcome => {
                    let mut dataset = outcome?;
                    upload.source.iter().for_each(|source| source.describe(&mut dataset.report));
                    return Ok((dataset, reservation));
                }
            }
        }
    }

    pub(super) async fn reserve_for_reading(&self, bytes: u64) -> Result<Reservation, Problem> {
        let reservation = tokio::time::timeout(PATIENCE, self.memory.wait_for(bytes)).await;
        let mut reservation = self.make_room(reservation.map_err(|_| no_room())?);
        self.memory.extend(&mut reservation, bytes.saturating_mul(SLACK - 1), self.cached_bytes());
        if reservation.bytes() > SMALL_BYTES {
            self.handoff.withdraw();
        }
        Ok(reservation)
    }

    /// Accounts for a piece of a request that has been unpacked in memory.
    pub fn reserve_for_request(&self, bytes: u64) -> Result<Reservation, Problem> {
        self.memory.try_take(bytes).map(|reservation| self.make_room(reservation)).ok_or_else(no_room)
    }
}

fn no_room() -> Problem {
    Problem::new(Code::ServerBusy, "jobs and uploads hold the memory that reading this body needs; send it again later")
}
