//! All that leaves a formula.

/// What a formula's printing, display, files, clock and `run()` go through.
pub trait Host: Send + Sync {
    /// Shows one line of text.
    fn print(&self, line: &str) {
        eprintln!("{line}");
    }
}

/// The host that a context starts with.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StandardHost;

impl Host for StandardHost {}
