//! gmath-dyn.
