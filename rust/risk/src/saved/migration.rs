//! From each format to the next, and from format 2 back for what `fits_v1`.

use volshift_filters::state::{Payload, Version};
use volshift_numerics::table::flag;
use volshift_numerics::{Error, Result, require};

use super::{v1, v2, v3};

fn embedded(model: &v1::Model) -> Payload<'static> {
    Payload::new(Version::V1, model)
}

fn inline(model: &Payload) -> v1::Model {
    model.read().expect("it fits format 1")
}

impl v2::Monitor {
    /// Whether it uses nothing that format 2 added.
    pub fn fits_v1(&self) -> bool {
        let v2::Options { forecasts_gaps, zone, .. } = &self.options;
        // Horizons need seasonality.
        let v2::PoolConstants { seasonality, tail_adjustment, floor, .. } = &self.constants;
        matches!(
            (forecasts_gaps, zone, seasonality, tail_adjustment, floor),
            (None, None, None, None, None)
        ) && self.model.as_ref().is_none_or(|model| model.version == Version::V1)
            && self.state.fits_v1()
    }
}

impl v2::State {
    fn fits_v1(&self) -> bool {
        !matches!(&self.forecaster, v2::Forecaster::Model(model) if model.version != Version::V1)
    }
}

impl v2::Book {
    /// Whether it uses nothing that format 2 added.
    pub fn fits_v1(&self) -> bool {
        self.quantities.is_empty()
            && self.zones.is_empty()
            && self.ledger.is_none()
            && self.blank.fits_v1()
            && self.members.iter().all(|member| member.state.fits_v1())
    }
}

impl TryFrom<v1::Monitor> for v2::Monitor {
    type Error = Error;

    fn try_from(v1::Monitor { options, constants, model, state }: v1::Monitor) -> Result<Self> {
        Ok(Self {
            options: v2::Options {
                base: options,
                forecasts_gaps: None,
                zone: None,
                horizons: vec![],
            },
            constants: v2::PoolConstants {
                base: constants,
                seasonality: None,
                tail_adjustment: None,
                floor: None,
                horizon: None,
            },
            model: model.as_ref().map(embedded),
            state: state.try_into()?,
        })
    }
}

impl From<v2::Monitor> for v1::Monitor {
    fn from(v2::Monitor { options, constants, model, state }: v2::Monitor) -> Self {
        let (options, constants) = (options.base, constants.base);
        Self { options, constants, model: model.as_ref().map(inline), state: state.into() }
    }
}

impl From<v2::Monitor> for v3::Monitor {
    fn from(base: v2::Monitor) -> Self {
        Self { base, constants: None, state: v3::State::default(), events: None, calendar: None }
    }
}

impl TryFrom<v1::State> for v2::State {
    type Error = Error;

    fn try_from(
        v1::State { bars, scale, forecaster, detector, count, late }: v1::State,
    ) -> Result<Self> {
        let forecaster = match forecaster {
            v1::Forecaster::Pool(ensemble, calibration) => {
                v2::Forecaster::Pool(ensemble, calibration)
            }
            v1::Forecaster::Model(model) => v2::Forecaster::Model(embedded(&model)),
        };
        let (placer, stages, detector) = (None, v2::Stages::default(), detector.try_into()?);
        Ok(Self { bars, placer, stages, scale, forecaster, detector, count, late })
    }
}

impl From<v2::State> for v1::State {
    fn from(v2::State { bars, scale, forecaster, detector, count, late, .. }: v2::State) -> Self {
        let forecaster = match forecaster {
            v2::Forecaster::Pool(ensemble, calibration) => {
                v1::Forecaster::Pool(ensemble, calibration)
            }
            v2::Forecaster::Model(model) => v1::Forecaster::Model(inline(&model)),
        };
        Self { bars, scale, forecaster, detector: detector.into(), count, late }
    }
}

/// A count that format 1 held as a float.
fn whole(number: f64) -> Result<u64> {
    require!(number as u64 as f64 == number, "a count must be a whole number, got {number:?}");
    Ok(number as u64)
}

impl TryFrom<v1::Detector> for v2::Detector {
    type Error = Error;

    fn try_from(
        v1::Detector { filter, births, quiet_until, probability }: v1::Detector,
    ) -> Result<Self> {
        let births = (births.iter())
            .flat_map(|births| births.bar.into_iter().zip(births.level_before))
            .take(filter.params.keep.saturating_add(1))
            .map(|(bar, level_before)| Ok(v2::Birth { bar: whole(bar)?, level_before }))
            .collect::<Result<_>>()?;
        Ok(Self { filter, births, quiet_until: whole(quiet_until)?, probability })
    }
}

