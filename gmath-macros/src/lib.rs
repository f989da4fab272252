//! gmath-macros.
