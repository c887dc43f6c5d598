//! Sub-portfolios, which are named by paths such as `Macro/Rates`. The whole is the empty path.

use std::collections::BTreeMap;

use volshift_numerics::{Result, check, require};

/// The most names in a path, its most bytes, and the most sub-portfolios.
const MAX_DEPTH: usize = 8;
const MAX_PATH: usize = 512;
pub const MAX_NODES: usize = 10_000;

pub fn check_path(path: &str) -> Result<()> {
    check::size("a portfolio's path, in bytes,", path.len(), 0..=MAX_PATH)?;
    check::size("the depth of a portfolio's path", path.split('/').count(), 0..=MAX_DEPTH)?;
    require!(
        path.is_empty() || path.split('/').all(|name| !name.is_empty()),
        "a portfolio's path must have a name between its slashes, got {path:?}"
    );
    Ok(())
}

/// Whether what is held at `path` is part of `node`.
pub fn is_within(path: &str, node: &str) -> bool {
    let rest = path.strip_prefix(node);
    node.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Each sub-portfolio after its parent, with the places of the paths that are within it.
pub fn nodes<'a>(paths: impl Iterator<Item = &'a str>) -> Vec<(&'a str, Vec<usize>)> {
    let mut nodes: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (place, path) in paths.enumerate().filter(|(_, path)| !path.is_empty()) {
        for end in path.match_indices('/').map(|(end, _)| end).chain([path.len()]) {
            nodes.entry(&path[..end]).or_default().push(place);
        }
    }
    let mut nodes = Vec::from_iter(nodes);
    nodes.sort_by(|a, b| a.0.split('/').cmp(b.0.split('/')));
    nodes
}
