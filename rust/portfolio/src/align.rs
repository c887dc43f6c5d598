//! Like with like: legs' returns added up over the same spans of time.

use std::sync::OnceLock;

use crate::calendars::{Calendars, End, Placement, in_chunks};
use crate::factor::Leg;
use crate::history::{Grain, HALF_HOUR};
use crate::sums::add_scaled;
use crate::{Constants, DAY, History};

/// Times at which all traded at once end the rows, if they give this part of those that waiting
/// for each to trade would give.
const ENOUGH_AT_ONCE: f64 = 2.0 / 3.0;
/// Half-hours need more, or markets with a short overlap would seem never to close apart.
const ENOUGH_HALF_HOURS: f64 = 0.85;

/// Rows whose spans are the same for all legs.
pub struct Table<'a> {
    pub grain: Grain,
    /// The key at which each row ends, after the one at which the first starts.
    ends: Vec<End>,
    calendars: Calendars,
    placement: Placement,
    /// Each key, and the shares that traded at it. Empty if one calendar has nearly all of those.
    traded: Vec<(i64, f64)>,
    columns: Vec<Column<'a>>,
    /// The legs with a return of zero in some row of their own.
    with_zeros: Vec<usize>,
    /// Whether the last row is a date that may not be over.
    is_open: bool,
}

/// A leg's own rows.
struct Column<'a> {
    history: &'a History,
    returns: &'a [f64],
    /// An index into the table's calendars.
    calendar: usize,
    /// Its returns in the table's rows, if those are not its own.
    summed: OnceLock<Vec<f64>>,
}

