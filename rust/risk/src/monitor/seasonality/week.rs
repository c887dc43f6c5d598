//! The week that the seasonality has learned, for people to look at.

use volshift_numerics::table::{Column, Kind, Table};

use super::hours::HALF_HOURS_A_WEEK;
use super::{LONG_AGO, Seasonality, SeasonalityConstants, Slots};
use crate::time::{DAY, HALF_HOUR, MINUTE, minute_of_week};

impl Seasonality {
    /// For each half-hour of the week in which a bar can start: its ISO `weekday`, its `minute` of
    /// the day, the `factor` on a bar's volatility, and the share of intervals `traded`.
    ///
    /// The factor is a root mean square over a usual week's bars. It leaves out a bar that spans a
    /// break, unless that is the half-hour's only one.
    pub fn week(seasonality: Option<(&Self, &SeasonalityConstants)>) -> Table {
        let whole = ["weekday", "minute"].map(|name| Column::new(name, Kind::Integer));
        let real = ["factor", "traded"].map(|name| Column::new(name, Kind::Real));
        let mut table = Table { columns: [whole, real].concat() };
        let Some((seasonality, constants)) = seasonality else { return table };
        for (half_hour, kinds) in seasonality.usual_variances(constants).into_iter().enumerate() {
            if let Some((sum, bars)) = kinds.into_iter().find(|&(_, bars)| bars > 0.0) {
                let (day, minute) = (half_hour / 48, half_hour % 48 * 30);
                let traded = seasonality.hours.traded(30 * half_hour);
                table.push(&[day as f64 + 1.0, minute as f64, (sum / bars).sqrt(), traded]);
            }
        }
        table
    }

    /// Each half-hour's sums of variances and numbers of bars: the ordinary ones, those that span
    /// a break, and those that would come while the market is shut. Short bars are sampled by
    /// minute. The variances of those that usually come have a geometric mean of 1.
    fn usual_variances(
        &self,
        constants: &SeasonalityConstants,
    ) -> [[(f64, f64); 3]; HALF_HOURS_A_WEEK] {
        let (length, step) = (self.grid.length, self.grid.length.max(MINUTE));
        let latest = self.position.map_or(0, |position| self.grid.clone().wall(position));
        let (steps, bars_a_step) = (7 * DAY / step, (step / length) as u64);
        let mut sums = [[(0.0, 0.0); 3]; HALF_HOURS_A_WEEK];
        let (mut since_break, mut shut_for, mut logs, mut open_bars) = (LONG_AGO, 0, 0.0, 0.0);
        // The first of two weeks only finds how long ago the last break was.
        for index in 0..2 * steps {
            let minute = minute_of_week(latest.rem_euclid(7 * DAY) + index * step);
            let (mut slots, mut elapsed, mut kind) = (Slots::at(minute, length), 1.0, 2);
            if self.hours.is_open(minute) {
                if shut_for >= HALF_HOUR.max(2 * length) {
                    since_break = 0;
                }
                let bar = since_break + bars_a_step / 2;
                (slots, kind) = (slots.since_break(bar), usize::from(bar == 0));
                if bar == 0 {
                    slots = slots.after_rest((shut_for / length) as u64);
                    elapsed += constants.shut * (shut_for / length) as f64;
                }
                (since_break, shut_for) = (since_break + bars_a_step, 0);
            } else {
                shut_for += step;
            }
            if index >= steps {
                let (pattern, gap) = self.profile.weights(&slots);
                let (sum, bars) = &mut sums[minute / 30][kind];
                let log_variance = self.trust.believed(&pattern) + gap + f64::ln(elapsed);
                (*sum, *bars) = (*sum + log_variance.exp(), *bars + 1.0);
                if kind < 2 {
                    (logs, open_bars) = (logs + log_variance, open_bars + 1.0);
                }
            }
        }
        let unit = f64::exp(if open_bars > 0.0 { logs / open_bars } else { self.mean });
        sums.map(|kinds| kinds.map(|(sum, bars)| (sum / unit, bars)))
    }
}
