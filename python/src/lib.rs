//! `unitide._native`: what the Python module needs of the library. `_native.pyi` has its types.
//!
//! The keywords, their checks, the documentation and the classes of the results are written in Python.

mod array;
mod colors;
mod commands;
mod errors;
mod index;
mod inspect;
mod job;
mod keywords;
mod places;
mod unitigs;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::array::Array;
    #[pymodule_export]
    use crate::colors::{Colors, read_matrix};
    #[pymodule_export]
    use crate::commands::{
        assemble, build, clean, colors, components, count, distance, dump, filter, index, matrix,
        pseudoalign, query, subgraph,
    };
    #[pymodule_export]
    use crate::index::Index;
    #[pymodule_export]
    use crate::inspect::{compare, stats, verify};
    #[pymodule_export]
    use crate::places::{locate, read_places};
    #[pymodule_export]
    use crate::unitigs::Unitigs;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
