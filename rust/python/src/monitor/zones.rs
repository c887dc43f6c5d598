//! Columns of times between instants and what a zone's clocks show.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::{self, Cursor, Placer, Zone};

use crate::bridge::Raise;

type Times<'py> = PyReadonlyArray1<'py, i64>;

fn convert<'py>(
    times: &Times<'py>,
    mut each: impl FnMut(usize, i64) -> i64,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let all = times.as_slice()?.iter().enumerate();
    let converted = all.map(|(row, &time)| if time == NO_TIME { time } else { each(row, time) });
    Ok(converted.collect::<Vec<_>>().into_pyarray(times.py()))
}

/// The zone's name as its database spells it. An unknown one is refused.
#[pyfunction]
pub fn known_zone(name: &str) -> PyResult<String> {
    Ok(Zone::get(name).raise()?.into())
}

/// What the zone's clocks show at each instant.
#[pyfunction]
pub fn wall_times<'py>(zone: &str, instants: Times<'py>) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (zone, mut cursor) = (Zone::get(zone).raise()?, Cursor::default());
    convert(&instants, |_, instant| cursor.wall(Some(&zone), instant))
}

/// The instant of each wall time. A repeated hour goes by order of arrival within the series that
/// `codes` number from 0, or is the earlier one if they are not `in_order`.
#[pyfunction]
pub fn place_times<'py>(
    zone: &str,
    walls: Times<'py>,
    codes: Option<PyReadonlyArray1<'py, u32>>,
    in_order: bool,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (zone, mut cursor) = (Zone::get(zone).raise()?, Cursor::default());
    if !in_order {
        return convert(&walls, |_, wall| cursor.instants(Some(&zone), wall).0);
    }
    let codes = codes.as_ref().map_or(Ok(&[][..]), |codes| codes.as_slice())?;
    let mut placers =
        vec![Placer::default(); codes.iter().max().map_or(1, |&last| last as usize + 1)];
    convert(&walls, |row, wall| {
        placers[codes.get(row).map_or(0, |&code| code as usize)].place(&zone, wall)
    })
}

/// The rows that lie whole trading days apart, among bars of `length` at these wall times.
#[pyfunction]
pub fn day_ends<'py>(walls: Times<'py>, length: i64) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let ends = time::day_ends(walls.as_slice()?, length).into_iter();
    Ok(ends.map(|row| row as i64).collect::<Vec<_>>().into_pyarray(walls.py()))
}
