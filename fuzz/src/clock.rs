//! Under any options and ticks, bars come out in order, on their grid, and finite.

use arbitrary::{Result, Unstructured};
use volshift_filters::state;
use volshift_risk::monitor::{Gaps, Monitor, Options, PoolConstants, Side, Tick, Values};
use volshift_risk::time::{DAY, HOUR, MINUTE, Zone};

use crate::{models, number, signed};

/// Among them are changes of half an hour, at midnight, and of a whole day.
const ZONES: [Option<&str>; 6] = [
    None,
    None,
    Some("America/New_York"),
    Some("Australia/Lord_Howe"),
    Some("America/Havana"),
    Some("Pacific/Apia"),
];

pub fn check(data: &[u8]) {
    let bytes = &mut Unstructured::new(data);
    if let Ok(Ok(monitor)) = monitor(bytes) {
        _ = exercise(monitor, bytes);
    }
}

fn nanoseconds(bytes: &mut Unstructured) -> Result<i64> {
    let small = i64::from(bytes.arbitrary::<i8>()?);
    Ok(match bytes.int_in_range(0..=7)? {
        0 => i64::MIN.wrapping_add(small),
        1 => bytes.arbitrary()?,
        2 => small * MINUTE,
        3 => small * HOUR,
        4 => small * DAY,
        _ => small,
    })
}

fn monitor(bytes: &mut Unstructured) -> Result<volshift_numerics::Result<Monitor>> {
    thread_local!(static SHIPPED: PoolConstants = PoolConstants::newest());
    let every = bytes.ratio(3, 4)?.then(|| nanoseconds(bytes)).transpose()?;
    let options = Options {
        levels: vec![0.99],
        every,
        offset: every.map_or(Ok(0), |_| nanoseconds(bytes))?,
        side: *bytes.choose(&[Side::Long, Side::Short])?,
        values: *bytes.choose(&[Values::Prices, Values::Levels, Values::Returns])?,
        max_gap: bytes.arbitrary::<u8>()?.into(),
        gaps: *bytes.choose(&[None, Some(Gaps::Skip), Some(Gaps::Forecast)])?,
        zone: bytes.choose(&ZONES)?.and_then(|name| Zone::get(name).ok()),
        horizons: bytes.choose(&[&[][..], &[1, 3]])?.to_vec(),
    };
    // A short warm-up lets short inputs reach the pool.
    let mut constants = SHIPPED.with(Clone::clone);
    constants.scale.warm_up = bytes.int_in_range(1..=4)?;
    let model = bytes.ratio(1, 4)?.then(|| models::model(bytes, 1)).transpose()?;
    Ok(Monitor::new(options, constants, model))
}

pub(crate) fn tick(bytes: &mut Unstructured, now: &mut i64) -> Result<Tick> {
    *now = now.wrapping_add(nanoseconds(bytes)?);
    let mut tick =
        Tick { time: bytes.ratio(15, 16)?.then_some(*now), ..Tick::untimed(signed(bytes)?) };
    tick.naive = bytes.ratio(1, 4)?;
    if bytes.ratio(1, 4)? {
        (tick.high, tick.low) = (number(bytes)?, signed(bytes)?);
    }
    Ok(tick)
}

/// Feeds a monitor what is left of the bytes.
pub(crate) fn exercise(mut monitor: Monitor, bytes: &mut Unstructured) -> Result<()> {
    let (options, mut now) = (monitor.options().clone(), monitor.last_time().unwrap_or(0));
    let layout = monitor.layout().clone();
    while !bytes.is_empty() {
        let (before, tick) = (monitor.last_time(), tick(bytes, &mut now)?);
        let reading = if bytes.ratio(1, 8)? {
            monitor.flush(tick.time)
        } else {
            monitor.update(tick).unwrap_or(None)
        };
        let Some(reading) = reading.filter(|reading| reading.gap.is_some()) else { continue };
        assert!(layout.cells(reading).into_iter().flatten().all(f64::is_finite), "{reading:?}");
        if let Some(time) = reading.time {
            if let (Some(every), None) = (options.every, &options.zone) {
                assert_eq!(time.rem_euclid(every), options.offset.rem_euclid(every));
            }
            assert!(Some(time) > before || (options.every.is_none() && Some(time) == before));
        }
    }
    let saved = state::save(&monitor);
    let restored =
        state::load::<Monitor>(&saved).unwrap_or_else(|error| panic!("{error}: {monitor:?}"));
    assert_eq!(state::save(&restored), saved);
    assert_eq!(restored.outlook(), monitor.outlook());
    Ok(())
}
