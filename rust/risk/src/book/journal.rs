//! The portfolio's rows: its profit at each bar time, against the VaR made before.

use std::sync::Arc;

use volshift_numerics::mixture::Risk;
use volshift_numerics::table::{Column, Kind, Table, flag};

use volshift_portfolio::{Clock, tree};

use super::plan::Plan;
use super::{Book, BookRows, Symbol};
use crate::monitor::{Reading, Rows, horizon_label};

/// What the record's calls give: the portfolio's rows, and the symbols' of calls on the ledger.
pub struct Journal {
    /// Each of the symbols' rows, and its member.
    rows: Rows,
    places: Vec<usize>,
    /// The sub-portfolios that have columns, after the whole's.
    nodes: Vec<String>,
    /// Only a replay keeps this.
    pub(super) path: Option<Path>,
    /// The portfolio's rows, with their instants and wall times.
    pub times: Vec<i64>,
    pub walls: Vec<i64>,
    pub table: Table,
    /// The positions that were `apart` at the latest row.
    pub nonsynchronous: Vec<Symbol<'static>>,
    /// The symbols that a replay needed, and had no ticks of.
    pub absent: Vec<Symbol<'static>>,
    /// The positions' bars that came after their own row, and so are in a later one.
    pub late_bars: u64,
}

/// The bars that the portfolio's rows have taken.
#[derive(Default)]
pub(super) struct Path {
    pub steps: Vec<Step>,
    /// For each row, how many had been taken by its end, and what was then held.
    pub rows: Vec<(usize, Option<Arc<Plan>>)>,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub place: usize,
    pub ret: Option<f64>,
    pub price: Option<f64>,
    pub clock: Option<Clock>,
}

/// What ends the names of a sub-portfolio's columns, as in `var_99[Macro]`.
pub(super) fn suffix(node: &str) -> String {
    if node.is_empty() { String::new() } else { format!("[{node}]") }
}

/// The cells of one of the portfolio's rows.
pub(super) struct Row(Vec<Option<f64>>);

impl Row {
    /// A profit that `spans_gap`, which its forecasts did not allow for, is not set against them.
    pub fn new(profit: f64, forecasts: &[Option<Risk>], spans_gap: bool) -> Self {
        let forecasts: Vec<_> = forecasts.iter().map(|risk| risk.filter(|_| !spans_gap)).collect();
        let mut row = Self(vec![Some(profit)]);
        row.add_risks(&forecasts);
        let breach = |risk: &Option<Risk>| risk.map(|risk| flag(-profit > risk.value_at_risk));
        row.0.extend(forecasts.iter().map(breach));
        row
    }

    pub fn add_horizon(&mut self, volatility: Option<f64>, risks: &[Option<Risk>]) {
        self.0.push(volatility);
        self.add_risks(risks);
    }

    fn add_risks(&mut self, risks: &[Option<Risk>]) {
        self.0.extend(risks.iter().map(|risk| risk.map(|risk| risk.value_at_risk)));
        self.0.extend(risks.iter().map(|risk| risk.map(|risk| risk.expected_shortfall)));
    }
}

impl Journal {
    pub fn new(book: &Book, nodes: &[String]) -> Self {
        let layout = book.blank().layout();
        let by_level =
            |name: &str, kind| Column::by_level(name, &layout.levels, kind).collect::<Vec<_>>();
        let risks = || [by_level("var", Kind::Real), by_level("es", Kind::Real)].concat();
        let mut columns =
            [vec![Column::new("pnl", Kind::Real)], risks(), by_level("breach", Kind::Flag)]
                .concat();
        for label in layout.horizons.iter().map(|&days| horizon_label(days)) {
            let own = [Column::new("volatility", Kind::Real)].into_iter().chain(risks());
            columns
                .extend(own.map(|one| Column::new(format!("next_{}_{label}", one.name), one.kind)));
        }
        let named = |node: &str| {
            let suffix = suffix(node);
            Vec::from_iter(
                columns.iter().map(|one| Column::new(format!("{}{suffix}", one.name), one.kind)),
            )
        };
        let columns =
            [""].into_iter().chain(nodes.iter().map(String::as_str)).flat_map(named).collect();
        let (places, path, times, walls, nonsynchronous, absent, late_bars) = Default::default();
        let (rows, table, nodes) =
            (Rows::with_capacity(layout, 0), Table { columns }, nodes.to_vec());
        Self { rows, places, nodes, path, times, walls, table, nonsynchronous, absent, late_bars }
    }

    /// The whole, and then each sub-portfolio.
    pub(super) fn nodes(&self) -> impl Iterator<Item = &str> {
        [""].into_iter().chain(self.nodes.iter().map(String::as_str))
    }

    /// The lines of a plan that are within each sub-portfolio.
    pub(super) fn lines_of_nodes(&self, plan: &Plan) -> Vec<Vec<usize>> {
        let holdings = &plan.portfolio.holdings;
        let within = |node: &String| {
            (0..holdings.len())
                .filter(|&at| tree::is_within(&holdings[at].portfolio, node))
                .collect()
        };
        self.nodes.iter().map(within).collect()
    }

    pub(super) fn add_bar(&mut self, place: usize, reading: &Reading) {
        self.rows.push(reading);
        self.places.push(place);
    }

    /// `rows` has the cells of the whole, and then of each sub-portfolio.
    pub(super) fn add_row(
        &mut self,
        time: i64,
        wall: i64,
        rows: Vec<Row>,
        plan: Option<Arc<Plan>>,
    ) {
        let cells = rows.into_iter().flat_map(|Row(cells)| cells);
        self.table.push(&Vec::from_iter(cells.map(|cell| cell.unwrap_or(f64::NAN))));
        self.times.push(time);
        self.walls.push(wall);
        self.path.iter_mut().for_each(|path| path.rows.push((path.steps.len(), plan.clone())));
    }

    /// Takes out the symbols' rows, in the order in which their bars closed.
    pub fn take_bars(&mut self, book: &Book) -> BookRows {
        let places = std::mem::take(&mut self.places);
        let mut distinct = places.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let code = |place| distinct.partition_point(|&other| other < place) as u32;
        let rows = std::mem::replace(&mut self.rows, Rows::with_capacity(book.blank().layout(), 0));
        BookRows {
            symbols: book.universe.names(&distinct),
            codes: places.into_iter().map(code).collect(),
            rows,
        }
    }
}
