//! Messages into ticks, by a layout that was learned from the first of them.
//!
//! The decoder finds each role's field and reads the [plain](crate::plain) spellings. It asks a
//! [`Grammar`] about any other, and tells it of each message that makes no sense.

mod delimited;
mod fields;
mod json;
mod order;
mod quotes;

use delimited::Delimited;
pub use delimited::split_cells;
pub use fields::Field;
use fields::{Fields, Interpreter};
use json::Json;
pub use quotes::join_quoted;

use crate::TickBatch;

/// The largest message, in bytes.
pub const LARGEST_MESSAGE: usize = 1 << 20;
pub const TOO_LARGE: &str = "it is over 1 MB";
/// The most steps in a path.
pub const DEEPEST: usize = 8;

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// The price, or the bid if there is an `Ask`.
    Price,
    Ask,
    Time,
    /// The time of day, where `Time` has only the date.
    Clock,
    Symbol,
    High,
    Low,
    /// A trade's number, which tells the order of a list whose stamps are tied.
    Sequence,
    /// The close that the high and low go with, where the price is an adjusted close.
    Unadjusted,
}

const ROLES: usize = Role::Unadjusted as usize + 1;

/// One step of the way to a field. In delimited text the way is one index.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(untagged)]
pub enum Step {
    Key(String),
    /// A negative one counts from the end.
    Index(i64),
    /// Every item of a list.
    Each,
}

/// A record is a tick only if the field at this path holds one of these texts, or else none of
/// them.
#[derive(Clone, Debug, serde::Deserialize)]
pub struct Condition {
    pub path: Vec<Step>,
    pub values: Vec<String>,
    pub excludes: bool,
}

impl Condition {
    /// Whether the fields that a record has at the path, if any, let it through.
    #[inline]
    fn allows<'a>(&self, mut fields: impl Iterator<Item = Field<'a>>) -> bool {
        fields.any(|field| self.holds(field)) != self.excludes
    }

    #[inline]
    fn holds(&self, field: Field) -> bool {
        let is_listed = |text: &str| self.values.iter().any(|value| value == text);
        match field {
            Field::Json(json) if json.starts_with('[') => {
                let items = serde_json::from_str::<Vec<&serde_json::value::RawValue>>(json);
                let is_one = |item: &str| !item.starts_with('[') && self.holds(Field::Json(item));
                items.is_ok_and(|items| items.iter().any(|item| is_one(item.get())))
            }
            Field::Json(json) if json.contains('\\') => {
                serde_json::from_str::<String>(json).is_ok_and(|text| is_listed(&text))
            }
            _ => is_listed(field.unquoted()),
        }
    }
}

/// Where messages keep their fields, and how they spell them.
#[derive(Clone, Debug, Default, serde::Deserialize)]
pub struct Layout {
    pub paths: Vec<(Role, Vec<Step>)>,
    #[serde(default)]
    pub conditions: Vec<Condition>,
    /// The separator and the number of cells of delimited text. Without them it is JSON.
    pub table: Option<(char, usize)>,
    pub has_decimal_comma: bool,
    /// The nanoseconds that a numeric time counts. Without them its size tells; with 0, the
    /// grammar.
    pub time_unit: Option<i64>,
    /// Whether the time is only a time of day.
    pub is_dateless: bool,
}

/// Every spelling that a file may use, and what to do about a bad message.
pub trait Grammar {
    /// Why a field or a message makes no sense.
    type Fault;

    /// A price, or `None` if the field says that there is none.
    fn number(&mut self, field: Field) -> Result<Option<f64>, Self::Fault>;
    /// Epoch nanoseconds, from a time and any time of day.
    fn time(&mut self, time: Field, clock: Option<Field>) -> Result<i64, Self::Fault>;
    /// The symbol that a field names. It is asked once for each spelling that it accepts.
    fn symbol(&mut self, field: Field) -> Result<String, Self::Fault>;
    /// The records of a message that is not strict JSON, each as strict JSON.
    fn mend(&mut self, message: &[u8]) -> Result<Vec<String>, Self::Fault>;
    fn fault(&mut self, reason: String) -> Self::Fault;
    /// Counts a bad message, or gives the fault back to end the decoding.
    fn skip(&mut self, fault: Self::Fault) -> Result<(), Self::Fault>;
    /// As `skip`, for a fault that costs a tick only its range and is not counted.
    fn overlook(&mut self, fault: Self::Fault) -> Result<(), Self::Fault>;
}

