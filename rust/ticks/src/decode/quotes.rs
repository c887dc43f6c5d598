//! Quoted cells that run over several lines.

/// Stands for a line break inside a cell. Universal newlines leave no other in a text.
pub const INNER_BREAK: char = '\r';
/// A quote that is not closed within so many further lines is a stray one.
const MOST_LINES: usize = 8;

/// Whole lines with each record on one, and the lines at the end that wait for a closing quote.
pub fn join_quoted(text: &str, is_last: bool) -> (String, &str) {
    let (mut joined, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(quote) = memchr::memchr(b'"', rest.as_bytes()) {
        let start = rest[..quote].rfind('\n').map_or(0, |end| end + 1);
        joined.push_str(&rest[..start]);
        rest = &rest[start..];
        let Some((length, is_one_record)) = record(rest, is_last) else { return (joined, rest) };
        let (lines, after) = rest.split_at(length);
        if is_one_record {
            let inner = lines.trim_end_matches('\n');
            joined.extend(inner.chars().map(|one| if one == '\n' { INNER_BREAK } else { one }));
            joined.push('\n');
        } else {
            joined.push_str(lines);
        }
        rest = after;
    }
    joined.push_str(rest);
    (joined, "")
}

/// The length of the first record, and whether it has several lines; `None` if that can't be told.
fn record(text: &str, is_last: bool) -> Option<(usize, bool)> {
    let mut lines = text.split_inclusive('\n');
    let first = lines.next()?;
    if !is_odd(first) || !opens_a_cell(first) {
        return Some((first.len(), false));
    }
    let (mut length, mut count) = (first.len(), 0);
    for line in lines.take(MOST_LINES) {
        (length, count) = (length + line.len(), count + 1);
        if is_odd(line) {
            return Some(if closes_a_cell(line) { (length, true) } else { (first.len(), false) });
        }
    }
    (is_last || count == MOST_LINES).then_some((first.len(), false))
}

fn is_odd(line: &str) -> bool {
    memchr::memchr_iter(b'"', line.as_bytes()).count() % 2 == 1
}

fn is_edge(neighbour: Option<char>) -> bool {
    neighbour.is_none_or(|one| ",;|\t\n".contains(one))
}

fn opens_a_cell(line: &str) -> bool {
    let is_json = line.trim_start().starts_with(['{', '[']);
    let line = line.replace("\"\"", "");
    let before = line.rsplit_once('"').map_or("", |(before, _)| before);
    !is_json && is_edge(before.trim_end_matches(' ').chars().next_back())
}

fn closes_a_cell(line: &str) -> bool {
    let line = line.replace("\"\"", "");
    is_edge(line.split_once('"').and_then(|(_, after)| after.chars().next()))
}
