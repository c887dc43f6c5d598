//! Closed bars as typed columns: what every output takes.

use std::sync::Arc;

use volshift_numerics::table::{Kind, Table};
use volshift_numerics::text::Text;
use volshift_numerics::{Result, require};
use volshift_risk::monitor::{NO_TIME, Rows};

use crate::Name;

#[derive(Clone, Debug)]
pub enum Cells {
    /// Epoch nanoseconds, or [`NO_TIME`].
    Times(Vec<i64>),
    /// Some texts, and each row's index into them.
    Texts(Vec<Name>, Vec<u32>),
    /// NaN means "no value", whatever the kind.
    Numbers(Kind, Vec<f64>),
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub cells: Cells,
}

/// One cell by itself. A time is an integer.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Null,
    Text(Name),
    Real(f64),
    Integer(i64),
    Flag(bool),
}

/// One row by itself.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub names: Arc<[String]>,
    pub cells: Vec<Cell>,
}

/// `time`, a book's `symbol`, and then whatever columns the monitor gave.
#[derive(Clone, Debug, Default)]
pub struct RowBatch {
    pub columns: Vec<Column>,
    rows: usize,
}

impl Cells {
    #[inline]
    pub fn at(&self, row: usize) -> Cell {
        match self {
            Self::Times(times) if times[row] == NO_TIME => Cell::Null,
            Self::Times(times) => Cell::Integer(times[row]),
            Self::Texts(texts, codes) => Cell::Text(texts[codes[row] as usize].clone()),
            Self::Numbers(_, values) if values[row].is_nan() => Cell::Null,
            Self::Numbers(Kind::Real, values) => Cell::Real(values[row]),
            Self::Numbers(Kind::Integer, values) => Cell::Integer(values[row] as i64),
            Self::Numbers(Kind::Text, values) => {
                Cell::Text(Text::of_cell(values[row]).as_str().into())
            }
            Self::Numbers(Kind::Flag, values) => Cell::Flag(values[row] != 0.0),
        }
    }
}

impl RowBatch {
    /// The one place that knows how a monitor's [`Rows`] are laid out.
    pub fn new(rows: Rows, symbols: Option<(Vec<Name>, Vec<u32>)>) -> Self {
        let (count, next_time_place) = (rows.times.len(), rows.next_time_place());
        let mut columns = Self::of_table(rows.times, rows.table).columns;
        if let Some(place) = next_time_place {
            let cells = Cells::Times(rows.next_times);
            columns.insert(1 + place, Column { name: "next_time".into(), cells });
        }
        if let Some((names, codes)) = symbols {
            columns.insert(1, Column { name: "symbol".into(), cells: Cells::Texts(names, codes) });
        }
        Self { columns, rows: count }
    }

    /// `time`, and then a table's columns.
    pub fn of_table(times: Vec<i64>, table: Table) -> Self {
        let rows = times.len();
        let mut columns = vec![Column { name: "time".into(), cells: Cells::Times(times) }];
        columns.extend(table.columns.into_iter().map(|column| Column {
            name: column.name,
            cells: Cells::Numbers(column.kind, column.values),
        }));
        Self { columns, rows }
    }

    /// Appends rows of the same monitor.
    pub fn extend(&mut self, other: &Self) -> Result<()> {
        if self.is_empty() {
            *self = other.clone();
            return Ok(());
        }
        require!(other.is_empty() || self.names() == other.names(), "rows must have one layout");
        for (own, more) in self.columns.iter_mut().zip(&other.columns) {
            match (&mut own.cells, &more.cells) {
                (Cells::Times(own), Cells::Times(more)) => own.extend(more),
                (Cells::Numbers(_, own), Cells::Numbers(_, more)) => own.extend(more),
                (Cells::Texts(texts, codes), Cells::Texts(more, picks)) => {
                    codes.extend((texts.len() as u32..).take(picks.len()));
                    texts.extend(picks.iter().map(|&code| more[code as usize].clone()));
                }
                _ => {}
            }
        }
        self.rows += other.rows;
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn column(&self, name: &str) -> Option<&Cells> {
        self.columns.iter().find(|column| column.name == name).map(|column| &column.cells)
    }

    pub fn names(&self) -> Arc<[String]> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    pub fn cells(&self, row: usize) -> impl Iterator<Item = Cell> {
        self.columns.iter().map(move |column| column.cells.at(row))
    }
}
