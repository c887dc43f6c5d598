//! One symbol of a book.

use std::sync::Arc;

use volshift_filters::Model;
use volshift_numerics::Result;
use volshift_portfolio::{Bar, Clock, Factor, History, Moves, Quote};

use crate::book::Symbol;
use crate::book::record::{Close, Trail};
use crate::book::released::Entry;
use crate::monitor::{Monitor, Options, Reading, Values};
use crate::time::{Cursor, DAY, later};

#[derive(Clone, Debug)]
pub struct Member {
    pub symbol: Symbol<'static>,
    pub monitor: Monitor,
    pub past: Past,
    cursor: Cursor,
}

/// What the portfolio's method keeps with each symbol.
#[derive(Clone, Debug)]
pub enum Past {
    /// Its own returns; and while the portfolio's record follows it, the bars that that has yet to
    /// take.
    Own(Box<History>, Option<Box<Trail>>),
    /// The key from which it has had a forecast.
    Released(Option<i64>),
}

impl Member {
    pub fn new(symbol: &Symbol, monitor: Monitor, past: Past) -> Self {
        Self { symbol: symbol.to_static(), monitor, past, cursor: Cursor::default() }
    }

    pub fn history(&self) -> Option<&History> {
        if let Past::Own(history, _) = &self.past { Some(history) } else { None }
    }

    pub fn trail(&self) -> Option<&Trail> {
        if let Past::Own(_, trail) = &self.past { trail.as_deref() } else { None }
    }

    pub fn trail_mut(&mut self) -> Option<&mut Trail> {
        if let Past::Own(_, trail) = &mut self.past { trail.as_deref_mut() } else { None }
    }

    /// As a factor, without a forecast if it does not track the horizon.
    pub fn factor(&self, horizon: Option<usize>) -> Factor<'_> {
        let (monitor, outlook) = (&self.monitor, self.monitor.tracked_outlook(horizon));
        let history = self.history().expect("its pool picked this method");
        Factor {
            history,
            latest: history.latest().copied(),
            moves: moves(monitor.options()),
            volatility: outlook.and_then(|outlook| outlook.volatility),
            risks: outlook.map_or(&[], |outlook| &outlook.risks),
            own_events: monitor.own_events_over(horizon),
            span: monitor.next_span(),
            bar_length: monitor.bar_length(),
            next_time: monitor.latest().and_then(|reading| reading.next_time),
        }
    }

    /// Its latest price.
    pub fn quote(&self) -> Quote {
        self.quote_of(self.monitor.latest_price(), self.history())
    }

    /// That at the portfolio's last row.
    pub fn trailing_quote(&self) -> Option<Quote> {
        self.trail().map(|trail| self.quote_of(trail.view.price, Some(&trail.history)))
    }

    fn quote_of(&self, price: Option<f64>, history: Option<&History>) -> Quote {
        let (moves, has_zone) = (moves(self.monitor.options()), self.monitor.zone().is_some());
        let latest = history.and_then(History::latest);
        let clock = latest.map(|last| Clock {
            time: last.time,
            wall: last.wall,
            is_daily: last.is_daily,
            has_zone,
        });
        Quote { level: price.filter(|_| moves != Moves::Returns), moves, clock }
    }

    /// The record too judges the next bar by the new model.
    pub fn set_model(&mut self, model: Option<Arc<Model>>) -> Result<()> {
        self.monitor.set_model(model)?;
        if let Past::Own(_, Some(trail)) = &mut self.past {
            trail.renew(&self.monitor);
        }
        Ok(())
    }

    /// Starts a trail from where it now is, unless it has one, or drops that.
    pub fn set_followed(&mut self, is_followed: bool) {
        if let Past::Own(history, trail) = &mut self.past {
            let begin = || Box::new(Trail::new(history, &self.monitor));
            *trail = is_followed.then(|| trail.take().unwrap_or_else(begin));
        }
    }

    pub fn ready_since(&self) -> Option<i64> {
        if let Past::Released(since) = self.past { since } else { None }
    }

    #[inline]
    pub fn wall(&mut self, time: i64) -> i64 {
        self.cursor.wall(self.monitor.zone(), time)
    }

    /// Acts on the monitor, and gives any reading with its part in the released method's history.
    #[inline]
    pub fn apply(
        &mut self,
        has_zones: bool,
        act: impl FnOnce(&mut Monitor) -> Option<&Reading>,
    ) -> Option<(&Reading, Option<Entry>)> {
        // The row of a missing value is no bar.
        let is_bar = act(&mut self.monitor)?.gap.is_some();
        let mut entry = None;
        match &mut self.past {
            _ if !is_bar => {}
            Past::Own(history, trail) => {
                if let Some(bar) = latest_bar(&self.monitor, &mut self.cursor) {
                    history.push(bar);
                    trail.iter_mut().for_each(|trail| trail.add(Close::new(bar, &self.monitor)));
                }
            }
            &mut Past::Released(mut since) => {
                entry = Entry::of(self, &mut since, has_zones);
                self.past = Past::Released(since);
            }
        }
        Some((self.monitor.last_given(is_bar), entry))
    }

    /// Its open bar as it would be if it closed now.
    pub fn provisional_close(&mut self) -> Option<Close> {
        let mut monitor = self.monitor.clone();
        monitor.flush(None)?;
        Some(Close::new(latest_bar(&monitor, &mut self.cursor)?, &monitor))
    }

    /// The start of its open bar, and that on its market's clocks.
    pub fn open_stamp(&mut self) -> Option<(i64, i64)> {
        let start = self.monitor.open_start()?;
        let is_date = self.monitor.is_daily() && self.monitor.intake().bars.opened_at_midnight();
        Some((start, if is_date { next_midnight(start) } else { self.wall(start) }))
    }
}

pub(super) fn moves(options: &Options) -> Moves {
    match options.values {
        Values::Prices => Moves::Prices,
        Values::Levels => Moves::Levels,
        Values::Returns => Moves::Returns,
    }
}

/// The first midnight in UTC at or after a time.
fn next_midnight(time: i64) -> i64 {
    later(time, (DAY - time.rem_euclid(DAY)) % DAY)
}

/// The bar that a monitor has just closed, if it has a time.
#[inline]
fn latest_bar(monitor: &Monitor, cursor: &mut Cursor) -> Option<Bar> {
    let (reading, is_daily) = (monitor.latest()?, monitor.is_daily());
    let time = reading.time?;
    // A daily stamp at midnight in UTC is a date, whatever the zone. A first row may prove daily.
    let may_be_daily = is_daily || (monitor.is_finding_length() && monitor.count() == 1);
    let is_date = may_be_daily && monitor.started_at_midnight();
    Some(Bar {
        time,
        wall: if is_date { next_midnight(time) } else { cursor.wall(monitor.zone(), time) },
        ret: reading.ret.unwrap_or(0.0),
        season: reading.season.unwrap_or(1.0),
        is_daily,
        is_settled: !monitor.is_finding_length(),
    })
}
