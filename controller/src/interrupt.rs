//! Turns Ctrl-C into an orderly stop. A second one ends the program at once.

use std::sync::Mutex;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Waker;

use tokio::signal::unix::{SignalKind, signal};

use crate::error::Error;

static RAISED: AtomicBool = AtomicBool::new(false);
/// The lab that may be blocked. Simulations need no waking.
static SLEEPER: Mutex<Option<Waker>> = Mutex::new(None);

/// Catches Ctrl-C from now on and, with `also_terminate`, SIGTERM too.
pub fn catch(also_terminate: bool) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Without a handler the signal just ends the program, and its routers with it.
        let Ok(runtime) = routefleet_node::rpc::runtime() else {
            return;
        };
        let _context = runtime.enter();
        routefleet_node::log::survive_file_size_limit();
        for kind in [SignalKind::interrupt()]
            .into_iter()
            .chain(also_terminate.then(SignalKind::terminate))
        {
            let Ok(mut signals) = signal(kind) else { continue };
            runtime.spawn(async move {
                signals.recv().await;
                raise();
                signals.recv().await;
                std::process::exit(130);
            });
        }
        let _ = std::thread::Builder::new().spawn(move || runtime.block_on(std::future::pending::<()>()));
    });
}

pub(crate) fn raise() {
    RAISED.store(true, Ordering::SeqCst);
    if let Ok(sleeper) = SLEEPER.lock()
        && let Some(waker) = &*sleeper
    {
        waker.wake_by_ref();
    }
}

pub(crate) fn wake_on_raise(waker: &Waker) {
    if let Ok(mut sleeper) = SLEEPER.lock() {
        *sleeper = Some(waker.clone());
    }
}

pub(crate) fn check() -> Result<(), Error> {
    if RAISED.load(Ordering::SeqCst) {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}
