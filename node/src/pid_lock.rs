//! Finds a lab's processes without trusting a stored pid.
//!
//! Each process holds a POSIX lock on a file of its own for as long as it lives, and the kernel says who holds
//! it. A pid that was reused holds no such lock, so it can never be taken for one of ours.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::process::{Flock, FlockType, Pid, fcntl_getlk};

/// A held lock. Dropping it, or closing any other handle on its file in this process, releases the lock.
pub struct PidLock {
    _file: File,
}

/// Takes the lock on `path`. `None` if another process holds it.
pub fn acquire(path: &Path) -> io::Result<Option<PidLock>> {
    let file = File::options().append(true).create(true).open(path)?;
    match fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
        // Check that the path still exists. `down` renames a lab's folder before its last search for lock holders, so a
        // process that locks too late to be found fails here instead.
        Ok(()) => path.metadata().map(|_| Some(PidLock { _file: file })),
        Err(rustix::io::Errno::AGAIN | rustix::io::Errno::ACCESS) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// The other process that holds the lock, if any does.
pub fn holder(path: &Path) -> Option<Pid> {
    fcntl_getlk(File::open(path).ok()?, &Flock::from(FlockType::WriteLock))
        .ok()??
        .pid
}
