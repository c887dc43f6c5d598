//! Format 3, for pools with the portfolio's constants. The types of the fields, and their order,
//! are the format.

use serde::{Deserialize, Serialize};

use volshift_filters::state::Payload;

use super::{v1, v2};

/// No run leaves a larger return, and sums of its squares do not overflow.
pub const MAX_RETURN: f64 = 1e120;

#[derive(Serialize, Deserialize)]
pub struct Monitor {
    pub base: v2::Monitor,
    pub constants: Option<PoolConstants>,
    pub state: State,
    /// `None` if its rows have no events.
    pub events: Option<Vec<Event>>,
    pub calendar: Option<Calendar>,
}

#[derive(Serialize, Deserialize)]
pub struct PoolConstants {
    pub portfolio: PortfolioConstants,
    pub spans: Option<SpanConstants>,
    pub events: Option<EventConstants>,
    pub health: Option<HealthConstants>,
}

#[derive(Serialize, Deserialize)]
pub struct SpanConstants {
    pub prior: f64,
    pub decay: f64,
    pub weekend: [f64; 2],
    pub thin: f64,
    pub jump: f64,
}

#[derive(Serialize, Deserialize)]
pub struct EventConstants {
    pub decay: f64,
    pub cap: f64,
    pub earnings: [f64; 2],
    pub earnings_night: [f64; 2],
    pub release: [f64; 2],
    pub aftermath: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct HealthConstants {
    pub level: f64,
    pub stakes: [f64; 3],
    pub threshold: f64,
}

/// What a monitor has learned, beside its state of format 2.
#[derive(Default, Serialize, Deserialize)]
pub struct State {
    pub schedule: Option<Schedule>,
    pub health: [f64; 3],
    /// A user's model as it was given, and as it stands.
    pub model: Option<[Payload<'static>; 2]>,
}

#[derive(Serialize, Deserialize)]
pub struct Schedule {
    pub dates: Option<[i64; 2]>,
    pub weekdays: [Option<i64>; 7],
    pub wall: Option<i64>,
    pub share: [f64; 2],
    pub sizes: [[f64; 2]; 2],
    pub factors: Vec<EventFactor>,
}

#[derive(Serialize, Deserialize)]
pub struct EventFactor {
    pub kind: String,
    pub slot: u8,
    pub sum: f64,
    pub weight: f64,
    pub count: u64,
    pub share: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub time: i64,
    pub when: u8,
    pub kind: String,
    pub is_own: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Calendar {
    pub holidays: Vec<i64>,
    pub closures: Vec<(i64, i64)>,
}

/// A symbol of `None` stands for all.
#[derive(Serialize, Deserialize)]
pub struct BookPlans {
    pub events: Option<Vec<(Option<v1::Symbol>, Vec<Event>)>>,
    pub calendars: Vec<(Calendar, Vec<Option<v1::Symbol>>)>,
}

/// What a latest bar has, beside its reading of format 2.
#[derive(Default, Serialize, Deserialize)]
pub struct Reading {
    /// The kinds of its own event and of the next bar's.
    pub events: [Option<String>; 2],
    pub health: Option<(f64, bool)>,
}

#[derive(Serialize, Deserialize)]
pub struct PortfolioConstants {
    pub traded: f64,
    pub unchanged: f64,
    pub least_rows: usize,
    pub stale_days: usize,
    pub clip: f64,
    /// Each memory's length and weight.
    pub bars: Vec<[f64; 2]>,
    /// Each memory's length, and its weights for one day and for ten.
    pub half_hours: Vec<[f64; 3]>,
    pub intraday_dates: Vec<[f64; 3]>,
    pub daily_dates: Vec<[f64; 3]>,
    /// Its memory, clip and weight.
    pub shape: [f64; 3],
    /// What it adds over ten days, and to the ES.
    pub diversified: [f64; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Book {
    pub blank: Monitor,
    pub window: usize,
    pub seed: u64,
    pub portfolio: Portfolio,
    /// The symbols whose values are of another kind than the blank's.
    pub values: Vec<(v1::Symbol, Values)>,
    pub zones: Vec<(v1::Symbol, String)>,
    pub members: Vec<Member>,
    pub record: Record,
    pub plans: BookPlans,
    /// The symbols that were given a model of their own, or with `None` the pool.
    pub models: Vec<(v1::Symbol, Option<Payload<'static>>)>,
}

#[derive(Serialize, Deserialize)]
pub enum Values {
    Prices,
    Levels,
    Returns,
}

#[derive(Serialize, Deserialize)]
pub struct Portfolio {
    pub holdings: Vec<Holding>,
    pub positions: Vec<(v1::Symbol, Position)>,
    pub currency: Option<String>,
    pub fx: Vec<(String, Rate)>,
    pub nav: Option<f64>,
    pub benchmark: Vec<(v1::Symbol, f64)>,
}

#[derive(Serialize, Deserialize)]
pub enum Rate {
    Symbol(v1::Symbol),
    Peg(f64),
}

#[derive(Serialize, Deserialize)]
pub struct Holding {
    pub symbol: v1::Symbol,
    pub underlying: Option<v1::Symbol>,
    pub vol_symbol: Option<v1::Symbol>,
    pub portfolio: String,
    pub labels: Vec<(String, String)>,
    pub kind: Kind,
    /// Its quantity, value, weight and money.
    pub sizes: [Option<f64>; 4],
    pub currency: Option<String>,
    pub base: Option<String>,
    /// Its multiplier, beta, dv01, duration, convexity, strike, implied volatility, price, rate and
    /// dividend yield.
    pub numbers: [Option<f64>; 10],
    pub expiry: Option<Expiry>,
    pub is_priced_in_kind: bool,
    /// A volatility, and the level of its symbol.
    pub mark: Option<(f64, Option<f64>)>,
}

/// A new kind goes last.
#[derive(Serialize, Deserialize)]
pub enum Kind {
    Stock,
    Future,
    Inverse,
    Fx,
    Cash,
    Bond,
    Call,
    Put,
}

#[derive(Serialize, Deserialize)]
pub enum Expiry {
    Date(i64),
    Wall(i64),
    Instant(i64),
}

#[derive(Serialize, Deserialize)]
pub enum Position {
    Money(f64),
    Units(f64),
}

#[derive(Serialize, Deserialize)]
pub struct Member {
    pub symbol: v1::Symbol,
    pub state: (v2::State, State),
    pub opened_at_midnight: bool,
    pub latest: Option<(v2::Reading, Reading)>,
    pub history: History,
    pub trail: Option<Trail>,
}

#[derive(Serialize, Deserialize)]
pub struct History {
    pub latest: Option<Latest>,
    /// Each row's key less the one before, or less 0, and its return.
    pub bars: Vec<(i64, f64)>,
    pub half_hours: Vec<(i64, f64)>,
    pub dates: Vec<(i64, f64)>,
    /// For each bar, the square of its season.
    pub seasons: Vec<f32>,
}

#[derive(Serialize, Deserialize)]
pub struct Latest {
    pub time: i64,
    pub wall: i64,
    pub is_daily: bool,
    pub unchanged_bars: u32,
    pub unchanged_dates: u32,
    pub has_moved: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    /// The latest row's time, and its date if that was its key.
    pub last: Option<(i64, Option<i64>)>,
    pub periods: Vec<Period>,
}

#[derive(Serialize, Deserialize)]
pub struct Period {
    pub after: i64,
    pub portfolio: Portfolio,
}

#[derive(Serialize, Deserialize)]
pub struct Trail {
    pub history: History,
    pub view: View,
    pub waiting: Vec<Close>,
    /// A time and a return.
    pub provisional: Option<(i64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub struct View {
    pub price: Option<f64>,
    pub outlooks: Vec<v2::Outlook>,
    /// The factor of its own events on each of those, or none.
    pub own_events: Vec<f64>,
    pub span: f64,
    pub bar_length: Option<i64>,
    pub next_time: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub struct Close {
    pub bar: Bar,
    pub has_return: bool,
    pub spans_gap: bool,
    pub after: View,
}

#[derive(Serialize, Deserialize)]
pub struct Bar {
    pub time: i64,
    pub wall: i64,
    pub ret: f64,
    pub season: f64,
    pub is_daily: bool,
    pub is_settled: bool,
}
