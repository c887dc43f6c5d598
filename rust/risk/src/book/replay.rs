//! A portfolio's whole history from stored ticks, with what its positions went on to make.

use volshift_numerics::table::Column;
use volshift_numerics::{Job, Result, require};

use super::ledger::profit;
use super::{Book, Journal, Position, Symbol};
use crate::monitor::{NO_TIME, Ticks, horizon_label};
use crate::time::{DAY, Placer, horizon_ends};

impl Book {
    /// Takes ticks in order of time, and gives the portfolio's record with a `pnl_1d` and so on
    /// for each horizon. Each tick has a code, its index into `symbols`.
    pub fn replay(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        job: &Job,
    ) -> Result<Journal> {
        require!(codes.len() == ticks.values.len(), "columns must have one length");
        require!(codes.iter().all(|&code| (code as usize) < symbols.len()), "a code has no symbol");
        ticks.check(self.blank.options(), true)?;
        let mut instants = ticks.times.map_or(vec![NO_TIME; codes.len()], <[_]>::to_vec);
        if ticks.naive {
            let placer = |symbol| (self.blank_of(symbol).zone(), Placer::default());
            let mut placers: Vec<_> = symbols.iter().map(placer).collect();
            for (time, &code) in
                instants.iter_mut().zip(codes).filter(|(time, _)| **time != NO_TIME)
            {
                if let (Some(zone), placer) = &mut placers[code as usize] {
                    *time = placer.place(zone, *time);
                }
            }
        }
        let mut order: Vec<_> = (0..codes.len()).collect();
        order.sort_by_key(|&row| instants[row]);

        let (ticks, mut journal) =
            (Ticks { times: Some(&instants), naive: false, ..ticks }, Journal::new(self));
        job.expect(order.len() as u64);
        for rows in order.chunks(64) {
            for &row in rows {
                self.update_on_ledger(&symbols[codes[row] as usize], ticks.at(row), &mut journal)?;
            }
            job.advance(rows.len() as u64)?;
        }
        self.flush_on_ledger(None, &mut journal)?;
        for &days in &self.blank.options().horizons {
            let outcomes = self.outcomes(&journal, days, job)?;
            journal
                .table
                .columns
                .push(Column::real(format!("pnl_{}", horizon_label(days)), outcomes));
        }
        Ok(journal)
    }

    /// The shortest length of its symbols' bars.
    pub fn bar_length(&self) -> Option<i64> {
        self.monitors().filter_map(|monitor| monitor.bar_length()).min()
    }

    /// For each row, the profit of the positions then held if they were left alone for `days`.
    fn outcomes(&self, journal: &Journal, days: usize, job: &Job) -> Result<Vec<f64>> {
        let column = |name| journal.rows.table.column(name).expect("every monitor has it");
        let (returns, prices) = (column("ret"), column("price"));
        let held: Vec<(usize, Position)> = self
            .positions
            .iter()
            .filter_map(|(symbol, &held)| Some((self.place(symbol)?, held)))
            .collect();
        // Each member's sum of returns and price, over the first so many of the symbols' rows.
        let advance = |(marks, taken): &mut (Vec<(f64, Option<f64>)>, usize), row: usize| {
            for bar in std::mem::replace(taken, journal.bars_until[row])..journal.bars_until[row] {
                let (sum, price) = &mut marks[journal.places[bar]];
                *sum += if returns[bar].is_nan() { 0.0 } else { returns[bar] };
                *price = Some(prices[bar]);
            }
        };
        let mut before = (vec![(0.0, None); self.members.len()], 0);
        let mut after = before.clone();
        let mut outcomes = vec![f64::NAN; journal.times.len()];
        let ends = horizon_ends(&journal.walls, self.bar_length().unwrap_or(DAY), days);
        for (row, end) in ends.into_iter().enumerate() {
            job.check()?;
            advance(&mut before, row);
            advance(&mut after, end);
            let each = held.iter().filter_map(|&(place, position)| {
                let ((start, price), (finish, _)) = (before.0[place], after.0[place]);
                Some(profit(self.blank.options().values, position.exposure(price)?, finish - start))
            });
            outcomes[row] = each.fold(0.0, |sum, one| sum + one);
        }
        Ok(outcomes)
    }
}
