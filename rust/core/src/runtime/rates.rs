//! What the machine takes for each kind of operation. Every price of work is a count times one of these rates.
//!
//! The unit is one multiply–add inside a large matrix product, about a twentieth of a nanosecond. Decisions count work
//! and not time, so that runs repeat.

/// A multiply–add on data that are in the cache,
pub const CACHED: f64 = 4.0;
/// and on data that stream from memory.
pub const STREAMED: f64 = 12.0;
/// An entry of a complex FFT, for each halving of the length.
pub const BUTTERFLY: f64 = 7.0;
/// An entry that is read or written in order,
pub const SEQUENTIAL: f64 = 10.0;
/// and one that is read, changed and written.
pub const COPY: f64 = 16.0;
/// A multiply–add through an index, as in a sparse product.
pub const INDEXED: f64 = 25.0;
/// An entry of an elementwise map of several vectors, such as a proximal map.
pub const ELEMENTWISE: f64 = 40.0;
/// An entry that is read out of order: a cache miss, of which several overlap.
pub const CACHE_MISS: f64 = 100.0;
/// A multiply–add in double-double arithmetic.
pub const DOUBLE_DOUBLE: f64 = 150.0;
/// All the vector arithmetic of a method's iteration, for each coordinate.
pub const BOOKKEEPING: f64 = 400.0;
/// The allocations and calls around a product or a cheap step, however small the problem,
pub const CALL: f64 = 5e4;
/// and those around a pivot or a small factorisation.
pub const STEP: f64 = 1e5;
