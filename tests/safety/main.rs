//! A result is never lost or exposed: failing disks, closed pipes, permissions and limits on memory.

#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod hard_cases;
mod limits;
mod outputs;
mod workplace;
