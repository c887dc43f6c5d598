//! Readings as columns.

use std::sync::Arc;

use volshift_numerics::table::{Column, Kind, Table, flag};
use volshift_numerics::text::Text;

use super::{ModelColumns, NO_TIME, Outlook, Reading};

static NO_OUTLOOK: Outlook = Outlook { volatility: None, risks: Vec::new() };

/// What decides a monitor's columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub levels: Vec<f64>,
    /// Whether it has `next_time` and `season`.
    pub has_season: bool,
    pub horizons: Vec<usize>,
    pub has_health: bool,
    pub has_events: bool,
    pub model_columns: ModelColumns,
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
        groups.extend(self.has_season.then(|| named(&["season"], Kind::Real)));
        let suffixes = self.horizons.iter().map(|&days| format!("_{}", horizon_label(days)));
        groups.extend(suffixes.map(|suffix| outlook("next_", &suffix)));
        if self.has_health {
            groups.push(named(&["model_health"], Kind::Real));
            groups.push(named(&["health_alarm"], Kind::Flag));
        }
        groups.extend(self.has_events.then(|| named(&["event", "next_event"], Kind::Text)));
        let of_model = |(name, kind): &(String, Kind)| Column::new(format!("model_{name}"), *kind);
        groups.push(self.model_columns.iter().map(of_model).collect());
        groups.concat()
    }

    /// How many of those every monitor has. `next_time` goes after them, just before `season`.
    pub fn common_columns(&self) -> usize {
        11 + 5 * self.levels.len()
    }

    /// A reading's cells, in the order of [`columns`](Self::columns).
    pub fn cells(&self, reading: &Reading) -> Vec<Option<f64>> {
        let ahead = self.horizons.len() * (1 + 2 * self.levels.len());
        let last = 2 * (usize::from(self.has_health) + usize::from(self.has_events))
            + self.model_columns.len();
        let mut cells =
            vec![None; self.common_columns() + usize::from(self.has_season) + ahead + last];
        self.put_cells(reading, &mut cells, |place, cell| *place = cell);
        cells
    }

    /// Has `put` give each of those to its place.
    #[inline]
    fn put_cells<T>(&self, reading: &Reading, places: &mut [T], put: impl Fn(&mut T, Option<f64>)) {
        // To set up a loop costs more than a level or two do, so the usual counts are unrolled.
        match self.levels.len() {
            1 => self.fill(Row { places, put }, reading, 1),
            2 => self.fill(Row { places, put }, reading, 2),
            levels => self.fill(Row { places, put }, reading, levels),
        }
    }

    #[inline(always)]
    fn fill<T>(
        &self,
        mut row: Row<T, impl Fn(&mut T, Option<f64>)>,
        reading: &Reading,
        levels: usize,
    ) {
        row.fixed([reading.price, reading.ret]);
        row.outlook(&reading.backtested, levels);
        row.each(&reading.breaches, levels, |&breach| flag(breach));
        row.outlook(&reading.next, levels);
        row.fixed([
            reading.level,
            reading.stress,
            reading.change_probability,
            reading.direction().map(f64::from),
            reading.alarm.map(|alarm| alarm.age as f64),
            reading.intervals.map(|intervals| intervals as f64),
            reading.gap.map(flag),
        ]);
        if self.has_season {
            row.fixed([reading.season]);
        }
        for index in 0..self.horizons.len() {
            row.outlook(reading.horizons.get(index).unwrap_or(&NO_OUTLOOK), levels);
        }
        if self.has_health {
            let (health, alarm) = reading.health.unzip();
            row.fixed([health, reading.gap.map(|_| flag(alarm == Some(true)))]);
        }
        if self.has_events {
            row.fixed(reading.events.map(|kind| kind.map(Text::cell)));
        }
        for (place, (name, _)) in self.model_columns.iter().enumerate() {
            row.fixed([reading.model.as_ref().and_then(|own| own.cell(name, place))]);
        }
    }
}

/// The places of a row that are yet to be filled. Taking them a run at a time spares most checks.
struct Row<'a, T, P> {
    places: &'a mut [T],
    put: P,
}

impl<T, P: Fn(&mut T, Option<f64>)> Row<'_, T, P> {
    #[inline(always)]
    fn fixed<const N: usize>(&mut self, cells: [Option<f64>; N]) {
        let places = self.places.split_off_mut(..N).expect("a place for each cell");
        places.iter_mut().zip(cells).for_each(|(place, cell)| (self.put)(place, cell));
    }

    /// A figure of each of `count` items, or nulls while there are none.
    #[inline(always)]
    fn each<I>(&mut self, items: &[I], count: usize, figure: impl Fn(&I) -> f64) {
        let places = self.places.split_off_mut(..count).expect("a place for each cell");
        if items.len() == count {
            places
                .iter_mut()
                .zip(items)
                .for_each(|(place, one)| (self.put)(place, Some(figure(one))));
        } else {
            places.iter_mut().for_each(|place| (self.put)(place, None));
        }
    }

    #[inline(always)]
    fn outlook(&mut self, outlook: &Outlook, levels: usize) {
        self.fixed([outlook.volatility]);
        self.each(&outlook.risks, levels, |risk| risk.value_at_risk);
        self.each(&outlook.risks, levels, |risk| risk.expected_shortfall);
    }
}

/// A missing time is [`NO_TIME`].
#[derive(Clone, Debug)]
pub struct Rows {
    pub times: Vec<i64>,
    /// Empty unless the layout has seasonality.
    pub next_times: Vec<i64>,
    pub table: Table,
    pub layout: Arc<Layout>,
}

impl Rows {
    pub fn with_capacity(layout: &Arc<Layout>, rows: usize) -> Self {
        Self {
            times: Vec::with_capacity(rows),
            next_times: Vec::with_capacity(if layout.has_season { rows } else { 0 }),
            table: Table::with_capacity(layout.columns(), rows),
            layout: layout.clone(),
        }
    }

    #[inline]
    fn push_times(&mut self, reading: &Reading) {
        self.times.push(reading.time.unwrap_or(NO_TIME));
        if self.layout.has_season {
            self.next_times.push(reading.next_time.unwrap_or(NO_TIME));
        }
    }

    pub fn push(&mut self, reading: &Reading) {
        self.push_times(reading);
        self.layout.put_cells(reading, &mut self.table.columns, |column, cell| {
            column.values.push(cell.unwrap_or(f64::NAN));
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
        let row = self.waiting % Self::BLOCK;
        self.rows.layout.put_cells(reading, &mut self.cells, |column, cell| {
            column[row] = cell.unwrap_or(f64::NAN);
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
