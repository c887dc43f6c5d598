//! Rows as CSV or JSON Lines. Numbers are written in full, so they read back to the bit.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;
use volshift_numerics::Job;
use volshift_numerics::table::Kind;
use volshift_numerics::text::Text;
use volshift_risk::monitor::NO_TIME;

use crate::time_text::TimeText;
use crate::{Cells, Name, RowBatch};

/// The rows that one thread writes at a time.
const SHARE: usize = 1024;
/// The cells of texts are remembered until there are so many, as symbols may come and go.
const MOST_QUOTED: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A header, and an empty cell for what is not known.
    Csv,
    /// An object a line, with null for what is not known.
    JsonLines,
}

pub struct RowWriter {
    format: Format,
    times: TimeText,
    /// Each text as it is written.
    quoted: HashMap<Name, Name>,
    /// The text of each share, whose memory the next batch reuses.
    parts: Vec<Vec<u8>>,
}

impl RowWriter {
    pub fn new(format: Format, times: TimeText) -> Self {
        Self { format, times, quoted: HashMap::new(), parts: Vec::new() }
    }

    /// What goes before the first row. `quote` makes a cell of a name.
    pub fn header<E>(
        &self,
        rows: &RowBatch,
        quote: impl Fn(&str) -> Result<String, E>,
        out: &mut Vec<u8>,
    ) -> Result<(), E> {
        if self.format == Format::Csv {
            let cells =
                rows.names().iter().map(|name| quote(name)).collect::<Result<Vec<_>, E>>()?;
            out.extend_from_slice(cells.join(",").as_bytes());
            out.push(b'\n');
        }
        Ok(())
    }

    /// The rows, each with its line end. `quote` makes a cell of a text, and is asked once for
    /// each.
    pub fn lines<E>(
        &mut self,
        rows: &RowBatch,
        mut quote: impl FnMut(&str) -> Result<String, E>,
        out: &mut Vec<u8>,
    ) -> Result<(), E> {
        let is_json = self.format == Format::JsonLines;
        if self.quoted.len() > MOST_QUOTED {
            self.quoted.clear();
        }
        let mut columns = Vec::new();
        for (place, column) in rows.columns.iter().enumerate() {
            let lead = match (is_json, place) {
                (true, 0) => format!("{{{}:", serde_json::Value::from(&*column.name)),
                (true, _) => format!(",{}:", serde_json::Value::from(&*column.name)),
                (false, 0) => String::new(),
                (false, _) => ",".into(),
            };
            columns.push((lead, &column.cells, self.quote_all(&column.cells, &mut quote)?));
        }
        let layout = Layout { is_json, columns };
        let shares = rows.len().div_ceil(SHARE);
        if shares < 2 {
            layout.write(0..rows.len(), &mut self.times, out);
            return Ok(());
        }
        self.parts.resize_with(self.parts.len().max(shares), Vec::new);
        let (parts, times) = (&mut self.parts[..shares], &self.times);
        Job::default().parallel(|| {
            parts.par_iter_mut().enumerate().for_each(|(share, part)| {
                part.clear();
                let end = rows.len().min((share + 1) * SHARE);
                layout.write(share * SHARE..end, &mut times.clone(), part);
            });
        });
        parts.iter().for_each(|part| out.extend_from_slice(part));
        Ok(())
    }

    /// By code, the texts that a column uses.
    fn quote_all<E>(
        &mut self,
        cells: &Cells,
        quote: &mut impl FnMut(&str) -> Result<String, E>,
    ) -> Result<Vec<Option<Name>>, E> {
        let known: (Vec<Name>, Vec<u32>);
        let (texts, codes) = match cells {
            Cells::Texts(texts, codes) => (texts, codes),
            Cells::Numbers(Kind::Text, values) => {
                let codes =
                    values.iter().filter(|value| !value.is_nan()).map(|&value| value as u32);
                known = (Text::all().into_iter().map(Name::from).collect(), codes.collect());
                (&known.0, &known.1)
            }
            _ => return Ok(Vec::new()),
        };
        let mut quoted = vec![None; texts.len()];
        for &code in codes {
            let (text, slot) = (&texts[code as usize], &mut quoted[code as usize]);
            if slot.is_none() {
                *slot = self.quoted.get(text).cloned();
            }
            if slot.is_none() {
                self.quoted.insert(text.clone(), Name::clone(slot.insert(quote(text)?.into())));
            }
        }
        Ok(quoted)
    }
}

/// A batch that is ready to be written.
struct Layout<'a> {
    is_json: bool,
    /// What goes before each cell of a column, the cells, and by code any texts as they are
    /// written.
    columns: Vec<(String, &'a Cells, Vec<Option<Name>>)>,
}

impl Layout<'_> {
    fn write(&self, rows: Range<usize>, clock: &mut TimeText, out: &mut Vec<u8>) {
        let (null, mark, end): (&[u8], &[u8], &[u8]) =
            if self.is_json { (b"null", b"\"", b"}\n") } else { (b"", b"", b"\n") };
        let (mut reals, mut integers) = (zmij::Buffer::new(), itoa::Buffer::new());
        for row in rows {
            for (lead, cells, quoted) in &self.columns {
                match lead.as_bytes() {
                    &[comma] => out.push(comma),
                    lead => out.extend_from_slice(lead),
                }
                let text = match cells {
                    Cells::Times(times) if times[row] == NO_TIME => null,
                    Cells::Times(times) => {
                        out.extend_from_slice(mark);
                        clock.write(times[row], out);
                        mark
                    }
                    Cells::Texts(_, codes) => {
                        quoted[codes[row] as usize].as_deref().map_or(null, str::as_bytes)
                    }
                    Cells::Numbers(kind, values) => match (kind, values[row]) {
                        (_, value) if !value.is_finite() => null,
                        (Kind::Real, value) if value.abs() >= 1e16 => {
                            // Its exponent goes without a plus sign.
                            out.extend(reals.format_finite(value).bytes().filter(|&b| b != b'+'));
                            continue;
                        }
                        (Kind::Real, value) => reals.format_finite(value).as_bytes(),
                        (Kind::Integer, value) => integers.format(value as i64).as_bytes(),
                        (Kind::Text, value) => {
                            quoted[value as usize].as_deref().map_or(null, str::as_bytes)
                        }
                        (Kind::Flag, 0.0) => b"false",
                        (Kind::Flag, _) => b"true",
                    },
                };
                out.extend_from_slice(text);
            }
            out.extend_from_slice(end);
        }
    }
}
