//! What a server offers, and how much it takes on.

use super::reserve;
use crate::PriceList;

/// What a server offers, and how much it takes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Business {
    /// `HOST:PORT`, as clients reach it.
    pub public: String,
    /// Its offer.
    pub price_list: PriceList,
    /// The most bytes of data and responses that it holds. A renewal takes over the room of the deal that it renews,
    /// so the responses of the two may exceed this while both run.
    pub capacity: u64,
    /// The most deals before the contract whose times for answering demands may overlap.
    pub ending_together: usize,
    /// The bytes that it holds back in its home, for the day that another program fills the disk. 0 holds none.
    pub reserve: u64,
    /// Whether it renews a deal whose data are damaged, as long as parity may still repair them. It pays the penalty
    /// for each audit that meets the damage; otherwise the client loses the file.
    pub renew_damaged: bool,
}

impl Business {
    /// Room for a gibibyte, and for 16 deals that end together.
    pub fn new(public: &str, price_list: PriceList) -> Business {
        Business {
            public: public.into(),
            price_list,
            capacity: 1 << 30,
            ending_together: 16,
            reserve: reserve::DEFAULT_BYTES,
            renew_damaged: true,
        }
    }
}
