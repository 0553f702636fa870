//! The marks for a cycle's, a share's or a deal's state. Each has a shape of its own, so none is told by its colour.

use maud::{html, Markup, Render};

/// A mark's side, and the distance from one to the next in a strip.
const SIDE: usize = 16;
const PITCH: usize = 19;
const MARKS_IN_A_GROUP: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Good,
    Bad,
    Warning,
    /// It is over, with no result.
    Skipped,
    UnderWay,
    Ahead,
}

impl Mark {
    pub fn name(self) -> &'static str {
        match self {
            Mark::Good => "good",
            Mark::Bad => "bad",
            Mark::Warning => "warning",
            Mark::Skipped => "skipped",
            Mark::UnderWay => "under-way",
            Mark::Ahead => "ahead",
        }
    }

    /// The mark with the words that it stands for.
    pub fn with(self, words: impl Render) -> Markup {
        html! { span.state { (self) span { (words) } } }
    }

    fn drawn_at(self, x: usize, y: usize, title: Option<String>) -> Markup {
        html! {
            use class=(self.name()) href={ "#mark-" (self.name()) } x=(x) y=(y) width=(SIDE) height=(SIDE) {
                @if let Some(title) = title { title { (title) } }
            }
        }
    }
}

impl Render for Mark {
    fn render(&self) -> Markup {
        html! { svg.mark viewBox="0 0 16 16" aria-hidden="true" { (self.drawn_at(0, 0, None)) } }
    }
}

/// The shapes, and the hatchings of charts and meters.
pub fn sprite() -> Markup {
    let symbol = |mark: Mark, shape: Markup| {
        html! { symbol id={ "mark-" (mark.name()) } viewBox="0 0 16 16" { (shape) } }
    };
    let outline = html! { rect.outline x="0.75" y="0.75" width="14.5" height="14.5" rx="3.5" {} };
    html! {
        svg.sprite aria-hidden="true" {
            (symbol(Mark::Good, html! { rect.solid width="16" height="16" rx="4" {} path.ink d="M4.2 8.4l2.6 2.6 5-5.6" {} }))
            (symbol(Mark::Bad, html! { circle.solid cx="8" cy="8" r="8" {} path.ink d="M5.2 5.2l5.6 5.6m0-5.6l-5.6 5.6" {} }))
            (symbol(Mark::Warning, html! { path.solid d="M7 1.2q1-1.4 2 0l6.8 12.6q.6 1.7-1 1.7h-13.6q-1.6 0-1-1.7z" {} path.ink d="M8 5.6v4m0 3v.1" {} }))
            (symbol(Mark::Skipped, html! { (outline) path.outline d="M5 8h6" {} }))
            (symbol(Mark::UnderWay, html! { (outline) circle.solid cx="8" cy="8" r="3" {} }))
            (symbol(Mark::Ahead, outline.clone()))
            @for name in ["claimed", "penalties"] {
                pattern id={ "hatch-" (name) } width="5" height="5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)" {
                    rect class={ "hatch-" (name) } width="3" height="5" {}
                }
            }
        }
    }
}

/// A row of marks, for the cycles from number `first` on. It wraps only between groups of five.
pub fn strip(first: u32, cycles: &[(Mark, &str)]) -> Markup {
    let groups = cycles.chunks(MARKS_IN_A_GROUP).zip((first..).step_by(MARKS_IN_A_GROUP));
    html! {
        span.strip role="img" aria-label=(in_words(first, cycles)) {
            @for (group, first) in groups {
                svg width=(group.len() * PITCH) height=(SIDE) {
                    @for ((index, (mark, words)), cycle) in group.iter().enumerate().zip(first..) {
                        (mark.drawn_at(index * PITCH, 0, Some(format!("Cycle {cycle}: {words}"))))
                    }
                }
            }
        }
    }
}

/// Such as `Cycles 1 to 3 passed, 4 failed`.
fn in_words(first: u32, cycles: &[(Mark, &str)]) -> String {
    let mut from = first as usize;
    let mut runs = Vec::new();
    for run in cycles.chunk_by(|a, b| a == b) {
        let (_, words) = run[0];
        runs.push(match run.len() {
            1 => format!("{from} {words}"),
            length => format!("{from} to {} {words}", from + length - 1),
        });
        from += run.len();
    }
    format!("Cycles {}", runs.join(", "))
}

pub fn legend(marks: &[(Mark, &str)]) -> Markup {
    html! { p.legend { @for (mark, words) in marks { (mark.with(words)) } } }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_strip_can_be_read_aloud() {
        let passed = (Mark::Good, "passed");
        let cycles = [passed, passed, (Mark::Bad, "failed"), passed];
        assert_eq!(in_words(7, &cycles), "Cycles 7 to 8 passed, 9 failed, 10 passed");
    }
}
