//! How much each kind of event multiplies the volatility of its bars, learned from those bars.

use serde::{Deserialize, Serialize};
use volshift_numerics::text::Text;
use volshift_numerics::{Result, check};

use super::event::{Event, Slot, When};
use crate::monitor::MEAN_SIZE;

const MAX_FACTOR: f64 = 1e4;
/// One symbol learns so many factors. Any more stay at their priors.
pub const MAX_FACTORS: usize = 1024;

/// Each prior is a factor and its weight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EventConstants {
    /// What each event leaves of the earlier ones, and the most it counts for, in factors.
    pub decay: f64,
    pub cap: f64,
    /// For each of the two days about earnings, and for each of the two nights on intraday bars.
    pub earnings: [f64; 2],
    pub earnings_night: [f64; 2],
    /// For the bar of a release.
    pub release: [f64; 2],
    /// For the bars after any event, and for another event of which only the date is known.
    pub aftermath: [f64; 2],
}

impl EventConstants {
    pub fn validate(&self) -> Result<()> {
        check::between("the events' decay", self.decay, 0.0..=0.9999)?;
        check::between("the events' cap", self.cap, 1.0..=100.0)?;
        let priors = [self.earnings, self.earnings_night, self.release, self.aftermath];
        priors.iter().try_for_each(|&[factor, weight]| {
            check::between("an event's prior factor", factor, 1.0..=100.0)?;
            check::between("an event's prior weight", weight, 0.01..=1e4)
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub kind: Text,
    pub slot: Slot,
    pub sum: f64,
    pub weight: f64,
    /// The events that it has seen.
    pub count: u64,
    /// The share of a day's variance that such a bar has without the event.
    pub share: Option<f64>,
}

impl Factor {
    pub fn value(&self) -> f64 {
        (self.sum / self.weight).clamp(1.0, MAX_FACTOR)
    }

    pub fn validate(&self) -> Result<()> {
        check::between("an event's sum", self.sum, 0.0..=1e12)?;
        check::between("an event's weight", self.weight, 0.01..=2e4)?;
        check::between("an event's share", self.share.unwrap_or(0.0), 0.0..=1.0)?;
        volshift_filters::state::check_count(self.count)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Factors(pub Vec<Factor>);

impl Factors {
    fn place(&self, kind: Text, slot: Slot) -> Option<usize> {
        self.0.iter().position(|one| one.slot == slot && one.kind.is_like(kind))
    }

    /// What has been learned of a slot, or else its prior.
    pub fn get(&self, rule: &EventConstants, event: &Event, slot: Slot, is_daily: bool) -> Factor {
        let is_after = event.when == When::AfterClose;
        let own = match slot {
            Slot::Reaction | Slot::Beside if (slot == Slot::Reaction) == is_after => Slot::NextDay,
            Slot::Reaction | Slot::Beside => Slot::Day,
            _ => slot,
        };
        let learned = |slot| self.place(event.kind, slot).map(|place| self.0[place]);
        // The bar of the news gets the larger factor, also if a company changes its habit.
        if slot == Slot::Reaction
            && let (Some(day), Some(next)) = (learned(Slot::Day), learned(Slot::NextDay))
        {
            return if day.value() >= next.value() { day } else { next };
        }
        let earnings = if is_daily { rule.earnings } else { rule.earnings_night };
        let [factor, weight] = match slot {
            // The news that the two days would have shared falls on one.
            Slot::Reaction if event.is_earnings => {
                [(2.0 * earnings[0].powi(2) - 1.0).sqrt(), earnings[1]]
            }
            Slot::Day | Slot::NextDay | Slot::Release if event.is_earnings => earnings,
            Slot::Release => rule.release,
            Slot::NextDay => [1.0, rule.aftermath[1]],
            _ => rule.aftermath,
        };
        let prior = Factor {
            kind: event.kind,
            slot: own,
            sum: factor * weight,
            weight,
            count: 0,
            share: None,
        };
        learned(own).unwrap_or(prior)
    }

    /// Takes the size of a bar's return, in the volatilities that it had without its factor.
    pub fn learn(
        &mut self,
        rule: &EventConstants,
        mut factor: Factor,
        size: f64,
        share: Option<f64>,
    ) {
        factor.sum = rule.decay * factor.sum + (size / MEAN_SIZE).min(rule.cap * factor.value());
        (factor.weight, factor.count) = (rule.decay * factor.weight + 1.0, factor.count + 1);
        factor.share = share.map(|share| share.min(1.0)).or(factor.share);
        match self.place(factor.kind, factor.slot) {
            Some(place) => self.0[place] = factor,
            None => self.0.extend((self.0.len() < MAX_FACTORS).then_some(factor)),
        }
    }
}
