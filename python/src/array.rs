//! Hands a Rust vector to NumPy without copying it.

use pyo3::prelude::*;
use pyo3::types::PyDict;

/// An element type that has an equivalent NumPy dtype.
pub trait Item: Copy + Send + Sync + 'static {
    /// NumPy's name for the type, in the machine's own byte order.
    const NAME: &str;
}

impl Item for bool {
    const NAME: &str = "|b1";
}

impl Item for u32 {
    const NAME: &str = "=u4";
}

/// NumPy sees these numbers as signed, so that `u64::MAX` is −1.
impl Item for u64 {
    const NAME: &str = "=i8";
}

impl Item for f64 {
    const NAME: &str = "=f8";
}

/// `numpy.asarray` makes a view of this array, and the view keeps the array alive. Rust never looks at the items again.
#[pyclass(frozen, module = "unitide._native")]
pub struct Array {
    _items: Box<dyn Send + Sync>,
    address: usize,
    len: usize,
    item: &'static str,
}

impl Array {
    pub fn new<T: Item>(mut items: Vec<T>) -> Self {
        let address = items.as_mut_ptr().expose_provenance();
        Self { address, len: items.len(), item: T::NAME, _items: Box::new(items) }
    }
}

#[pymethods]
impl Array {
    #[getter(__array_interface__)]
    fn array_interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let is_read_only = false;
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len,))?;
        interface.set_item("typestr", self.item)?;
        interface.set_item("data", (self.address, is_read_only))?;
        Ok(interface)
    }
}
