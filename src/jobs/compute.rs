//! Threads for numerical work, kept apart from those that answer requests.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::oneshot;

use super::Problem;

/// A set of threads. Long tasks each get their own: in a shared one, a task could be stolen by a thread that
/// another task is waiting on, and hold that one up until it ends.
pub(crate) struct Pool(ThreadPool);

impl Pool {
    /// For work that a client is waiting on.
    pub fn foreground(name: &'static str, threads: usize) -> Result<Self, Problem> {
        Self::build(name, ThreadPoolBuilder::new().num_threads(threads))
    }

    /// For long work, which gives way when a request needs the core.
    pub fn background(name: &'static str, threads: usize) -> Result<Self, Problem> {
        Self::build(name, ThreadPoolBuilder::new().num_threads(threads).start_handler(|_| give_way()))
    }

    fn build(name: &'static str, builder: ThreadPoolBuilder) -> Result<Self, Problem> {
        builder.thread_name(move |index| format!("{name}-{index}")).build().map(Self).map_err(Problem::internal)
    }

    /// Runs `work` in the caller's tracing span. A panic becomes an error, and harms nothing else.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Problem> {
        let (sender, receiver) = oneshot::channel();
        let span = tracing::Span::current();
        self.0.spawn_fifo(move || {
            if !sender.is_closed() {
                sender.send(span.in_scope(|| catch_unwind(AssertUnwindSafe(work)))).ok();
            }
        });
        receiver.await.map_err(Problem::internal)?.map_err(Problem::from_panic)
    }
}

/// Lowers this thread's priority. Only on Linux does a thread have one of its own.
fn give_way() {
    #[cfg(target_os = "linux")]
    rustix::process::nice(5).ok();
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::Code;

    #[tokio::test]
    async fn a_panic_on_any_thread_fails_that_work_alone() {
        let pool = Pool::background("test", 2).unwrap();
        let failed = pool.run(|| rayon::join(|| (), || assert_eq!(1, 2))).await;
        assert_eq!(failed.unwrap_err().code, Code::Internal);
        assert_eq!(pool.run(rayon::current_num_threads).await.unwrap(), 2);
    }
}
