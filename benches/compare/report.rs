//! Prints figures, and puts them between the marks in the docs.

use std::fs;

use crate::repository;

pub const PERFORMANCE_PAGE: &str = "docs/performance.md";

#[derive(Clone, Copy, PartialEq)]
pub enum Report {
    Print,
    PrintAndWrite,
}

impl Report {
    /// Replaces what `page` has between `<!-- mark -->` and `<!-- /mark -->`.
    pub fn section(self, page: &str, mark: &str, text: &str) {
        println!("\n{text}\n");
        if self == Self::PrintAndWrite {
            let (open, close) = (format!("<!-- {mark} -->"), format!("<!-- /{mark} -->"));
            let old = fs::read_to_string(repository().join(page)).unwrap();
            let (before, rest) = old.split_once(&open).expect("the page has the opening mark");
            let (_, after) = rest.split_once(&close).expect("the page has the closing mark");
            self.file(page, &format!("{before}{open}\n{text}\n{close}{after}"));
        }
    }

    pub fn file(self, path: &str, text: &str) {
        if self == Self::PrintAndWrite {
            fs::write(repository().join(path), text).unwrap();
        }
    }
}

/// A Markdown table with a column of names and then columns of numbers.
pub fn table(header: &[impl AsRef<str>], rows: &[Vec<String>]) -> String {
    let header: Vec<_> = header.iter().map(AsRef::as_ref).collect();
    let rows: String = rows.iter().map(|row| format!("\n| {} |", row.join(" | "))).collect();
    format!("| {} |\n|---|{}{rows}", header.join(" | "), "--:|".repeat(header.len() - 1))
}

/// No more digits than a timing deserves.
pub fn figure(value: f64) -> String {
    let decimals = match value.abs() {
        ..1.0 => 2,
        1.0..10.0 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}")
}

/// The processor and how much of it is used.
pub fn machine() -> String {
    let facts = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = facts.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let model = model.map_or(std::env::consts::ARCH, |(_, model)| model);
    let vectors = [(" avx512f", " with AVX-512"), (" avx2", " with AVX2")]
        .into_iter()
        .find_map(|(flag, name)| facts.contains(flag).then_some(name));
    format!("{model}{}, {} threads", vectors.unwrap_or_default(), rayon::current_num_threads())
}
