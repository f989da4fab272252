//! Draws an error as rustc would.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Details, Span};

/// Bytes of the formula shown on each side of a marked place.
const MARGIN: usize = 48;
/// The most bytes of one marked place that are shown.
const LONGEST_MARK: usize = 160;
/// The most characters of a message or help line that are shown.
const LONGEST_LINE: usize = 2000;

pub(super) fn render(error: &Details, colour: bool) -> String {
    let mut text = printable(&error.message);
    if let (Some(formula), Some(span)) = (&error.formula, error.span) {
        let mut marks = vec![(clamp(formula, span), None)];
        marks.extend(
            error.notes.iter().map(|(span, note)| (clamp(formula, *span), Some(printable(note)))),
        );
        // Places close together share an excerpt.
        while let Some(first) = marks.first().map(|(range, _)| range.start) {
            let (near, far) =
                marks.into_iter().partition(|(range, _)| range.start.abs_diff(first) <= MARGIN);
            text.push('\n');
            text.push_str(&excerpt(formula, near, colour));
            marks = far;
        }
    }
    for help in &error.help {
        text.push_str("\n  = help: ");
        text.push_str(&printable(help).replace('\n', "\n          "));
    }
    text
}

type Mark = (std::ops::Range<usize>, Option<String>);

fn clamp(formula: &str, span: Span) -> std::ops::Range<usize> {
    let start = formula.floor_char_boundary(span.start as usize);
    start..formula.floor_char_boundary((span.end as usize).clamp(start, start + LONGEST_MARK))
}

fn excerpt(formula: &str, marks: Vec<Mark>, colour: bool) -> String {
    let first = marks.iter().map(|(range, _)| range.start).min().unwrap_or(0);
    let last = marks.iter().map(|(range, _)| range.end).max().unwrap_or(0);
    let line_start = |at: usize| formula[..at].rfind('\n').map_or(0, |found| found + 1);
    let line_number = |at: usize| 1 + formula[..at].matches('\n').count();
    let line_end = formula[last..].find(['\r', '\n']).map_or(formula.len(), |found| last + found);
    let start = line_start(first).max(formula.floor_char_boundary(first.saturating_sub(MARGIN)));
    let end = line_end.min(formula.floor_char_boundary(last + MARGIN));

    let lead = if start > line_start(first) { "..." } else { "" };
    let shown = |to: usize| format!("{lead}{}", visible(&formula[start..to]));
    let source = shown(end) + if end < line_end { "..." } else { " " };
    let at = marks.first().map_or(first, |(range, _)| range.start);
    let column = 1 + formula[line_start(at)..at].chars().count();

    let annotations = marks.into_iter().map(|(range, note)| {
        let kind = if note.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
        kind.span(shown(range.start).len()..shown(range.end).len()).label(note)
    });
    let snippet = Snippet::source(&source).line_start(line_number(start)).annotations(annotations);
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let drawn =
        renderer.term_width(400).render(&[Group::with_level(Level::ERROR).element(snippet)]);
    let drawn: Vec<_> = drawn.lines().map(str::trim_end).collect();
    format!(" --> line {}, column {column}\n{}", line_number(at), drawn.join("\n"))
}

fn printable(text: &str) -> String {
    match text.char_indices().nth(LONGEST_LINE) {
        Some((end, _)) => visible(&text[..end]) + "...",
        None => visible(text),
    }
}

/// Replaces what a terminal would obey rather than show.
fn visible(text: &str) -> String {
    let show = |c: char| match c {
        '\n' => c,
        '\t' | '\r' => ' ',
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or(char::REPLACEMENT_CHARACTER),
        '\x7f'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => c,
    };
    text.chars().map(show).collect()
}
