//! The native part of the Python package `gmath`.
//!
//! The Python part checks the arguments, and hands over only arrays that a view can borrow. This part
//! borrows them, releases the interpreter's lock and runs the formula.

mod arrays;
mod errors;
mod executor;
mod fill;
mod program;
mod settings;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    executor::follow_forks(module)?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<program::Program>()?;
    module.add_function(wrap_pyfunction!(program::copy, module)?)
}
