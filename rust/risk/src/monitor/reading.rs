//! What comes out for one bar.

use volshift_numerics::mixture::Risk;
use volshift_numerics::order::greater;
use volshift_numerics::text::Text;
use volshift_numerics::{Result, require};

use super::{Alarm, Current, Layout};
use crate::saved::{v2, v3};

/// A forecast of one bar.
#[derive(Debug, Default, PartialEq)]
pub struct Outlook {
    pub volatility: Option<f64>,
    /// One for each level; empty while there is no forecast.
    pub risks: Vec<Risk>,
}

impl Outlook {
    pub(super) fn clear(&mut self) {
        self.volatility = None;
        self.risks.clear();
    }

    /// Becomes another's figures times a factor.
    #[inline]
    pub(super) fn copy_scaled(&mut self, source: &Self, factor: f64) {
        self.volatility = source.volatility.map(|volatility| volatility * factor);
        self.risks.clear();
        self.risks.extend(source.risks.iter().map(|risk| Risk {
            value_at_risk: risk.value_at_risk * factor,
            expected_shortfall: risk.expected_shortfall * factor,
        }));
    }

    /// Multiplies the volatility by one factor, and each VaR and ES by another.
    #[inline]
    pub(super) fn scale(&mut self, volatility_factor: f64, risk_factor: f64) {
        self.volatility = self.volatility.map(|volatility| volatility * volatility_factor);
        for risk in &mut self.risks {
            risk.value_at_risk *= risk_factor;
            risk.expected_shortfall *= risk_factor;
        }
    }

    /// Raises each figure to a shorter span's.
    #[inline]
    pub(super) fn cover(&mut self, part: &Self) {
        self.volatility = self.volatility.map(|own| greater(own, part.volatility.unwrap_or(0.0)));
        for (own, part) in self.risks.iter_mut().zip(&part.risks) {
            own.value_at_risk = greater(own.value_at_risk, part.value_at_risk);
            own.expected_shortfall = greater(own.expected_shortfall, part.expected_shortfall);
        }
    }

    pub(crate) fn saved(&self) -> v2::Outlook {
        let risks = self.risks.iter().map(|risk| (risk.value_at_risk, risk.expected_shortfall));
        v2::Outlook { volatility: self.volatility, risks: risks.collect() }
    }

    pub(crate) fn restore(v2::Outlook { volatility, risks }: v2::Outlook) -> Self {
        let risk = |(value_at_risk, expected_shortfall)| Risk { value_at_risk, expected_shortfall };
        Self { volatility, risks: risks.into_iter().map(risk).collect() }
    }
}

impl Clone for Outlook {
    fn clone(&self) -> Self {
        Self { volatility: self.volatility, risks: self.risks.clone() }
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.volatility = source.volatility;
        self.risks.clone_from(&source.risks);
    }
}

/// A closed bar.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// Epoch nanoseconds: the start of the interval, or without `every` the tick's own time.
    pub time: Option<i64>,
    pub price: Option<f64>,
    pub ret: Option<f64>,
    /// The forecast that this bar was backtested against, and whether it broke each level's VaR.
    pub backtested: Outlook,
    pub breaches: Vec<bool>,
    pub next: Outlook,
    /// The long-run volatility.
    pub level: Option<f64>,
    pub stress: Option<f64>,
    pub change_probability: Option<f64>,
    pub alarm: Option<Alarm>,
    pub intervals: Option<u64>,
    /// `None` only in the row of a missing value.
    pub gap: Option<bool>,
    /// The start of the bar that `next` is for, and the seasonality's factor on this one's
    /// volatility.
    pub next_time: Option<i64>,
    pub season: Option<f64>,
    /// One for each horizon; none in the row of a missing value.
    pub horizons: Vec<Outlook>,
    /// How well the forecasts have held, from 0 to 1, and whether that raises an alarm.
    pub health: Option<(f64, bool)>,
    /// The kinds of event that fall in it, and in the next bar.
    pub events: [Option<Text>; 2],
    /// The own columns of a user's model.
    pub model: Option<Current>,
}

impl Reading {
    /// +1, −1 or 0; `None` in the row of a missing value.
    pub fn direction(&self) -> Option<i8> {
        self.gap.map(|_| self.alarm.map_or(0, |alarm| alarm.direction))
    }

    pub(crate) fn saved(&self) -> v2::Reading {
        v2::Reading {
            price: self.price,
            ret: self.ret,
            judged: self.backtested.saved(),
            breaches: self.breaches.clone(),
            next: self.next.saved(),
            level: self.level,
            stress: self.stress,
            change_probability: self.change_probability,
            alarm: self.alarm.map(|alarm| v2::Alarm { rose: alarm.direction > 0, age: alarm.age }),
            intervals: self.intervals,
            gap: self.gap == Some(true),
            next_time: self.next_time,
            season: self.season,
            horizons: self.horizons.iter().map(Outlook::saved).collect(),
        }
    }

    pub(crate) fn saved_later(&self) -> v3::Reading {
        let events = self.events.map(|kind| kind.map(|kind| kind.as_str().into()));
        v3::Reading { events, health: self.health }
    }

    pub(super) fn restore(
        (saved, later): (v2::Reading, v3::Reading),
        time: Option<i64>,
        layout: &Layout,
    ) -> Result<Self> {
        let [event, next_event] =
            later.events.map(|kind| kind.map(|kind| Text::new("an event's kind", &kind)));
        let alarm = |v2::Alarm { rose, age }| Alarm { direction: if rose { 1 } else { -1 }, age };
        let reading = Self {
            time,
            price: saved.price,
            ret: saved.ret,
            backtested: Outlook::restore(saved.judged),
            breaches: saved.breaches,
            next: Outlook::restore(saved.next),
            level: saved.level,
            stress: saved.stress,
            change_probability: saved.change_probability,
            alarm: saved.alarm.map(alarm),
            intervals: saved.intervals,
            gap: Some(saved.gap),
            next_time: saved.next_time,
            season: saved.season,
            horizons: saved.horizons.into_iter().map(Outlook::restore).collect(),
            health: later.health,
            events: [event.transpose()?, next_event.transpose()?],
            model: None,
        };
        let outlooks = reading.horizons.iter().chain([&reading.backtested, &reading.next]);
        let lengths = outlooks.map(|one| one.risks.len()).chain([reading.breaches.len()]);
        let is_sound = { lengths }.all(|length| [0, layout.levels.len()].contains(&length))
            && reading.horizons.len() == layout.horizons.len()
            && reading.season.is_none_or(|season| season.is_normal() && season > 0.0)
            && layout.cells(&reading).into_iter().flatten().all(f64::is_finite);
        require!(is_sound, "a latest bar is malformed");
        Ok(reading)
    }
}
