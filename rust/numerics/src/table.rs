//! Named columns, the form in which results leave Rust.

/// What a column's numbers stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Real,
    Integer,
    /// 0 or 1.
    Flag,
    /// The cell of a [`Text`](crate::text::Text).
    Text,
}

/// One column. NaN means "no value", whatever the kind.
#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    pub values: Vec<f64>,
}

impl Column {
    /// An empty column.
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind, values: Vec::new() }
    }

    pub fn real(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self { name: name.into(), kind: Kind::Real, values }
    }

    /// Empty real columns `prefix_0`, `prefix_1`, …
    pub fn numbered(prefix: &str, count: usize) -> impl Iterator<Item = Self> {
        (0..count).map(move |index| Self::new(format!("{prefix}_{index}"), Kind::Real))
    }

    /// Empty columns `prefix_99`, `prefix_97.5`, …
    pub fn by_level(prefix: &str, levels: &[f64], kind: Kind) -> impl Iterator<Item = Self> {
        levels.iter().map(move |&level| Self::new(format!("{prefix}_{}", level_label(level)), kind))
    }
}

/// Columns of one length.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<Column>,
}

impl Table {
    /// Takes empty columns and makes room for `rows`.
    pub fn with_capacity(mut columns: Vec<Column>, rows: usize) -> Self {
        announce(columns.len().saturating_mul(rows));
        columns.iter_mut().for_each(|column| column.values.reserve_exact(rows));
        Self { columns }
    }

    #[inline]
    pub fn push(&mut self, row: &[f64]) {
        debug_assert_eq!(row.len(), self.columns.len());
        for (column, &value) in self.columns.iter_mut().zip(row) {
            column.values.push(value);
        }
    }

    /// Adds `rows` rows without values, and gives each column's part of them.
    pub fn append_nulls(&mut self, rows: usize) -> Vec<&mut [f64]> {
        let start = self.rows();
        self.columns.iter_mut().for_each(|column| column.values.resize(start + rows, f64::NAN));
        self.columns.iter_mut().map(|column| &mut column.values[start..]).collect()
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    pub fn column(&self, name: &str) -> Option<&[f64]> {
        let found = self.columns.iter().find(|column| column.name == name)?;
        Some(&found.values)
    }
}

/// Shows the allocator a table's size as one block, which is freed untouched.
///
/// glibc keeps free memory up to twice the largest block that it has seen freed, of at most 32 MB.
/// It would hand back columns that are freed together, and the next table would spend as long on
/// page faults as a quick filter does on its rows.
fn announce(cells: usize) {
    if cfg!(target_env = "gnu") && (1 << 14..1 << 22).contains(&cells) {
        drop(std::hint::black_box(Vec::<f64>::with_capacity(cells)));
    }
}

/// A confidence level in percent, to six digits: `99`, `97.5`.
pub fn level_label(level: f64) -> String {
    format!("{:.4}", 100.0 * level).trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A flag as a column stores it.
#[inline]
pub fn flag(value: bool) -> f64 {
    f64::from(u8::from(value))
}
