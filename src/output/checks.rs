//! Warnings about a scratch folder, for the user to see before the work starts.

use std::path::Path;

use cluster::disk::FileSystem;
use formats::shown_path;

/// What is wrong with keeping scratch files in `folder`.
///
/// `least_bytes` is a low estimate of what this process will keep there, or 0 if there is none. It
/// should be low enough that a run with less room is very likely to fail.
pub(crate) fn scratch_warnings(folder: &Path, least_bytes: u64) -> Vec<String> {
    FileSystem::of(folder).map_or_else(Vec::new, |found| warnings(&shown_path(folder), found, least_bytes))
}

fn warnings(folder: &str, found: FileSystem, least_bytes: u64) -> Vec<String> {
    let mut warnings = Vec::new();
    if found.is_in_memory {
        warnings.push(format!(
            "the scratch folder {folder} is on a memory file system (tmpfs), so its files take memory \
             beyond -m: name a folder on a disk with --tmp"
        ));
    }
    if let Some(free) = found.free.filter(|&free| free < least_bytes) {
        warnings.push(format!(
            "the scratch folder {folder} has {} of free disk space, and this run is likely to need {} or \
             more: name a larger one with --tmp",
            size(free),
            size(least_bytes)
        ));
    }
    warnings
}

fn size(bytes: u64) -> String {
    let (shift, unit) = match bytes >> 20 {
        0 => (10, 'K'),
        1..1024 => (20, 'M'),
        _ => (30, 'G'),
    };
    format!("{:.1}{unit}", bytes as f64 / f64::from(1 << shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_is_too_small_only_if_it_says_so() {
        let disk = |free| FileSystem { is_in_memory: false, free };
        let told = warnings("here", disk(Some(5 << 20)), 3 << 29);
        assert!(told.len() == 1 && told[0].contains("5.0M") && told[0].contains("1.5G"), "{told:?}");
        assert!(warnings("here", disk(Some(3 << 29)), 3 << 29).is_empty());
        assert!(warnings("here", disk(None), 3 << 29).is_empty());
    }
}
