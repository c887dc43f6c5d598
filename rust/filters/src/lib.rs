//! Streaming volatility filters: one [`Filter`] trait, one folder a model, one saved format.
//!
//! ```
//! use volshift_filters::garch::{Garch, GarchParams};
//! use volshift_filters::{Context, Stream};
//!
//! let params = GarchParams { variance: Some(1.0), ..GarchParams::new(0.1, 0.1, 0.8) };
//! let mut stream = Stream::new(Garch::new(params)?);
//! for value in [0.0, -10.0] {
//!     stream.update(value, Context::NONE)?;
//! }
//! assert!((stream.volatility().unwrap().powi(2) - 10.82).abs() < 1e-12);
//! # Ok::<(), volshift_numerics::Error>(())
//! ```

pub mod bcmix;
pub mod comsgarch;
mod context;
pub mod estimation;
mod filter;
mod forecast;
pub mod garch;
pub mod lags;
pub mod lookback;
pub mod markov;
mod model;
pub mod mscgarch;
pub mod pool;
pub mod saved;
pub mod split_arch;
pub mod state;
mod stream;
mod tabulate;

pub use context::{Context, Contexts, MAX_REGRESSORS, Needs};
pub use filter::{Cells, Filter, Simulation};
pub use forecast::{Forecast, Sampling, forecast, simulate, variance_path};
pub use model::Model;
pub use stream::Stream;