impl<'a> Table<'a> {
    /// With `is_forecast`, prices that are only carried forward do not count as trades.
    pub fn new(
        legs: &[Leg<'a>],
        shares: &[f64],
        grain: Grain,
        constants: &Constants,
        is_forecast: bool,
    ) -> Self {
        let (mut columns, mut kinds) =
            (Vec::with_capacity(legs.len()), Vec::with_capacity(legs.len()));
        let mut with_zeros = Vec::new();
        for (index, &Leg { history, .. }) in legs.iter().enumerate() {
            let series = history.series(grain);
            let (returns, summed) = (series.returns(), OnceLock::new());
            columns.push(Column { history, returns, calendar: 0, summed });
            kinds.push(series.calendar());
            with_zeros.extend(series.has_zeros().then_some(index));
        }
        let calendars = calendars(&mut columns, &kinds, shares, grain);
        let enough = if grain == Grain::HalfHours { ENOUGH_HALF_HOURS } else { ENOUGH_AT_ONCE };
        let (mut ends, traded) = calendars.ends(constants.traded, enough);
        let is_daily = share_where(legs, shares, Leg::is_daily) >= constants.traded;
        // Legs may be unlike distances into the last half-hour or date.
        let is_partial = grain != Grain::Bars && !is_daily;
        let is_level = is_partial && is_level(legs, shares, constants.traded);
        if is_partial && !is_level {
            ends.pop();
        }
        let (placement, is_open) = (calendars.place(&ends), is_level);
        let mut table =
            Self { grain, ends, calendars, placement, traded, columns, with_zeros, is_open };
        if is_forecast {
            table.pass_over_unchanged(shares, constants);
        }
        table
    }

    pub fn rows(&self) -> usize {
        self.ends.len().saturating_sub(1)
    }

    /// The key at which a row starts, and the one before it ends.
    pub fn start(&self, row: usize) -> i64 {
        self.ends[row].key
    }

    /// The rows before one that may not be over.
    pub fn whole_rows(&self) -> usize {
        self.rows().saturating_sub(self.is_open.into())
    }

    /// For each row after the first, how much its product with the row before counts over so many
    /// days, if any does. That catches markets that learn the same news at different times, less
    /// the part of it that is still to come at the horizon's end.
    pub fn lags(&self, days: usize) -> Option<Vec<f64>> {
        let counted = |delay: f64| (1.0 - delay / days as f64).max(0.0);
        let rows = self.ends.get(1..)?;
        match self.grain {
            Grain::Dates if days > 1 => Some(vec![counted(1.0); rows.len().saturating_sub(1)]),
            Grain::HalfHours if rows.iter().any(|end| end.wait > 0) => {
                let lag = |pair: &[End]| match pair[0].wait + pair[1].wait {
                    0 => 0.0,
                    waits => counted((waits as f64 / (DAY / HALF_HOUR) as f64).min(1.0)),
                };
                Some(rows.windows(2).map(lag).collect())
            }
            _ => None,
        }
    }

    /// The part of the risk that trades at a usual bar time: under 1 for thinly traded legs. It is
    /// the median of the rows' means, so that a night on which only some legs trade does not count.
    pub fn trading_share(&self, traded: f64) -> f64 {
        let times = self.traded.iter().copied();
        let mut times = times.filter(|&(_, share)| share > 1.0 - traded).peekable();
        let mean = |end: &End| {
            let own = std::iter::from_fn(|| times.next_if(|&(key, _)| key <= end.key));
            let (sum, count) = own.fold((0.0, 0), |(sum, count), one| (sum + one.1, count + 1));
            (count > 0).then(|| sum / f64::from(count))
        };
        let mut means: Vec<f64> = self.ends.iter().filter_map(mean).collect();
        means.sort_by(f64::total_cmp);
        means.get(means.len() / 2).map_or(1.0, |mean| mean.min(1.0))
    }

    /// How many rows make a trading day.
    pub fn rows_per_day(&self) -> f64 {
        if self.grain != Grain::HalfHours {
            return 1.0;
        }
        // Whole days on which markets were shut do not count. The slack is for an early close.
        let (day, slack) = (DAY / HALF_HOUR, 5);
        let steps = self.ends.windows(2).map(|pair| pair[1].key - pair[0].key);
        let open: i64 = steps
            .map(|step| step - day * ((step + slack) / day - 1).max(0))
            .map(|step| step.min(day))
            .sum();
        self.rows() as f64 * day as f64 / open.max(1) as f64
    }

    /// Whether a leg's whole rows are all its whole dates.
    pub fn has_all_dates(&self, leg: usize, is_daily: bool) -> bool {
        let Column { returns, calendar, .. } = self.columns[leg];
        self.placement.runs[calendar].as_ref().is_some_and(|run| run.start == 1)
            && self.whole_rows() + 2 == returns.len() + usize::from(is_daily)
    }

    /// Brings the returns of a few legs from `first` on into the cache, if that is due. So short a
    /// loop waits for many lines of memory at once, which a large portfolio spends its time on.
    #[inline(always)]
    pub fn fetch(&self, first: usize) {
        if let Some(few) =
            self.columns[first..].first_chunk::<4>().filter(|_| first.is_multiple_of(4))
        {
            let rows = few.iter().map(|column| column.returns.len()).min().unwrap_or(0);
            let bits =
                |row: usize| few.iter().fold(0, |all, column| all ^ column.returns[row].to_bits());
            std::hint::black_box((0..rows).step_by(8).fold(0, |all, row| all ^ bits(row)));
        }
    }

    /// A leg's return in each row.
    #[inline(always)]
    pub fn column(&self, leg: usize) -> &[f64] {
        let Column { returns, calendar, summed, .. } = &self.columns[leg];
        match self.placement.runs[*calendar].clone() {
            Some(run) => &returns[run],
            None => summed.get_or_init(|| self.sums(*calendar, returns.iter().copied())),
        }
    }

    /// Adds a leg's square of its season in each row of bars, times `share`.
    #[inline(always)]
    pub fn add_seasons(&self, leg: usize, share: f64, sums: &mut [f64]) {
        let Column { history, calendar, .. } = self.columns[leg];
        let squares = history.seasons();
        let Some(run) = self.placement.runs[calendar].clone() else {
            let own = self.sums(calendar, squares.iter().copied().map(f64::from));
            return add_scaled(sums, &own, share);
        };
        sums.iter_mut().zip(&squares[run]).for_each(|(sum, &own)| *sum += share * f64::from(own));
    }

    fn sums(&self, calendar: usize, values: impl Iterator<Item = f64>) -> Vec<f64> {
        self.calendars.sums((calendar, &self.placement), values, self.rows())
    }

    /// Joins to the next each row in which much of the portfolio, but not all, stood still: a file
    /// that fills a holiday with the last price would otherwise take a hedge apart.
    fn pass_over_unchanged(&mut self, shares: &[f64], constants: &Constants) {
        if self.with_zeros.iter().map(|&leg| shares[leg]).sum::<f64>() < constants.unchanged {
            return;
        }
        let chunks = in_chunks(&self.with_zeros, |legs| {
            let mut still = vec![0.0; self.rows()];
            for &leg in legs {
                let own = shares[leg];
                for (share, &ret) in still.iter_mut().zip(self.column(leg)) {
                    *share += if ret == 0.0 { own } else { 0.0 };
                }
            }
            still
        });
        let mut still = vec![0.0; self.rows()];
        chunks.iter().for_each(|chunk| add_scaled(&mut still, chunk, 1.0));
        let is_kept = |share: &f64| !(constants.unchanged..constants.traded).contains(share);
        let kept = still.iter().filter(|share| is_kept(share)).count();
        if (constants.least_rows..self.rows()).contains(&kept) {
            self.is_open &= still.last().is_some_and(is_kept);
            let mut are_kept = [true].into_iter().chain(still.iter().map(is_kept));
            self.ends.retain(|_| are_kept.next() == Some(true));
            self.placement = self.calendars.place(&self.ends);
            self.columns.iter_mut().for_each(|column| _ = column.summed.take());
        }
    }
}

pub fn share_where<'a>(legs: &[Leg<'a>], shares: &[f64], is_so: impl Fn(&Leg<'a>) -> bool) -> f64 {
    legs.iter().zip(shares).filter(|(leg, _)| is_so(leg)).map(|(_, share)| share).sum()
}

/// Whether nearly all of the risk has its latest bar at one time.
fn is_level(legs: &[Leg], shares: &[f64], traded: f64) -> bool {
    let time = |leg: &Leg| leg.latest.map(|latest| latest.time);
    // A weighted vote, which a time with over half of the shares is sure to win.
    let (mut leader, mut lead) = (None, 0.0);
    for (leg, share) in legs.iter().zip(shares) {
        lead += if time(leg) == leader { *share } else { -share };
        if lead < 0.0 {
            (leader, lead) = (time(leg), -lead);
        }
    }
    share_where(legs, shares, |leg| time(leg) == leader) >= traded
}

/// One for the columns of each kind, which are then told which is theirs.
fn calendars(
    columns: &mut [Column],
    kinds: &[impl Ord],
    shares: &[f64],
    grain: Grain,
) -> Calendars {
    let (mut order, mut found) = (Vec::from_iter(0..columns.len()), Vec::new());
    order.sort_by_key(|&leg| &kinds[leg]);
    for alike in order.chunk_by(|a, b| kinds[*a] == kinds[*b]) {
        alike.iter().for_each(|&leg| columns[leg].calendar = found.len());
        let share = alike.iter().map(|&leg| shares[leg]).sum();
        found.push((columns[alike[0]].history.series(grain), share));
    }
    Calendars::new(&found)
}
