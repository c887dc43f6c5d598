//! A `Reading` as its pickles hold it. Those are stored data, so a version never changes.

use serde::{Deserialize, Serialize};
use volshift_numerics::mixture::Risk;
use volshift_numerics::table::Kind;
use volshift_numerics::text::Text;
use volshift_numerics::{Result, require};
use volshift_risk::monitor::{Alarm, Current, Layout, ModelColumns, Outlook, Reading};

/// A volatility, and each level's VaR and ES.
type Forecast = (Option<f64>, Vec<(f64, f64)>);

#[derive(Serialize, Deserialize)]
pub struct ReadingV1 {
    pub zone: Option<String>,
    levels: Vec<f64>,
    #[serde(rename = "has_clock")]
    has_season: bool,
    horizon_days: Vec<usize>,
    time: Option<i64>,
    price: Option<f64>,
    ret: Option<f64>,
    judged: Forecast,
    breaches: Vec<bool>,
    next: Forecast,
    level: Option<f64>,
    stress: Option<f64>,
    change_probability: Option<f64>,
    /// Its direction and its age.
    alarm: Option<(i8, u64)>,
    intervals: Option<u64>,
    gap: Option<bool>,
    next_time: Option<i64>,
    season: Option<f64>,
    horizons: Vec<Forecast>,
    /// Older pickles lack this, and a reading of an older pool is saved without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    later: Option<Later>,
}

/// What pool v3 adds.
#[derive(Default, Serialize, Deserialize)]
struct Later {
    has_health: bool,
    health: Option<(f64, bool)>,
    /// The kinds of its own event and of the next bar's, if its rows have events.
    events: Option<[Option<String>; 2]>,
    /// The columns of models that its rows have; and its own model's, with their cells.
    #[serde(default)]
    model_columns: Names,
    model: Option<(Names, Vec<f64>)>,
}

/// Each column's name, and whether it is a flag.
type Names = Vec<(String, bool)>;

fn names(columns: &ModelColumns) -> Names {
    columns.iter().map(|(name, kind)| (name.clone(), *kind == Kind::Flag)).collect()
}

fn columns(names: Names) -> ModelColumns {
    let column = |(name, is_flag)| (name, if is_flag { Kind::Flag } else { Kind::Real });
    names.into_iter().map(column).collect()
}

fn forecast(outlook: &Outlook) -> Forecast {
    let risks = outlook.risks.iter().map(|risk| (risk.value_at_risk, risk.expected_shortfall));
    (outlook.volatility, risks.collect())
}

fn outlook((volatility, risks): Forecast) -> Outlook {
    let risk = |(value_at_risk, expected_shortfall)| Risk { value_at_risk, expected_shortfall };
    Outlook { volatility, risks: risks.into_iter().map(risk).collect() }
}

impl ReadingV1 {
    pub fn new(reading: &Reading, layout: &Layout, zone: Option<String>) -> Self {
        Self {
            zone,
            levels: layout.levels.clone(),
            has_season: layout.has_season,
            horizon_days: layout.horizons.clone(),
            time: reading.time,
            price: reading.price,
            ret: reading.ret,
            judged: forecast(&reading.backtested),
            breaches: reading.breaches.clone(),
            next: forecast(&reading.next),
            level: reading.level,
            stress: reading.stress,
            change_probability: reading.change_probability,
            alarm: reading.alarm.map(|alarm| (alarm.direction, alarm.age)),
            intervals: reading.intervals,
            gap: reading.gap,
            next_time: reading.next_time,
            season: reading.season,
            horizons: reading.horizons.iter().map(forecast).collect(),
            later: (layout.has_health || layout.has_events || reading.model.is_some()).then(|| {
                Later {
                    has_health: layout.has_health,
                    health: reading.health,
                    events: layout
                        .has_events
                        .then(|| reading.events.map(|kind| Some(kind?.as_str().into()))),
                    model_columns: names(&layout.model_columns),
                    model: reading
                        .model
                        .as_ref()
                        .map(|own| (names(&own.columns), own.cells.clone())),
                }
            }),
        }
    }

    pub fn restore(self) -> Result<(Reading, Layout)> {
        let Later { has_health, health, events, model_columns, model } =
            self.later.unwrap_or_default();
        let is_whole = model.as_ref().is_none_or(|(names, cells)| names.len() == cells.len());
        require!(is_whole, "its model's columns are malformed");
        let (has_events, kinds) = (events.is_some(), events.unwrap_or_default());
        let [event, next_event] = kinds.map(|kind| Some(Text::new("an event's kind", &kind?)));
        let reading = Reading {
            time: self.time,
            price: self.price,
            ret: self.ret,
            backtested: outlook(self.judged),
            breaches: self.breaches,
            next: outlook(self.next),
            level: self.level,
            stress: self.stress,
            change_probability: self.change_probability,
            alarm: self.alarm.map(|(direction, age)| Alarm { direction, age }),
            intervals: self.intervals,
            gap: self.gap,
            next_time: self.next_time,
            season: self.season,
            horizons: self.horizons.into_iter().map(outlook).collect(),
            health,
            events: [event.transpose()?, next_event.transpose()?],
            model: model.map(|(names, cells)| Current { columns: columns(names), cells }),
        };
        let Self { levels, has_season, horizon_days: horizons, .. } = self;
        let model_columns = columns(model_columns);
        Ok((
            reading,
            Layout { levels, has_season, horizons, has_health, has_events, model_columns },
        ))
    }
}
