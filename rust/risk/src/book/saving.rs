//! A book to and from its saved types.

use volshift_filters::state::{self, Payload, Persistent, Version};
use volshift_numerics::{Result, require};

use super::{Book, Member, Record, Scenarios, Symbol};
use crate::monitor::{Monitor, Reading};
use crate::saved::{v1, v2};

impl Book {
    fn saved(&self) -> v2::Book {
        let member = |Member { symbol, monitor, record }: &Member| v2::Member {
            symbol: symbol.saved(),
            state: monitor.saved_state(),
            ready_since: record.ready_since,
            latest: monitor.latest().map(Reading::saved),
        };
        v2::Book {
            blank: self.blank.saved(),
            seed: self.seed,
            positions: self
                .positions
                .iter()
                .map(|(symbol, &value)| (symbol.saved(), value))
                .collect(),
            members: self.members.iter().map(member).collect(),
            scenarios: self.scenarios.saved(),
        }
    }

    fn restore(saved: v2::Book) -> Result<Self> {
        let scenarios = Scenarios::restore(saved.scenarios, saved.members.len())?;
        let mut book = Self::new(Monitor::restore(saved.blank)?, scenarios.window(), saved.seed)?;
        for v2::Member { symbol, state, ready_since, latest } in saved.members {
            let symbol = Symbol::restore(symbol);
            require!(book.place(&symbol).is_none(), "the symbol {symbol} is there twice");
            book.admit(&symbol, book.blank.with_state(state, latest)?, Record { ready_since })?;
        }
        for (symbol, value) in saved.positions {
            book.set_position(&Symbol::restore(symbol), value)?;
        }
        Ok(Self { scenarios, ..book })
    }
}

impl Persistent for Book {
    const KIND: state::Kind = state::Kind::Book;

    fn encode(&self) -> Payload<'static> {
        let saved = self.saved();
        if saved.fits_v1() {
            Payload::new(Version::V1, &v1::Book::from(saved))
        } else {
            Payload::new(Version::V2, &saved)
        }
    }

    fn decode(payload: &Payload) -> Result<Self> {
        Self::restore(match payload.version {
            Version::V1 => payload.read::<v1::Book>()?.try_into()?,
            Version::V2 => payload.read()?,
        })
    }
}
