//! The convex functions that a program is made of, each with its own primal and dual variables.

mod boxes;
mod cone;
mod parts;
mod piece;
mod smooth;
mod terms;

pub use boxes::Boxes;
pub use parts::Parts;
pub use piece::{Face, Offsets, Pair, Piece, Start, Surroundings, map_many};
pub use smooth::Smooth;
pub use terms::Terms;
