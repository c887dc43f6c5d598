//! Why the VaR of one book differs from that of an earlier one.

use std::collections::HashMap;
use std::sync::Arc;

use volshift_numerics::{Job, Result, check, require};
use volshift_portfolio::{Factor, Forecast};

use super::assessment::market_of;
use super::plan::Plan;
use super::{Book, Holding};

impl Book {
    /// The VaR of `before`, and then as its holdings, prices, volatilities and correlations in turn
    /// become this book's. A symbol that had no forecast before is as it is now from the start.
    pub fn explain(
        &self,
        before: &Self,
        level: f64,
        horizon: Option<usize>,
        job: &Job,
    ) -> Result<[Option<f64>; 5]> {
        check::level(level)?;
        for book in [before, self] {
            book.require_factors("explain_var")?;
            book.blank().outlook_over(horizon)?;
        }
        let (was, is) = (before.portfolio.currency(), self.portfolio.currency());
        require!(
            was.zip(is).is_none_or(|(was, is)| was == is)
                && before.blank().options().levels == self.blank().options().levels,
            "the two books must have the same currency and levels"
        );
        let own = |book: &Self| {
            let mut plan = Plan::clone(&book.plan());
            plan.mark(&book.plan().quotes(&book.universe));
            plan
        };
        let (old, new) = (own(before), own(self));
        let var = |market: &_, lines: Vec<_>| {
            Ok(Forecast::new(market, &lines, job)?
                .risk(level, job)?
                .map(|(risk, _)| risk.value_at_risk))
        };
        let first = var(
            &market_of(&before.universe, &old, horizon, job)?,
            old.value(&old.quotes(&before.universe)),
        )?;

        let (now, quotes) =
            (market_of(&self.universe, &new, horizon, job)?, new.quotes(&self.universe));
        let earlier = |factor: usize| {
            let member = before.universe.member(&new.factors[factor].symbol)?;
            let is_alike = member.quote().moves == now.factors[factor].moves;
            (is_alike && member.factor(horizon).volatility.is_some()).then_some(member)
        };
        let mut then = now.clone();
        for (index, factor) in then.factors.iter_mut().enumerate() {
            *factor = earlier(index).map_or(*factor, |member| member.factor(horizon));
        }
        // An option that was held then has the volatility that it had: the change is one of prices.
        let mut traded = new.clone();
        let name = |one: &Holding| {
            (one.symbol.clone(), one.terms.strike.map(f64::to_bits), one.terms.kind as u8)
        };
        let marks: HashMap<_, _> = old
            .portfolio
            .holdings
            .iter()
            .map(|one| (name(one), (one.terms.expiry, one.terms.mark)))
            .collect();
        for holding in &mut Arc::make_mut(&mut traded.portfolio).holdings {
            let same =
                marks.get(&name(holding)).filter(|(expiry, _)| *expiry == holding.terms.expiry);
            holding.terms.mark = same.and_then(|&(_, mark)| mark).or(holding.terms.mark);
        }
        let second = var(
            &then,
            traded.value(&|factor| {
                earlier(factor).map_or_else(|| quotes(factor), |member| member.quote())
            }),
        )?;
        let third = var(&then, new.value(&quotes))?;
        for (factor, &Factor { volatility, risks, own_events, span, .. }) in
            then.factors.iter_mut().zip(&now.factors)
        {
            factor.span = span;
            (factor.volatility, factor.risks, factor.own_events) = (volatility, risks, own_events);
        }
        Ok([first, second, third, var(&then, new.value(&quotes))?, var(&now, new.value(&quotes))?])
    }
}
