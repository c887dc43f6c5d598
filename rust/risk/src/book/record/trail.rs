//! A held symbol as the record sees it: as it was at the last row, and the bars it has closed
//! since.

use std::collections::VecDeque;

use smallvec::SmallVec;
use volshift_numerics::mixture::Risk;
use volshift_numerics::{Result, require};
use volshift_portfolio::{Bar, Factor, History, Moves};

use crate::monitor::{Layout, Monitor, Outlook};
use crate::saved::v3;
use crate::time::DAY;

/// What a monitor knew after a bar.
#[derive(Clone, Debug)]
pub struct View {
    pub price: Option<f64>,
    /// Of the next bar, and then of each horizon. With the usual options, a bar allocates nothing.
    volatilities: SmallVec<[Option<f64>; 2]>,
    /// Each level's, for each of those that has a forecast.
    risks: SmallVec<[Risk; 4]>,
    own_events: Vec<f64>,
    span: f64,
    bar_length: Option<i64>,
    next_time: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct Close {
    pub bar: Bar,
    /// A symbol's first price has none.
    pub has_return: bool,
    /// Whether its return spans a gap that its forecast did not allow for.
    pub spans_gap: bool,
    pub after: View,
}

#[derive(Clone, Debug)]
pub struct Trail {
    pub history: History,
    pub view: View,
    pub waiting: VecDeque<Close>,
    /// The time and the return of an open bar that a row has taken as it then stood.
    pub provisional: Option<(i64, f64)>,
}

impl View {
    fn of(monitor: &Monitor) -> Self {
        let (volatilities, risks) = flattened(monitor.outlooks());
        Self {
            price: monitor.latest().and_then(|reading| reading.price),
            volatilities,
            risks,
            own_events: monitor.own_events().to_vec(),
            span: monitor.next_span(),
            bar_length: monitor.bar_length(),
            next_time: monitor.latest().and_then(|reading| reading.next_time),
        }
    }

    /// The volatility and the risks of the next bar, with `outlook` 0, or of a horizon.
    fn outlook(&self, outlook: usize, levels: usize) -> (Option<f64>, &[Risk]) {
        let start = levels * self.volatilities[..outlook].iter().flatten().count();
        let volatility = self.volatilities[outlook];
        (volatility, &self.risks[start..][..volatility.map_or(0, |_| levels)])
    }

    fn saved(&self) -> v3::View {
        let Self { price, span, bar_length, next_time, .. } = *self;
        let levels = self.risks.len() / self.volatilities.iter().flatten().count().max(1);
        let saved = |outlook| {
            let (volatility, risks) = self.outlook(outlook, levels);
            Outlook { volatility, risks: risks.to_vec() }.saved()
        };
        v3::View {
            price,
            outlooks: (0..self.volatilities.len()).map(saved).collect(),
            own_events: self.own_events.clone(),
            span,
            bar_length,
            next_time,
        }
    }

    fn restore(saved: v3::View, layout: &Layout) -> Result<Self> {
        let v3::View { price, outlooks, own_events, span, bar_length, next_time } = saved;
        let outlooks: Vec<_> = outlooks.into_iter().map(Outlook::restore).collect();
        let is_sound = |outlook: &Outlook| {
            let mut figures =
                outlook.risks.iter().flat_map(|one| [one.value_at_risk, one.expected_shortfall]);
            outlook.risks.len() == outlook.volatility.map_or(0, |_| layout.levels.len())
                && outlook.volatility.is_none_or(|volatility| (0.0..f64::MAX).contains(&volatility))
                && figures.all(f64::is_finite)
        };
        let is_whole = outlooks.len() == 1 + layout.horizons.len() && outlooks.iter().all(is_sound);
        require!(
            is_whole
                && own_events.iter().chain([&span]).all(|one| (1.0..1e6).contains(one))
                && price.is_none_or(f64::is_finite),
            "the portfolio's record is malformed"
        );
        let (volatilities, risks) = flattened(outlooks.iter());
        Ok(Self { price, volatilities, risks, own_events, span, bar_length, next_time })
    }
}

#[inline]
fn flattened<'a>(
    outlooks: impl Iterator<Item = &'a Outlook>,
) -> (SmallVec<[Option<f64>; 2]>, SmallVec<[Risk; 4]>) {
    let (mut volatilities, mut risks) = (SmallVec::new(), SmallVec::new());
    for outlook in outlooks {
        volatilities.push(outlook.volatility);
        risks.extend_from_slice(&outlook.risks);
    }
    (volatilities, risks)
}

