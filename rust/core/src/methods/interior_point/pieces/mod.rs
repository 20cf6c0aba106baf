//! The convex functions that a program is made of, each with its own primal and dual variables.

mod cone;
mod parts;
mod piece;
mod ranges;
mod smooth;
mod terms;
#[cfg(test)]
mod tests;

pub use parts::Parts;
pub use piece::{Face, Offsets, Pair, Piece, Start, Surroundings, map_many};
pub use ranges::{Ranges, Segment};
pub use smooth::Smooth;
pub use terms::Terms;
