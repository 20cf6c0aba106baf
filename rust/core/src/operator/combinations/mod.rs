//! Operators made of others. Each derives its facts from those of its parts.

mod adjoint;
mod along;
mod chain;
mod orthogonalized;
mod part;
mod sampled;
mod scaled;
mod stack;

pub use adjoint::Adjoint;
pub use along::Along;
pub use chain::Chain;
pub(crate) use orthogonalized::Orthogonalized;
pub use part::Part;
pub use sampled::Sampled;
pub(super) use scaled::Scaled;
pub use stack::Stack;
