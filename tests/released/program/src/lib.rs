//! A user's program, written against release 0.1.0. It is frozen: if it fails, mend the crates.

#![cfg(test)]
#![allow(deprecated)]

mod items;
mod labs;
mod own_protocol;
