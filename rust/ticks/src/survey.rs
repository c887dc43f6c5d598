//! What a pass over a file's rows shows. A row's symbol is a code, or 0 if there are no codes.

/// Calls `visit` with each row's place, and the memory of its symbol.
#[inline]
fn by_symbol<T: Clone>(
    memory: &mut Vec<Option<T>>,
    rows: usize,
    codes: Option<&[u32]>,
    mut visit: impl FnMut(usize, &mut Option<T>),
) {
    let code = |row: usize| codes.map_or(0, |codes| codes[row] as usize);
    let needed = codes.and_then(|codes| codes.iter().max()).map_or(1, |&most| most as usize + 1);
    memory.resize(memory.len().max(needed), None);
    (0..rows).for_each(|row| visit(row, &mut memory[code(row)]));
}

const RATIOS: [u32; 16] = [2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100];
/// A split comes with the day's own move, so the ratio is only near a whole one.
const TOLERANCE: f64 = 0.04;
/// A jump stands out if it is this many times the usual move.
const UNUSUAL: f64 = 8.0;
/// A log move from this size on is no usual one. Every split is beyond it.
const LARGE: f64 = 0.6;

/// A jump near a whole ratio, which a share split leaves in unadjusted prices.
#[derive(Clone, Copy, Debug)]
pub struct Split {
    pub row: usize,
    pub before: f64,
    pub ratio: u32,
}

#[derive(Debug, Default)]
pub struct SplitFinder {
    last: Vec<Option<f64>>,
}

impl SplitFinder {
    /// The splits among the next prices, which are oldest first.
    pub fn watch(&mut self, prices: &[f64], codes: Option<&[u32]>) -> Vec<Split> {
        let (mut last, mut jumps, large) = (self.last.clone(), Vec::new(), LARGE.exp());
        by_symbol(&mut self.last, prices.len(), codes, |row, last| {
            let price = prices[row];
            let is_far = |&before: &f64| price.max(before) > large * price.min(before);
            jumps.extend(last.replace(price).filter(is_far).map(|before| (row, before)));
        });
        if jumps.is_empty() {
            return Vec::new();
        }
        let code = |row: usize| codes.map_or(0, |codes| codes[row] as usize);
        let mut moves = vec![(0.0, 0.0); self.last.len()];
        by_symbol(&mut last, prices.len(), codes, |row, last| {
            let size = last.replace(prices[row]).map(|before| (prices[row] / before).ln().abs());
            if let Some(size) = size.filter(|&size| size < LARGE) {
                let (sum, count) = &mut moves[code(row)];
                (*sum, *count) = (*sum + size, *count + 1.0);
            }
        });
        let split = |(row, before): (usize, f64)| {
            let (size, (sum, count)) = ((prices[row] / before).ln().abs(), moves[code(row)]);
            let is_near = |&ratio: &u32| (size.exp() / f64::from(ratio) - 1.0).abs() < TOLERANCE;
            let ratio = RATIOS.into_iter().find(is_near)?;
            (size > UNUSUAL * sum / count).then_some(Split { row, before, ratio })
        };
        jumps.into_iter().filter_map(split).collect()
    }
}
