//! Sections, tiles, lists of facts, tables and meters.

use maud::{html, Markup, Render};

/// A label with its value. One with no value is left out.
pub type Fact = (&'static str, Markup);

pub fn section(id: &str, heading: &str, body: Markup) -> Markup {
    html! { section.card id=(id) { h2 { (heading) } (body) } }
}

/// One figure, for a `dl.tiles`.
pub fn tile(label: &str, value: impl Render, note: impl Render) -> Markup {
    html! { div.tile { dt { (label) } dd.value { (value) } dd.quiet { (note) } } }
}

pub fn facts(facts: impl IntoIterator<Item = Fact>) -> Markup {
    html! {
        dl.facts {
            @for (label, value) in facts {
                @if !value.0.is_empty() { dt { (label) } dd { (value) } }
            }
        }
    }
}

/// On a narrow screen each row becomes a card, in which every cell has its column's name.
pub fn table<const N: usize>(columns: [&str; N], rows: impl IntoIterator<Item = [Markup; N]>) -> Markup {
    html! {
        table.rows {
            thead { tr { @for name in columns { th scope="col" { (name) } } } }
            tbody {
                @for row in rows {
                    tr { @for (name, cell) in columns.iter().zip(row) { td data-label=(name) { div { (cell) } } } }
                }
            }
        }
    }
}

/// What stands in the place of a list that has nothing in it yet.
pub fn empty(what: &str, next_step: &str) -> Markup {
    html! { div.empty { p { strong { (what) } } p.quiet { (next_step) } } }
}

/// A bar that is solid as far as `used`, and hatched from there to `claimed`.
pub fn meter(label: &str, used: f64, claimed: f64, whole: f64) -> Markup {
    let width = |part: f64| {
        let percent = if part > 0.0 { (100.0 * part / whole).clamp(0.5, 100.0) } else { 0.0 };
        format!("{percent:.1}%")
    };
    html! {
        svg.meter role="img" aria-label=(label) {
            rect.track width="100%" height="100%" {}
            rect.claimed width=(width(claimed)) height="100%" {}
            rect.used width=(width(used)) height="100%" {}
        }
    }
}
