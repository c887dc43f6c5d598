//! The segments as they are reported: in the rows and the units of the input.

use std::ops::Range;

use volshift_numerics::table::{Column, Kind, Table};

use crate::candidates::around;
use crate::dating::Dates;
use crate::design::Design;
use crate::likelihood::{Piecewise, Segment};

#[derive(Clone, Debug)]
pub struct Piece {
    pub rows: Range<usize>,
    pub volatility: f64,
    pub coefficients: Vec<f64>,
    /// Of a change near its start. NaN for the first.
    pub probability: f64,
    /// The earliest and the latest row for its start.
    pub interval: [usize; 2],
}

/// `dates` are those of the model's breaks, and `chances` those of a change at each fitted row.
pub fn of(
    model: &Piecewise,
    dates: &[Dates],
    design: &Design,
    chances: &[f64],
    confidence: f64,
) -> Vec<Piece> {
    let place = |row: usize| match row {
        0 => 0,
        row => *design.positions.get(row).unwrap_or(&design.given),
    };
    let piece = |(index, segment): (usize, &Segment)| {
        let start = segment.rows.start;
        let (probability, interval) = index.checked_sub(1).map_or((f64::NAN, [0; 2]), |before| {
            let near: f64 = chances[around(start, design.shortest(), design.rows())].iter().sum();
            let [earliest, latest] = dates[before].interval(confidence);
            let (earliest, latest) = (earliest.min(start), latest.max(start));
            // A break may as well have come in the missing rows before its first value.
            (near.min(1.0), [place(earliest - 1) + 1, place(latest)])
        });
        let coefficients = segment.coefficients.iter().zip(&design.units[1..]);
        Piece {
            rows: place(start)..place(segment.rows.end),
            volatility: segment.log_level.exp() * design.units[0],
            coefficients: coefficients.map(|(own, unit)| own * unit).collect(),
            probability,
            interval,
        }
    };
    model.segments.iter().enumerate().map(piece).collect()
}

pub fn tabulate(pieces: &[Piece]) -> Table {
    let whole = |name| Column::new(name, Kind::Integer);
    let real = |name| Column::new(name, Kind::Real);
    let mut columns = vec![whole("start"), whole("end"), real("volatility")];
    columns.extend(Column::numbered("coef", pieces[0].coefficients.len()));
    columns.extend([real("probability"), whole("earliest"), whole("latest")]);
    let mut table = Table::with_capacity(columns, pieces.len());
    for Piece { rows, volatility, coefficients, probability, interval } in pieces {
        let first = [rows.start as f64, rows.end as f64, *volatility];
        let last = [*probability, interval[0] as f64, interval[1] as f64];
        table.push(&[&first, &coefficients[..], &last].concat());
    }
    table
}
