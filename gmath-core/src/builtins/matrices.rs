use super::*;

pub(super) const BUILTINS: &[Builtin] = &[];
