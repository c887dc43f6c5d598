//! Any bytes are refused, or give an object that works. The checksum is put right, to get past it.

use arbitrary::{Result, Unstructured};
use volshift_filters::state;
use volshift_numerics::Job;
use volshift_risk::book::{Book, Journal, Progress, Question};
use volshift_risk::monitor::Monitor;

use crate::{clock, filters};

/// What a restored object is fed: ordinary numbers and edges alike.
fn diet() -> Vec<u8> {
    (1..400u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect()
}

pub fn check(data: &[u8]) {
    _ = state::open(data);
    let body = &data[..data.len().saturating_sub(4)];
    let sealed = [body, &crc32fast::hash(body).to_le_bytes()].concat();
    let diet = diet();
    let bytes = &mut Unstructured::new(&diet);
    if let Ok(stream) = state::load(&sealed) {
        _ = filters::exercise(stream, bytes);
    } else if let Ok(monitor) = state::load(&sealed) {
        _ = clock::exercise(monitor, bytes);
    } else if let Ok(book) = state::load(&sealed) {
        _ = exercise_book(book, bytes);
    }
}

fn exercise_book(mut book: Book, bytes: &mut Unstructured) -> Result<()> {
    let symbols: Vec<_> = book.symbols().cloned().collect();
    let mut now = book.monitors().filter_map(Monitor::last_time).max().unwrap_or(0);
    book.follow_positions();
    for symbol in symbols.iter().cycle().take(8) {
        _ = book.update(symbol, clock::tick(bytes, &mut now)?);
    }
    assert_eq!(book.snapshot().symbols.len(), symbols.len());
    for horizon in [None, Some(1), Some(10)] {
        for is_historical in [false, true] {
            let question = Question { level: 0.9, horizon, is_historical, with_nodes: true };
            _ = book.risk(None, question, &Job::default());
        }
        _ = book.covariance(&symbols, horizon, &Job::default());
    }
    let moves = Vec::from_iter(symbols.first().map(|symbol| (symbol.clone(), -0.1)));
    _ = book.stress(book.portfolio().clone(), &moves, true, &Job::default());
    _ = book.worst_periods(2, 3, &Job::default());
    _ = book.profit_today(book.portfolio().clone());
    _ = book.explain(&book, 0.9, None, &Job::default());
    let mut journal = Journal::new(&book, &["A".into()]);
    _ = book.write_record(Progress::flushed(None), &mut journal, &Job::default());
    let saved = state::save(&book);
    assert_eq!(state::save(&state::load::<Book>(&saved).unwrap()), saved);
    Ok(())
}
