//! What comes out: one bar's reading, or a table of them.

use volshift_numerics::mixture::Risk;
use volshift_numerics::table::{Column, Kind, Table, flag};
use volshift_numerics::{Result, require};

use super::{Alarm, NO_TIME, Options};
use crate::saved::v2;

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

    fn saved(&self) -> v2::Outlook {
        let risks = self.risks.iter().map(|risk| (risk.value_at_risk, risk.expected_shortfall));
        v2::Outlook { volatility: self.volatility, risks: risks.collect() }
    }

    fn restore(v2::Outlook { volatility, risks }: v2::Outlook) -> Self {
        let risk = |(value_at_risk, expected_shortfall)| Risk { value_at_risk, expected_shortfall };
        Self { volatility, risks: risks.into_iter().map(risk).collect() }
    }
}

impl Clone for Outlook {
    fn clone(&self) -> Self {
        Self { volatility: self.volatility, risks: self.risks.clone() }
    }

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
    /// The forecast that this bar was judged against, and whether it broke each level's VaR.
    pub judged: Outlook,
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
}

impl Reading {
    /// Every column but `time`, empty.
    pub fn columns(levels: &[f64]) -> Vec<Column> {
        let named =
            |names: &[&str], kind| names.iter().map(|&name| Column::new(name, kind)).collect();
        let by_level = |prefix, kind| Column::by_level(prefix, levels, kind).collect();
        let groups: [Vec<Column>; 10] = [
            named(&["price", "ret", "volatility"], Kind::Real),
            by_level("var", Kind::Real),
            by_level("es", Kind::Real),
            by_level("breach", Kind::Flag),
            named(&["next_volatility"], Kind::Real),
            by_level("next_var", Kind::Real),
            by_level("next_es", Kind::Real),
            named(&["level", "stress", "change_probability"], Kind::Real),
            named(&["alarm", "change_age", "intervals"], Kind::Integer),
            named(&["gap"], Kind::Flag),
        ];
        groups.concat()
    }

    /// +1, −1 or 0; `None` in the row of a missing value.
    pub fn direction(&self) -> Option<i8> {
        self.gap.map(|_| self.alarm.map_or(0, |alarm| alarm.direction))
    }

    /// Gives the cells to `put`, in the order of [`columns`](Self::columns).
    #[inline]
    pub fn cells(&self, levels: usize, mut put: impl FnMut(Option<f64>)) {
        #[inline(always)]
        fn outlook(outlook: &Outlook, levels: usize, put: &mut impl FnMut(Option<f64>)) {
            put(outlook.volatility);
            (0..levels).for_each(|i| put(outlook.risks.get(i).map(|risk| risk.value_at_risk)));
            (0..levels).for_each(|i| put(outlook.risks.get(i).map(|risk| risk.expected_shortfall)));
        }
        put(self.price);
        put(self.ret);
        outlook(&self.judged, levels, &mut put);
        (0..levels).for_each(|i| put(self.breaches.get(i).copied().map(flag)));
        outlook(&self.next, levels, &mut put);
        put(self.level);
        put(self.stress);
        put(self.change_probability);
        put(self.direction().map(f64::from));
        put(self.alarm.map(|alarm| alarm.age as f64));
        put(self.intervals.map(|intervals| intervals as f64));
        put(self.gap.map(flag));
    }

    pub(crate) fn saved(&self) -> v2::Reading {
        v2::Reading {
            price: self.price,
            ret: self.ret,
            judged: self.judged.saved(),
            breaches: self.breaches.clone(),
            next: self.next.saved(),
            level: self.level,
            stress: self.stress,
            change_probability: self.change_probability,
            alarm: self.alarm.map(|alarm| v2::Alarm { rose: alarm.direction > 0, age: alarm.age }),
            intervals: self.intervals,
            gap: self.gap == Some(true),
        }
    }

    pub(super) fn restore(
        saved: v2::Reading,
        time: Option<i64>,
        options: &Options,
    ) -> Result<Self> {
        let alarm = |v2::Alarm { rose, age }| Alarm { direction: if rose { 1 } else { -1 }, age };
        let reading = Self {
            time,
            price: saved.price,
            ret: saved.ret,
            judged: Outlook::restore(saved.judged),
            breaches: saved.breaches,
            next: Outlook::restore(saved.next),
            level: saved.level,
            stress: saved.stress,
            change_probability: saved.change_probability,
            alarm: saved.alarm.map(alarm),
            intervals: saved.intervals,
            gap: Some(saved.gap),
        };
        let levels = options.levels.len();
        let lengths =
            [reading.judged.risks.len(), reading.next.risks.len(), reading.breaches.len()];
        let mut is_sound = lengths.iter().all(|length| [0, levels].contains(length));
        reading.cells(levels, |cell| is_sound &= cell.is_none_or(f64::is_finite));
        require!(is_sound, "a latest bar is malformed");
        Ok(reading)
    }
}

/// Readings as columns. A missing time is [`NO_TIME`].
#[derive(Clone, Debug)]
pub struct Rows {
    pub times: Vec<i64>,
    pub table: Table,
    levels: usize,
}

impl Rows {
    pub fn with_capacity(levels: &[f64], rows: usize) -> Self {
        let table = Table::with_capacity(Reading::columns(levels), rows);
        Self { times: Vec::with_capacity(rows), table, levels: levels.len() }
    }

    pub fn push(&mut self, reading: &Reading) {
        self.times.push(reading.time.unwrap_or(NO_TIME));
        let mut columns = self.table.columns.iter_mut();
        reading.cells(self.levels, |cell| {
            columns.next().expect("a column for each cell").values.push(cell.unwrap_or(f64::NAN));
        });
    }
}
