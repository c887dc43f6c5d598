//! Readings as columns.

use std::sync::Arc;

use volshift_numerics::table::{Column, Kind, Table, flag};

use super::{NO_TIME, Outlook, Reading};

/// What decides a monitor's columns.
#[derive(Debug, PartialEq)]
pub struct Layout {
    pub levels: Vec<f64>,
    /// Whether it has `next_time` and `season`.
    pub has_clock: bool,
    pub horizons: Vec<usize>,
}

/// `10d`, as a horizon is named.
pub fn horizon_label(days: usize) -> String {
    format!("{days}d")
}

impl Layout {
    /// Every column but the times, empty.
    pub fn columns(&self) -> Vec<Column> {
        let named =
            |names: &[&str], kind| names.iter().map(|&name| Column::new(name, kind)).collect();
        let outlook = |prefix: &str, suffix: &str| {
            let by_level = |name| Column::by_level(name, &self.levels, Kind::Real);
            let all = [Column::new("volatility", Kind::Real)].into_iter();
            let all = all.chain(by_level("var")).chain(by_level("es"));
            all.map(|one| Column::new(format!("{prefix}{}{suffix}", one.name), one.kind)).collect()
        };
        let mut groups: Vec<Vec<Column>> = vec![
            named(&["price", "ret"], Kind::Real),
            outlook("", ""),
            Column::by_level("breach", &self.levels, Kind::Flag).collect(),
            outlook("next_", ""),
            named(&["level", "stress", "change_probability"], Kind::Real),
            named(&["alarm", "change_age", "intervals"], Kind::Integer),
            named(&["gap"], Kind::Flag),
        ];
        groups.extend(self.has_clock.then(|| named(&["season"], Kind::Real)));
        let suffixes = self.horizons.iter().map(|&days| format!("_{}", horizon_label(days)));
        groups.extend(suffixes.map(|suffix| outlook("next_", &suffix)));
        groups.concat()
    }

    /// How many of those every monitor has. `next_time` goes after them, just before `season`.
    pub fn common_columns(&self) -> usize {
        11 + 5 * self.levels.len()
    }

    /// Gives a reading's cells to `put`, in the order of [`columns`](Self::columns).
    #[inline]
    pub fn cells(&self, reading: &Reading, mut put: impl FnMut(Option<f64>)) {
        #[inline(always)]
        fn outlook(outlook: &Outlook, levels: usize, put: &mut impl FnMut(Option<f64>)) {
            put(outlook.volatility);
            (0..levels).for_each(|i| put(outlook.risks.get(i).map(|risk| risk.value_at_risk)));
            (0..levels).for_each(|i| put(outlook.risks.get(i).map(|risk| risk.expected_shortfall)));
        }
        let levels = self.levels.len();
        put(reading.price);
        put(reading.ret);
        outlook(&reading.judged, levels, &mut put);
        (0..levels).for_each(|i| put(reading.breaches.get(i).copied().map(flag)));
        outlook(&reading.next, levels, &mut put);
        put(reading.level);
        put(reading.stress);
        put(reading.change_probability);
        put(reading.direction().map(f64::from));
        put(reading.alarm.map(|alarm| alarm.age as f64));
        put(reading.intervals.map(|intervals| intervals as f64));
        put(reading.gap.map(flag));
        if self.has_clock {
            put(reading.season);
        }
        for index in 0..self.horizons.len() {
            outlook(reading.horizons.get(index).unwrap_or(&Outlook::default()), levels, &mut put);
        }
    }
}

/// A missing time is [`NO_TIME`].
#[derive(Clone, Debug)]
pub struct Rows {
    pub times: Vec<i64>,
    /// Empty unless the layout has a clock.
    pub next_times: Vec<i64>,
    pub table: Table,
    pub layout: Arc<Layout>,
}

impl Rows {
    pub fn with_capacity(layout: &Arc<Layout>, rows: usize) -> Self {
        Self {
            times: Vec::with_capacity(rows),
            next_times: Vec::with_capacity(if layout.has_clock { rows } else { 0 }),
            table: Table::with_capacity(layout.columns(), rows),
            layout: layout.clone(),
        }
    }

    #[inline]
    fn push_times(&mut self, reading: &Reading) {
        self.times.push(reading.time.unwrap_or(NO_TIME));
        if self.layout.has_clock {
            self.next_times.push(reading.next_time.unwrap_or(NO_TIME));
        }
    }

    pub fn push(&mut self, reading: &Reading) {
        self.push_times(reading);
        let mut columns = self.table.columns.iter_mut();
        self.layout.cells(reading, |cell| {
            columns.next().expect("a column for each cell").values.push(cell.unwrap_or(f64::NAN));
        });
    }

    /// Where `next_time` goes among the table's columns.
    pub fn next_time_place(&self) -> Option<usize> {
        self.table.columns.iter().position(|column| column.name == "season")
    }

    /// Replaces each time, given its row.
    pub fn map_times(&mut self, mut replace: impl FnMut(usize, i64) -> i64) {
        for times in [&mut self.times, &mut self.next_times] {
            for (row, time) in times.iter_mut().enumerate().filter(|(_, time)| **time != NO_TIME) {
                *time = replace(row, *time);
            }
        }
    }
}

/// Makes [`Rows`] of many readings. It writes to some thirty columns a few rows at a time, which
/// is quicker than a cell at a time.
pub(super) struct RowWriter {
    rows: Rows,
    /// For each column, the cells of the `waiting` rows.
    cells: Vec<[f64; Self::BLOCK]>,
    waiting: usize,
}

impl RowWriter {
    /// Not a power of two, at which the columns would compete for the same places in the cache.
    const BLOCK: usize = 24;

    pub fn new(layout: &Arc<Layout>, expected: usize) -> Self {
        let rows = Rows::with_capacity(layout, expected);
        Self { cells: vec![[0.0; _]; rows.table.columns.len()], rows, waiting: 0 }
    }

    pub fn push(&mut self, reading: &Reading) {
        self.rows.push_times(reading);
        let (mut columns, row) = (self.cells.iter_mut(), self.waiting % Self::BLOCK);
        self.rows.layout.cells(reading, |cell| {
            columns.next().expect("a column for each cell")[row] = cell.unwrap_or(f64::NAN);
        });
        self.waiting += 1;
        if self.waiting == Self::BLOCK {
            self.write();
        }
    }

    fn write(&mut self) {
        for (column, cells) in self.rows.table.columns.iter_mut().zip(&self.cells) {
            column.values.extend_from_slice(&cells[..self.waiting]);
        }
        self.waiting = 0;
    }

    /// The rows, without their spare room if under half of those expected came.
    pub fn finish(mut self) -> Rows {
        self.write();
        let mut rows = self.rows;
        if 2 * rows.times.len() < rows.times.capacity() {
            rows.times.shrink_to_fit();
            rows.next_times.shrink_to_fit();
            rows.table.columns.iter_mut().for_each(|column| column.values.shrink_to_fit());
        }
        rows
    }
}
