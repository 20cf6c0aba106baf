//! The levels below which a relative quantity is taken for rounding error, in rising order.

/// One value, computed in a few operations.
pub const ENTRY: f64 = 4.0 * f64::EPSILON;
/// An inner product or a residual, relative to the norms of its operands.
pub const PRODUCT: f64 = 16.0 * f64::EPSILON;
/// The result of a backward-stable solve, such as a residual after refinement or a sine from an orthogonal factor.
pub const SOLVE: f64 = 1e-14;
/// What forming and factoring a large matrix, or a long run of updates, may add up to.
pub const ACCUMULATED: f64 = 1e-13;
/// The relaxation of a bound in a ratio test, which lets it choose a safe pivot among near ties.
pub const TIE: f64 = 1e-12;
/// A defect that is harmless, and whose correction would only magnify rounding errors.
pub const HARMLESS: f64 = 1e-11;
/// The squared sine of the angle to other columns below which their Gram matrix cannot tell a column from them.
pub const GRAM: f64 = 1e-9;
