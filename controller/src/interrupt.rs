//! Turns Ctrl-C into an orderly stop. A second one ends the program at once.

use std::sync::Mutex;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Waker;

use tokio::signal::unix::{SignalKind, signal};

use crate::error::Error;

static RAISED: AtomicBool = AtomicBool::new(false);
/// Wakes the lab's thread, which may be blocked, on an interrupt. A running simulation never blocks, so it needs no
/// waking.
static LAB_WAKER: Mutex<Option<Waker>> = Mutex::new(None);

/// Catches Ctrl-C from now on and, with `also_terminate`, SIGTERM too.
pub fn catch(also_terminate: bool) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // If no handler can be installed, the signal just ends the program, and its routers with it.
        let Ok(runtime) = routefleet_node::rpc::runtime() else {
            return;
        };
        let _context = runtime.enter();
        routefleet_node::log::survive_file_size_limit();
        let mut kinds = vec![SignalKind::interrupt()];
        if also_terminate {
            kinds.push(SignalKind::terminate());
        }
        for kind in kinds {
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
    if let Ok(lab_waker) = LAB_WAKER.lock()
        && let Some(waker) = &*lab_waker
    {
        waker.wake_by_ref();
    }
}

pub(crate) fn wake_on_raise(waker: &Waker) {
    if let Ok(mut lab_waker) = LAB_WAKER.lock() {
        *lab_waker = Some(waker.clone());
    }
}

pub(crate) fn check() -> Result<(), Error> {
    if RAISED.load(Ordering::SeqCst) {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}
