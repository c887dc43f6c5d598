//! A portfolio's whole history from stored ticks, with what its positions went on to make.

use volshift_numerics::table::Column;
use volshift_numerics::{Job, Result, require};

use super::{Book, Journal, Position, Progress, Symbol, measures};
use crate::monitor::{NO_TIME, Ticks, horizon_label};
use crate::time::{DAY, Placer, horizon_ends};

/// The ticks that are taken between two looks at the record.
const STRETCH: usize = 1 << 13;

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
        ticks.check(self.blank().options(), true)?;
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
        let ticks = Ticks { times: Some(&instants), naive: false, ..ticks };
        let mut order: Vec<_> = (0..codes.len()).collect();
        order.sort_by_key(|&row| instants[row]);
        let mut journal = Journal::new(self);
        job.expect(order.len() as u64);
        if self.has_released_method() {
            for rows in order.chunks(64) {
                for &row in rows {
                    self.update_on_ledger(
                        &symbols[codes[row] as usize],
                        ticks.at(row),
                        &mut journal,
                    )?;
                }
                job.advance(rows.len() as u64)?;
            }
            self.flush_on_ledger(None, &mut journal)?;
        } else {
            self.replay_held(symbols, codes, ticks, &order, &mut journal, job)?;
        }
        for &days in &self.blank().options().horizons {
            let outcomes = self.outcomes(&journal, days, job)?;
            journal
                .table
                .columns
                .push(Column::real(format!("pnl_{}", horizon_label(days)), outcomes));
        }
        Ok(journal)
    }

    /// Takes the positions' ticks in `order`. No other symbol has a part in their rows.
    fn replay_held(
        &mut self,
        symbols: &[Symbol],
        codes: &[u32],
        ticks: Ticks,
        order: &[usize],
        journal: &mut Journal,
        job: &Job,
    ) -> Result<()> {
        let (mut held, mut recoded) = (Vec::new(), Vec::new());
        for symbol in symbols {
            let is_held = self.positions.contains_key(&symbol.to_static());
            recoded.push(is_held.then_some(held.len() as u32));
            held.extend(is_held.then(|| symbol.clone()));
        }
        let code = |&row: &usize| recoded[codes[row] as usize];
        self.follow_positions();
        for stretch in order.chunks(STRETCH) {
            let is_wanted = |row: &usize| code(row).is_some() && !ticks.values[*row].is_nan();
            let rows: Vec<_> = stretch.iter().copied().filter(is_wanted).collect();
            let times = pick(ticks.times.unwrap_or_default(), &rows);
            require!(!times.contains(&NO_TIME), "time is needed for the portfolio's record");
            let (values, codes) =
                (pick(ticks.values, &rows), Vec::from_iter(rows.iter().filter_map(code)));
            let [highs, lows] = [ticks.highs, ticks.lows].map(|all| Some(pick(all?, &rows)));
            let (highs, lows) = (highs.as_deref(), lows.as_deref());
            let own = Ticks { values: &values, times: Some(&times), highs, lows, naive: false };
            self.update_many(&held, &codes, own, &Job::default())?;
            // A position that has been silent may yet have a bar in the row.
            self.write_record(Progress { disorder: 1, flushed: None }, journal, job)?;
            job.advance(stretch.len() as u64)?;
        }
        self.flush(None, &Job::default())?;
        self.write_record(Progress::flushed(None), journal, job)?;
        journal.apart = measures::positions_apart(&self.universe, &self.positions);
        self.stop_record();
        Ok(())
    }

    /// The shortest length of its symbols' bars.
    pub fn bar_length(&self) -> Option<i64> {
        self.monitors().filter_map(|monitor| monitor.bar_length()).min()
    }

    /// For each row, the profit of the positions then held if they were left alone for `days`.
    fn outcomes(&self, journal: &Journal, days: usize, job: &Job) -> Result<Vec<f64>> {
        let held: Vec<(usize, Position)> = self
            .positions
            .iter()
            .filter_map(|(symbol, &held)| Some((self.universe.place(symbol)?, held)))
            .collect();
        // Each member's sum of returns and price, over the first so many bars.
        let advance = |(marks, taken): &mut (Vec<(f64, Option<f64>)>, usize), row: usize| {
            let until = journal.marks_until[row];
            for mark in &journal.marks[std::mem::replace(taken, until)..until] {
                let (sum, price) = &mut marks[mark.place];
                (*sum, *price) = (*sum + mark.ret.unwrap_or(0.0), mark.price);
            }
        };
        let mut before = (vec![(0.0, None); self.universe.members.len()], 0);
        let mut after = before.clone();
        let mut outcomes = vec![f64::NAN; journal.times.len()];
        let ends = horizon_ends(&journal.walls, self.bar_length().unwrap_or(DAY), days);
        for (row, end) in ends.into_iter().enumerate() {
            job.check()?;
            advance(&mut before, row);
            advance(&mut after, end);
            let each = held.iter().filter_map(|&(place, position)| {
                let ((start, price), (finish, _)) = (before.0[place], after.0[place]);
                Some(self.universe.moves().profit(position.exposure(price)?, finish - start))
            });
            outcomes[row] = each.fold(0.0, |sum, one| sum + one);
        }
        Ok(outcomes)
    }
}

fn pick<T: Copy>(all: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| all[row]).collect()
}