impl Close {
    /// The bar that a monitor has just closed.
    pub fn new(bar: Bar, monitor: &Monitor) -> Self {
        let reading = monitor.latest().expect("it has just closed a bar");
        let spans_gap = reading.gap == Some(true) && reading.backtested.volatility.is_none();
        Self { bar, has_return: reading.ret.is_some(), spans_gap, after: View::of(monitor) }
    }

    pub fn date(&self) -> i64 {
        self.bar.wall.div_euclid(DAY)
    }
}

impl Trail {
    pub fn new(history: &History, monitor: &Monitor) -> Self {
        let (history, view) = (history.clone(), View::of(monitor));
        Self { history, view, waiting: VecDeque::new(), provisional: None }
    }

    /// Of a bar that a row has taken while it was open, only what came after is kept.
    pub fn add(&mut self, mut close: Close) {
        if let Some((_, taken)) =
            self.provisional.take().filter(|&(time, _)| time == close.bar.time)
        {
            close.bar.ret -= taken;
            if close.bar.ret == 0.0 {
                return self.view = close.after;
            }
        }
        self.waiting.push_back(close);
    }

    /// Takes up forecasts that have changed since its newest bar.
    pub fn renew(&mut self, monitor: &Monitor) {
        let view = self.waiting.back_mut().map_or(&mut self.view, |close| &mut close.after);
        *view = View { price: view.price, ..View::of(monitor) };
    }

    /// Takes out the oldest bar, if it `is_due`.
    pub fn take_if(&mut self, is_due: impl FnOnce(&Close) -> bool) -> Option<Close> {
        self.waiting.front().filter(|close| is_due(close))?;
        self.waiting.pop_front()
    }

    /// Moves on to a bar that was taken out.
    pub fn advance(&mut self, close: Close) {
        self.history.push(close.bar);
        self.view = close.after;
    }

    /// As a factor for the next bar, with `outlook` 0, or for a horizon, counted from 1.
    pub fn factor(&self, outlook: usize, levels: usize, moves: Moves) -> Factor<'_> {
        let own_events = self.view.own_events.get(outlook).copied().unwrap_or(1.0);
        let View { bar_length, next_time, .. } = &self.view;
        let (volatility, risks) = self.view.outlook(outlook, levels);
        Factor {
            history: &self.history,
            latest: self.history.latest().copied(),
            moves,
            volatility,
            risks,
            own_events,
            span: self.view.span,
            bar_length: *bar_length,
            next_time: *next_time,
        }
    }

    pub fn rebase(&mut self, factor: f64) {
        for view in self.waiting.iter_mut().map(|close| &mut close.after).chain([&mut self.view]) {
            view.price = view.price.map(|price| (price * factor).min(f64::MAX));
        }
    }

    pub fn saved(&self) -> v3::Trail {
        let close = |Close { bar, has_return, spans_gap, after }: &Close| v3::Close {
            bar: (*bar).into(),
            has_return: *has_return,
            spans_gap: *spans_gap,
            after: after.saved(),
        };
        v3::Trail {
            history: (&self.history).into(),
            view: self.view.saved(),
            waiting: self.waiting.iter().map(close).collect(),
            provisional: self.provisional,
        }
    }

    pub fn restore(saved: v3::Trail, window: usize, layout: &Layout) -> Result<Self> {
        let close = |v3::Close { bar, has_return, spans_gap, after }| {
            Ok(Close {
                bar: bar.restore()?,
                has_return,
                spans_gap,
                after: View::restore(after, layout)?,
            })
        };
        let is_sound = saved.provisional.is_none_or(|(_, ret)| ret.abs() <= v3::MAX_RETURN);
        require!(is_sound, "the portfolio's record is malformed");
        Ok(Self {
            history: saved.history.restore(window)?,
            view: View::restore(saved.view, layout)?,
            waiting: saved.waiting.into_iter().map(close).collect::<Result<_>>()?,
            provisional: saved.provisional,
        })
    }
}
