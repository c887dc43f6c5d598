//! The record to and from its saved types. The trails are saved with their members.

use std::sync::Arc;

use volshift_numerics::Result;

use super::{Last, Period, Record};
use crate::book::Portfolio;
use crate::book::plan::Plan;
use crate::book::universe::Universe;
use crate::saved::v3;

impl Record {
    pub fn saved(&self) -> v3::Record {
        let period = |Period { after, plan }: &Period| v3::Period {
            after: after.time,
            portfolio: plan.portfolio.saved(),
        };
        let last = self.last.map(|Last { time, date }| (time, date));
        v3::Record { last, periods: self.periods.iter().map(period).collect() }
    }

    /// `universe` has its members, with their trails.
    pub fn restore(saved: v3::Record, universe: &mut Universe) -> Result<Self> {
        let period = |v3::Period { after, portfolio }| {
            let portfolio = Portfolio::restore(portfolio);
            portfolio.check(None)?;
            let plan = Arc::new(Plan::new(Arc::new(portfolio), universe, &[]));
            Ok(Period { after: Last { time: after, date: None }, plan })
        };
        let periods = saved.periods.into_iter().map(period).collect::<Result<_>>()?;
        let record = Self {
            last: saved.last.map(|(time, date)| Last { time, date }),
            periods,
            ..Self::default()
        };
        let trailed = universe.members.iter().filter(|member| member.trail().is_some());
        universe.follow(trailed.map(|member| member.symbol.clone()).collect());
        universe.follow(record.symbols().cloned().collect());
        Ok(record)
    }
}
