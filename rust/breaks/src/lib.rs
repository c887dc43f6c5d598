//! Dating the breaks in a series of returns.
//!
//! The model is Lai and Xing's: each segment has its own level and coefficients, and all share one
//! GARCH. The BCMIX smoother proposes too many breaks, and a search takes them away one at a time,
//! dating the rest again, to find the most probable segmentation.

mod candidates;
mod dating;
mod design;
mod evidence;
mod garch;
mod likelihood;
mod pieces;
mod search;
mod segment;
mod stale;

pub use candidates::Ranking;
pub use segment::{Options, Segmentation, segment};
use volshift_filters::lookback::arg_max;
