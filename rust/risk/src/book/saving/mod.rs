//! A book to and from its saved types: format 3 for pool v3, and the older ones for older pools.

mod portfolio;

use std::sync::Arc;

use volshift_filters::Model;
use volshift_filters::state::{self, Payload, Persistent, Version};
use volshift_numerics::{Result, require};

use super::record::{Record, Trail};
use super::released::{History, Ledger, Released};
use super::universe::{Member, Past};
use super::{Book, Method, Portfolio, Position, Symbol};
use crate::monitor::{Monitor, Reading};
use crate::saved::{v1, v2, v3};
use crate::time::Zone;

fn saved_zones(book: &Book) -> Vec<(v1::Symbol, String)> {
    let own =
        book.overridden().filter_map(|(symbol, options)| Some((symbol, options.zone.as_ref()?)));
    own.map(|(symbol, zone)| (symbol.saved(), zone.name().into())).collect()
}

fn saved_released(book: &Book, method: &Released) -> v2::Book {
    let member = |member: &Member| v2::Member {
        symbol: member.symbol.saved(),
        state: member.monitor.saved_state(),
        ready_since: member.ready_since(),
        latest: member.monitor.latest().map(Reading::saved),
    };
    let (mut positions, mut quantities) = (Vec::new(), Vec::new());
    for (symbol, position) in &book.portfolio.positions {
        match *position {
            Position::Money(money) => positions.push((symbol.saved(), money)),
            Position::Units(units) => quantities.push((symbol.saved(), units)),
        }
    }
    v2::Book {
        blank: book.blank().saved().base,
        seed: book.universe.seed,
        positions,
        quantities,
        zones: saved_zones(book),
        members: book.universe.members.iter().map(member).collect(),
        history: method.history.saved(),
        ledger: method.ledger.saved(),
    }
}

fn saved(book: &Book, record: &Record) -> v3::Book {
    let member = |member: &Member| v3::Member {
        symbol: member.symbol.saved(),
        state: (member.monitor.saved_state(), member.monitor.saved_later_state()),
        opened_at_midnight: member.monitor.intake().bars.opened_at_midnight(),
        latest: member.monitor.latest().map(|latest| (latest.saved(), latest.saved_later())),
        history: member.history().expect("its pool picked this method").into(),
        trail: member.trail().map(Trail::saved),
    };
    v3::Book {
        blank: book.blank().saved(),
        window: book.window,
        seed: book.universe.seed,
        portfolio: book.portfolio.saved(),
        values: (book.overridden())
            .filter(|(_, options)| options.values != book.blank().options().values)
            .map(|(symbol, options)| (symbol.saved(), options.values.into()))
            .collect(),
        zones: saved_zones(book),
        members: book.universe.members.iter().map(member).collect(),
        record: record.saved(),
        plans: book.universe.saved_plans(),
        models: (book.universe.models.given.iter())
            .map(|(symbol, model)| (symbol.saved(), model.as_deref().map(Model::encode)))
            .collect(),
    }
}

fn restore_zones(book: &mut Book, zones: Vec<(v1::Symbol, String)>) -> Result<()> {
    zones
        .into_iter()
        .try_for_each(|(symbol, zone)| book.set_zone(&Symbol::restore(symbol), Zone::get(&zone)?))
}

fn restore_member(
    book: &mut Book,
    symbol: v1::Symbol,
    monitor: impl FnOnce(&Monitor) -> Result<Monitor>,
    past: Past,
) -> Result<()> {
    let symbol = Symbol::restore(symbol);
    require!(book.monitor(&symbol).is_none(), "the symbol {symbol} is there twice");
    symbol.check(book.example_symbol())?;
    let member = Member::new(&symbol, monitor(book.blank_of(&symbol))?, past);
    book.universe.admit(member).map(drop)
}

fn restore_released(saved: v2::Book) -> Result<Book> {
    let blank = Monitor::restore(saved.blank.into())?;
    let has_horizons = !blank.options().horizons.is_empty();
    let history = History::restore(saved.history, saved.members.len(), has_horizons)?;
    let ledger = Ledger::restore(saved.ledger, blank.options().levels.len())?;
    let mut book = Book::new(blank, history.bars.window(), saved.seed)?;
    restore_zones(&mut book, saved.zones)?;
    for v2::Member { symbol, state, ready_since, latest } in saved.members {
        let latest = latest.map(|latest| (latest, v3::Reading::default()));
        restore_member(
            &mut book,
            symbol,
            |blank| blank.with_state((state, v3::State::default()), latest),
            Past::Released(ready_since),
        )?;
    }
    for (symbol, money) in saved.positions {
        book.hold(&Symbol::restore(symbol), Position::Money(money))?;
    }
    for (symbol, units) in saved.quantities {
        book.hold(&Symbol::restore(symbol), Position::Units(units))?;
    }
    Ok(Book { method: Method::Released(Released { history, ledger, seed: saved.seed }), ..book })
}

fn restore(saved: v3::Book) -> Result<Book> {
    let mut book = Book::new(Monitor::restore(saved.blank)?, saved.window, saved.seed)?;
    require!(!book.has_released_method(), "its pool lacks the portfolio's constants");
    restore_zones(&mut book, saved.zones)?;
    for (symbol, values) in saved.values {
        book.set_values(&Symbol::restore(symbol), values.into())?;
    }
    book.universe.restore_plans(saved.plans)?;
    let model = |(symbol, model): (_, Option<Payload>)| {
        Ok((Symbol::restore(symbol), model.as_ref().map(Model::decode).transpose()?.map(Arc::new)))
    };
    if !saved.models.is_empty() {
        book.set_models(saved.models.into_iter().map(model).collect::<Result<_>>()?)?;
    }
    for v3::Member { symbol, state, opened_at_midnight, latest, history, trail } in saved.members {
        let trail = trail.map(|trail| Trail::restore(trail, saved.window, book.blank().layout()));
        let past =
            Past::Own(Box::new(history.restore(saved.window)?), trail.transpose()?.map(Box::new));
        let monitor = |blank: &Monitor| {
            let mut monitor = blank.with_state(state, latest)?;
            let mut intake = monitor.intake().clone();
            intake.bars.set_opened_at_midnight(opened_at_midnight);
            monitor.catch_up(intake);
            Ok(monitor)
        };
        restore_member(&mut book, symbol, monitor, past)?;
    }
    let portfolio = Portfolio::restore(saved.portfolio);
    book.check_portfolio(&portfolio)?;
    *book.portfolio_mut() = portfolio;
    let record = Record::restore(saved.record, &mut book.universe)?;
    Ok(Book { method: Method::Factors(record), ..book })
}

impl Persistent for Book {
    const KIND: state::Kind = state::Kind::Book;

    fn encode(&self) -> Payload<'static> {
        let older = match &self.method {
            Method::Factors(record) => return Payload::new(Version::V3, &saved(self, record)),
            Method::Released(method) => saved_released(self, method),
        };
        if older.fits_v1() {
            Payload::new(Version::V1, &v1::Book::from(older))
        } else {
            Payload::new(Version::V2, &older)
        }
    }

    fn decode(payload: &Payload) -> Result<Self> {
        match payload.version {
            Version::V1 => restore_released(payload.read::<v1::Book>()?.try_into()?),
            Version::V2 => restore_released(payload.read()?),
            Version::V3 => restore(payload.read()?),
        }
    }
}
