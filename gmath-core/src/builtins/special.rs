/// A built-in that the compiler builds itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Special {}