enum Syntax {
    Json(Json),
    Delimited(Delimited),
}

pub struct Decoder {
    syntax: Syntax,
    interpreter: Interpreter,
}

/// The ticks in some messages, and the number of those that had no price.
pub struct Decoded {
    pub ticks: TickBatch,
    pub ignored: u64,
}

impl Decoder {
    pub fn new(layout: &Layout) -> volshift_numerics::Result<Self> {
        let has_price = layout.paths.iter().any(|&(role, _)| role == Role::Price);
        let paths = layout.paths.iter().map(|(_, path)| path);
        let mut paths = paths.chain(layout.conditions.iter().map(|condition| &condition.path));
        let is_shallow = paths.all(|path| (1..=DEEPEST).contains(&path.len()));
        volshift_numerics::require!(
            has_price && is_shallow,
            "a layout needs a price, and paths of 1 to {DEEPEST} steps"
        );
        let syntax = match layout.table {
            None => Syntax::Json(Json::new(layout)),
            Some((separator, width)) => {
                Syntax::Delimited(Delimited::new(layout, separator, width)?)
            }
        };
        Ok(Self { syntax, interpreter: Interpreter::new(layout) })
    }

    /// Decodes messages, each with the time to take if the layout has none.
    pub fn messages<'a, G: Grammar>(
        &mut self,
        messages: impl IntoIterator<Item = (&'a [u8], Option<i64>)>,
        grammar: &mut G,
    ) -> Result<Decoded, G::Fault> {
        let outcome = messages.into_iter().try_for_each(|(bytes, stamp)| {
            self.interpreter.stamp = stamp;
            self.message(str::from_utf8(bytes).map_err(|_| bytes), grammar)
        });
        let decoded = self.interpreter.take();
        outcome.map(|()| decoded)
    }

    /// Decodes text that has a message on each line.
    pub fn lines<G: Grammar>(&mut self, text: &str, grammar: &mut G) -> Result<Decoded, G::Fault> {
        self.interpreter.stamp = None;
        let (mut start, mut ends) =
            (0, memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]));
        let outcome = ends.try_for_each(|end| {
            let line = &text[std::mem::replace(&mut start, end + 1)..end];
            if line.is_empty() { Ok(()) } else { self.message(Ok(line), grammar) }
        });
        let decoded = self.interpreter.take();
        outcome.map(|()| decoded)
    }

    /// Takes a message as text, or as bytes if it is not UTF-8.
    #[inline]
    fn message<G: Grammar>(
        &mut self,
        message: Result<&str, &[u8]>,
        grammar: &mut G,
    ) -> Result<(), G::Fault> {
        let (bytes, out) =
            (message.map_or_else(|bytes| bytes, str::as_bytes), &mut self.interpreter);
        let outcome = match (&mut self.syntax, message) {
            _ if bytes.len() > LARGEST_MESSAGE => Err(grammar.fault(TOO_LARGE.into())),
            (Syntax::Json(json), Ok(text)) => json.decode(text, out, grammar)?,
            (Syntax::Json(_), Err(_)) => Err(grammar.fault(json::NOT_JSON.into())),
            (Syntax::Delimited(table), Ok(line)) => table.decode(line, out, grammar)?,
            (Syntax::Delimited(table), Err(_)) => {
                table.decode(&String::from_utf8_lossy(bytes), out, grammar)?
            }
        };
        outcome.or_else(|fault| grammar.skip(fault))
    }
}

/// The outer error ends the decoding; the inner one is that of a bad message.
type Outcome<G> = Result<Result<(), <G as Grammar>::Fault>, <G as Grammar>::Fault>;

/// A count with commas between its thousands.
fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
