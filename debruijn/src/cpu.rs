//! The choice between the vector kernels and their scalar twins, made at run time.

use std::sync::LazyLock;

/// Whether the AVX2 kernels may run. `UNITIDE_SCALAR=1` turns them off, to time their twins.
pub fn has_avx2() -> bool {
    static AVX2: LazyLock<bool> =
        LazyLock::new(|| detect() && std::env::var_os("UNITIDE_SCALAR").is_none_or(|value| value != "1"));
    *AVX2
}

/// BMI2 and POPCNT come with AVX2 on every real CPU, and the kernels use them too.
#[cfg(target_arch = "x86_64")]
fn detect() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

#[cfg(not(target_arch = "x86_64"))]
fn detect() -> bool {
    false
}
