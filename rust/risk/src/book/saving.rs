//! A book to and from its saved types.

use volshift_filters::state::{self, Payload, Persistent, Version};
use volshift_numerics::{Result, require};

use super::{Book, History, Ledger, Member, Position, Symbol};
use crate::monitor::{Monitor, Reading};
use crate::saved::{v1, v2};
use crate::time::Zone;

impl Book {
    fn saved(&self) -> v2::Book {
        let member = |Member { symbol, monitor, ready_since, .. }: &Member| v2::Member {
            symbol: symbol.saved(),
            state: monitor.saved_state(),
            ready_since: *ready_since,
            latest: monitor.latest().map(Reading::saved),
        };
        let (mut positions, mut quantities) = (Vec::new(), Vec::new());
        for (symbol, position) in &self.positions {
            match *position {
                Position::Money(money) => positions.push((symbol.saved(), money)),
                Position::Units(units) => quantities.push((symbol.saved(), units)),
            }
        }
        v2::Book {
            blank: self.blank.saved(),
            seed: self.seed,
            positions,
            quantities,
            zones: self
                .zones
                .iter()
                .map(|(symbol, zone)| (symbol.saved(), zone.name().into()))
                .collect(),
            members: self.members.iter().map(member).collect(),
            history: self.history.saved(),
            ledger: self.ledger.saved(),
        }
    }

    fn restore(saved: v2::Book) -> Result<Self> {
        let blank = Monitor::restore(saved.blank)?;
        let has_horizons = !blank.options().horizons.is_empty();
        let history = History::restore(saved.history, saved.members.len(), has_horizons)?;
        let ledger = Ledger::restore(saved.ledger, blank.options().levels.len())?;
        let mut book = Self::new(blank, history.bars.window(), saved.seed)?;
        for (symbol, zone) in saved.zones {
            book.set_zone(&Symbol::restore(symbol), Zone::get(&zone)?)?;
        }
        for v2::Member { symbol, state, ready_since, latest } in saved.members {
            let symbol = Symbol::restore(symbol);
            require!(book.place(&symbol).is_none(), "the symbol {symbol} is there twice");
            book.admit(&symbol, book.blank_of(&symbol).with_state(state, latest)?, ready_since)?;
        }
        for (symbol, money) in saved.positions {
            book.hold(&Symbol::restore(symbol), Position::Money(money))?;
        }
        for (symbol, units) in saved.quantities {
            book.hold(&Symbol::restore(symbol), Position::Units(units))?;
        }
        Ok(Self { history, ledger, ..book })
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