impl From<v2::Detector> for v1::Detector {
    fn from(v2::Detector { filter, births, quiet_until, probability }: v2::Detector) -> Self {
        let block = |births: &[v2::Birth]| v1::Births {
            bar: std::array::from_fn(|i| births.get(i).map_or(0.0, |birth| birth.bar as f64)),
            level_before: std::array::from_fn(|i| {
                births.get(i).map_or(0.0, |birth| birth.level_before)
            }),
        };
        let births = births.chunks(8).map(block).collect();
        Self { filter, births, quiet_until: quiet_until as f64, probability }
    }
}

impl TryFrom<v1::Book> for v2::Book {
    type Error = Error;

    fn try_from(v1::Book { blank, seed, positions, members, scenarios }: v1::Book) -> Result<Self> {
        let levels = blank.options.levels.len();
        let member = |v1::Member { symbol, state, ready_since, latest }| {
            let latest = (!latest.is_empty()).then(|| from_cells(&latest, levels)).transpose()?;
            Ok(v2::Member { symbol, state: state.try_into()?, ready_since, latest })
        };
        let members = members.into_iter().map(member).collect::<Result<_>>()?;
        let history = v2::History { bars: scenarios, half_hours: Vec::new(), dates: Vec::new() };
        let (quantities, zones, ledger) = Default::default();
        Ok(Self {
            blank: blank.try_into()?,
            seed,
            positions,
            quantities,
            zones,
            members,
            history,
            ledger,
        })
    }
}

impl From<v2::Book> for v1::Book {
    fn from(v2::Book { blank, seed, positions, members, history, .. }: v2::Book) -> Self {
        let levels = blank.options.base.levels.len();
        let member = |v2::Member { symbol, state, ready_since, latest }| {
            let latest = latest.map_or(Vec::new(), |reading| to_cells(&reading, levels));
            v1::Member { symbol, state: state.into(), ready_since, latest }
        };
        let members = members.into_iter().map(member).collect();
        Self { blank: blank.into(), seed, positions, members, scenarios: history.bars }
    }
}

/// Reads [`v1::Member::latest`].
fn from_cells(cells: &[f64], levels: usize) -> Result<v2::Reading> {
    require!(cells.len() == 11 + 5 * levels, "a latest bar is malformed");
    let cell = |index: usize| Some(cells[index]).filter(|cell| !cell.is_nan());
    let outlook = |first: usize| v2::Outlook {
        volatility: cell(first),
        risks: (first + 1..=first + levels).filter_map(|i| cell(i).zip(cell(i + levels))).collect(),
    };
    let (next, rest) = (3 + 3 * levels, 4 + 5 * levels);
    let rose = cells[rest + 3] > 0.0;
    Ok(v2::Reading {
        price: cell(0),
        ret: cell(1),
        judged: outlook(2),
        breaches: (next - levels..next).filter_map(cell).map(|cell| cell != 0.0).collect(),
        next: outlook(next),
        level: cell(rest),
        stress: cell(rest + 1),
        change_probability: cell(rest + 2),
        alarm: cell(rest + 4).map(whole).transpose()?.map(|age| v2::Alarm { rose, age }),
        intervals: cell(rest + 5).map(whole).transpose()?,
        gap: cells[rest + 6] != 0.0,
        next_time: None,
        season: None,
        horizons: Vec::new(),
    })
}

/// Writes [`v1::Member::latest`].
fn to_cells(reading: &v2::Reading, levels: usize) -> Vec<f64> {
    let outlook = |outlook: &v2::Outlook| {
        let risks = || (0..levels).map(|level| outlook.risks.get(level));
        let (vars, shortfalls) =
            (risks().map(|risk| Some(risk?.0)), risks().map(|risk| Some(risk?.1)));
        [outlook.volatility].into_iter().chain(vars).chain(shortfalls).collect::<Vec<_>>()
    };
    let alarm = reading.alarm.as_ref();
    let mut cells = vec![reading.price, reading.ret];
    cells.extend(outlook(&reading.judged));
    cells.extend((0..levels).map(|level| reading.breaches.get(level).copied().map(flag)));
    cells.extend(outlook(&reading.next));
    cells.extend([reading.level, reading.stress, reading.change_probability]);
    cells.push(Some(alarm.map_or(0.0, |alarm| if alarm.rose { 1.0 } else { -1.0 })));
    cells
        .extend([alarm.map(|alarm| alarm.age), reading.intervals].map(|count| Some(count? as f64)));
    cells.push(Some(flag(reading.gap)));
    cells.into_iter().map(|cell| cell.unwrap_or(f64::NAN)).collect()
}
