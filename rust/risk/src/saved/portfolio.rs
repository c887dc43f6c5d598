//! The portfolio crate's types to and from their saved ones.

use volshift_filters::same_fields;
use volshift_numerics::{Result, require};
use volshift_portfolio::{
    Bar, Constants, DiversifiedConstants, History, HorizonMemory, Latest, Memory, Parts,
    ShapeConstants,
};

use super::v3;

same_fields!(Latest, v3::Latest, { time, wall, is_daily, unchanged_bars, unchanged_dates, has_moved });
same_fields!(Bar, v3::Bar, { time, wall, ret, season, is_daily, is_settled });

impl v3::Bar {
    pub fn restore(self) -> Result<Bar> {
        let is_sound = self.ret.abs() <= v3::MAX_RETURN && self.season.is_finite();
        require!(is_sound, "the portfolio's record is malformed");
        Ok(self.into())
    }
}

impl From<Constants> for v3::PortfolioConstants {
    fn from(live: Constants) -> Self {
        let Constants { traded, unchanged, least_rows, stale_days, clip, shape, .. } = live;
        let plain = |memories: Vec<HorizonMemory>| {
            memories.iter().map(|one| [one.length, one.one_day, one.ten_days]).collect()
        };
        Self {
            traded,
            unchanged,
            least_rows,
            stale_days,
            clip,
            bars: live.bars.iter().map(|one| [one.length, one.weight]).collect(),
            half_hours: plain(live.half_hours),
            intraday_dates: plain(live.intraday_dates),
            daily_dates: plain(live.daily_dates),
            shape: [shape.memory, shape.clip, shape.weight],
            diversified: [live.diversified.ten_days, live.diversified.shortfall],
        }
    }
}

impl From<v3::PortfolioConstants> for Constants {
    fn from(saved: v3::PortfolioConstants) -> Self {
        let v3::PortfolioConstants {
            traded, unchanged, least_rows, stale_days, clip, shape, ..
        } = saved;
        let live = |memories: Vec<[f64; 3]>| {
            let memory =
                |[length, one_day, ten_days]: [f64; 3]| HorizonMemory { length, one_day, ten_days };
            memories.into_iter().map(memory).collect()
        };
        Self {
            traded,
            unchanged,
            least_rows,
            stale_days,
            clip,
            bars: saved
                .bars
                .into_iter()
                .map(|[length, weight]| Memory { length, weight })
                .collect(),
            half_hours: live(saved.half_hours),
            intraday_dates: live(saved.intraday_dates),
            daily_dates: live(saved.daily_dates),
            shape: ShapeConstants { memory: shape[0], clip: shape[1], weight: shape[2] },
            diversified: DiversifiedConstants {
                ten_days: saved.diversified[0],
                shortfall: saved.diversified[1],
            },
        }
    }
}

impl From<&History> for v3::History {
    fn from(history: &History) -> Self {
        let Parts { latest, bars, seasons, half_hours, dates } = history.parts();
        let [bars, half_hours, dates] = [bars, half_hours, dates].map(|mut rows| {
            let mut before = 0;
            rows.iter_mut()
                .for_each(|(key, _)| *key = key.wrapping_sub(std::mem::replace(&mut before, *key)));
            rows
        });
        Self { latest: latest.map(Into::into), bars, half_hours, dates, seasons }
    }
}

impl v3::History {
    pub fn restore(self, window: usize) -> Result<History> {
        let Self { latest, bars, half_hours, dates, seasons } = self;
        let [bars, half_hours, dates] = [bars, half_hours, dates].map(|mut rows| {
            (1..rows.len()).for_each(|row| rows[row].0 = rows[row].0.wrapping_add(rows[row - 1].0));
            rows
        });
        History::from_parts(
            Parts { latest: latest.map(Into::into), bars, seasons, half_hours, dates },
            window,
        )
    }
}
