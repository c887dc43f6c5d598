//! The sets of constants that ship with volshift. A released one never changes.

/// Each set's name and JSON, the newest last.
pub const SHIPPED: &[(&str, &str)] = &[
    ("v1", include_str!("v1.json")),
    ("v2", include_str!("v2.json")),
    ("v3", include_str!("v3.json")),
];
