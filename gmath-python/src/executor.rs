//! Chooses the thread that does a piece of work, while the interpreter's lock is released.
//!
//! Only Python's main thread can handle signals. So it hands work that may be long to a pool of ours,
//! and waits. A forked process has lost the threads of rayon's global pool, so it hands over all work.

use std::{
    cell::OnceCell,
    panic::{self, AssertUnwindSafe},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    time::Duration,
};

use gmath_dyn::{Context, Effects, Result};
use pyo3::{exceptions::PyOSError, prelude::*, types::IntoPyDict};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::Failure;

const SIGNAL_PERIOD: Duration = Duration::from_millis(20);
/// So many additions take a few hundredths of a second.
const MOST_BRIEF_WORK: usize = 1 << 28;

/// How many forks lie between the process that loaded the module and this one.
static FORKS: AtomicUsize = AtomicUsize::new(0);

pub fn follow_forks(module: &Bound<'_, PyModule>) -> PyResult<()> {
    #[pyfunction]
    fn count_fork() {
        FORKS.fetch_add(1, Relaxed);
    }

    // Windows has no fork.
    if let Some(register) = module.py().import("os")?.getattr_opt("register_at_fork")? {
        let hooks = [("after_in_child", wrap_pyfunction!(count_fork, module)?)];
        register.call((), Some(&hooks.into_py_dict(module.py())?))?;
    }
    Ok(())
}

pub fn is_forked() -> bool {
    FORKS.load(Relaxed) > 0
}

/// How long work may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Length {
    /// Ctrl-C can wait for it.
    Brief,
    Unknown,
}

impl Length {
    /// That of a formula that is evaluated for each of so many values.
    pub fn of(effects: Effects, values: usize) -> Self {
        match effects.cost.and_then(|cost| values.checked_mul(cost + 1)) {
            Some(..=MOST_BRIEF_WORK) => Self::Brief,
            _ => Self::Unknown,
        }
    }
}

pub struct Executor<'c> {
    context: &'c mut Context,
    /// The pool of a forked process.
    only_pool: Option<&'static ThreadPool>,
}

impl<'c> Executor<'c> {
    /// Does `work` without the interpreter's lock. A panic in it becomes a failure.
    pub fn detached<T: Send>(
        py: Python<'_>,
        context: &'c mut Context,
        work: impl FnOnce(&mut Self) -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        let mut executor = Self { context, only_pool: is_forked().then(|| pool(py)).transpose()? };
        py.detach(move || panic::catch_unwind(AssertUnwindSafe(|| work(&mut executor))))
            .unwrap_or_else(|payload| Err(Failure::Panic(payload)))
    }

    pub fn run<T: Send>(
        &mut self,
        length: Length,
        work: impl FnOnce(&mut Context) -> Result<T> + Send,
    ) -> Result<T, Failure> {
        let pool = match self.only_pool {
            Some(pool) => pool,
            None if length == Length::Brief || !is_main_thread() => {
                return Ok(work(self.context)?);
            }
            None => Python::attach(pool)?,
        };
        let (handle, context) = (self.context.cancel_handle(), &mut *self.context);
        let (sender, receiver) = mpsc::channel();
        let outcome = pool.in_place_scope(|scope| {
            scope.spawn(move |_| _ = sender.send(work(context)));
            loop {
                match receiver.recv_timeout(SIGNAL_PERIOD) {
                    Ok(result) => return Some(result.map_err(Failure::from)),
                    Err(RecvTimeoutError::Disconnected) => return None,
                    Err(RecvTimeoutError::Timeout) => {}
                }
                if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
                    handle.cancel();
                    return Some(Err(raised.into()));
                }
            }
        });
        outcome.expect("only a panic leaves no result, and the scope passes that on")
    }
}

fn is_main_thread() -> bool {
    thread_local!(static IS_MAIN: OnceCell<bool> = const { OnceCell::new() });
    let ask = |py: Python<'_>| -> PyResult<bool> {
        let threading = py.import("threading")?;
        threading
            .call_method0("main_thread")?
            .getattr("ident")?
            .eq(threading.call_method0("get_ident")?)
    };
    IS_MAIN
        .with(|is_main| *is_main.get_or_init(|| matches!(Python::try_attach(ask), Some(Ok(true)))))
}

/// This process's pool. The interpreter's lock keeps a fork from finding the mutex taken.
fn pool(_: Python<'_>) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(usize, &ThreadPool)>> = Mutex::new(None);
    let mut kept = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = kept.filter(|&(owner, _)| owner == FORKS.load(Relaxed)) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().thread_name(|number| format!("gmath-{number}")).build();
    let pool = pool.map_err(|why| PyOSError::new_err(format!("cannot start threads: {why}")))?;
    // It is never dropped, since a child could not wake its parent's threads to end them.
    Ok(kept.insert((FORKS.load(Relaxed), Box::leak(Box::new(pool)))).1)
}
