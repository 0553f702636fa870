//! A request's query, and long lists in pages.

use maud::{html, Markup};
use rcsp_vault::Name;

pub const ROWS: usize = 50;

/// Whatever cannot be read counts as not given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    /// The page of the deals, or of the alerts. Pages count from 0 here, and from 1 in the URL.
    pub page: usize,
    /// The page of a vault's volumes.
    pub volumes: usize,
    /// What the names of the objects begin with. Names need not be text, so the URL has them in hex.
    pub folder: Vec<u8>,
    /// The name from which they are listed.
    pub from: Vec<u8>,
    pub search: String,
}

impl Query {
    pub fn parse(text: &str) -> Query {
        let mut query = Query::default();
        for (name, value) in form_urlencoded::parse(text.as_bytes()) {
            let index = || value.parse::<usize>().unwrap_or(1).saturating_sub(1);
            let bytes =
                || hex::decode(&*value).ok().filter(|it| it.len() <= Name::LONGEST + 1).unwrap_or_default();
            match &*name {
                "page" => query.page = index(),
                "volumes" => query.volumes = index(),
                "folder" => query.folder = bytes(),
                "from" => query.from = bytes(),
                "search" => query.search = value.trim().into(),
                _ => {}
            }
        }
        query
    }

    /// A link to the same path with this query, and to the section with the id `anchor`.
    pub fn link(&self, anchor: &str) -> String {
        let number =
            |index: usize| if index > 0 { index.saturating_add(1).to_string() } else { String::new() };
        let pairs = [
            ("page", number(self.page)),
            ("volumes", number(self.volumes)),
            ("folder", hex::encode(&self.folder)),
            ("from", hex::encode(&self.from)),
            ("search", self.search.clone()),
        ];
        let given = pairs.into_iter().filter(|(_, value)| !value.is_empty());
        format!("?{}#{anchor}", form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish())
    }
}

/// One page of a list.
pub struct Page<'a, T> {
    pub rows: &'a [T],
    index: usize,
    total: usize,
}

impl<'a, T> Page<'a, T> {
    /// A list that has shrunk shows its last page.
    pub fn of(all: &'a [T], index: usize) -> Self {
        let index = index.min(all.len().saturating_sub(1) / ROWS);
        Page { rows: all.chunks(ROWS).nth(index).unwrap_or_default(), index, total: all.len() }
    }

    /// Links to the pages before and after, if there are any.
    pub fn links(&self, link: impl Fn(usize) -> String) -> Markup {
        let first = self.index * ROWS + 1;
        let last = self.index * ROWS + self.rows.len();
        html! {
            @if self.total > ROWS {
                nav.pager aria-label="Pages" {
                    span.quiet { (first) "–" (last) " of " (self.total) }
                    @if self.index > 0 { a.button rel="prev" href=(link(self.index - 1)) { "← Previous" } }
                    @if last < self.total { a.button rel="next" href=(link(self.index + 1)) { "Next →" } }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_names_a_page_that_exists() {
        let all: Vec<usize> = (0..120).collect();
        let first_row = |text: &str| Page::of(&all, Query::parse(text).page).rows[0];
        let queries = ["", "page=0", "page=x", "page=2", "page=3", "page=18446744073709551615"];
        assert_eq!(queries.map(first_row), [0, 0, 0, 50, 100, 100]);
        assert!(Page::of(&all[..0], 7).rows.is_empty());
    }
}
