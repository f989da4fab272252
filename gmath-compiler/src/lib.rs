//! gmath-compiler.
