//! What the pages are made of. All text passes through `maud`, which escapes it; nothing here is pre-escaped.

mod blocks;
mod marks;
mod paging;
mod words;

pub use blocks::{empty, facts, meter, section, table, tile, Fact};
pub use marks::{legend, sprite, strip, Mark};
pub use paging::{Page, Query, ROWS};
pub use words::{account, date, deal_link, rough, Words};
