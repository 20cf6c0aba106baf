//! Operators made of others. Each derives its facts from those of its parts.

mod adjoint;
mod orthogonalized;
mod part;
mod sampled;
mod scaled;

pub use adjoint::Adjoint;
pub(crate) use orthogonalized::Orthogonalized;
pub use part::Part;
pub use sampled::Sampled;
pub(super) use scaled::Scaled;
