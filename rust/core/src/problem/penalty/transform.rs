//! A penalty on z = D x in place of x.

use crate::operator::Operator;

/// D, and the facts that it states.
pub trait Transform: Send + Sync {
    /// D, on real coordinates.
    fn operator(&self) -> &dyn Operator;

    /// Projects x orthogonally on the null space of D, or on as much of it as is known.
    fn keep_null_part(&self, x: &mut [f64]);
}

/// The penalty's terms and weights then belong to z, whose signs are free, and a sign constraint stays on x.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    pub transform: &'a dyn Transform,
    pub nonnegative: bool,
}
