//! Lines of CSV and the like.

use std::ops::Range;

use volshift_numerics::{Error, require};

use super::quotes::INNER_BREAK;
use super::{Condition, Field, Fields, Grammar, Interpreter, Layout, Outcome};
use super::{ROLES, Role, Step, grouped};

pub struct Delimited {
    columns: Vec<(Role, usize)>,
    conditions: Vec<(Condition, usize)>,
    separator: u8,
    width: usize,
    cells: Vec<Range<usize>>,
    unquoted: String,
}

impl Delimited {
    pub fn new(layout: &Layout, separator: char, width: usize) -> Result<Self, Error> {
        require!(separator.is_ascii(), "the separator must be ASCII, got {separator:?}");
        let column = |path: &[Step]| match *path {
            [Step::Index(index)] if (index as usize) < width => Ok(index as usize),
            _ => Err(Error::Input(format!("a column must be one of {width}, got {path:?}"))),
        };
        let columns = layout.paths.iter().map(|(role, path)| Ok((*role, column(path)?)));
        let columns = columns.collect::<Result<_, Error>>()?;
        let conditions = layout.conditions.iter().map(|one| Ok((one.clone(), column(&one.path)?)));
        let conditions = conditions.collect::<Result<_, Error>>()?;
        let (cells, unquoted) = Default::default();
        Ok(Self { columns, conditions, separator: separator as u8, width, cells, unquoted })
    }

    #[inline]
    pub fn decode<G: Grammar>(
        &mut self,
        line: &str,
        out: &mut Interpreter,
        grammar: &mut G,
    ) -> Outcome<G> {
        if line.trim_start().is_empty() || line.starts_with("# ") || line.starts_with("##") {
            return Ok(Ok(()));
        }
        let text = split(line, self.separator, &mut self.cells, &mut self.unquoted);
        let is_blank = |cell: &Range<usize>| text[cell.clone()].trim().is_empty();
        if !self.cells.get(self.width..).is_some_and(|beyond| beyond.iter().all(is_blank)) {
            let (found, width) = (grouped(self.cells.len()), grouped(self.width));
            return Ok(Err(grammar.fault(format!("it has {found} cells, not {width}"))));
        }
        let cell = |column: usize| Field::Text(&text[self.cells[column].clone()]);
        if !self
            .conditions
            .iter()
            .all(|(condition, column)| condition.allows([cell(*column)].into_iter()))
        {
            out.ignored += 1;
            return Ok(Ok(()));
        }
        let mut fields: Fields = [Field::Absent; ROLES];
        for &(role, column) in &self.columns {
            fields[role as usize] = cell(column);
        }
        out.ignored += u64::from(!out.add(&fields, grammar)?);
        Ok(Ok(()))
    }
}

/// The cells of a line, whose separator is ASCII.
pub fn split_cells(line: &str, separator: u8) -> Vec<String> {
    let (mut cells, mut unquoted) = Default::default();
    let text = split(line, separator & 0x7f, &mut cells, &mut unquoted);
    cells.into_iter().map(|cell| text[cell].to_owned()).collect()
}

/// Fills `cells` with ranges of the text that it gives: the line, or its cells without their
/// quotes.
#[inline]
fn split<'a>(
    line: &'a str,
    separator: u8,
    cells: &mut Vec<Range<usize>>,
    unquoted: &'a mut String,
) -> &'a str {
    cells.clear();
    let mut start = 0;
    for end in memchr::memchr2_iter(separator, b'"', line.as_bytes()) {
        if line.as_bytes()[end] == b'"' {
            return split_quoted(line, separator.into(), cells, unquoted);
        }
        cells.push(start..end);
        start = end + 1;
    }
    cells.push(start..line.len());
    if separator == b' ' {
        cells.clear();
        cells.extend(line.split_whitespace().map(|cell| {
            let start = cell.as_ptr().addr() - line.as_ptr().addr();
            start..start + cell.len()
        }));
    }
    line
}

/// A quote counts only at the start of a cell, after any spaces, and may be left open.
fn split_quoted<'a>(
    line: &str,
    separator: char,
    cells: &mut Vec<Range<usize>>,
    text: &'a mut String,
) -> &'a str {
    cells.clear();
    text.clear();
    let mut rest = Some(line);
    while let Some(cell) = rest {
        let (start, mut cell) = (text.len(), cell.trim_start_matches(' '));
        while let Some(inside) = cell.strip_prefix('"') {
            let (part, after) = inside.split_once('"').unwrap_or((inside, ""));
            match part.contains(INNER_BREAK) {
                true => text.push_str(&part.replace(INNER_BREAK, "\n")),
                false => text.push_str(part),
            }
            // A doubled quote stands for one.
            text.extend(after.starts_with('"').then_some('"'));
            cell = after;
        }
        let (tail, after) = cell.split_once(separator).unzip();
        text.push_str(tail.unwrap_or(cell));
        cells.push(start..text.len());
        rest = after;
    }
    text
}
